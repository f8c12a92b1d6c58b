import numpy as np
import pytest
import reference
from scipy import linalg, optimize

import mmdparticles as mp
from mmdparticles.descent.parametric.natural import NaturalProducts, natural_array
from mmdparticles.inference.quadratic import bounded_minimum
from mmdparticles.models.jacobians.jacobian import Dense
from mmdparticles.witness.kernels import get_kernel
from mmdparticles.witness.sums.cloud import Cloud


@pytest.mark.parametrize("ridge", [0.0, 0.01])
@pytest.mark.parametrize("deficient", [False, True])
def test_pgd_is_least_squares(ridge, deficient, rng):
    jacobian, velocity = rng.normal(size=(40, 2, 5)), rng.normal(size=(40, 2))
    if deficient:
        jacobian[..., 3], jacobian[..., 4] = jacobian[..., 0], 0
    stacked = np.vstack([jacobian.reshape(80, 5), np.sqrt(40 * ridge) * np.eye(5)])
    expected = linalg.lstsq(stacked, np.r_[velocity.ravel(), np.zeros(5)], cond=1e-12)[0]
    left = jacobian @ linalg.lstsq(stacked[:80], velocity.ravel(), cond=1e-12)[0] - velocity
    for solver in ("direct", "cg"):
        update, residual = mp.project(jacobian, velocity, ridge, solver=solver)
        np.testing.assert_allclose(update, expected, atol=1e-9)
        assert residual == pytest.approx(np.linalg.norm(left) / np.linalg.norm(velocity))


@pytest.mark.parametrize("kernel", ["gaussian", "matern52", mp.Matern(2.2), mp.Matern(6), "imq"], ids=str)
def test_ngd_matrix_is_the_hessian_at_a_perfect_fit(kernel, rng):
    model, theta = mp.models.get("multivariate-normal"), np.array([0, 1, 1, 0.3, 0.8])
    latents = model.latent(rng, 30)
    points, jacobian = model.generate(theta, latents), model.jacobian(theta, latents)
    matrix = natural_array(get_kernel(kernel), Cloud(points), 0.9, jacobian)
    operator = NaturalProducts(get_kernel(kernel), Cloud(points), 0.9, Dense(jacobian)).times
    for direction in rng.normal(size=(6, 5)):
        ends = [
            reference.mmd2(model.generate(theta + h * direction, latents), points, 0.9, kernel) for h in (3e-4, -3e-4)
        ]
        assert direction @ matrix @ direction == pytest.approx(sum(ends) / 2 / 3e-4**2, rel=1e-3)
        np.testing.assert_allclose(operator(direction), matrix @ direction)


@pytest.mark.parametrize(("count", "d", "p"), [(1, 1, 1), (37, 20, 11), (150, 3, 9)])
@pytest.mark.parametrize("kernel", ["gaussian", "imq"])
def test_ngd_matrix_is_the_mean_over_pairs(kernel, count, d, p, rng):
    points, jacobian = rng.normal(size=(count, d)), rng.normal(size=(count, d, p))
    points[count // 2] += 1e7  # far beyond where a table of the kernel might end
    weights, u = rng.dirichlet(np.ones(count)), (points[:, None] - points) / d**0.5
    q = (u * u).sum(axis=2)[..., None, None]
    plain, bent = (np.exp(-q / 2),) * 2 if kernel == "gaussian" else ((1 + q) ** -1.5, 3 * (1 + q) ** -2.5)
    hessians = (plain * np.eye(d) - bent * u[..., None] * u[..., None, :]) / d
    weighted = weights[:, None, None] * jacobian
    expected = np.einsum("iap,ijab,jbq->pq", weighted, hessians, weighted, optimize=True)
    np.testing.assert_allclose(
        natural_array(get_kernel(kernel), Cloud(points, weights), d**0.5, jacobian), expected, atol=1e-9
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_least_of_a_quadratic_in_a_box(seed):
    rng = np.random.default_rng(seed)
    root, wanted = rng.normal(size=(15, 12)) * np.geomspace(0.01, 10, 12), rng.normal(size=15)
    low, high = -rng.choice([0, 0.1, np.inf], 12), rng.choice([1e-9, 0.1, np.inf], 12)
    expected = optimize.lsq_linear(root, wanted, (low, high), "bvls", tol=1e-13).x
    np.testing.assert_allclose(bounded_minimum(root.T @ root, -wanted @ root, low, high), expected, atol=1e-7)


def test_an_indefinite_quadratic_gives_a_move_in_the_box_that_is_not_uphill(rng):
    for _ in range(300):
        matrix = rng.normal(size=(4, 4))
        gradient = rng.normal(size=4)
        matrix = matrix + matrix.T
        move = bounded_minimum(matrix, gradient, -np.ones(4), np.ones(4))
        assert np.abs(move).max() <= 1 and gradient @ move <= 1e-12


def test_pgd_with_a_parameter_per_coordinate_is_the_free_flow(rng):
    start, target = rng.normal(size=(2, 12, 2))
    model = mp.Model(lambda theta, z: theta.reshape(-1, 2)[z], lambda _, n: np.arange(n), [(None, None)] * 24)
    paper = {"steps": 20, "lengthscale": mp.schedules.exponential(2, 0.9, 0.5), "step_size": 0.3}
    result = mp.fit(model, target, start=start.ravel(), latents=12, **paper)
    free = mp.flow(target, start, summation="exact", **paper)
    np.testing.assert_allclose(result.theta.reshape(-1, 2), free.particles, atol=1e-8)
    assert result.history["residual"].max() < 1e-6


@pytest.mark.parametrize("method", ["gd", "ngd", "pgd"])
def test_a_given_step_runs_the_papers_update(method, rng):
    model, box = mp.models.get("g-and-k"), np.array([(-10, 10), (0.1, 10), (-10, 10), (0.29, 0.31)])
    data, latents, theta = model.sample([3, 1, 1, 0.5], 50), model.latent(rng, 40), np.array([2, 2, 0.5, 0.3])
    paper = {"lengthscale": lambda t: 4 - t / 2, "step_size": lambda t: 1 / (1 + t), "ridge": 1e-3, "steps": 4}
    result = mp.fit(model, data, method=method, start=theta, bounds=box, latents=latents, **paper)
    for step in range(4):
        x, jacobian, scale = (model.generate(theta, latents), model.jacobian(theta, latents)[:, 0], 4 - step / 2)
        gaps = (x - x.T) / scale
        matrix = {
            "gd": np.eye(4) * (1 - 1e-3),
            "pgd": jacobian.T @ jacobian / 40,
            "ngd": jacobian.T @ ((1 - gaps**2) * np.exp(-(gaps**2) / 2)) @ jacobian / (40 * scale) ** 2,
        }[method]
        gradient = jacobian.T @ reference.gradient(x, data, scale)[:, 0] / 40
        theta = np.clip(theta - np.linalg.solve(matrix + 1e-3 * np.eye(4), gradient) / (1 + step), *box.T)
    np.testing.assert_allclose(result.theta, theta, rtol=1e-9)
    assert result.history["lengthscale"].tolist() == [4, 3.5, 3, 2.5, 2]
    assert not result.converged


def test_the_residual_falls_with_a_richer_model_and_vanishes_for_the_sphere():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    wanted = mp.witness_gradient(circle, np.asarray(mp.read_points("moons")) + 0.5, 1.0)
    sphere = mp.models.get("sphere").jacobian([1], circle)
    affine = mp.models.get("affine").jacobian([1, 0, 0, 1, 0, 0], circle)
    assert mp.project(affine, wanted).residual < 0.8 * mp.project(sphere, wanted).residual
    history = mp.fit("sphere", "circle", start=[1], lengthscale=1).history
    assert history["residual"][0] < 1e-3
    assert history["theta"][-1] == pytest.approx(2, rel=1e-3)


def test_the_residual_is_one_at_an_interior_optimum():
    history = mp.fit("affine", "ring", lengthscale=0.5).history
    assert history["residual"][-1] > 0.999 and history["gradient_norm"][-1] > 0.01
    least = np.exp(history["log_dominance_right"]) - 0.01 * history["mmd2"].min()
    np.testing.assert_allclose(np.exp(history["log_dominance_right_misspecified"]), least, atol=1e-12)


def test_compare_starts_all_methods_from_the_same_particles():
    result = mp.compare("two-scale-mixture", "two-scales", 100, 80, lengthscale=1)
    assert all(np.array_equal(frames[0], result.frames["free"][0]) for frames in result.frames.values())
    assert list(result.mmd2) == ["free", "gd", "ngd", "pgd"]
    np.testing.assert_allclose(result.theta["pgd"], [0.5, 3], rtol=0.05)
    assert result.landscape.mmd2.min() >= -1e-9
