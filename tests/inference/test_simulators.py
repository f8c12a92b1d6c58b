"""Simulators that draw their own noise, and output that is discrete."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mmdparticles as mp


def mixed_counts(theta, n, rng):
    return rng.poisson(rng.gamma(theta[0], theta[1], n))


def truncated(theta, n, rng):
    kept = np.empty(0)
    while len(kept) < n:
        draws = rng.normal(theta[0], theta[1], n)
        kept = np.append(kept, draws[np.abs(draws - theta[0]) < 2 * theta[1]])
    return kept[:n]


def growth(theta, n, rng):
    """Outside a narrow basin, the counts are all zero or all at their ceiling."""
    return rng.binomial(1000, 1 / (1 + np.exp(-theta[0] * (np.array([80, 100, 120]) - theta[1]).clip(-99, 99))), (n, 3))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("simulate", "bounds", "truth", "tolerance"),
    [
        (mixed_counts, [(0.05, 100), (0.05, 100)], [3, 2], [1.5, 0.9]),
        (truncated, [(-500, 500), (0.01, 300)], [7, 2], [0.4, 0.3]),
        (growth, [(0.001, 5), (0, 2000)], [0.08, 104], [0.002, 0.3]),
    ],
)
def test_simulators_are_recovered_from_wide_boxes(simulate, bounds, truth, tolerance, seed):
    model = mp.Model.from_simulator(simulate, bounds)
    result = mp.fit(model, simulate(np.array(truth), 400, np.random.default_rng(seed)), latents=2000, seed=seed)
    assert result.converged and (np.abs(result.theta - truth) < tolerance).all()


def test_a_simulators_intervals_have_the_width_of_its_standard_error(rng):
    data = rng.poisson(30, 200)
    result = mp.fit(mp.Model.from_simulator(lambda t, n, rng: rng.poisson(t[0], n), [(0.1, 500)], ["mean"]), data)
    low, high = result.intervals(0.8, 29)[0]
    assert low < data.mean() < high and high - low == pytest.approx(2 * 1.28 * (30 / 200) ** 0.5, rel=0.5)


def test_a_simulator_from_a_file_is_tested_on_workers(command, rng):
    Path("own.py").write_text(
        "import mmdparticles as mp\nmodel = mp.Model.from_simulator(lambda t, n, rng: rng.poisson(t[0], n), [(1, 50)])"
    )
    np.save("data.npy", rng.negative_binomial(1, 0.1, 100))
    words = ["test", "own.py:model", "data.npy", "--replicates", 4, "--json"]
    serial = json.loads(command(*words)[1])
    assert serial["pvalue"] == 0.2 and json.loads(command(*words, "--jobs", 2)[1]) == serial


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("law", "truth"), [(stats.poisson, 0.3), (stats.bernoulli, 0.7), (stats.geom, 0.4)])
def test_discrete_output_from_one_latent(law, truth, seed):
    model = mp.Model(lambda t, u: law.ppf(u, t[0]), lambda rng, n: rng.uniform(size=n), [(0.02, 0.99)])
    data = law.rvs(truth, size=1000, random_state=seed)
    result = mp.fit(model, data, seed=seed)
    assert result.converged and law.mean(result.theta[0]) == pytest.approx(data.mean(), rel=0.06)


def test_a_jump_in_one_latent_is_fitted():
    model = mp.Model(lambda t, u: t[1] * (u > t[0]) + u, lambda rng, n: rng.random(n), [(0, 1), (0, 9)])
    assert mp.fit(model, model.sample([0.8, 5], 400)).theta == pytest.approx([0.8, 5], abs=0.06)


@pytest.mark.parametrize(("jitter", "harmless"), [(1e-9, True), (1e-3, True), (1.0, False)])
def test_noise_that_the_fit_cannot_hold_still_is_found(jitter, harmless, rng, caplog):
    data = rng.normal(3, 2, 200)
    model = mp.Model(
        lambda t, z: t[0] + t[1] * z + jitter * rng.normal(size=len(z)),
        lambda rng, n: rng.normal(size=n),
        [(-10, 10), (0.1, 10)],
    )
    result = mp.fit(model, data)
    assert result.converged == harmless == ("from_simulator" not in result.reason) == (not caplog.text)
    assert not harmless or result.theta == pytest.approx(mp.fit("normal", data).theta, abs=0.05)


def test_a_simulator_that_ignores_its_rng_is_told_so(rng):
    result = mp.fit(mp.Model.from_simulator(lambda t, n, _: rng.normal(t[0], 1, n), [(-9, 9)]), rng.normal(size=50))
    assert not result.converged and "its rng argument" in result.reason


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (3, "must be a function"),
        (lambda theta, n: 0, r"simulate\(theta, n, rng\) raised TypeError at theta1 = 0.5"),
        (lambda theta, n, rng: rng.normal(size=3), r"must return shape \(n, d\)"),
    ],
)
def test_a_faulty_simulator_is_named(simulate, message):
    with pytest.raises(ValueError, match=message):
        mp.fit(mp.Model.from_simulator(simulate, [(0, 1)]), [1.0, 2.0])
