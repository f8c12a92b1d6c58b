"""Lockstep with a ridge, a step size or fresh latents, against the paper's update in plain NumPy."""

import json

import numpy as np
import pytest

import mmdparticles as mp

HELD = {"lockstep": True, "lengthscale": 1.0, "anneal": False, "summation": "exact"}


def witness_gradient(x, y):
    def pull(others):
        gaps = others - x[:, None]
        return np.mean(gaps * np.exp(-np.square(gaps).sum(axis=2, keepdims=True) / 2), axis=1)

    return pull(x) - pull(y)


def bent(theta, z):
    return np.column_stack([theta[0] + np.exp(theta[1]) * z[:, 0], theta[2] * z[:, 1] + np.sin(theta[3] * z[:, 0])])


def jacobian_of(generate, theta, z):
    steps = 1e-6 * np.eye(len(theta))
    return np.stack([generate(theta + step, z) - generate(theta - step, z) for step in steps], axis=2) / 2e-6


def normals(rng, n):
    return rng.normal(size=(n, 2))


def bent_model(matrix_free=False, latent=normals):
    def products(theta, z):
        jacobian = jacobian_of(bent, theta, z)
        return lambda v: jacobian @ v, lambda u: np.einsum("ndp,nd->p", jacobian, u)

    return mp.Model(bent, latent, [(-20, 20)] * 4, products=products if matrix_free else None)


def papers_step(model, theta, z, target, step_size, ridge):
    """PGD's, or GD's if there is no ridge."""
    jacobian = jacobian_of(model.generate, theta, z)
    gradient = np.einsum("ndp,nd->p", jacobian, witness_gradient(model.generate(theta, z), target)) / len(z)
    if ridge is None:
        return theta - step_size * gradient
    gram = np.einsum("ndp,ndq->pq", jacobian, jacobian) / len(z)
    return theta - step_size * np.linalg.solve(gram + ridge * np.eye(len(theta)), gradient)


MODELS = {
    "dense": (bent_model(), [0.5, -0.3, 0.8, 0.4]),
    "matrix-free": (bent_model(matrix_free=True), [0.5, -0.3, 0.8, 0.4]),
    "shared": (mp.models.get("warp", knots=3), None),
}


@pytest.mark.parametrize("gram", MODELS)
@pytest.mark.parametrize(("ridge", "step_size"), [(1e-2, 0.5), (lambda t: 1 / (1 + t), lambda t: 2 / (2 + t))])
def test_five_steps_are_the_papers(gram, ridge, step_size, rng):
    (model, start), target = MODELS[gram], rng.normal(size=(60, 2)) + 1
    run = mp.compare(model, target, 40, 5, methods=("gd", "pgd"), ridge=ridge, step_size=step_size, start=start, **HELD)
    free, gd, pgd = run.frames["free"][0], run.history["gd"]["theta"][0], run.history["pgd"]["theta"][0]
    for step in range(5):
        size, weight = (value(step) if callable(value) else value for value in (step_size, ridge))
        free = free - size * witness_gradient(free, target)
        gd = papers_step(model, gd, run.latents, target, size, None)
        pgd = papers_step(model, pgd, run.latents, target, size, weight)
    for got, wanted in ((run["free"].particles, free), (run.theta["gd"], gd), (run.theta["pgd"], pgd)):
        np.testing.assert_allclose(got, wanted, atol=1e-6)
    assert run.notes == ("GD has no ridge, so it ignores that setting.",)


@pytest.mark.parametrize("matrix_free", [False, True])
def test_a_fresh_step_is_estimated_on_new_latents_and_shown_on_the_old(matrix_free, rng):
    drawn, target = [], rng.normal(size=(60, 2)) + 1

    def latent(rng, n):
        drawn.append(normals(rng, n))
        return drawn[-1]

    model, theta = bent_model(matrix_free, latent), np.array([0.5, -0.3, 0.8, 0.4])
    run = mp.compare(model, target, 41, 5, methods="pgd", ridge=0.1, step_size=0.5, fresh=True, start=theta, **HELD)
    for z in [z for z in drawn if len(z) == 41 and not np.array_equal(z, run.latents)][:5]:
        theta = papers_step(model, theta, z, target, 0.5, 0.1)
    np.testing.assert_allclose(run.theta["pgd"], theta, atol=1e-6)
    np.testing.assert_allclose(run["pgd"].particles, bent(theta, run.latents), atol=1e-5)


@pytest.mark.parametrize("gram", MODELS)
@pytest.mark.parametrize("target", ["moons", "spiral"])
def test_one_step_loses_what_the_residual_says(gram, target):
    (model, start), size = MODELS[gram], 1e-3
    run = mp.compare(model, target, 60, 1, methods="pgd", ridge=0, step_size=size, start=start, **HELD)
    history = run.history["pgd"]
    lost = history["residual"][0] * history["gradient_norm"][0]
    assert history["gap"][1] == pytest.approx(size * lost, rel=1e-3)
    assert run.mmd2["pgd"] - run.mmd2["free"] == pytest.approx(2 * size * lost**2, rel=1e-2)


@pytest.mark.parametrize("gram", MODELS)
def test_the_residual_is_that_of_no_ridge(gram):
    model, start = MODELS[gram]
    runs = [mp.compare(model, "moons", 40, 1, methods="pgd", ridge=ridge, start=start, **HELD) for ridge in (0, 10)]
    assert runs[0].history["pgd"]["residual"][0] == pytest.approx(runs[1].history["pgd"]["residual"][0])


@pytest.mark.parametrize("gram", ["dense", "matrix-free", "shared"])
def test_the_default_ridge_is_a_share_of_the_largest_eigenvalue(gram, rng):
    """Two columns of J have one size and are nearly parallel, so that the ridge decides the step."""
    target, model, start = rng.normal(size=(60, 2)) + 1, mp.models.get("warp", knots=4), None
    if gram != "shared":
        columns = 1 + 0.01 * rng.normal(size=(80, 2))
        columns /= np.linalg.norm(columns, axis=0)
        products = (lambda v: (columns @ v).reshape(-1, 2), lambda u: u.ravel() @ columns)
        given = {"products": lambda theta, z: products} if gram == "matrix-free" else {}
        model = mp.Model(lambda t, z: z + np.resize(columns @ t, z.shape), normals, [(-1e4, 1e4)] * 2, **given)
        start = [0, 0]
    run = mp.compare(model, target, 40, 1, methods="pgd", step_size=0.5, start=start, **HELD)
    before, after = run.history["pgd"]["theta"]
    largest = np.linalg.norm(jacobian_of(model.generate, before, run.latents).reshape(80, -1), 2) ** 2 / 40
    wanted = papers_step(model, before, run.latents, target, 0.5, 1e-4 * largest)
    assert np.linalg.norm(after - wanted) < 0.02 * np.linalg.norm(wanted - before)


@pytest.mark.parametrize("matrix_free", [False, True])
def test_a_parameter_that_is_held_fixed_takes_no_part_in_the_projection(matrix_free):
    model, settings = bent_model(matrix_free), HELD | {"methods": ("gd", "pgd"), "ridge": 0}
    bounds = [(-20, 20)] * 3 + [(0.4, 0.4)]
    held = mp.compare(model, "moons", 40, 5, start=[0.5, -0.3, 0.8, 0.4], bounds=bounds, **settings)
    smaller = mp.Model(lambda theta, z: bent([*theta, 0.4], z), normals, bounds[:3])
    without = mp.compare(smaller, "moons", 40, 5, start=[0.5, -0.3, 0.8], **settings)
    np.testing.assert_allclose(held.theta["pgd"][:3], without.theta["pgd"], atol=1e-5)
    assert (held.history["pgd"]["step_share"] == 1).all() and (held.history["gd"]["step_share"] == 1).all()


def test_ngd_says_which_settings_it_ignores():
    run = mp.compare("affine", "moons", 30, 2, lockstep=True, methods=("ngd",), step_size=0.1, fresh=True)
    assert list(run.mmd2) == ["free", "ngd"] and "ignores step_size" in run.notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lockstep": True, "ridge": -1}, "ridge"),
        ({"lockstep": True, "ridge": lambda step: -1}, "ridge at step 0"),
        ({"lockstep": True, "step_size": 1e9}, "diverged"),
        ({"methods": ()}, "some of gd, ngd and pgd"),
        ({"methods": ["adam"]}, "adam"),
        ({"methods": ["ngd"], "kernel": "laplace"}, "two derivatives"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        mp.compare("affine", "moons", 30, 2, **settings)


def test_the_commands_take_the_settings(command):
    flags = ["--particles", 30, "--steps", 3, "--ridge", 0.1, "--step-size", 0.5, "--fresh", "--json"]
    settings = {"particles": 30, "steps": 3, "ridge": 0.1, "step_size": 0.5, "fresh": True}
    printed = json.loads(command("compare", "--lockstep", "--methods", "gd,pgd", *flags)[1])
    assert (
        printed["mmd2_new"] == mp.compare("affine", "ring", lockstep=True, methods=("gd", "pgd"), **settings).mmd2_new
    )
    printed = json.loads(command("ladder", "--knots", "0,2", *flags)[1])
    assert printed["mmd2_new"]["pgd"] == mp.ladder("ring", (0, 2), **settings).mmd2_new["pgd"].tolist()
