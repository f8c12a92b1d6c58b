import importlib
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import reference
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

import mmdparticles as mp
from mmdparticles.render.picture.look import Look

OTHERS = ["drift", "sinkhorn", "sliced"]
LOG_KERNELS = {"gaussian": lambda u: -(u**2) / 2, "laplace": lambda u: -u, "imq": lambda u: -np.log1p(u**2) / 2}


@pytest.fixture
def ot(monkeypatch):
    """POT, without the seconds that it takes to import whichever array libraries are installed."""
    for backend in ("PYTORCH", "JAX", "TENSORFLOW", "CUPY"):
        monkeypatch.setenv(f"POT_BACKEND_DISABLE_{backend}", "1")
    return importlib.import_module("ot")


def force_at(x, y, force, lengthscale, steps=0, **options):
    """After some steps that move nothing, in which Sinkhorn's potentials converge."""
    flow = mp.Flow(y, x, steps, force=force, lengthscale=lengthscale, anneal=False, step_size=1e-30, **options)
    return list(flow)[-1].velocity * 1e30


def direct_drift(x, y, lengthscale, weights=1.0, kernel="gaussian"):
    def mean_of(points, weights):
        return softmax(LOG_KERNELS[kernel](cdist(x, points) / lengthscale) + np.log(weights), axis=1) @ points

    return mean_of(y, weights) - mean_of(x, 1.0)


def towards_the_mean(particles, target, lengthscale):
    return target.mean(axis=0) - particles


@pytest.mark.parametrize("kernel", LOG_KERNELS)
@pytest.mark.parametrize("dimension", [1, 5])
def test_drift_is_the_direct_sum_near_and_far(kernel, dimension, rng):
    x, y, weights = rng.normal(size=(60, dimension)), rng.normal(size=(90, dimension)), rng.uniform(0.1, 1, 90)
    x[:20] *= np.geomspace(1, 30, 20)[:, None]
    found = force_at(x, y, "drift", 0.5, weights=weights, kernel=kernel)
    np.testing.assert_allclose(found, direct_drift(x, y, 0.5, weights, kernel), atol=1e-3)


def test_drift_does_not_trust_a_grid_far_from_the_data(rng):
    x, y = 2 * rng.normal(size=(800, 2)), 0.3 * rng.normal(size=(2000, 2))
    np.testing.assert_allclose(force_at(x, y, "drift", 0.3, summation="grid"), direct_drift(x, y, 0.3), atol=3e-3)


@pytest.mark.parametrize(("dimension", "apart"), [(1, 0), (2, 1), (2, 100), (5, 1)])
def test_sinkhorns_move_is_pots(dimension, apart, rng, ot):
    x, y, weights = rng.normal(size=(30, dimension)) + apart, rng.normal(size=(40, dimension)), rng.dirichlet([5] * 40)

    def mean_of(points, weights):
        cost = ot.dist(x, points) / 2
        return 30 * ot.sinkhorn(ot.unif(30), weights, cost, 0.64, "sinkhorn_log", stopThr=1e-8, warn=False) @ points

    expected = mean_of(y, weights) - mean_of(x, ot.unif(30))
    np.testing.assert_allclose(force_at(x, y, "sinkhorn", 0.8, 100, weights=weights), expected, atol=1e-3)
    first = force_at(x, y, "sinkhorn", 0.8, weights=weights)
    assert np.linalg.norm(first - expected) < 0.15 * np.linalg.norm(expected)


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_sliced_move_is_pots(dimension, weighted, rng, ot):
    x, y = rng.normal(size=(30, dimension)), rng.exponential(size=(47, dimension))
    weights = rng.dirichlet([1] * 47) if weighted else None
    frames = np.linalg.qr(np.random.default_rng([0, 6, 0]).normal(size=(16, dimension, dimension)))[0]
    moves = [
        np.outer(30 * ot.emd_1d(x @ axis, y @ axis, ot.unif(30), weights) @ y @ axis - x @ axis, axis)
        for axis in np.vstack(frames)
    ]
    np.testing.assert_allclose(force_at(x, y, "sliced", 1.0, weights=weights), sum(moves) / 16, atol=1e-10)


@pytest.mark.parametrize("force", OTHERS)
def test_each_force_beats_independent_draws_on_two_far_groups(force, rng):
    y = np.vstack([rng.normal(size=(280, 2)), rng.normal(size=(120, 2)) + 50])
    run = mp.flow(y, 100, 150, force=force)
    draws = np.mean([mp.mmd2(rng.choice(y, 100), y, run.lengthscale) for _ in range(10)])
    assert run.mmd2 < 0.45**2 * draws and np.mean(KDTree(y).query(run.particles)[0] > 3 * run.lengthscale) < 0.02


def test_a_closed_form_is_sampled_with_its_moments():
    covariance, seen = np.array([[0.9, 0.55], [0.55, 0.45]]), []
    mixture = mp.GaussianMixture([[0, 0], [20, 0]], [covariance, np.eye(2)], [0.75, 0.25])
    mp.flow(mixture, 5, 0, force=lambda x, y, _: seen.append(y) or 0 * x)
    left = seen[0][seen[0][:, 0] < 10]
    assert len(left) == 0.75 * len(seen[0]) and np.cov(left.T) == pytest.approx(covariance, abs=0.01)


def test_a_short_lengthscale_strands_the_mmd_flow_alone(rng):
    start = 0.1 * rng.normal(size=(60, 2)) + [-1.2, 0.8]
    for force in ["mmd", *OTHERS]:
        run = mp.flow("rings", start, 30, force=force, lengthscale=0.1, anneal=False)
        strays = np.mean(KDTree(run.target.values).query(run.particles)[0] > 0.3)
        assert strays > 0.3 if force == "mmd" else strays == 0


@pytest.mark.parametrize("force", OTHERS)
def test_a_richer_model_follows_any_force_more_closely(force):
    rungs = mp.ladder(mp.read_points("moons").values[::5], (0, 14), 100, 30, force=force)
    (affine, rich), plain = rungs.gap["pgd"], rungs.gap["gd"][1]
    assert rich < affine / 2 and rich < plain and rungs[-1].force == force


@pytest.mark.parametrize("force", [*OTHERS, towards_the_mean])
def test_with_a_parameter_for_every_coordinate_pgd_is_the_free_flow(force, rng):
    model = mp.Model(lambda theta, z: theta.reshape(-1, 2), lambda rng, n: np.zeros(n), [(-20, 20)] * 20)
    run = mp.compare(model, rng.normal(size=(50, 2)), 10, 8, force=force, ridge=0, start=rng.normal(size=20) + 2)
    assert run.history["pgd"]["gap"].max() < 1e-5 and np.abs(np.diff(run.frames["free"][[0, -1]], axis=0)).max() > 1
    assert run.lockstep and list(run.mmd2) == ["free", "gd", "pgd"] and "no NGD" in " ".join(run.notes)


def test_fresh_latents_follow_the_force(rng):
    data = rng.normal(3, 2, 300)
    run = mp.compare("normal", data, 100, 20, force="sinkhorn", fresh=True, methods="pgd")
    late = run.history["pgd"]["theta"][-10:]  # each has the noise of its own latents
    assert late.mean(axis=0) == pytest.approx([data.mean(), data.std()], abs=0.2) and late[:, 0].std() > 0.02


def test_your_own_force_gets_working_units_and_an_even_target():
    x, y, seen = np.array([[0.0, 0], [1, 50]]), np.array([[0.0, 0], [4, 400]]), []

    def spoiling(particles, target, lengthscale):
        move = towards_the_mean(particles, target, lengthscale)
        seen.append(np.ptp(target, axis=0))
        particles[:] = target[:] = 0
        return move

    run = mp.flow(y, x, 2, force=spoiling, weights=[3, 1])
    np.testing.assert_allclose(run.particles, x + 0.75 * ([1, 100] - x), rtol=1e-3)
    assert run.standardised and seen[-1][0] == pytest.approx(seen[-1][1]) and run.force == "your own (spoiling)"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"force": lambda x, y, _: x[0]}, r"step 0.*\(20, 2\), not \(2,\)"),
        ({"force": lambda x, y, _: np.where(x > 9, np.nan, 10.0)}, "step 2.*nan"),
        ({"force": lambda x, y, _: 10 * x}, "diverged at step [12]"),
        ({"force": lambda x, y: x}, "step 0.*TypeError"),
        ({"force": "sinkorn"}, "Did you mean sinkhorn"),
        ({"force": "sinkhorn", "kernel": "imq"}, '"imq"'),
        ({"force": "drift", "kernel": "energy"}, '"energy"'),
    ],
)
def test_a_bad_force_is_refused(options, words):
    for job in (mp.flow, mp.ladder):
        with pytest.raises(ValueError, match=words):
            job("circle", particles=20, steps=9, **options)


def test_what_belongs_to_the_mmd_is_refused():
    with pytest.raises(ValueError, match="NGD descends the MMD"):
        mp.compare(force="drift", methods="ngd")
    with pytest.raises(ValueError, match="Only the mmd force takes noise"):
        mp.flow(force="drift", noise=0.1)


def test_a_flow_can_be_iterated_twice():
    flow = mp.Flow("circle", 20, 5, force="sinkhorn")
    assert np.array_equal(list(flow)[-1].particles, list(flow)[-1].particles)


@pytest.mark.parametrize("job", [mp.flow, lambda *a, **k: mp.compare("affine", *a, **k)["free"]])
def test_a_reopened_run_names_and_draws_your_own_force(job, tmp_path):
    run = job("circle", 30, 4, force=lambda x, y, _: np.tile([0.1, 0], (len(x), 1)))
    scene = mp.load(run.save(tmp_path / "run.npz"))._scene(Look.checked(layers=["arrows", "legend"], frames=3))
    (arrows,) = (layer for layer in scene.panels[0].layers if layer.kind == "arrows")
    tails, tips, _ = arrows.at(1)[:90].reshape(30, 3, 2).transpose(1, 0, 2)
    assert (tips[:, 0] > tails[:, 0]).all() and np.allclose(tips[:, 1], tails[:, 1])
    assert "force: your own" in scene.caption(1) and "your own" in repr(run)


@pytest.mark.parametrize("words", ["flow circle", "compare affine circle", "ladder circle --knots 0"])
def test_the_commands_take_a_name_or_a_file(words, command):
    Path("mine.py").write_text("def inwards(x, y, lengthscale):\n    return -x\n")
    for force, name in (("drift", "drift"), ("mine.py:inwards", "your own (inwards)")):
        status, out, _ = command(*words.split(), "--particles", 20, "--steps", 2, "--force", force, "--json")
        assert status == 0 and json.loads(out)["force"] == name


def test_sinkhorn_leaves_the_particles_of_a_long_tail_at_rest():
    states = itertools.islice(mp.Flow("two-scales", force="sinkhorn"), 150, 200)
    assert max(np.abs(state.velocity).max() / state.lengthscale for state in states) < 3


def test_sinkhorn_reaches_every_ring_at_a_short_held_lengthscale(rng):
    """Its scalings then span more orders of magnitude than float32 holds."""
    start = 0.1 * rng.normal(size=(90, 2)) + [-0.9, 0.5]
    run = mp.flow("rings", start, 100, force="sinkhorn", lengthscale=0.08, anneal=False)
    assert np.histogram(run.particles[:, 0], [-9, -0.375, 0.375, 9])[0] == pytest.approx(30, abs=3)


@pytest.mark.parametrize("kernel", ["imq", "matern32", "laplace", mp.Matern(2.2)], ids=str)
@pytest.mark.parametrize("dimension", [5, 40])
def test_drift_in_many_dimensions_is_a_difference_of_mean_shifts(kernel, dimension, rng):
    x, y = rng.normal(size=(2, 50, dimension))

    def shift(points):
        weights = reference.radial(kernel, np.linalg.norm(x[:, None] - points, axis=2), 3.0)[0]
        return weights @ points / weights.sum(axis=1, keepdims=True)

    state = next(iter(mp.Flow(y, x, 1, force="drift", kernel=kernel, lengthscale=3, anneal=False)))
    np.testing.assert_allclose(state.velocity, 0.5 * (shift(y) - shift(x)), atol=1e-4)


@pytest.mark.parametrize("dimension", [17, 300])
def test_in_many_dimensions_sliced_undoes_a_shift(dimension, rng):
    """Along any orthonormal axes, each particle's quantile lies one shift away."""
    y, shift = 1e6 + rng.normal(size=(40, dimension)), rng.normal(size=dimension)
    state = next(iter(mp.Flow(y, y + shift, 1, force="sliced")))
    np.testing.assert_allclose(state.velocity, np.tile(-0.5 * shift, (40, 1)), atol=1e-4)


@pytest.mark.parametrize("force", ["sliced", "sinkhorn", "drift"])
def test_the_warning_of_a_long_run_knows_the_force(force, rng):
    with pytest.warns(UserWarning, match="minutes"):
        mp.Flow(rng.normal(size=(3000, 2 if force == "sliced" else 4)), 3000, 10**6, force=force)
