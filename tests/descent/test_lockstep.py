import numpy as np
import pytest

import mmdparticles as mp


def linear_model(units):
    """A shift, a stretch and a bend, with parameters in the given units."""

    def generator(theta, z):
        a, b, c, d, e = theta * units
        return np.column_stack([a + c * z[:, 0] + e * z[:, 1] ** 2, b + d * z[:, 1]])

    return mp.Model(generator, lambda rng, n: rng.normal(size=(n, 2)), [(-50 / unit, 50 / unit) for unit in units])


@pytest.mark.parametrize("units", [np.ones(5), np.array([1e-6, 1, 1e5, 1e-2, 1])])
@pytest.mark.parametrize("kernel", ["gaussian", "matern52", "energy"])
def test_the_first_moves_are_the_equations(units, kernel):
    start = np.array([1, 0.5, 0.6, 0.8, 0]) / units
    run = mp.compare(linear_model(units), "moons", 100, 3, lockstep=True, ridge=0, start=start, kernel=kernel)
    before, moves = run.frames["free"][0], {method: frames[1] - frames[0] for method, frames in run.frames.items()}
    z = (before - [1, 0.5]) / [0.6, 0.8]
    jacobian = linear_model(units).jacobian(start, z).reshape(-1, 5)
    free, history = moves["free"].ravel(), run.history["free"]
    gradient = mp.witness_gradient(before, run.target, history["lengthscale"][0], kernel=kernel)
    np.testing.assert_allclose(moves["free"], -history["step_size"][0] * gradient, atol=1e-3 * np.abs(free).max())
    projected = (jacobian / units) @ np.linalg.lstsq(jacobian / units, free)[0]
    descended = jacobian @ jacobian.T @ free / np.linalg.norm(jacobian, 2) ** 2
    for method, wanted in (("pgd", projected), ("gd", descended)):
        assert np.linalg.norm(moves[method].ravel() - wanted) < 1e-4 * np.linalg.norm(wanted)
        assert np.array_equal(run.history[method]["step_size"], history["step_size"])
        assert (run.history[method]["step_share"] == 1).all()


@pytest.mark.parametrize("given", ["nothing", "products"])
def test_with_a_parameter_for_every_coordinate_pgd_is_the_free_flow(given, rng):
    products = {"products": lambda theta, z: (lambda v: v, lambda u: u)} if given == "products" else {}
    model = mp.Model(lambda theta, z: theta.reshape(-1, 2), lambda rng, n: np.zeros(n), [(-20, 20)] * 60, **products)
    run = mp.compare(model, "ring", 30, 100, lockstep=True, methods="pgd", ridge=0, start=rng.normal(size=60))
    assert run.history["pgd"]["gap"].max() < 1e-5 and run.history["pgd"]["residual"].max() < 1e-5
    assert np.abs(run.frames["free"][-1] - run.frames["free"][0]).max() > 1


def test_a_step_is_shortened_where_a_model_bends_and_the_history_says_so():
    model = mp.Model(lambda theta, z: theta[0] ** 5 + z, lambda rng, n: rng.normal(size=n), [(-9, 9)])
    run = mp.compare(model, np.random.default_rng(0).normal(8, 1, 200), 100, 60, lockstep=True, start=[0.3])
    shares = run.history["pgd"]["step_share"]
    assert shares[0] < 0.1 and shares[-1] == 1 and run.theta["pgd"][0] ** 5 == pytest.approx(8, abs=0.4)


@pytest.mark.parametrize("lockstep", [False, True])
def test_the_gap_is_in_the_users_units(lockstep, rng):
    run = mp.compare("affine", rng.normal(size=(200, 2)) * [1, 500], 50, 10, lockstep=lockstep)
    for method, frames in run.frames.items():
        apart = np.linalg.norm(frames - run.frames["free"], axis=2)
        np.testing.assert_allclose(run.history[method]["gap"], np.sqrt(np.mean(apart**2, axis=1)))
    assert run.standardised and run.history["pgd"]["gap"][0] == 0 and run.history["pgd"]["gap"][-1] > 1


@pytest.mark.parametrize("target", ["ring", "moons", "two-scales", "two groups in other units"])
def test_the_gap_falls_up_the_ladder(target, rng):
    if " " in target:
        target = (rng.normal(size=(300, 2)) + 5 * (rng.random((300, 1)) < 0.35)) * [0.3, 40] + [2, 700]
    ladder = mp.ladder(target, knots=(0, 5, 24))
    pgd, gd = ladder.gap["pgd"], ladder.gap["gd"]
    assert pgd[0] > pgd[1] > pgd[2] and pgd[2] < pgd[0] / 5 and pgd[2] < gd[2] / 2
    assert ladder.parameters == ((2, 7, 26) if len(ladder.scales) == 1 else (6, 56, 1158))
    assert ladder.mmd2["pgd"][2] < ladder.mmd2["pgd"][0] / 10
    new = {method: np.sqrt(values) for method, values in ladder.mmd2_new.items()}
    assert (np.diff(new["pgd"]) < 0.01).all() and new["pgd"][2] < 0.7 * new["gd"][2]  # 4,000 draws leave about 0.01


def test_a_rung_is_the_comparison_with_that_warp():
    ladder = mp.ladder("moons", (4,), 80, 30, seed=2)
    comparison = mp.compare(mp.models.get("warp", knots=4), "moons", 80, 30, lockstep=True, seed=2)
    for method in ("pgd", "gd"):
        assert ladder.gap[method][0] == pytest.approx(comparison.history[method]["gap"].mean())


@pytest.mark.parametrize("knots", [0, 1, 2, 9])
def test_a_warp_starts_as_a_flow_does(knots, rng):
    data = rng.normal(size=(400, 2)) * [2, 90] + [50, -300]
    warp = mp.compare(mp.models.get("warp", knots=knots), data, 512, 1, lockstep=True, methods="pgd").frames["pgd"][0]
    flow = mp.flow(data, 20_000, 0).particles
    assert np.abs((warp.mean(axis=0) - flow.mean(axis=0)) / flow.std(axis=0)).max() < 0.05
    assert warp.std(axis=0) == pytest.approx(flow.std(axis=0), rel=0.03) and abs(np.corrcoef(warp.T)[0, 1]) < 0.05


@pytest.mark.parametrize(("seed", "lockstep"), [(0, False), (1, False), (2, True), (3, True)])
def test_a_mixture_finds_separate_groups(seed, lockstep):
    rng = np.random.default_rng(seed)
    count, dimension = rng.integers(3, 7), 1 + (seed > 0)
    places = rng.permutation(np.stack(np.meshgrid(*[np.arange(7.0)] * dimension), -1).reshape(-1, dimension))[:count]
    data = 5 * places[rng.choice(count, 800, p=rng.dirichlet([4] * count))] + 0.4 * rng.normal(size=(800, dimension))
    model = mp.models.get("normal-mixture", components=int(count))
    run = mp.compare(model, data, 150, 400 if lockstep else 120, lockstep=lockstep, methods="pgd", seed=seed)
    assert run.mmd2["pgd"] ** 0.5 < 0.05


def test_a_mixtures_weights_move_too(rng):
    data = np.r_[rng.normal(-3, 0.5, 800), rng.normal(3, 0.5, 200)]
    run = mp.compare(
        "normal-mixture", data, 100, 100, lockstep=True, start=[0.5, -2, 2, 1, 1], lengthscale=1, anneal=False
    )
    assert run.theta["pgd"] == pytest.approx([0.8, -3, 3, 0.5, 0.5], abs=0.07)


def test_a_mixture_follows_the_free_flow_to_the_ring():
    assert mp.compare(mp.models.get("normal-mixture", components=8), "ring", methods="pgd").mmd2["pgd"] ** 0.5 < 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("helix",), "one or two columns"),
        (("ring", (3, 3)), "different numbers"),
        (("ring", ()), "1 to 11"),
        (("ring", (-1,)), "at least 0"),
        (("ring", (999,)), "limit of 128"),
    ],
)
def test_a_bad_ladder_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        mp.ladder(*arguments)
