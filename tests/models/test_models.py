import numpy as np
import pytest
from scipy import stats

import mmdparticles as mp

TOGGLE = [22, 12, 4, 4.5, 325, 0.25, 0.15]
CASES = [
    ("normal", {}, [1, 2], stats.norm(1, 2)),
    ("laplace", {}, [1, 2], stats.laplace(1, 2)),
    ("cauchy", {}, [1, 2], stats.cauchy(1, 2)),
    ("uniform", {}, [1, 4], stats.uniform(1, 3)),
    ("exponential", {}, [3], stats.expon(scale=3)),
    ("log-normal", {}, [1, 0.5], stats.lognorm(0.5, scale=np.e)),
    ("gamma", {}, [0.4, 2], stats.gamma(0.4, scale=2)),
    ("gamma", {}, [300, 2], stats.gamma(300, scale=2)),
    ("beta", {}, [0.6, 3], stats.beta(0.6, 3)),
    ("beta", {}, [40, 7], stats.beta(40, 7)),
    ("student-t", {}, [1, 2, 1.5], stats.t(1.5, 1, 2)),
    ("student-t", {}, [1, 2, 40], stats.t(40, 1, 2)),
    ("g-and-k", {}, [3, 1, 1, 0.5], None),
    ("two-scale-mixture", {}, [0.5, 3], None),
    ("normal-mixture", {}, [0.3, -1, 2, 0.5, 1], None),
    ("normal-mixture", {"components": 3, "dimension": 2}, [0.2, 0.3, 0, 0, 2, 1, 3, -1, 1, 0.5, 0.7, 1, 1, 2], None),
    ("multivariate-normal", {}, [1, 2, 1, 0.5, 2], None),
    ("lotka-volterra", {}, [100, 120], None),
    ("toggle-switch", {}, TOGGLE, None),
    ("toggle-switch", {"horizon": 7}, [3, 30, 0.5, 1, 260, 0.45, 0.38], None),
    ("sphere", {"dimension": 3}, [2], None),
    ("affine", {}, [1, 2, 3, 4, 5, 6], None),
    ("warp", {"knots": 2}, np.sin(np.arange(14)), None),
    ("network", {"hidden": (3, 4)}, np.sin(np.arange(35)), None),
]


def test_every_model_has_a_case():
    counts = {"poisson", "negative-binomial"}  # which have no derivative to compare with: see test_counts.py
    assert {case[0] for case in CASES} | counts == set(mp.models.names())


@pytest.mark.parametrize(("name", "options", "theta", "law"), CASES, ids=[case[0] for case in CASES])
def test_jacobian_and_distribution(name, options, theta, law, rng):
    model, theta = mp.models.get(name, **options), np.array(theta, float)
    latents = model.latent(rng, 101)
    jacobian = model.jacobian(theta, latents)
    for place, step in enumerate(1e-6 * np.diag(np.maximum(np.abs(theta), 1))):
        slope = (model.generate(theta + step, latents) - model.generate(theta - step, latents)) / (2 * step[place])
        np.testing.assert_allclose(jacobian[..., place], slope, rtol=1e-4, atol=1e-6 * max(np.abs(slope).max(), 1))
    if law is not None:
        assert stats.kstest(model.sample(theta, 4000)[:, 0], law.cdf).pvalue > 0.01


def test_toggle_switch_is_the_papers_recursion(rng):
    def positive(mean, sd, level):
        return stats.truncnorm.ppf(level, -mean / sd, np.inf, mean, sd)

    levels = rng.random((200, 41))
    a1, a2, b1, b2, mu, sigma, gamma = TOGGLE
    u = v = np.full(200, 10.0)
    for t in range(20):
        u, v = (
            positive(u + a1 / (1 + v**b1) - (1 + 0.03 * u), 0.5, levels[:, 1 + 2 * t]),
            positive(v + a2 / (1 + u**b2) - (1 + 0.03 * v), 0.5, levels[:, 2 + 2 * t]),
        )
    found = mp.models.get("toggle-switch", horizon=20).generate(TOGGLE, -np.log1p(-levels))
    np.testing.assert_allclose(found[:, 0], positive(mu + u, mu * sigma / u**gamma, levels[:, 0]), rtol=1e-8)


def test_lotka_volterra_is_the_papers_recursion(rng):
    noise, state = rng.normal(size=(20, 50, 3)), np.tile([100.0, 120.0], (20, 1))
    for t in range(50):
        rates = np.column_stack([5 * state[:, 0], 0.025 * state.prod(axis=1), 6 * state[:, 1]]) / 50
        state = state + (rates + np.sqrt(rates) * noise[:, t]) @ [[1, 0], [-1, 1], [0, -1]]
    np.testing.assert_allclose(mp.models.get("lotka-volterra").generate([100, 120], noise.reshape(20, -1)), state)


def test_g_and_k_is_the_papers_formula():
    z = np.linspace(-3, 3, 9)
    expected = 3 + 2 * (1 + 0.8 * (1 - np.exp(-1.5 * z)) / (1 + np.exp(-1.5 * z))) * (1 + z**2) ** 0.5 * z
    np.testing.assert_allclose(mp.models.get("g-and-k").generate([3, 2, 1.5, 0.5], z)[:, 0], expected)


def test_mixtures_follow_their_law():
    law = mp.GaussianMixture([[0, 0], [9, 1]], [np.diag([1, 0.25]), np.diag([0.49, 4])], [0.2, 0.8])
    sample = mp.models.get("normal-mixture", dimension=2).sample([0.2, 0, 0, 9, 1, 1, 0.5, 0.7, 2], 5000)
    assert mp.mmd2(sample, law, 1.0) < 3 / 5000
    sample = mp.models.get("two-scale-mixture").sample([0.5, 3], 5000)
    assert mp.mmd2(sample, mp.GaussianMixture([-0.25, 0.25], [0.25, 9]), 1.0) < 3 / 5000


def test_finite_differences_stay_inside_the_box(rng):
    model = mp.Model(lambda t, z: np.sqrt(t[0] - 1) ** 2 * z + t[1] ** 2, lambda r, n: r.random(n), [(1, 2), (0, 5)])
    z = model.latent(rng, 5)
    np.testing.assert_allclose(model.jacobian([1, 3], z)[:, 0], np.column_stack([z, np.full(5, 6)]), rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mp.models.get("gandk"), "Did you mean g-and-k"),
        (lambda: mp.models.get("normal", horizon=3), "no option 'horizon'"),
        (lambda: mp.models.get("normal").sample([0, -1], 5), "sd lies between 0 and inf, but theta has -1"),
        (lambda: mp.models.get("normal").sample([0], 5), "each of mean and sd"),
        (lambda: mp.models.get("toggle-switch").generate(TOGGLE, np.ones((3, 4))), r"shape \(n, 101\)"),
        (lambda: mp.Model(abs, abs, [(1, 0)]), "low ≤ high"),
        (lambda: mp.Model(abs, None, [(0, 1)]), "latent must be a function"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("theta", [[0, 1], [1e-4, 0.2], [-5, 5]])
@pytest.mark.parametrize(
    "generator",
    [
        lambda t, z: np.float32(3) + np.float32(t[0]) + np.float32(t[1]) * z.astype(np.float32),
        lambda t, z: (1000 + t[0] + t[1] * z).astype(np.float32),
        lambda t, z: (3 + t[0] + t[1] * z).astype(np.float32).tolist(),
    ],
    ids=["throughout", "far from zero", "as float64 again"],
)
def test_finite_differences_suit_single_precision(generator, theta, rng):
    model, z = mp.Model(generator, lambda rng, n: rng.normal(size=n), [(-5, 5), (0.1, 5)]), rng.normal(size=50)
    assert model.jacobian(theta, z)[:, 0] == pytest.approx(np.c_[np.ones(50), z], abs=0.01)
