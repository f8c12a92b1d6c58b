import numpy as np
import pytest
import reference
from scipy.spatial import KDTree

import mmdparticles as mp


@pytest.mark.parametrize(("count", "most"), [(100, 0.0340), (300, 0.0105)])
def test_the_ring(count, most):
    runs = [mp.flow("ring", count, 400, lengthscale=0.1, seed=seed) for seed in range(5)]
    found = [reference.ring_mmd(run.particles, 0.1) for run in runs]
    assert np.median(found) <= most
    assert runs[0].mmd2 == pytest.approx(found[0] ** 2)


def test_a_fixed_lengthscale_strands_particles():
    def stranded(anneal):
        return np.mean(
            KDTree(reference.RING).query(mp.flow("ring", 100, lengthscale=0.1, anneal=anneal).particles)[0] > 0.7
        )

    assert stranded(False) > 0.25
    assert stranded(True) == 0


def assert_good(run, data):
    x, y = run.particles / run.scales, data / run.scales
    distinct = np.unique(y, axis=0)
    rank = max(2, 2 * len(distinct) // len(x))
    lengthscale = np.median(KDTree(distinct).query(distinct, [rank + 1])[0])
    draws = [y[np.random.default_rng(seed).integers(len(y), size=len(x))] for seed in range(10)]
    assert mp.mmd2(x, y, lengthscale) <= 0.3**2 * np.mean([mp.mmd2(draw, y, lengthscale) for draw in draws])
    assert np.mean(KDTree(y).query(x)[0] > 3 * lengthscale) < 0.01


@pytest.mark.parametrize(("scale", "away"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1000)])
@pytest.mark.parametrize(
    ("name", "where"), [("faithful", None), ("datasaurus_dozen", "dataset=dino"), ("penguins", None)]
)
def test_real_data(real_data, name, where, scale, away, rng):
    data = np.asarray(mp.read_points(real_data / f"{name}.csv", where=where)) * scale
    start = data.mean(axis=0) + data.std(axis=0) * (away + rng.normal(size=(500, data.shape[1])))
    assert_good(mp.flow(data, start if away else None), data)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_uneven_clusters_at_any_scale(scale, rng):
    data = np.vstack([rng.normal(size=(200, 2)), 0.2 * rng.normal(size=(60, 2)) + 6]) * scale
    assert_good(mp.flow(data), data)


def test_given_schedules_are_followed_exactly(rng):
    x, y = rng.normal(size=(2, 30, 2))
    paper = {"lengthscale": mp.schedules.exponential(2, 0.5, 0.3), "step_size": mp.schedules.polynomial(0.4, 0.1)}
    run = mp.flow(y, x, 5, summation="exact", **paper)
    for step in range(5):
        lengthscale, row = max(0.3, 2 * 0.5**step), {key: values[step] for key, values in run.history.items()}
        force = np.square(reference.gradient(x, y, 0.3)).sum(axis=1).mean()
        assert row["mmd2_current"] == pytest.approx(reference.mmd2(x, y, lengthscale))
        assert row["log_dominance_left"] == pytest.approx(np.log((lengthscale / 0.3) ** 2 * force))
        assert row["log_dominance_right"] == pytest.approx(np.log(0.01 * reference.mmd2(x, y, 0.3)))
        x = x - 0.4 / (1 + step) ** 0.1 * reference.gradient(x, y, lengthscale)
    np.testing.assert_allclose(run.particles, x)
    assert mp.flow(y, x, 4, lengthscale=lambda t: 5 - t).history["lengthscale"].tolist() == [5, 4, 3, 2, 1]


def test_the_iterator_gives_the_same_flow_in_frozen_states():
    states = list(mp.Flow("moons", 50, 20))
    assert [state.iteration for state in states] == list(range(21))
    assert np.array_equal(states[-1].particles, mp.flow("moons", 50, 20).particles)
    assert np.array_equal(states[3].particles + states[3].velocity, states[4].particles)
    with pytest.raises(ValueError, match="read-only"):
        states[0].particles[0] = 0


@pytest.mark.parametrize(
    "options",
    [{"batch": 100}, {"noise": 0.5}, {"precondition": False}, {"dtype": "float64"}]
    + [{"kernel": kernel} for kernel in ("matern32", mp.Matern(2.2), "imq", "laplace", "energy")],
    ids=str,
)
def test_every_option_beats_independent_draws(options):
    target = np.asarray(mp.read_points("moons"))
    run, plain = mp.flow(target, 150, **options), mp.flow(target, 150)
    assert mp.mmd2(run.particles, target, 0.3) < 0.25 / 150
    assert not np.array_equal(run.particles, plain.particles)


def test_weights_set_the_shares():
    run = mp.flow([0.0, 10.0, 20.0], 100, weights=[3, 0, 1], lengthscale=1.0)
    assert np.histogram(run.particles, [-1, 1, 19, 21])[0] == pytest.approx([75, 0, 25], abs=1)


def test_uneven_columns_are_standardised_and_given_back(rng):
    data = rng.normal(size=(200, 2)) * [1, 1000] + [5, 0]
    run = mp.flow(data, 100)
    assert run.standardised and "Standardised" in run.notes[0]
    np.testing.assert_allclose(run.particles.std(axis=0), data.std(axis=0), rtol=0.1)
    assert not mp.flow(data, 10, 1, lengthscale=1.0).standardised
    assert not mp.flow(data, 10, 1, standardise=False).standardised
    assert not mp.flow(mp.text_points("a long word"), 10, 1).standardised


AWKWARD = {
    "one point": [[3.0, 4.0]],
    "all equal": np.full((20, 2), 7.0),
    "all zero": np.zeros((5, 1)),
    "mostly ties": np.r_[np.zeros(95), np.arange(5.0)][:, None],
    "a constant column": np.column_stack([np.linspace(0, 1, 50), np.full(50, 1e6 + 0.1), np.linspace(0, 90, 50)]),
}


@pytest.mark.parametrize("kernel", ["gaussian", "laplace", "energy"])
@pytest.mark.parametrize("data", AWKWARD.values(), ids=AWKWARD)
def test_awkward_targets(data, kernel, tmp_path):
    run = mp.flow(data, 100, kernel=kernel)
    assert all(np.isfinite(values).all() for values in run.history.values())
    assert run.mmd2 < 0.2 * run.history["mmd2"][0]
    np.testing.assert_allclose(np.median(run.particles, axis=0), np.median(data, axis=0), rtol=0.02, atol=0.05)
    if kernel == "gaussian":
        assert run.save(tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize("kernel", reference.KERNELS, ids=str)
def test_particles_on_the_target_stay(kernel, rng):
    data = rng.normal(size=(40, 2))
    before = data.copy()
    # At a kink, a gap of one rounding error pulls with full force.
    room = 1e-9 if kernel in reference.SMOOTH else 0.1
    assert np.abs(next(iter(mp.Flow(data, data, kernel=kernel, dtype="float64"))).velocity).max() < 1e-12
    np.testing.assert_allclose(mp.flow(data, data, 10, kernel=kernel, dtype="float64").particles, before, atol=room)
    np.testing.assert_allclose(mp.flow(data, data, 10, kernel=kernel).particles, before, atol=max(room, 1e-4))
    assert np.array_equal(data, before)


def test_memory_does_not_grow_with_the_steps():
    run = mp.flow("ring", 5, 6000)
    assert 60 < len(run.frames) <= 257 and len(run.history["mmd2"]) <= 1001
    assert run.frame_iterations[[0, -1]].tolist() == [0, 6000]


def test_a_grid_flow_ends_where_the_exact_one_does():
    exact, grid = (mp.flow("ring", 5000, 150, summation=summation) for summation in ("exact", "grid"))
    assert not np.array_equal(exact.particles, grid.particles)
    assert mp.mmd2(grid.particles, mp.GaussianMixture(reference.RING, 0.04), grid.lengthscale) ** 0.5 == pytest.approx(
        exact.mmd2**0.5, rel=0.02
    )


def test_a_long_exact_run_is_announced(rng):
    with pytest.warns(UserWarning, match="minutes"):
        mp.Flow(rng.normal(size=(300, 5)), 100_000)


def test_the_targets_constant_is_summed_at_the_final_lengthscale_only(rng):
    target, start = rng.normal(size=(3000, 4)), rng.normal(size=(30, 4)) + 1
    plan = mp.Flow(target, start, 3, lengthscale=1.0, batch=200, dtype="float64")
    history = plan.recorded().history
    assert np.isfinite(history["mmd2"]).all() and list(plan._workspace.target._constants) == [1.0]
    assert history["mmd2_current"][0] == pytest.approx(mp.mmd2(start, target, history["lengthscale"][0]), rel=1e-8)


def test_an_interrupt_keeps_the_run_so_far():
    def lengthscale(step):
        if step == 7:
            raise KeyboardInterrupt
        return 1.0

    with pytest.raises(mp.Interrupted) as caught:
        mp.flow("ring", 20, 50, lengthscale=lengthscale)
    assert np.array_equal(caught.value.result.particles, mp.flow("ring", 20, 6, lengthscale=lambda _: 1.0).particles)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step_size": 1e9}, "diverged.*Lower step_size"),
        ({"particles": 0}, "particles must be a whole number"),
        ({"particles": 10**9}, "over the limit.*--limit particles"),
        ({"particles": np.ones((3, 3))}, "Mismatched dimensions"),
        ({"particles": np.ones((3, 2))}, "all start at one place"),
        ({"steps": -1}, "steps must be"),
        ({"lengthscale": lambda t: 1 - t / 5}, "lengthscale at step"),
        ({"step_size": float("nan")}, "step_size must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        mp.flow("ring", **options)
