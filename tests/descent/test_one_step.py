"""Every job that steps a model, against the paper's update in plain NumPy: each method, on each kind of Jacobian."""

import functools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import reference

import mmdparticles as mp
from mmdparticles.explorer.ingredients import Ingredient
from mmdparticles.explorer.live import LiveRun
from mmdparticles.explorer.settings import Settings
from mmdparticles.models.jacobians import jacobian as jacobians
from mmdparticles.models.jacobians import matrix

METHODS = ("gd", "ngd", "pgd")
TARGET = np.random.default_rng(1).normal(size=(60, 2)) * [1.5, 0.7] + [1, 0.5]
FIXED = {"lengthscale": 1.0, "anneal": False, "summation": "exact"}


def normals(rng, count):
    return rng.normal(size=(count, 2))


def bent(theta, z):
    return np.column_stack([theta[0] + np.exp(theta[1]) * z[:, 0], 9 * theta[2] * z[:, 1] + np.sin(theta[3] * z[:, 0])])


def waves(size, calls=None):
    """z plus a sum of waves, known only by its products."""
    frequencies = np.random.default_rng(size).normal(size=(2, size // 2))

    def features(z):
        return np.cos(z @ frequencies + np.arange(size // 2)) / np.sqrt(size)

    def products(theta, z):
        table = features(z)

        def push(change):
            if calls is not None:
                calls.append(1)
            return table @ change.reshape(-1, 2)

        return push, lambda motion: table.T @ motion

    return mp.Model(lambda t, z: z + features(z) @ t.reshape(-1, 2), normals, [(-99, 99)] * size, products=products)


KINDS = {
    "dense": mp.Model(bent, normals, [(-20, 20), (-5, 5), (-300, 300), (-9, 9)]),
    "matrix-free": waves(200),
    "matrix-free, iterated": waves(620),
    "shared features": mp.models.get("warp", knots=3),
    "layers": mp.models.get("network", hidden=(5, 4)),
}


def start_of(model):
    return 0.1 + 0.3 * np.random.default_rng(2).normal(size=len(model.names))


def bounds_of(start, held):
    box = np.column_stack([start - 50, start + 70])
    if held:
        box[1] = start[1]
    return box


class Paper:
    """The paper's quantities at one θ. The Jacobian is by finite differences, without the held parameter's column."""

    def __init__(self, model, theta, latents, held=False, lengthscale=1.0, target=TARGET, scales=1.0):
        self.x = model.generate(theta, latents) / scales
        self.force = -reference.gradient(self.x, target / scales, lengthscale)
        steps = 1e-6 * np.eye(len(theta))
        columns = [model.generate(theta + step, latents) - model.generate(theta - step, latents) for step in steps]
        self.rows = np.array([(column / scales).ravel() / 2e-6 for column in columns]).T
        if held:
            self.rows[:, 1] = 0
        self.gradient = -self.rows.T @ self.force.ravel() / len(self.x)
        self.gram = self.rows.T @ self.rows / len(self.x)
        self.lengthscale = lengthscale

    @functools.cached_property
    def natural(self):
        u = (self.x[:, None] - self.x) / self.lengthscale
        kernel = np.exp(-np.square(u).sum(axis=2) / 2)[..., None, None]
        pairs = kernel * (np.eye(u.shape[2]) - u[..., None] * u[..., None, :]) / self.lengthscale**2
        return self.rows.T @ pairs.transpose(0, 2, 1, 3).reshape(self.x.size, -1) @ self.rows / len(self.x) ** 2

    def update(self, method, ridge):
        if method == "gd":
            return self.gradient
        array = self.gram if method == "pgd" else self.natural
        if ridge is not None:
            return np.linalg.solve(array + ridge * np.eye(len(array)), self.gradient)
        sizes = np.sqrt(np.where(self.gram.diagonal() > 0, self.gram.diagonal(), 1))
        largest = np.linalg.eigvalsh(array / sizes / sizes[:, None])[-1]
        return np.linalg.solve(array + 1e-4 * largest * np.diag(sizes**2), self.gradient)


def assert_parallel(got, wanted, tolerance=1e-4):
    assert np.linalg.norm(got / np.linalg.norm(got) - wanted / np.linalg.norm(wanted)) < tolerance


@pytest.fixture(scope="module", params=[(kind, held) for kind in KINDS for held in (False, True)], ids=str)
def case(request):
    """A model, the arguments that set it up, and the paper's quantities at its start."""
    kind, held = request.param
    model = KINDS[kind]
    start = start_of(model)
    given = {"start": start, "bounds": bounds_of(start, held)}
    latents = mp.compare(model, TARGET, 40, 1, methods="gd", **given, **FIXED).latents
    return model, given | FIXED, latents, Paper(model, start, latents, held)


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_fit(case, method):
    model, given, latents, paper = case
    theta = mp.fit(model, TARGET, method=method, latents=latents, steps=1, step_size=0.01, ridge=1e-3, **given).theta
    np.testing.assert_allclose((given["start"] - theta) / 0.01, paper.update(method, 1e-3), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("lockstep", [False, True])
def test_a_comparison(case, lockstep):
    model, given, _, paper = case
    run = mp.compare(model, TARGET, 40, 1, ridge=1e-3, lockstep=lockstep, **given)
    for method in METHODS:
        assert_parallel(given["start"] - run.theta[method], paper.update(method, 1e-3))


def test_a_step_size_means_lockstep(case):
    model, given, _, paper = case
    run = mp.compare(model, TARGET, 40, 1, ridge=1e-3, step_size=0.01, methods=("gd", "pgd"), **given)
    assert run.lockstep
    for method in ("gd", "pgd"):
        update = (given["start"] - run.theta[method]) / 0.01
        np.testing.assert_allclose(update, paper.update(method, 1e-3), rtol=1e-4, atol=1e-6)


def test_r_is_that_of_the_exact_projection(case):
    model, given, latents, paper = case
    wanted = mp.project(model.jacobian(given["start"], latents) * paper.rows.any(axis=0), paper.force).residual
    histories = [mp.compare(model, TARGET, 40, 1, lockstep=one, **given).history["ngd"] for one in (False, True)]
    histories.append(mp.fit(model, TARGET, latents=latents, steps=1, step_size=0.01, ridge=1, **given).history)
    assert [history["residual"][0] for history in histories] == pytest.approx([wanted] * 3, abs=2e-3)


def test_arrows_show_the_step_that_was_taken(case):
    model, given, _, paper = case
    run = mp.compare(model, TARGET, 40, 1, **given)
    for method in METHODS:
        made = paper.rows @ (run.theta[method] - given["start"])
        np.testing.assert_allclose(run.tracks[method].arrows.made[0].ravel(), made, atol=1e-6)


@pytest.mark.parametrize("kind", ["dense", "matrix-free", "layers"])
@pytest.mark.parametrize("lockstep", [False, True])
def test_the_default_ridge_is_the_same_with_and_without_lockstep(kind, lockstep):
    model, start = KINDS[kind], start_of(KINDS[kind])
    run = mp.compare(model, TARGET, 40, 1, start=start, lockstep=lockstep, **FIXED)
    paper = Paper(model, start, run.latents)
    for method in ("ngd", "pgd"):
        assert_parallel(start - run.theta[method], paper.update(method, None), 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_fresh_latents_need_no_lockstep(method):
    drawn = []

    def latent(rng, count):
        drawn.append(normals(rng, count))
        return drawn[-1]

    model = mp.Model(bent, latent, [(-20, 20)] * 4)
    run = mp.compare(model, TARGET, 41, 1, methods=[method], start=start_of(model), ridge=0.1, fresh=True, **FIXED)
    fresh = next(z for z in drawn if len(z) == 41 and not np.array_equal(z, run.latents))
    assert_parallel(start_of(model) - run.theta[method], Paper(model, start_of(model), fresh).update(method, 0.1))


@pytest.mark.parametrize("kind", ["dense", "shared features", "layers"])
def test_only_mere_weights_are_counted_in_the_columns_units(kind):
    model, start, target = KINDS[kind], start_of(KINDS[kind]), TARGET * [0.1, 3]
    run = mp.compare(model, target, 40, 1, methods="gd", start=start, standardise=True, **FIXED)
    units = np.ones(len(start))
    last = {"dense": 0, "shared features": len(start) // 2, "layers": 5}[kind]  # rows of weights that make a column
    units[len(start) - 2 * last :] = np.tile(run.scales, last)
    paper = Paper(model, start, run.latents, target=target, scales=run.scales)
    assert_parallel(start - run.theta["gd"], units**2 * paper.gradient)


def test_a_ladder():
    ladder = mp.ladder(TARGET, (3,), 40, 1, ridge=1e-3, **FIXED)
    for method in ("gd", "pgd"):
        before, after = ladder[0].history[method]["theta"]
        assert_parallel(before - after, Paper(KINDS["shared features"], before, ladder.latents).update(method, 1e-3))


@pytest.mark.parametrize("size", [2, 3])
def test_a_landscape(size):
    """With a third parameter, that one is held."""
    model = mp.Model(
        lambda t, z: t[0] + t[1] * (z + 1) + sum(t[2:]) * z**2, normals, [(-9, 9), (0.1, 40), (-1, 1)][:size]
    )
    latents, data = np.linspace(-2, 2, 40)[:, None], TARGET[:, :1]
    land = mp.landscape(model, data, starts=[[-1, 2]], steps=2, lengthscale=1, latents=latents)
    held = list(land.held.values())
    mapped = mp.Model(lambda t, z: model.generate([*t, *held], z), normals, [(-9, 9)] * 2)
    for way, lengthscale in (("fixed", 1), ("shrinking", land.lengthscales[0])):
        paper = Paper(mapped, np.array([-1.0, 2]), latents, lengthscale=lengthscale, target=data)
        for method, paths in land.paths[way].items():
            assert paths.shape == (1, 3, 2)
            assert_parallel(paths[0, 0] - paths[0, 1], paper.update(method, None), 2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lockstep", ["off", "on"])
def test_the_live_page(method, lockstep):
    model, start = KINDS["dense"], start_of(KINDS["dense"])
    settings = Settings(method=method, lockstep=lockstep, particles=50)
    run = LiveRun(settings, Ingredient(mp.Points(TARGET), "", {}), Ingredient(model, "", {"start": start}))
    paper = Paper(model, start, run.objective.latents, lengthscale=run.lengthscale)
    run.advance()
    assert_parallel(start - run.model.theta, paper.update(method, None), 2e-3)
    for _ in range(3):
        run.advance()
    ahead = run.model.theta
    for move in (run.back, run.back, run.advance, run.advance):
        move()
    assert np.array_equal(run.model.theta, ahead)


@pytest.mark.parametrize("kind", ["dense", "shared features"])
@pytest.mark.parametrize("held", [False, True])
def test_the_condition(kind, held):
    model, start = KINDS[kind], start_of(KINDS[kind])
    run = mp.compare(model, TARGET, 40, 1, start=start, bounds=bounds_of(start, held), **FIXED)
    rows = Paper(model, start, run.latents, held).rows
    wanted = np.linalg.cond(rows[:, rows.any(axis=0)]) ** 2
    assert run.history["gd"]["condition"][0] == pytest.approx(wanted, rel=1e-4)


def test_the_condition_is_infinite_if_singular_and_absent_without_a_spectrum():
    assert np.isinf(mp.compare(KINDS["shared features"], TARGET, 5, 1).history["gd"]["condition"]).all()
    for kind in ("matrix-free", "layers"):
        assert "condition" not in mp.compare(KINDS[kind], TARGET, 20, 1, methods="gd").history["gd"]


def test_r_costs_nothing_until_it_is_read():
    calls = []
    history = mp.compare(waves(200, calls), TARGET, 20, 3, methods="gd").history["gd"]
    assert len(history["mmd2"]) == 4
    assert len(calls) < 30
    assert np.isfinite(history["residual"]).all()
    assert len(calls) > 200


@pytest.mark.parametrize(
    "read", [dict, lambda h: {**h}, lambda h: {} | h, lambda h: h | {}, lambda h: pickle.loads(pickle.dumps(h))]
)
def test_a_history_that_waits_is_a_dict_like_any_other(read):
    history = mp.compare("affine", TARGET, 10, 2, methods="gd").history["gd"]
    del history["theta"]
    assert pd.DataFrame(read(history))["residual"].between(0, 1).sum() == 3


def test_a_solve_that_fails_is_reported_once(monkeypatch, caplog):
    monkeypatch.setattr(jacobians, "_MOST_ENTRIES", 0)
    monkeypatch.setattr(matrix, "MOST_STEPS", 2)
    result = mp.fit(KINDS["matrix-free"], TARGET, latents=40, steps=3, step_size=0.01, ridge=1e-6, **FIXED)
    assert sum("did not converge" in note for note in result.notes) == 1
    assert caplog.text.count("did not converge") == 1


def test_the_default_fit_by_gd_ignores_bounds_that_do_not_bind():
    given = {"method": "gd", "start": [0, 1], "steps": 3, "restarts": False} | FIXED
    near, far = (mp.fit("normal", TARGET[:, 0], bounds=[(-end, end), (0.1, 20)], **given).theta for end in (10, 1000))
    np.testing.assert_allclose(near, far)


@pytest.mark.parametrize(
    "job",
    [
        lambda **given: mp.compare("affine", TARGET, 10, methods="gd", **given),
        lambda **given: mp.ladder(TARGET, (0,), 10, **given),
        lambda **given: mp.flow(TARGET, 10, **given),
        lambda **given: mp.fit("normal", TARGET[:, 0], step_size=0.1, latents=10, **given),
    ],
)
def test_a_schedule_gets_its_steps_or_a_note(job):
    schedule = mp.schedules.exponential(3, 0.99, 0.39)
    assert job(lengthscale=schedule).notes == ()
    assert "is still 2.45" in job(lengthscale=schedule, steps=20).notes[0]


@pytest.mark.parametrize("name", ["multivariate-normal", "normal-mixture"])
def test_sampling_builds_no_jacobian(name):
    model = mp.models.get(name, dimension=30)
    theta = np.full(len(model.names), 0.5)
    model.sample(theta, 2)
    tracemalloc.start()
    draws = model.sample(theta, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * draws.nbytes


@pytest.mark.parametrize("method", METHODS)
def test_a_line_search_goes_on_along_a_bound(method):
    """The columns of J are nearly parallel, so a direction that counts on the first parameter's help leads uphill."""
    model = mp.Model(lambda t, z: t[0] + t[1] * (1 + 0.3 * z[:, 0]), normals, [(-9, 0), (0.1, 9)])
    data = np.linspace(2.9, 3.1, 20)
    run = mp.compare(model, data, 50, 40, methods=[method], start=[0, 1], **FIXED)
    least = mp.fit(model, data, latents=run.latents, **FIXED).theta
    np.testing.assert_allclose(run.theta[method], least, atol=0.01)
