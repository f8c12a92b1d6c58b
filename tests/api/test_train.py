"""Training: its pieces against NumPy, and its results on rows that it has not seen."""

import json
import tracemalloc

import numpy as np
import pytest
import reference

import mmdparticles as mp
from mmdparticles.descent.forces.batches import BatchMMD
from mmdparticles.descent.parametric.adam import Adam

SMALL = mp.models.get("network", hidden=(16, 16), latent_size=3, activation="silu")


def table(rng, count=300):
    """Two groups, in mixed units and far from the origin, beside a constant column."""
    groups = rng.normal(size=(count, 2)) * 0.3 + 2 * rng.integers(2, size=(count, 1))
    return np.column_stack([groups * [1e-3, 40] + [0, 1.7e9], np.full(count, 0.3)])


@pytest.fixture(scope="module")
def net():
    return mp.train(table(np.random.default_rng(0)), 300, SMALL)


@pytest.mark.parametrize("activation", ["tanh", "silu"])
@pytest.mark.parametrize("hidden", [(5, 3), (64, 32)])
def test_a_networks_products_agree_with_finite_differences(activation, hidden, rng):
    model = mp.models.get("network", hidden=hidden, dimension=3, latent_size=4, activation=activation)
    theta, change = 0.4 * rng.normal(size=(2, len(model.names)))
    latents, motion = model.latent(rng, 128), rng.normal(size=(128, 3))
    jacobian = model.draw(theta, latents).jacobian()
    wanted = (model.generate(theta + 1e-6 * change, latents) - model.generate(theta - 1e-6 * change, latents)) / 2e-6
    np.testing.assert_allclose(jacobian.push(change), wanted, atol=1e-6)
    assert jacobian.pull(motion) @ change == pytest.approx(np.sum(motion * wanted), rel=1e-6)
    single = model.draw(theta.astype("f"), latents.astype("f")).jacobian()
    np.testing.assert_allclose(single.pull(motion), jacobian.pull(motion), atol=1e-3)


def test_for_one_layer_the_kronecker_step_is_the_exact_projection(rng):
    model = mp.models.get("network", hidden=(), dimension=3, latent_size=4)
    theta, latents, wanted = rng.normal(size=15), model.latent(rng, 50), rng.normal(size=(50, 3))
    jacobian = model.draw(theta, latents).jacobian()
    factors = jacobian.factors([np.tile(axis, (50, 1)) for axis in np.eye(3)])
    step = jacobian.by_factors([one.inverted(0, float) for one in factors], jacobian.pull(wanted) / 50)
    np.testing.assert_allclose(step, mp.project(model.jacobian(theta, latents), wanted).update)


def test_the_force_leaves_out_a_draws_pair_with_itself(rng):
    data = rng.normal(size=(40, 2))
    objective = mp.fit("affine", data, latents=30, steps=0, restarts=False).way.objective
    position = objective.at(np.array([1.0, 0, 0, 1, 1, 0]), 0.5)
    x, wanted = position.particles.points, 0
    for lengthscale, share in ((0.5, 1), (1.5, 0.3)):
        (own, repulsion), (other, attraction) = (reference.sums(x, y, lengthscale) for y in (x, data))
        density = np.maximum((30 * own - 1) / 29, other).mean()
        wanted += share * lengthscale**2 * (attraction - repulsion * 30 / 29) / density
    np.testing.assert_allclose(BatchMMD(objective.workspace, 30, 0).on_model(position, 0).move, wanted, atol=1e-4)


def test_adams_first_steps(rng):
    first, second = rng.normal(size=(2, 5))
    adam = Adam()
    np.testing.assert_allclose(adam.update(first), np.sign(first))
    wanted = (0.9 * first + second) / 1.9 / np.sqrt((0.99 * first**2 + second**2) / 1.99)
    np.testing.assert_allclose(adam.update(second), wanted)


def test_pgd_learns_the_ring_and_gd_lags():
    pgd, gd = (mp.train("ring", 1000, method=method).score().excess for method in ("pgd", "gd"))
    assert pgd < 0.15
    assert gd > 2 * pgd


def test_draws_are_in_the_users_units(net):
    draws, data = net.sample(2000), net.target.values
    np.testing.assert_allclose((draws.mean(axis=0) - data.mean(axis=0))[:2] / data.std(axis=0)[:2], 0, atol=0.15)
    np.testing.assert_allclose(draws.std(axis=0)[:2], data.std(axis=0)[:2], rtol=0.15)
    assert (draws[:, 2] == 0.3).all()
    assert np.array_equal(
        draws, mp.models.get(**SMALL.built_with | {"name": "network", "dimension": 3}).sample(net.theta, 2000)
    )


def test_the_history(net):
    history = net.history
    assert len(history["iteration"]) == 101
    assert (np.diff(history["seconds"]) > 0).all()
    for key, rows in (("mmd2", net.target), ("mmd2_held_out", net.context.held_out)):
        wanted = mp.mmd2(net.particles / net.scales, rows.values / net.scales, net.lengthscale)
        assert history[key][-1] == pytest.approx(wanted, rel=0.01)


def test_it_reopens_and_goes_on(net, tmp_path):
    again = mp.load(net.save(tmp_path / "a.npz"))
    assert (str(again), again.rows(), again.names) == (str(net), net.rows(), net.names)
    more = mp.train(table(np.random.default_rng(0)), 5, start=again)
    np.testing.assert_allclose((more.frames[0] - net.frames[-1]) / net.scales, 0, atol=1e-4)
    assert more.history["lengthscale"][0] == net.lengthscale


@pytest.mark.parametrize("view", [None, "pairs"])
def test_it_is_drawn_alone_and_beside_a_flow(net, view, tmp_path):
    both = mp.side_by_side({"free": mp.flow(net.target, 30, 5), "PGD": net})
    for name, result in (("a.png", net), ("b.png", both)):
        assert result.save(tmp_path / name, view=view).stat().st_size > 5000


def test_wide_data_are_learnt_in_their_principal_components(rng):
    stack = (rng.normal(size=(300, 3)) @ rng.normal(size=(3, 144)) + 0.01 * rng.normal(size=(300, 144))).reshape(
        -1, 12, 12
    )
    net = mp.train(stack, 60, SMALL)
    assert net.sample(3).shape == (3, 144)
    assert net.history["mmd2"][-1] < net.history["mmd2"][0] / 5


def products(theta, z):
    return lambda v: v[:2] + v[2:] * z, lambda u: np.r_[u.sum(axis=0), (u * z).sum(axis=0)]


@pytest.mark.parametrize("method", ["pgd", "gd", "adam"])
@pytest.mark.parametrize("given", [{}, {"products": products}], ids=["dense", "products"])
def test_any_model_trains(method, given, rng):
    bounds = [(-9, 9)] * 2 + [(0.1, 5), (1, 1)]
    model = mp.Model(lambda t, z: t[:2] + t[2:] * z, lambda rng, n: rng.normal(size=(n, 2)), bounds, **given)
    data = rng.normal([1, -1], [2, 1], (1000, 2))
    net = mp.train(data, 100, model, method, 0.05 if method == "adam" else None, draws=128, holdout=0)
    np.testing.assert_allclose(net.theta, [1, -1, 2, 1], atol=0.25)


@pytest.mark.parametrize(
    "force", ["drift", "sinkhorn", "sliced", lambda x, y, _: y.mean(axis=0) - x.mean(axis=0) + 0 * x]
)
def test_every_force_trains(force, rng):
    data = rng.normal([30, 50], [2, 1], (200, 2))
    start = mp.train(data - 1, 0, SMALL, holdout=0).theta
    net = mp.train(data, 60, SMALL, force=force, draws=64, start=start, holdout=0)
    np.testing.assert_allclose(net.sample(2000).mean(axis=0), data.mean(axis=0), atol=0.4)


def test_weights_count_and_wild_values_do_not(rng):
    data = np.r_[rng.normal(-3, 1, 400), rng.normal(3, 1, 400), [1e30] * 40]
    net = mp.train(data, 200, SMALL, weights=np.r_[[1] * 400, [9] * 400, [5] * 40], holdout=0)
    assert np.mean(net.sample(2000) > 0) == pytest.approx(0.9, abs=0.06)
    assert "too far from the rest" in net.notes[0]


def test_a_note_says_when_the_two_mmds_part(net, rng):
    assert "parts from" in " ".join(mp.train(rng.normal(size=(60, 6)), 400, draws=128, holdout=0.6).notes)
    assert "parts from" not in " ".join(net.notes)


@pytest.mark.parametrize("rate", [30, 1e12])
def test_a_run_that_blows_up_says_so(rate):
    net = mp.train("ring", 60, method="adam", step_size=rate, draws=32)
    assert "blew up" in " ".join(net.notes)
    assert np.isfinite(net.sample(10)).all()


def test_ctrl_c_keeps_the_model_so_far():
    def schedule(step):
        if step == 25:
            raise KeyboardInterrupt
        return 1.0

    with pytest.raises(mp.Interrupted) as caught:
        mp.train("ring", 1000, SMALL, lengthscale=schedule)
    assert caught.value.result.steps == 24


def test_memory_does_not_grow_with_the_steps():
    peaks = []
    for steps in (100, 100, 500):
        tracemalloc.start()
        mp.train("ring", steps, SMALL, draws=16, batch=16, holdout=0, lengthscale=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": "ngd"}, "pgd, gd or adam"),
        ({"draws": 10**9}, "over the limit"),
        ({"batch": 1}, "at least 2"),
        ({"step_size": -1}, "positive"),
        ({"start": [1, 2]}, "start must hold"),
        ({"data": np.ones((50, 2))}, "all the same"),
    ],
)
def test_bad_input_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        mp.train(**{"data": "ring", "steps": 1} | given)


def test_the_commands(command):
    line = "train moons --steps 3 --hidden 4,5 --method adam --json -o a.npz -o a.csv"
    printed = json.loads(command(*line.split())[1])
    assert printed["parameters"] == 9 * 4 + 5 * 5 + 6 * 2
    assert printed["score"]["mmd2"] == mp.load("a.npz").score().mmd2
    assert len(command("sample", "a.npz", "-n", 100)[1].splitlines()) == 101
