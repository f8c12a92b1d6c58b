import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist
from scipy.special import kv

import mmdparticles as mp
from mmdparticles.descent.parametric.natural import natural_array
from mmdparticles.witness.kernels import get_kernel
from mmdparticles.witness.sums.cloud import Cloud

LATTICE = np.indices((20, 20)).reshape(2, -1).T


def gaussian(u):
    return np.exp(-(u**2) / 2)


def wendland(u):
    return np.maximum(1 - u / 2.7, 0) ** 4 * (4 * u / 2.7 + 1)


def matern52(u):
    t = np.sqrt(5) * u
    return np.where(u > 0, t**2.5 * kv(2.5, t) / (3 * np.sqrt(np.pi / 2)), 1)


def assert_close(found, expected, within=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=within * np.abs(expected).max())


@pytest.mark.parametrize("lengthscale", [0.02, 1, 100])
@pytest.mark.parametrize(
    ("function", "terms"),
    [
        (gaussian, [(1, "gaussian", 1)]),
        (lambda u: gaussian(u) + 3 * gaussian(u / 5), [(1, "gaussian", 1), (3, "gaussian", 5)]),
        (lambda u: (1 + u**2) ** -0.5, [(1, "imq", 1)]),
        (matern52, [(1, "matern52", 1)]),
        (lambda u: np.exp(-u), [(1, "laplace", 1)]),
    ],
)
def test_gradient_and_natural_matrix_match_the_built_in_ones(function, terms, lengthscale, rng):
    (x, y), jacobian, own = rng.normal(size=(2, 60, 2)), rng.normal(size=(60, 2, 3)), get_kernel(function)
    y[0] = x[0] = x[1]
    expected = sum(a * mp.witness_gradient(x, y, wide * lengthscale, kernel=name) for a, name, wide in terms)
    assert_close(mp.witness_gradient(x, y, lengthscale, kernel=function), expected)
    assert np.isfinite(own.derivatives(2.0 ** np.arange(-80, 101))).all()
    if terms[0][1] != "laplace":
        expected = sum(
            a * natural_array(get_kernel(name), Cloud(x), wide * lengthscale, jacobian) for a, name, wide in terms
        )
        assert_close(natural_array(own, Cloud(x), lengthscale, jacobian), expected)


@pytest.mark.parametrize("function", [wendland, lambda u: 7 / (1 + u), lambda u: np.exp(-(u**1.5))])
def test_mmd2_is_the_direct_sum(function, rng):
    x, y = rng.normal(size=(2, 50, 3))
    xx, yy, xy = (function(cdist(a, b) / 0.8) for a, b in ((x, x), (y, y), (x, y)))
    assert mp.mmd2(x, y, 0.8, kernel=function) == pytest.approx(xx.mean() + yy.mean() - 2 * xy.mean(), rel=1e-8)
    unbiased = (xx.sum() + yy.sum() - xx.trace() - yy.trace()) / (50 * 49) - 2 * xy.mean()
    assert mp.mmd2(x, y, 0.8, kernel=function, unbiased=True) == pytest.approx(unbiased, abs=1e-9)


def test_a_point_beyond_the_table_does_not_pull(rng):
    x, y = rng.normal(size=(2, 20, 2))
    y[0] = 1e60
    found = mp.witness_gradient(x, y, 1, kernel=lambda u: (1 + u**2) ** -0.5)
    assert_close(found, mp.witness_gradient(x, y, 1, kernel="imq"))


def test_a_grid_keeps_its_tolerance(rng):
    x, y = rng.normal(size=(2, 1500, 2))
    exact, quick = (mp.witness_gradient(x, y + 1, 0.5, kernel=wendland, summation=how) for how in ("exact", "grid"))
    assert 0 < np.linalg.norm(quick - exact) < 2e-4 * np.linalg.norm(exact)


@pytest.mark.parametrize("height", [1e-30, 1e-3, 50, 1e30])
def test_the_height_changes_no_flow(height, rng):
    groups = np.r_[rng.normal(size=(150, 2)), rng.normal(40, 1, (50, 2))]  # so that particles fly too
    flows = (mp.flow(groups, 40, 60, kernel=kernel) for kernel in ("imq", lambda u: height / np.sqrt(1 + u**2)))
    assert_close(*(run.particles for run in flows), within=1e-4)


def several(shape, *widths):
    return lambda u: sum(shape(u / width) for width in widths)


@pytest.mark.parametrize("momentum", [False, True])
@pytest.mark.parametrize(
    ("function", "dimension"),
    [
        (several(gaussian, 0.01, 0.1, 1, 10, 100), 2),
        (several(gaussian, 1, 10, 100), 1),
        (several(lambda u: np.exp(-u), 0.01, 1, 100), 2),
        (lambda u: gaussian(u) + 1000, 2),
        (lambda u: gaussian(u / 2) * np.cos(2 * u), 1),
        (lambda u: gaussian(u) * (1 - u**2 / 2), 2),
    ],
    ids=["five scales", "wide scales", "kinks", "a constant", "waves", "a hat"],
)
def test_a_kernel_of_any_shape_flows_as_far_as_the_gaussian_by_its_own_measure(function, dimension, momentum, rng):
    data = rng.normal(size=(200, dimension))
    run = mp.flow(data, 50, 200, kernel=function, momentum=momentum)
    assert np.abs(run.particles).max() < 5
    assert run.mmd2 < 1.5 * mp.mmd2(mp.flow(data, 50, 200).particles, data, run.lengthscale, kernel=function)


@pytest.mark.parametrize("width", [0.01, 100])
def test_the_width_hardly_changes_a_flow(width, rng):
    data = rng.normal(size=(200, 2))
    usual = mp.flow(data, 50, 100)
    run = mp.flow(data, 50, 100, kernel=several(gaussian, width))
    assert mp.mmd2(run.particles, data, usual.lengthscale) < 1.5 * usual.mmd2


@pytest.mark.parametrize("width", [0.01, 30])
def test_the_default_lengthscale_of_a_fit_makes_up_for_the_width(width, rng):
    data = rng.normal(3, 2, 100)
    fit, usual = (mp.fit("normal", data, kernel=kernel) for kernel in (several(gaussian, width), "gaussian"))
    assert width * fit.lengthscale == pytest.approx(usual.lengthscale, rel=0.1)


@pytest.mark.parametrize(
    "job",
    [
        lambda data, kernel: mp.flow(data, 20, 1, kernel=kernel),
        lambda data, kernel: mp.fit("multivariate-normal", data, kernel=kernel),
        lambda data, kernel: mp.compare("affine", data, 20, 1, kernel=kernel),
        lambda data, kernel: mp.mmd2(LATTICE, LATTICE + 50, 1.0, kernel=kernel),
    ],
    ids=["flow", "fit", "compare", "mmd2"],
)
def test_a_kernel_that_is_positive_definite_only_on_a_line_is_refused_in_the_plane(job, rng):
    with pytest.raises(ValueError, match="in 2 dimensions this one is not"):
        job(rng.normal(size=(200, 2)), lambda u: gaussian(u) * (1 - u**2))


@pytest.mark.parametrize(
    "function", [gaussian, several(gaussian, 0.01, 1, 100), lambda u: np.exp(-(np.sqrt(u) ** 1.5))]
)
def test_a_sound_kernel_is_accepted_in_many_dimensions(function, rng):
    assert mp.flow(rng.normal(size=(30, 20)), 10, 2, kernel=function).mmd2 > 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u: 1 / u, "inf at u = 0"),
        (lambda u: np.sqrt(1 - u), "nan at u = 1.19"),
        (lambda u: -u, "no positive peak"),
        (lambda u: np.exp(-(u**2.1)), "eigenvalue of -"),
        (lambda u: u < 1, "eigenvalue of -"),
        (lambda u: u == 0, "not by a jump"),
        (np.ones_like, "must fall"),
        (np.cos, "never stops waving"),
        (lambda u: 1.0, "a value for each u"),
        (lambda x, y: x, "function of one array"),
    ],
)
def test_what_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        mp.flow("moons", 5, 1, kernel=function)


def test_a_kink_rules_out_ngd():
    assert list(mp.compare("affine", "moons", 10, 1, kernel=lambda u: np.exp(-u)).theta) == ["gd", "pgd"]


def test_a_saved_run_keeps_the_table(tmp_path):
    run, other = (mp.flow("moons", 20, 5, kernel=function) for function in (wendland, gaussian))
    again = mp.load(run.save(tmp_path / "run.npz"))
    assert len({again.kernel, run.kernel, get_kernel(wendland)}) == 1 and again.kernel != other.kernel
    maps = [one.plot(Figure().subplots(), layers="witness").images[0].get_array() for one in (run, again)]
    np.testing.assert_array_equal(*maps)
    direct = mp.mmd2(other.particles, other.target, run.lengthscale, kernel=wendland)
    assert mp.side_by_side({"a": again, "b": other}).mmd2["b"] == pytest.approx(direct, rel=0.01)


def test_fits_workers_and_checkpoints(rng, tmp_path):
    data, path = rng.normal(size=60), tmp_path / "checkpoint.jsonl"
    fit = mp.fit("normal", data, latents=64, method="ngd", kernel=lambda u: 5 * gaussian(u))
    np.testing.assert_allclose(fit.theta, mp.fit("normal", data, latents=64).theta, atol=2e-3)
    assert pickle.loads(pickle.dumps(fit.estimate())).options.kernel == fit.kernel  # what workers get has no lambda
    limits = fit.intervals(0.5, 20, checkpoint=path)
    np.testing.assert_array_equal(mp.load(fit.save(tmp_path / "fit.npz")).intervals(0.5, 20, checkpoint=path), limits)
    with pytest.raises(ValueError, match="other data, settings"):  # though its estimate is the same
        mp.fit("normal", data, latents=64, method="ngd", kernel=gaussian).intervals(0.5, 20, checkpoint=path)


def test_the_command_takes_a_file(command):
    Path("mine.py").write_text("def tail(u):\n    return (1 + u**2) ** -0.5\n")
    words = "flow", "moons", "--particles", 10, "--steps", 3, "--json", "--kernel"
    own, imq = (json.loads(command(*words, kernel)[1]) for kernel in ("mine.py:tail", "imq"))
    assert own["kernel"] == "own" and own["mmd2"] == pytest.approx(imq["mmd2"])
    status, _, error = command(*words, "mine.py:other")
    assert status == 2 and 'no function called "other"' in error
