"""Simulators whose Jacobian misleads: tipping points, jumps and chaos."""

import numpy as np
import pytest
from scipy import stats

import mmdparticles as mp
from mmdparticles.experiments import toggle_fits
from mmdparticles.experiments.cases import TOGGLE_SWITCH
from mmdparticles.witness.features import Features
from mmdparticles.witness.kernels import get_kernel
from mmdparticles.witness.sums.cloud import Cloud

ROUGH = "wide differences"


def normals(width):
    return lambda rng, n: rng.normal(size=(n, width))


def jump(theta, z):
    return np.where(z[:, 0] < theta[0], 0, theta[1]) + theta[2] * z[:, 1]


def ricker(theta, z):
    size = np.ones(len(z))
    for noise in z.T[1:]:
        size = size * np.exp(theta[0] - size + theta[1] * noise)
    return theta[2] * size + z[:, 0]


JUMP = mp.Model(jump, normals(2), [(-2, 2), (0, 10), (0.1, 3)])
RICKER = mp.Model(ricker, normals(25), [(2, 5), (0.05, 0.8), (4, 20)])


@pytest.mark.parametrize("kernel", ["gaussian", "matern32", "imq", "laplace", "energy"])
@pytest.mark.parametrize("dimension", [1, 3])
def test_features_measure_the_mmd(kernel, dimension, rng):
    x, y = rng.normal(size=(40, dimension)), rng.normal(0.5, 2, (60, dimension))
    weights = rng.dirichlet(np.ones(60))
    exact = mp.mmd2(x, y, 1.5, kernel=kernel, weights=weights)
    whole, part = (Features(get_kernel(kernel), 1.5, landmarks) for landmarks in (np.vstack([x, y]), y[:5]))
    found = [np.square(features(Cloud(x)) - features(Cloud(y, weights))).sum() for features in (whole, part)]
    assert found[0] == pytest.approx(exact, rel=1e-4)
    assert 0 < found[1] < exact


@pytest.mark.parametrize("count", [1, 77])
def test_the_toggle_switchs_quick_draws_are_its_usual_ones(count, rng):
    model = mp.models.get("toggle-switch", horizon=12)
    latents = model.latent(rng, count)
    draw, thetas = model.drawer(latents, None), rng.uniform(*np.transpose(TOGGLE_SWITCH.bounds), (3, 7))
    for theta in thetas:
        np.testing.assert_allclose(draw(theta).points, model.generate(theta, latents), rtol=1e-9)
        assert np.array_equal(draw(theta).jacobian().as_array(), model.jacobian(theta, latents))


def test_the_toggle_switchs_statistic_follows_the_null_and_does_not_depend_on_the_start():
    samples = [TOGGLE_SWITCH.data(seed) for seed in range(12)]
    tests = [mp.gof_test("toggle-switch", data, 3, lengthscale=120, seed=seed) for seed, data in enumerate(samples)]
    assert all(test.fit.converged and ROUGH in test.fit.reason and not test.failed for test in tests)
    blind = np.array([test.statistic for test in tests])
    # All the data sets share one truth, so their replicates can be pooled: that takes fewer fits than their p-values.
    assert stats.mannwhitneyu(blind, np.concatenate([test.null for test in tests])).pvalue > 0.005
    informed = [
        300 * mp.fit("toggle-switch", data, lengthscale=120, start=TOGGLE_SWITCH.truth, seed=seed).mmd2
        for seed, data in enumerate(samples)
    ]
    # Nine statistics in ten are under 0.035, and the local minima lie above 0.1.
    assert (blind - informed).mean() < 0.005 and blind.max() < 0.1


@pytest.mark.parametrize(("horizons", "count", "rejected"), [((20, 20), 9, False), ((300, 20), 3, True)])
def test_the_papers_table_makes_the_tests_decision(horizons, count, rejected):
    source, model = (mp.models.get("toggle-switch", horizon=horizon) for horizon in horizons)
    result = mp.gof_test(model, source.sample(TOGGLE_SWITCH.truth, 300, 1), count, lengthscale=120, seed=1)
    found = toggle_fits.one_test({}, horizons, count, 1)
    assert found["mmd2"] == result.fit.mmd2 and found["rejected"] == (result.pvalue == 1 / (count + 1)) == rejected


def test_a_parameter_that_acts_only_by_jumps_is_fitted():
    result = mp.fit(JUMP, JUMP.sample([0.5, 5, 1], 2000))
    assert result.converged and ROUGH in result.reason and "no effect" not in result.reason
    assert result.theta == pytest.approx([0.5, 5, 1], abs=0.12)
    low, high = result.intervals(0.8, 10).T
    assert 0.02 < high[0] - low[0] < 0.3  # the standard error is about 0.035


def test_a_chaotic_simulator_is_fitted_as_well_as_its_truth_fits():
    for seed in range(3):
        data = RICKER.sample([3.8, 0.3, 10], 300, seed)
        result = mp.fit(RICKER, data, seed=seed)
        assert ROUGH in result.reason
        assert result.mmd2 <= result.way.objective.at(np.array([3.8, 0.3, 10]), result.lengthscale).mmd2


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": [(None, None), (0, None), (0.1, None)], "start": [0.2, 4, 2]},
        {"bounds": [(0, 1), (5, 5), (0.1, 3)]},
        {"kernel": "energy", "latents": 3000},  # its sums are quadratic
        {"weights": np.linspace(1, 2, 2000)},
    ],
    ids=["open", "fixed", "energy", "weights"],
)
def test_wide_differences_follow_the_options(options):
    result = mp.fit(JUMP, JUMP.sample([0.5, 5, 1], 2000), **options)
    assert ROUGH in result.reason and result.theta == pytest.approx([0.5, 5, 1], abs=0.15)
    assert np.array_equal(result.history["theta"], result.history["theta"].clip(*result.bounds.T))


def test_wide_differences_step_around_where_the_generator_is_undefined():
    partial = mp.Model(lambda t, z: jump(t, z) + 0 * np.sqrt(0.6 - t[0]), normals(2), JUMP._bounds)
    assert mp.fit(partial, JUMP.sample([0.5, 5, 1], 2000)).theta == pytest.approx([0.5, 5, 1], abs=0.12)


def test_a_smooth_model_and_a_fit_without_restarts_keep_to_the_derivative():
    smooth = mp.Model(lambda t, z: np.exp(t[0] * z[:, 0]) + t[1] * z[:, 1], normals(2), [(0.1, 2), (0.1, 5)])
    assert mp.fit(smooth, smooth.sample([0.8, 1], 300)).restarts == 0
    plain = mp.fit(JUMP, JUMP.sample([0.5, 5, 1], 300), restarts=False)
    assert plain.restarts == 0 and ROUGH not in plain.reason


@pytest.mark.filterwarnings("ignore:On a bound")
def test_intervals_warn_of_parameters_that_trade_off():
    with pytest.warns(UserWarning) as caught:
        mp.fit("toggle-switch", TOGGLE_SWITCH.data(0), lengthscale=120).intervals(0.8, 10)
    (doubt,) = [str(warning.message) for warning in caught if "Not identified" in str(warning.message)]
    assert "beta1" in doubt and "beta2" in doubt and "sigma" not in doubt
    # Each spread moves the particles in its own way, but only their sum of squares shows in the distribution.
    two = mp.Model(lambda t, z: t[0] + z @ t[1:], normals(2), [(-5, 5), (0.1, 3), (0.1, 3)])
    with pytest.warns(UserWarning, match=r"Not identified by these data: theta2 and theta3\."):
        mp.fit(two, two.sample([0, 1.5, 1.5], 300)).intervals(0.8, 10)
