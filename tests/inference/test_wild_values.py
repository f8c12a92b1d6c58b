"""Typos, codes for "missing" and far groups move no scale, and do not hide the minimum."""

import numpy as np
import pytest
from scipy import optimize, stats

import mmdparticles as mp
from mmdparticles.witness.sums.cloud import Cloud
from mmdparticles.witness.wild import bulk, tame_sds, wild_values

FAMILIES = {"normal": [20, 1], "laplace": [-4, 0.5], "exponential": [3], "log-normal": [1, 0.4], "poisson": [6]}


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_columns_have_no_wild_values(seed):
    rng = np.random.default_rng(seed)
    ties = [rng.poisson(0.3, 400), rng.random(400) < 0.05, rng.exponential(size=400) * (rng.random(400) < 0.5)]
    data = np.column_stack([rng.normal(1e6, 1, 400), rng.gamma(0.7, size=400), *ties, np.full(400, 0.1)])
    cloud = Cloud(data)
    assert not wild_values(cloud).any() and bulk(cloud) is cloud
    assert tame_sds(cloud) == pytest.approx(data.std(axis=0), abs=1e-9)


@pytest.mark.parametrize("count", [1, 40, 180])
@pytest.mark.parametrize("code", [-99, 1e30])
def test_exactly_the_planted_values_are_wild(count, code, rng):
    data = np.column_stack([rng.normal(1.7, 0.09, 400), rng.poisson(0.7, 400)])
    planted = np.zeros(data.shape, bool)
    planted[:count, 0] = planted[-count // 2 :, 1] = True
    assert np.array_equal(wild_values(Cloud(np.where(planted, code, data))), planted)


@pytest.mark.parametrize("seed", range(3))
def test_a_typo_changes_neither_a_fit_nor_a_flows_units(seed):
    data = mp.models.get("multivariate-normal").sample([1.7, 70, 0.09, 8, 9], 300, seed)
    spoiled = data.copy()
    spoiled[seed, seed % 2] = 9999
    clean = mp.fit("multivariate-normal", data)
    assert mp.fit("multivariate-normal", spoiled).theta == pytest.approx(clean.theta, rel=0.05)
    flows = [mp.flow(values, 20, 2) for values in (data, spoiled)]
    assert flows[1].scales == pytest.approx(data.std(axis=0), rel=0.02)
    assert flows[1].history["lengthscale"][0] < 2 * flows[0].history["lengthscale"][0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", FAMILIES)
def test_a_code_for_missing_sets_no_box_or_lengthscale(name, seed):
    data = mp.models.get(name).sample(FAMILIES[name], 300, seed)
    clean, coded = mp.fit(name, data), mp.fit(name, np.r_[data, np.full((200, 1), 999_999)])
    assert coded.bounds == pytest.approx(clean.bounds) and coded.lengthscale == clean.lengthscale
    assert coded.history["lengthscale"].max() < 20 * clean.lengthscale
    assert np.median(coded.sample(2000)) == pytest.approx(np.median(data), abs=stats.iqr(data))


def normal_minimum(data):
    """The minimum at ℓ = 1 that lies near (0, 1), from the closed form."""

    def energy(theta):
        wide = 1 + theta[1] ** 2
        return (2 * wide - 1) ** -0.5 - 2 * np.mean(np.exp(-((data - theta[0]) ** 2) / (2 * wide))) / wide**0.5

    return optimize.minimize(energy, [0, 1], method="Nelder-Mead").x


BOX = [(-1000, 1000), (0.1, 1000)]
NORMALS = {
    "built in": "normal",
    "generator": mp.Model(lambda t, z: t[0] + t[1] * z, lambda rng, n: rng.normal(size=n), BOX),
    "simulator": mp.Model.from_simulator(lambda t, n, rng: rng.normal(t[0], t[1], n), BOX),
}


@pytest.mark.parametrize(("seed", "distance"), [(0, 25), (1, 600)])
@pytest.mark.parametrize("kind", NORMALS)
def test_the_minimum_is_found_beside_a_far_group(kind, seed, distance):
    data = np.random.default_rng(seed).normal(size=250) + distance * (np.arange(250) < 100)
    result = mp.fit(NORMALS[kind], data, lengthscale=1, seed=seed)
    assert result.theta == pytest.approx(normal_minimum(data), abs=0.12)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "truth",
    [[0.2, -12, 0, 0.5, 4], [0.9, 0, 10, 4, 0.3], [0.25, 0, 0, 0.2, 4], [0.6, 0, 1000, 1, 2]],
    ids=["beside", "small", "within", "far"],
)
def test_a_mixture_keeps_its_narrow_component(truth, seed):
    result = mp.fit("normal-mixture", mp.models.get("normal-mixture").sample(truth, 600, seed))
    assert np.sort(result.theta[3:]) == pytest.approx(np.sort(truth[3:]), rel=0.35)


def test_a_mixture_of_wide_components_keeps_the_median_distance():
    data = mp.models.get("normal-mixture").sample([0.4, 0, 3, 1, 1], 300)
    assert mp.fit("normal-mixture", data).lengthscale == mp.fit("normal", data).lengthscale
