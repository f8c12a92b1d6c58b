"""Boxes that make room, and a result that leads with what is wrong."""

import numpy as np
import pytest
from scipy.special import ndtr

import mmdparticles as mp


def normals(width):
    return lambda rng, n: rng.normal(size=(n, width))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "truth", "highest"), [("uniform", [0, 1], -0.1), ("beta", [1, 2], -0.03)])
def test_g_and_k_has_light_tails_while_its_quantiles_rise(name, truth, highest, seed):
    result = mp.fit("g-and-k", mp.models.get(name).sample(truth, 800, seed))
    quantiles = mp.models.get("g-and-k").generate(result.theta, np.linspace(-5, 5, 2001))[:, 0]
    assert -0.5 < result.theta[3] < highest and (np.diff(quantiles) > 0).all()


@pytest.mark.parametrize(
    ("name", "truth", "place"), [("student-t", [0, 1, 0.3], 2), ("g-and-k", [0, 1, 0, 3], 3)], ids=["df", "k"]
)
def test_a_default_bound_is_widened_and_a_given_one_is_not(name, truth, place):
    data = mp.models.get(name).sample(truth, 1000)
    assert mp.fit(name, data).theta[place] == pytest.approx(truth[place], rel=0.33)
    box = [(value - 0.5, value + 0.5) for value in truth]
    box[place] = (0.5, 2)
    held = mp.fit(name, data, bounds=box)
    assert np.array_equal(held.bounds, box) and str(held).startswith("WARNING, on a bound")


@pytest.mark.parametrize("seed", range(1, 4))
@pytest.mark.parametrize(("name", "truth"), [("student-t", [0, 1, 0.3]), ("log-normal", [0, 4])])
def test_the_dents_of_a_very_heavy_tail_do_not_stop_a_fit(name, truth, seed):
    data = mp.models.get(name).sample(truth, 1000, seed)
    informed = mp.fit(name, data, start=truth, anneal=False, restarts=False, bounds=[(v - 0.25, v + 1) for v in truth])
    assert mp.fit(name, data).mmd2 < 1.08 * informed.mmd2


@pytest.mark.parametrize("df", [0.5, 0.50037, 0.503, 0.52])
def test_a_fit_that_begins_in_the_dents_beside_a_default_bound_crosses_it(df):
    data = mp.models.get("student-t").sample([0, 1, 0.3], 1000)
    assert mp.fit("student-t", data, start=[0.294, 2.774, df], anneal=False).theta[2] == pytest.approx(0.3, abs=0.07)


def test_an_end_a_hair_from_a_given_bound_is_said_to_be_on_it():
    data = mp.models.get("student-t").sample([0, 1, 0.3], 1000)
    result = mp.fit("student-t", data, start=[0.294, 2.774, 0.50037], anneal=False, bounds=[(-5, 5), (1, 9), (0.5, 60)])
    assert result.reason.startswith("on a bound: df")


def test_intervals_cross_a_default_bound():
    result = mp.fit("g-and-k", mp.models.get("g-and-k").sample([0, 1, 0, 0.03], 300, 3))
    assert result.intervals(0.9, 19)[3, 0] < 0


@pytest.mark.parametrize(
    ("name", "loose"), [("normal", "sd"), ("gamma", "shape and scale"), ("student-t", "scale and df")]
)
def test_constant_data_settle_only_a_location(name, loose):
    result = mp.fit(name, np.full(50, 3.0))
    assert not result.converged and str(result).startswith(f"NOT converged, not settled by the data: {loose};")


@pytest.mark.parametrize(
    "model",
    [
        mp.Model(lambda t, z: t[0] + t[1] + t[2] * z, normals(1), [(-5, 5), (-5, 5), (0.1, 9)]),
        mp.Model(lambda t, z: t[2] + z @ t[:2], normals(2), [(0.1, 3), (0.1, 3), (-5, 5)]),
        mp.Model.from_simulator(lambda t, n, rng: rng.normal(t[0] + t[1], t[2], n), [(-5, 5), (-5, 5), (0.1, 9)]),
    ],
    ids=["sum", "squares", "simulator"],
)
def test_parameters_that_trade_off_are_named(model, rng):
    assert "not settled by the data: theta1 and theta2;" in mp.fit(model, rng.normal(1, 2, 200)).reason


@pytest.mark.parametrize(("lengthscale", "room"), [(0.3, 1), (0.1, 1), (0.3, 20)])
def test_a_line_is_settled_at_a_small_lengthscale(lengthscale, room, rng):
    x = rng.uniform(0, 10, 30)
    line = mp.Model(
        lambda t, z: np.c_[z[:, 0], t[0] + t[1] * z[:, 0] + t[2] * z[:, 1]],
        lambda rng, n: np.c_[np.resize(x, n), rng.normal(size=n)],
        [(-50 * room, 50 * room), (-10 * room, 10 * room), (0.01, 20 * room)],
    )
    result = mp.fit(line, np.c_[x, rng.normal(2 + 0.5 * x, 0.5)], lengthscale=lengthscale, latents=600)
    assert result.theta[1] == pytest.approx(0.5, abs=0.1) and "not settled" not in result.reason


def test_converged_stands_alone_only_when_nothing_is_wrong(rng, tmp_path):
    right, wrong = mp.fit("normal", rng.normal(size=200)), mp.fit("normal", rng.exponential(size=200))
    assert "\nConverged after" in str(right) and "WARNING" not in str(right)
    assert str(wrong).startswith("WARNING, the model does not fit") and "Converged" not in str(wrong)
    assert str(mp.load(wrong.save(tmp_path / "wrong.npz"))) == str(wrong)


def test_advice_names_only_what_has_not_been_tried(rng):
    data = np.r_[rng.normal(size=100), rng.normal(9, 1, 60)]
    assert "outliers=True" in mp.fit("normal", data).reason
    assert "outliers=True" not in mp.fit("normal", data, outliers=True).reason
    beyond = mp.Model(lambda t, z: t[0] + z, normals(1), [(1e6, 2e6)])
    tried, untried = (mp.fit(beyond, data, anneal=anneal).reason for anneal in (True, False))
    assert "too far from the data" in tried and "anneal" not in tried and "allow annealing" in untried


def test_a_correct_model_is_seldom_said_not_to_fit():
    copula = mp.Model(lambda t, z: ndtr(z @ [[1, t[0]], [0, (1 - t[0] ** 2) ** 0.5]]), normals(2), [(-0.99, 0.99)])
    fits = [mp.fit(copula, copula.sample([0.6], 60, s), latents=199, restarts=False, seed=s) for s in range(60)]
    fits += [mp.fit("exponential", mp.models.get("exponential").sample([2], 100, s)) for s in range(60)]
    assert sum("does not fit" in fit.reason for fit in fits) <= 5


def test_a_shorter_lengthscale_is_advised_only_where_it_can_help(rng):
    data = rng.normal(1, 2, 200)
    ridge = mp.Model(lambda t, z: t[0] + t[1] + 2 * z, normals(1), [(-5, 5)] * 2)
    two_spreads = mp.Model.from_simulator(
        lambda t, n, rng: rng.normal(1, t[0], n) + t[1] * rng.choice([-1, 1], n), [(0.1, 3), (0, 3)]
    )
    assert "shorter lengthscale" in mp.fit(two_spreads, data, lengthscale=10).reason
    assert "shorter lengthscale" not in mp.fit(ridge, data).reason
