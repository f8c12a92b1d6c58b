import tracemalloc

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

import mmdparticles as mp
from mmdparticles.witness.kernels import get_kernel
from mmdparticles.witness.summation import EXACT_WAYS, WAYS, Summation
from mmdparticles.witness.sums import grid, near, pairs
from mmdparticles.witness.sums.bands import DOUBLE
from mmdparticles.witness.sums.cloud import Cloud
from mmdparticles.witness.sums.distances import Distances
from mmdparticles.witness.sums.exact import exact_field, framed_field


def draw(layout, rng, count, d):
    points = rng.normal(size=(count, d))
    if layout == "clusters":
        points += 300 * rng.integers(0, 3, size=(count, 1))
    elif layout == "outlier":
        points[rng.integers(count)] = 1e6
    elif layout == "heavy":
        points /= rng.normal(size=(count, 1))
    elif layout == "ties":
        points = np.round(points)
    elif layout == "uniform":
        points = rng.random((count, d))
    elif layout == "apart":
        points = points * 0.1 + rng.normal(size=d)
    return points


LAYOUTS = ["normal", "clusters", "outlier", "heavy", "ties", "uniform", "apart"]


def relative_error(found, x, y, lengthscale, kernel="gaussian", weights=None, rows=slice(None)):
    profile, at = get_kernel(kernel).profile(lengthscale), np.array(x[rows])
    clouds = Cloud(x), Cloud(y, None if weights is None else weights / weights.sum())
    repulsion, attraction = (exact_field(profile, at, [cloud]).gradient for cloud in clouds)
    size = max(np.linalg.norm(repulsion), np.linalg.norm(attraction), 1e-140)
    return np.linalg.norm(found[rows] - (repulsion - attraction)) / size


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.sampled_from(["gaussian"] * 6 + reference.SMOOTH),
    st.sampled_from(LAYOUTS),
    st.sampled_from([1e-2, 1e-4, 1e-4, 1e-7]),
)
def test_the_tolerance_holds(seed, d, kernel, layout, tolerance):
    rng = np.random.default_rng(seed)
    x, y = (draw(layout, rng, int(10 ** rng.uniform(0, 3.6)), d) for _ in range(2))
    weights = rng.random(len(y)) ** 4 + 1e-9 if seed % 2 else None
    lengthscale = 10 ** rng.uniform(-2.5, 1.5)
    found = mp.witness_gradient(
        x, y, lengthscale, kernel=kernel, weights=weights, summation="grid", tolerance=tolerance
    )
    assert relative_error(found, x, y, lengthscale, kernel, weights) <= tolerance


SUITED = {  # the kernels and the dimensions that each way is for
    "all_pairs": (["gaussian", "matern32"], [1, 2, 3]),
    "matrix_products": (["gaussian", "matern32"], [30]),
    "short_grid": (["gaussian"], [1, 2]),
    "blurred_grid": (["gaussian"], [1, 2, 3]),
    "blend_of_gaussians": (["matern32", "matern52", "imq"], [1, 2]),
    "fourier_grid": (["matern32", "matern52", "imq"], [1, 2]),
    "near_pairs": (["gaussian", "matern32"], [1, 2, 3]),
    "two_halves": (["gaussian"], [1, 2, 3]),
}


@pytest.mark.parametrize("way", dict.fromkeys(WAYS + EXACT_WAYS), ids=lambda way: way.__name__)
def test_every_way_holds_its_tolerance_for_gradients_and_kernel_means(way, rng):
    kernels, dimensions = SUITED[way.__name__]
    ran = 0
    for case in range(35):
        kernel, d, layout = get_kernel(str(rng.choice(kernels))), rng.choice(dimensions), LAYOUTS[case % 7]
        x, y = (draw(layout, rng, rng.integers(200, 900), d) for _ in range(2))
        clouds = [Cloud(x), Cloud(y, rng.dirichlet(np.ones(len(y))) if case % 2 else None)]
        lengthscale, tolerance = 10 ** rng.uniform(-1.5, 1), rng.choice([1e-2, 1e-4, 1e-6])
        offer = way(Summation(kernel, "auto", tolerance, None).request(clouds[0], clouds, lengthscale), 1e10)
        if offer is None or (offer.cost > 3e7 and "blend" not in way.__name__) or (found := offer.run()) is None:
            continue
        exact = exact_field(kernel.profile(lengthscale), x, clouds)
        assert np.linalg.norm(found.gradient - exact.gradient) <= tolerance * exact.force**0.5 + 1e-140
        for mean, true in zip(found.densities, exact.densities, strict=True):
            assert np.linalg.norm(mean - true) <= tolerance * np.linalg.norm(sum(exact.densities))
            assert abs(np.mean(mean - true)) <= found.error + 1e-12  # on which MMD² relies
        ran += 1
    assert ran >= 10


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.integers(1, 2),
    st.sampled_from(["gaussian", "matern32", "matern52", "imq"]),
    st.sampled_from(LAYOUTS),
    st.sampled_from([1e-2, 1e-4]),
)
def test_mmd2_is_within_one_percent_however_small(seed, d, kernel, layout, tolerance):
    rng = np.random.default_rng(seed)
    y, lengthscale = draw(layout, rng, 2500, d), 10 ** rng.uniform(-1.5, 1)
    x = y + lengthscale * 10 ** rng.uniform(-2, 0) * rng.normal(size=y.shape)  # closer than any sample would be
    found = mp.mmd2(x, y, lengthscale, kernel=kernel, summation="grid", tolerance=tolerance)
    assert found == pytest.approx(mp.mmd2(x, y, lengthscale, kernel=kernel), rel=0.01)


@pytest.mark.parametrize("kernel", ["matern32", "matern52", "imq"])
def test_a_large_fit_reports_its_true_mmd(kernel, rng):
    data = rng.standard_t(30, 9000)
    found, exact = (mp.fit("normal", data, kernel=kernel, summation=how, latents=2048) for how in ("auto", "exact"))
    assert found.mmd2 == pytest.approx(exact.mmd2, rel=0.01) and found.theta == pytest.approx(exact.theta, abs=1e-3)


@pytest.mark.parametrize("error", [1e-4, 1e-6, 1e-8, 1e-11])
def test_the_spacing_bounds_the_error_of_a_single_pair(error, rng):
    worst = 0.0
    for lengthscale in 2 ** rng.random(20):
        at, source = np.linspace(-6, 6, 500)[:, None], rng.random((1, 1))
        box = np.array([-20.0]), np.array([20.0])
        lattice = grid.Lattice.over(box, grid.spacing_for(error, lengthscale))
        grids = grid.blurred([Cloud(source)], box, lattice, lengthscale, 20, False)
        found = grid.read_field(grids, lattice, Cloud(at), True, 0).gradient
        worst = max(worst, np.abs(found - reference.sums(at, source, lengthscale)[1]).max() * lengthscale)
    assert error / 10 < worst <= error


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(
    ("layout", "lengthscale"), [("outlier", 0.3), ("clusters", 0.3), ("heavy", 0.3), ("normal", 1e-5), ("ties", 1e-3)]
)
def test_awkward_layouts_stay_far_from_all_pairs(layout, lengthscale, d, rng, monkeypatch):
    x, y = draw(layout, rng, 60_000, d), draw(layout, rng, 60_000, d)
    y += 0.5 * lengthscale
    counts = []

    def counted(profile, at, clouds, *options):
        counts.append(len(at) * sum(map(len, clouds)))
        return framed_field(profile, at, clouds, *options)

    monkeypatch.setattr(pairs, "framed_field", counted)
    tracemalloc.start()
    found = mp.witness_gradient(x, y, lengthscale, summation="auto")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert relative_error(found, x, y, lengthscale, rows=slice(0, None, 20)) <= 1e-4
    assert sum(counts) < 0.1 * len(x) ** 2
    assert peak < 400e6


def test_a_far_particle_does_not_have_a_crowd_sorted_in_vain(rng, monkeypatch):
    x, y = rng.normal(size=(2, 60_000, 2))
    x[0], sorted_sizes, sort = 1e6, [], near.sort_into_cells
    monkeypatch.setattr(
        near, "sort_into_cells", lambda points, *rest: sorted_sizes.append(len(points)) or sort(points, *rest)
    )
    found = mp.witness_gradient(x, y, 0.1, summation="auto")
    assert relative_error(found, x, y, 0.1, rows=slice(50)) < 1e-4 and max(sorted_sizes, default=0) < 1000


def test_the_targets_spreading_is_reused(rng, monkeypatch):
    target, spread, calls = Cloud(rng.random((20_000, 2))), grid.spread, []
    monkeypatch.setattr(grid, "spread", lambda cloud, *a, **k: calls.append(cloud) or spread(cloud, *a, **k))
    for step in range(20):
        particles, lengthscale = Cloud(rng.normal(size=(20_000, 2))), 0.5 * 0.995**step
        found = Summation().field(particles, [particles, target], lengthscale, keep=True).gradient
        assert relative_error(found, particles.points, target.points, lengthscale, rows=slice(50)) < 1e-4
    assert 1 <= calls.count(target) <= 2


@pytest.mark.parametrize("kernel", ["matern32", "matern52", "imq"])
@pytest.mark.parametrize(("d", "lengthscale"), [(1, 0.02), (2, 0.3)])
def test_smooth_kernels_need_neither_all_pairs_nor_a_blend(kernel, d, lengthscale, rng, monkeypatch):
    x, y = rng.normal(size=(2, 8000, d))
    for slow in ("pairs.framed_field", "blend._blend"):
        monkeypatch.setattr(f"mmdparticles.witness.sums.{slow}", None)
    found = mp.witness_gradient(x, y, lengthscale, kernel=kernel, summation="auto")
    assert relative_error(found, x, y, lengthscale, kernel, rows=slice(1000)) <= 1e-4
    particles = Cloud(x)
    densities = Summation(get_kernel(kernel)).field(particles, [particles, Cloud(y)], lengthscale).densities
    for density, cloud in zip(densities, (x, y), strict=True):
        expected = reference.sums(x[:50], cloud, lengthscale, kernel)[0]
        np.testing.assert_allclose(density[:50], expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("layout", ["normal", "ties", "outlier", "apart"])
def test_every_near_pair_is_met_once(layout, d, rng):
    x, y = Cloud(draw(layout, rng, 701, d)), Cloud(draw(layout, rng, 903, d) + 0.01)
    profile = get_kernel("gaussian").profile(0.03)
    expected = exact_field(profile, x.points, [x, y])
    for keep in (False, True, True):
        found = near.within(Summation().request(x, [x, y], 0.03, keep=keep), profile, 9 * 0.03, DOUBLE, 1e9).run()
        np.testing.assert_allclose(found.gradient, expected.gradient, atol=1e-11)
        np.testing.assert_allclose(found.densities, expected.densities, atol=1e-13)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_binned_distances_give_the_constant_at_any_lengthscale(layout, rng):
    points, weights = draw(layout, rng, 301, 3), rng.dirichlet(np.ones(301))
    distances = Distances(Cloud(points, weights))
    for kernel, lengthscale in [("gaussian", 0.05), ("gaussian", 1.0), ("gaussian", 500.0), ("matern32", 0.7)]:
        expected = reference.sums(points, points, lengthscale, kernel, weights)[0] @ weights
        assert distances.mean_of(get_kernel(kernel).profile(lengthscale)) == pytest.approx(expected, abs=1e-10)
    assert distances.mean_of(get_kernel("gaussian").profile(1e-14)) is None


def test_float32_is_not_chosen_where_only_very_light_points_are_near(rng):
    at, points, weights = rng.normal(size=(50, 2)), rng.normal(size=(60, 2)), np.r_[1, np.full(59, 1e-30)]
    points[0] += 30
    found = Summation(dtype=None).field(Cloud(at), [Cloud(points, weights)], 1.0, keep=True).densities[0]
    assert found == pytest.approx(reference.sums(at, points, 1.0, weights=weights)[0], rel=1e-4, abs=0)


def test_auto_is_exact_for_kernels_with_a_kink(rng):
    x, y = rng.normal(size=(2, 4000, 1))
    for kernel in ("laplace", "energy"):
        auto = mp.witness_gradient(x, y, 0.3, kernel=kernel, summation="auto")
        assert np.array_equal(auto, mp.witness_gradient(x, y, 0.3, kernel=kernel))


@pytest.mark.parametrize(
    "place", [lambda x: x, lambda x: 1e-20 * x, lambda x: 1e9 + x, lambda x: x + 300 * (x[:, :1] > 0)]
)
@pytest.mark.parametrize("dimension", [24, 300])
def test_float32_products_keep_the_tolerance(place, dimension, rng):
    x, y = place(rng.normal(size=(150, dimension))), place(rng.normal(size=(333, dimension)))
    gap = np.median(np.linalg.norm(y[1:] - y[:-1], axis=1))
    for lengthscale in gap * np.array([0.03, 0.15, 0.5, 30]):
        clouds = [Cloud(x), Cloud(y, rng.dirichlet(np.full(333, 9)))]
        found = Summation(dtype=None).field(clouds[0], clouds, lengthscale)
        exact = exact_field(get_kernel("gaussian").profile(lengthscale), x, clouds)
        assert np.linalg.norm(found.gradient - exact.gradient) <= 1e-4 * exact.force**0.5 + 1e-140
        np.testing.assert_allclose(found.densities, exact.densities, atol=1e-4 * np.mean(sum(exact.densities)))


def test_float32_that_cannot_meet_the_tolerance_gives_way(rng):
    y = rng.normal(size=(200, 2)) * [1, 1e7]
    x = y + 0.5 * rng.normal(size=y.shape)
    np.testing.assert_allclose(mp.witness_gradient(x, y, 1.0, dtype="float32"), mp.witness_gradient(x, y, 1.0))
