"""Scores, held-out rows and rows of figures, against direct NumPy."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import reference
from scipy.spatial.distance import cdist, pdist

import mmdparticles as mp


def groups(rng, count, dimension):
    return (
        rng.normal(size=(count, dimension)) * 0.2 + 2 * np.eye(dimension)[rng.integers(min(3, dimension), size=count)]
    )


@pytest.fixture(scope="module", params=[2, 14])
def run(request):
    """In mixed units, so that it is standardised."""
    data = groups(np.random.default_rng(0), 400, request.param)
    data[:, 0] *= 1000
    return mp.flow(data, 60, 30, holdout=0.25)


def parts(run):
    return [np.asarray(points) / run.scales for points in (run.particles, run.target, run.context.held_out)]


def test_the_rows_are_split_alike_for_every_seed(rng):
    data = rng.normal(size=50)
    first, second = (mp.flow(data, 5, 1, holdout=0.2, seed=seed).context for seed in (0, 1))
    assert len(first.held_out) == 10
    assert sorted([*first.target.values[:, 0], *first.held_out.values[:, 0]]) == sorted(data)
    assert np.array_equal(first.held_out, second.held_out)


def test_the_mmds(run, rng):
    cloud, training, held = parts(run)
    score = run.score()
    assert score.mmd2 == pytest.approx(reference.mmd2(cloud, held, score.lengthscale), rel=1e-3)
    real = [rng.choice(training, 60, replace=False) for _ in range(60)]
    normal = rng.multivariate_normal(training.mean(axis=0), np.cov(training.T, bias=True), (60, 60))
    for got, samples in ((score.mmd2_real, real), (score.mmd2_normal, normal)):
        assert got == pytest.approx(np.mean([mp.mmd2(one, held, score.lengthscale) for one in samples]), rel=0.04)


def test_the_excess(rng):
    score = mp.flow("ring", 200, 30, holdout=0.2).score()
    assert score.excess == pytest.approx((score.mmd2 - score.mmd2_real) / (score.mmd2_normal - score.mmd2_real))
    assert mp.flow(rng.normal(size=(500, 3)), 50, 5, holdout=0.2).score().excess is None


def test_nearest_and_copies(run):
    cloud, training, held = parts(run)
    own, real = (np.sort(cdist(points, training), axis=1) for points in (cloud, held))
    score = run.score()
    assert score.nearest == pytest.approx(np.median(own[:, 0]) / np.median(real[:, 0]))
    assert score.copies == pytest.approx(np.mean(3 * own[:, 0] < own[:, 1]))
    assert score.copies_real == pytest.approx(np.mean(3 * real[:, 0] < real[:, 1]))


def test_one_of_256_rows_feels_four_others(rng):
    run = mp.flow(groups(rng, 400, 3), 10, 1, holdout=0.25)
    distances = pdist(run.target.values)
    assert np.exp(-(distances**2) / 2 / run.score().lengthscale ** 2).mean() == pytest.approx(4 / 256, rel=0.01)


def test_tied_values_have_a_floor_and_no_nearest(rng):
    score = mp.flow(rng.poisson(3, 2000), 30, 5, holdout=0.2).score()
    assert score.lengthscale == pytest.approx(0.6)
    assert score.nearest is None
    assert "tie" in str(score)


def test_copies_get_a_note(rng):
    data = groups(rng, 200, 12)
    training = mp.flow(data, 5, 0, holdout=0.2).target.values
    copier = mp.flow(data, training[:50] + 1e-3, 0, holdout=0.2)
    assert "copies its training rows" in copier.notes[-1]
    assert mp.flow(data, groups(rng, 50, 12), 0, holdout=0.2).score().notes == ()


def test_rows_are_matched_by_name(rng):
    frame, other = (pd.DataFrame(groups(rng, 80, 2) * [1, 50], columns=["y", "x"]) for _ in range(2))
    fit = mp.fit("multivariate-normal", frame)
    wanted = fit.score(other.to_numpy())
    assert fit.score(other[["x", "y"]]) == wanted
    assert fit.score(other.assign(age=np.where(np.arange(80) % 9, 1.5, np.nan))[["age", "x", "y"]]) == wanted
    assert fit.score(other, lengthscale=2).lengthscale == 2


def test_weights_count_as_repeats(rng):
    data, rows = groups(rng, 100, 2), groups(rng, 40, 2)
    counts = rng.integers(1, 4, 40)
    run = mp.flow(data, 30, 5)
    weighted, repeated = run.score(mp.Points(rows, counts)), run.score(np.repeat(rows, counts, axis=0))
    assert (weighted.mmd2, weighted.copies_real) == pytest.approx((repeated.mmd2, repeated.copies_real), rel=1e-3)


def test_a_score_holds_no_matrix_of_pairs(rng):
    run = mp.flow(rng.normal(size=(20_000, 12)), 20, 0, lengthscale=1)
    rows = rng.normal(size=(2000, 12))
    tracemalloc.start()
    run.score(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 2000


def test_every_shared_table_gets_a_score(real_data):
    for path in real_data.glob("*.csv"):
        score = mp.flow(path, 20, 3, holdout=0.2).score()
        assert np.isfinite([score.mmd2, score.mmd2_real, score.mmd2_normal, score.copies]).all(), path.name


def test_a_stack_ends_at_a_shorter_lengthscale(real_data):
    digits = mp.read_points(real_data / "digits.csv", drop=["digit"], images=(8, 8))
    run = mp.flow(digits, 150, 200, holdout=0.2)
    assert run.lengthscale < 0.7 * mp.Flow(digits.values, 150, standardise=False).lengthscale
    assert run.score().nearest < 1.05
    assert run.score().copies < 0.05


def test_a_comparison_has_rows_and_reopens_with_its_scores(tmp_path):
    run = mp.compare("affine", "moons", 30, 4, methods="pgd", holdout=0.1, seed=3)
    again = mp.load(run.save(tmp_path / "a.npz"))
    table = pd.DataFrame(again.rows()).set_index("method")
    assert list(table) == [
        "seed",
        "particles",
        "steps",
        "lengthscale",
        "mmd2",
        "mmd2_new",
        "score_mmd2",
        "score_lengthscale",
        "excess",
        "nearest",
        "copies",
    ]
    assert table.loc["pgd", "seed":"steps"].tolist() == [3, 30, 4]
    assert table.loc["pgd", "score_mmd2"] == run["pgd"].score().mmd2
    assert again["pgd"].score(run.context.held_out).mmd2 == pytest.approx(run["pgd"].score().mmd2)
    assert str(again) == str(run)


def test_every_run_has_rows(rng):
    fit = mp.fit("normal", rng.normal(size=200))
    assert fit.rows()[0]["mmd2_new"] == pytest.approx(fit.mmd2, abs=1e-3)
    assert [row["knots"] for row in mp.ladder("moons", (0, 2), 10, 1).rows()] == [None, 0, 0, 2, 2]
    assert [row["label"] for row in mp.side_by_side({"a": [fit, fit]}).rows()] == ["a", "a"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mp.flow("ring", 5, 1).score(), "holdout=0.2"),
        (lambda: mp.flow("ring", 5, 1).score(np.ones((5, 3))), "has 3"),
        (lambda: mp.flow("ring", 5, 1, holdout=20), "share of the rows"),
        (lambda: mp.flow([1, 2, 4], 5, 1, holdout=0.2), "at least 2 rows"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_commands(command, rng):
    pd.DataFrame(groups(rng, 60, 2), columns=["height", "weight"]).to_csv("data.csv", index=False)
    small = ["data.csv", "--particles", 20, "--steps", 2, "--holdout", 0.2, "--json"]
    assert json.loads(command("flow", *small, "-o", "flow.npz")[1])["score"]["mmd2"] == mp.load("flow.npz").score().mmd2
    assert list(json.loads(command("compare", "affine", *small, "-o", "c.npz")[1])["score"]) == [
        "free",
        "gd",
        "ngd",
        "pgd",
    ]
    assert command("sample", "c.npz", "-n", 7, "--seed", 2, "-o", "draws.csv")[0] == 0
    draws = pd.read_csv("draws.csv")
    assert list(draws) == ["height", "weight"]
    np.testing.assert_allclose(draws, mp.load("c.npz")["pgd"].sample(7, 2))
    assert len(command("sample", "c.npz", "-n", 3)[1].splitlines()) == 4
    status, _, error = command("sample", "flow.npz")
    assert status == 2
    assert "no single model" in error
