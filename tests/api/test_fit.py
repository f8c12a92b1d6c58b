import pickle
import tracemalloc

import numpy as np
import pytest
import reference

import mmdparticles as mp
from mmdparticles.experiments import cases
from mmdparticles.experiments.two_scale import exact_mmd2


def normal_model(generator, **options):
    return mp.Model(generator, lambda rng, n: rng.normal(size=(n, 1)), [(-5, 5), (0.1, 5)], names=["m", "s"], **options)


def test_the_two_scale_mixtures_closed_form_values():
    fixed = {"start": [4, 3.5], "lengthscale": 1.0, "anneal": False, "restarts": False}
    stuck = mp.fit("two-scale-mixture", "two-scales", **fixed | {"start": [2.6, 0.9]})
    assert mp.fit("two-scale-mixture", "two-scales", **fixed).history["mmd2"][0] == pytest.approx(0.142039, rel=0.01)
    assert [*stuck.theta, stuck.mmd2] == pytest.approx([2.48169, 0.77553, 0.0251656], rel=0.01)
    assert "local minimum" in stuck.reason
    assert exact_mmd2(4, 3.5, 1.0) == pytest.approx(0.142039, rel=1e-5)
    annealed = mp.fit("two-scale-mixture", "two-scales", **fixed | {"anneal": True})
    assert annealed.theta == pytest.approx([0.5, 3], rel=0.01)
    rescued = mp.fit("two-scale-mixture", "two-scales", **fixed | {"start": [2.6, 0.9], "restarts": True})
    assert rescued.restarts > 0 and rescued.theta == pytest.approx([0.5, 3], rel=0.01)


def test_published_values(real_data):
    newcomb = mp.fit("normal", real_data / "newcomb.csv", lengthscale=5)
    assert [*newcomb.theta, newcomb.mmd2] == pytest.approx([27.533, 5.049, 0.0021230], rel=0.01)
    faithful = mp.fit("normal-mixture", mp.read_points(real_data / "faithful.csv", ["waiting"]), lengthscale=5)
    assert [*faithful.theta, faithful.mmd2] == pytest.approx(
        [0.3623, 54.210, 79.993, 6.170, 5.803, 0.00026844], rel=0.01
    )
    returns = np.diff(np.log(np.asarray(mp.read_points(real_data / "Garch.csv", ["cd"]))[:, 0]))
    _, b, g, k = mp.fit("g-and-k", returns, lengthscale=0.002).theta
    assert (b, round(g, 1), round(k, 2)) == (pytest.approx(0.00172, abs=5e-6), 0.0, 0.29)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("normal", [1e6, 3]),
        ("laplace", [-4, 0.5]),
        ("cauchy", [10, 2]),
        ("uniform", [2, 5]),
        ("exponential", [1e-7]),
        ("log-normal", [3, 0.7]),
        ("gamma", [2.5, 40]),
        ("beta", [2, 5]),
        ("student-t", [5, 2, 2]),
        ("g-and-k", [3, 1, 1, 0.5]),
        ("normal-mixture", [0.2, 10, 40, 1, 2]),
        ("multivariate-normal", [5, 900, 1, 60, 80]),
        ("sphere", [3]),
    ],
)
def test_families_are_recovered(name, truth):
    result = mp.fit(name, mp.models.get(name).sample(truth, 5000, seed=3))
    assert result.converged
    assert result.theta == pytest.approx(truth, rel=0.12)


@pytest.mark.parametrize(
    "case", [cases.TWO_SCALE, cases.G_AND_K, cases.LOTKA_VOLTERRA, cases.TOGGLE_SWITCH], ids=lambda c: c.model
)
def test_random_starts_reach_the_minimum(case, rng):
    model = mp.models.get(case.model)
    latents = model.latent(np.random.default_rng(99), 30_000)
    for seed in range(4):
        data, start = case.data(seed), rng.uniform(*np.transpose(case.bounds))
        result = mp.fit(model, data, start=start, bounds=case.bounds, lengthscale=case.lengthscale, seed=seed)
        found, true = (
            mp.mmd2(model.generate(t, latents), data, case.lengthscale, summation="auto")
            for t in (result.theta, case.truth)
        )
        assert found <= true + 0.5 / case.size
        assert np.array_equal(result.history["theta"], result.history["theta"].clip(*np.transpose(case.bounds)))


@pytest.mark.parametrize("method", ["pgd", "ngd", "gd"])
@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1), (0, 1e-12), (-3e12, 1e12)])
def test_a_fit_follows_shift_and_scale(shift, scale, method, rng):
    data = rng.standard_t(3, 200)
    plain, moved = (mp.fit("normal", values, method=method).theta for values in (data, shift + scale * data))
    assert (moved - [shift, 0]) / scale == pytest.approx(plain, abs=1e-4)


def test_corrupted_lotka_volterra():
    estimates = [
        mp.fit("lotka-volterra", cases.corrupted_lotka_volterra(0.35, s), lengthscale=30, start=[60, 60]).theta
        for s in range(3)
    ]
    np.testing.assert_allclose(estimates, [[100, 120]] * 3, rtol=0.1)


def test_a_large_network_never_holds_its_jacobian():
    model, ring = mp.models.get("network", hidden=(98, 98)), mp.GaussianMixture(reference.RING, 0.04)
    mp.fit("network", "ring", steps=1)  # compile first
    tracemalloc.start()
    result = mp.fit(model, "ring", lengthscale=0.3, steps=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result.theta) > 10_000 and peak < 0.25 * (2048 * 2 * 10_000 * 8)
    assert mp.mmd2(result.sample(5000), ring, 0.3) < np.mean(
        [mp.mmd2(ring.sample(500, s), ring, 0.3) for s in range(10)]
    )


def test_own_models_with_each_kind_of_jacobian(rng):
    def generator(theta, z):
        z *= theta[1]  # writing to its argument must not spoil the latents
        return (theta[0] + z)[:, 0]

    data = rng.normal(1, 2, 300)
    kinds = [
        {},
        {"jacobian": lambda _, z: np.column_stack([np.ones(len(z)), z])},
        {"products": lambda _, z: (lambda v: v[0] + v[1] * z, lambda u: [u.sum(), (u * z).sum()])},
    ]
    for options in kinds:
        result = mp.fit(normal_model(generator, **options), data)
        assert result.converged and result.theta == pytest.approx(mp.fit("normal", data).theta, abs=0.02)


def test_a_schedule_without_a_step_size_is_followed_step_by_step(rng):
    schedule = mp.schedules.exponential(5, 0.99, final=2)
    result = mp.fit("normal", rng.normal(size=100), lengthscale=schedule)
    assert result.converged and result.iterations > 90
    assert result.history["lengthscale"].tolist() == [schedule(step) for step in range(result.iterations + 1)]


def test_bounds_hold_and_are_reported(rng):
    result = mp.fit("normal", rng.normal(size=200), bounds=[(0.5, 2), (1.5, 1.5)])
    assert result.theta.tolist() == [0.5, 1.5] and "on a bound: mean;" in result.reason


def test_a_nan_only_shortens_the_step(rng):
    met = []

    def generator(theta, z):
        met.append(theta[1] > 2.2)
        return theta[0] + theta[1] * z + (np.nan if met[-1] else 0)

    data = rng.normal(4, 2, 500)
    result = mp.fit(normal_model(generator), data, start=[-4, 2.19])
    assert any(met) and result.converged and result.theta == pytest.approx(mp.fit("normal", data).theta, abs=0.03)


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (lambda theta, z: 1 / 0, "raised ZeroDivisionError at m = 0 and s = 2.55"),
        (lambda theta, z: z[:3], r"returned \(3, 1\) at m = 0"),
        (lambda theta, z: None, "at m = 0"),
        (lambda theta, z: z * np.nan, "returned NaN at m = 0 and s = 2.55"),
        (lambda theta, z: np.hstack([z, z]), "Mismatched dimensions"),
    ],
)
def test_a_faulty_generator_is_named_with_its_parameters(generator, message):
    with pytest.raises(ValueError, match=message):
        mp.fit(normal_model(generator), [1.0, 2.0, 4.0])


def test_a_fit_that_did_not_converge_says_so(rng):
    data, once = rng.normal(3, 1, 300), {"anneal": False, "restarts": False}
    wrong = normal_model(lambda t, z: t[0] + t[1] * z, jacobian=lambda _, z: -np.column_stack([np.ones(len(z)), z]))
    results = {
        "had not settled": mp.fit("normal", data, start=[1, 3], steps=1, **once),
        "too far from the data": mp.fit("normal", data, start=[500, 1], **once),
        "step_size": mp.fit("normal", data, step_size=1e9, steps=5),
        "no derivative": mp.fit(normal_model(lambda t, z: np.round(t[0] + 0.1) + z), data, **once),
        "Jacobian is wrong": mp.fit(wrong, data, **once),
    }
    for reason, result in results.items():
        assert not result.converged and reason in result.reason and "NOT converged" in str(result)


@pytest.mark.parametrize("data", [[5.0], [2.0] * 30, [0.0] * 90 + [1.0, 2.0, 3.0]], ids=["one", "equal", "ties"])
@pytest.mark.parametrize("name", ["normal", "g-and-k", "normal-mixture"])
def test_awkward_data(name, data):
    result = mp.fit(name, data)
    assert np.median(result.sample(500)) == pytest.approx(np.median(data), abs=0.15 * result.lengthscale)


def test_a_result_does_not_share_the_callers_array(rng):
    data = rng.normal(size=50)
    result = mp.fit("normal", data)
    data *= 100
    assert result.history["mmd2"][-1] == pytest.approx(result.mmd2)


def test_weights_act_as_repeats_and_results_pickle():
    values, counts = np.array([0.0, 1, 2, 4, 9]), [3, 5, 4, 1, 0]
    weighted = pickle.loads(pickle.dumps(mp.fit("normal", values, weights=counts, lengthscale=2)))
    assert weighted.theta == pytest.approx(mp.fit("normal", np.repeat(values, counts), lengthscale=2).theta, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("normal", {"method": "adam"}, "Unknown method"),
        ("normal", {"bounds": [(0, 1)]}, "each of mean and sd"),
        ("normal", {"bounds": [(0, 1), (1, 2)], "start": [5, 1]}, "mean = 5 is outside"),
        ("normal", {"bounds": [(None, None), (-1, 2)]}, "sd lies between 0"),
        ("normal", {"fresh": True}, "give a step_size"),
        ("normal", {"method": "ngd", "kernel": "laplace"}, "two derivatives"),
        (
            "log-normal",
            {"step_size": 1e9, "start": [-1, 1], "bounds": [(None, None), (0, None)]},
            "diverged.*step_size",
        ),
        ("lotka-volterra", {}, "2 columns, but the data have 1"),
        ("beta", {}, "between 0 and 1"),
        (abs, {}, "mp.Model"),
    ],
)
def test_bad_settings_are_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        mp.fit(model, [1.0, 2.0, 4.0], **options)


def test_a_ridge_may_be_a_schedule_and_gd_says_that_it_has_none(rng, caplog):
    data, latents = rng.normal(1, 2, 50), rng.normal(size=(40, 1))
    model, theta = mp.models.get("normal"), np.array([0.0, 1.0])
    given = {"start": theta, "latents": latents, "lengthscale": 2, "anneal": False, "step_size": 0.5, "steps": 3}
    result = mp.fit(model, data, ridge=lambda step: 2 - step, **given)
    for ridge in (2, 1, 0):
        gradient = mp.witness_gradient(model.generate(theta, latents), data, 2)
        theta = theta - 0.5 * mp.project(model.jacobian(theta, latents), gradient, ridge).update
    assert result.theta == pytest.approx(theta) and "ridge" not in caplog.text
    mp.fit(model, data, method="gd", ridge=1, **given)
    assert "GD has no ridge" in caplog.text
