"""Families of counts, and tables of frequencies."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mmdparticles as mp

LAWS = [
    ("poisson", [0.3], stats.poisson(0.3)),
    ("poisson", [1e6], stats.poisson(1e6)),
    ("negative-binomial", [6, 3], stats.nbinom(3, 3 / 9)),
    ("negative-binomial", [5000, 0.5], stats.nbinom(0.5, 0.5 / 5000.5)),
]
KICKS = np.array([109, 65, 22, 3, 1])  # how often each of 0, 1, 2, 3 and 4 was seen


@pytest.mark.parametrize(("name", "theta", "law"), LAWS)
def test_counts_follow_their_law_and_are_recovered(name, theta, law, rng):
    model, levels = mp.models.get(name), rng.random(300)
    assert np.array_equal(model.generate(theta, levels)[:, 0], law.ppf(levels))
    mean_speed = model.jacobian(theta, (np.arange(4000) + 0.5) / 4000).mean(axis=0)[0]
    assert mean_speed[0] == pytest.approx(1, rel=0.02)  # the first parameter is the mean
    for seed in range(2):
        result = mp.fit(name, law.rvs(3000, random_state=seed))
        assert result.converged and result.theta == pytest.approx(theta, rel=0.15)
        assert result.theta[0] == pytest.approx(law.mean(), abs=6 * law.std() / 3000**0.5)


@pytest.mark.parametrize("name", ["poisson", "normal"])
def test_counts_are_repeated_rows(name):
    rows = np.repeat(np.arange(5), KICKS)
    short, long = mp.fit(name, np.arange(5), counts=KICKS), mp.fit(name, rows)
    assert np.array_equal(short.intervals(0.8, 9), long.intervals(0.8, 9)) and "200 points" in str(short)
    tests = mp.gof_test(name, np.arange(5), 4, counts=KICKS), mp.gof_test(name, rows, 4)
    assert tests[0].statistic == tests[1].statistic and np.array_equal(tests[0].null, tests[1].null)


def test_the_command_line_reads_a_column_of_counts(command, monkeypatch):
    text = "deaths,corps\n" + "".join(f"{value},{count}\n" for value, count in enumerate(KICKS))
    Path("kicks.csv").write_text(text)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    wanted = mp.fit("poisson", np.arange(5), counts=KICKS).theta.tolist()
    for words in ["kicks.csv", "--counts", "corps"], ["-", "--counts", 2], ["kicks.csv", "--counts", 2, "--columns", 1]:
        assert json.loads(command("fit", "poisson", *words, "--json")[1])["theta"] == wanted
    tested = command("test", "poisson", "kicks.csv", "--counts", "corps", "--replicates", 3, "--json")[1]
    assert json.loads(tested)["fit"]["theta"] == wanted
    status, _, error = command("fit", "poisson", "kicks.csv", "--counts", "corps", "--columns", "corps")
    assert status == 2 and "no column of values" in error


@pytest.mark.parametrize(
    ("values", "counts", "message"),
    [
        ([0, 1], [1, 2, 3], r"shape \(2,\)"),
        ([0, 1], [0.25, 0.75], "index 0 is 0.25"),
        ([0, 1], [1, -2], "index 1 is -2"),
        ([0, 1], [0, 0], "all zero"),
        ([0, 1], [1, 1e12], "over the limit"),
        ([0.5, 1.5], None, "a model for counts"),
    ],
)
def test_bad_counts_are_named(values, counts, message):
    with pytest.raises(ValueError, match=message):
        mp.fit("poisson", values, counts=counts)
