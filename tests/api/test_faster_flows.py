"""Momentum, the rescue of strays, and the history's estimates."""

import itertools
import json

import numpy as np
import pytest
import reference
from scipy.spatial import KDTree

import mmdparticles as mp


def last_cloud(*arguments, **options):
    *_, state = mp.Flow(*arguments, **options)
    return state.particles


def beside_draws(particles, data, lengthscale):
    """The MMD over the root mean square MMD of as many independent draws."""
    constant = reference.sums(data[::4], data, lengthscale)[0].mean()
    return np.sqrt(mp.mmd2(particles, data, lengthscale) * len(particles) / (1 - constant))


@pytest.mark.parametrize("shape", ["ring", "moons", "spiral", "helix"])
def test_momentum_does_in_100_steps_what_takes_400(shape):
    assert mp.flow(shape, 150, 100, momentum=True).mmd2 ** 0.5 < 1.05 * mp.flow(shape, 150).mmd2 ** 0.5


@pytest.mark.parametrize("dimension", [5, 10, 20])
def test_momentum_does_not_shake_a_few_particles_at_a_wide_lengthscale(dimension, rng):
    data, wide = rng.normal(size=(1000, dimension)), 0.7 * dimension**0.5
    quick, plain = (mp.flow(data, 40, steps, lengthscale=wide, momentum=steps == 100).mmd2 for steps in (100, 400))
    assert quick < 1.05**2 * plain


def test_momentum_in_64_dimensions(rng):
    data = rng.normal(size=(400, 64))
    quick, plain, short = (
        mp.flow(data, 60, steps, momentum=on).mmd2 for steps, on in ((100, True), (400, False), (100, False))
    )
    assert quick < min(1.15**2 * plain, short)


def test_with_momentum_a_velocity_is_still_the_next_move():
    states = list(mp.Flow("moons", 50, 30, momentum=True))
    for state, after in itertools.pairwise(states):
        assert np.array_equal(state.particles + state.velocity, after.particles)
    assert not np.allclose(states[5].particles, list(mp.Flow("moons", 50, 30))[5].particles)
    with pytest.raises(ValueError, match="momentum must be True or False"):
        mp.flow("moons", momentum=0.9)


@pytest.mark.parametrize(
    ("words", "steps", "chosen"),
    [
        ("", 80, True),
        ("--momentum", 80, True),
        ("--steps 2", 2, False),
        ("--no-momentum", 400, False),
        ("--step-size 1", 400, False),
    ],
)
def test_the_command_chooses_momentum_for_many_particles_and_says_so(words, steps, chosen, command, monkeypatch):
    monkeypatch.setattr("mmdparticles.cli.flow._MANY", 20)
    _, out, err = command("flow", "--particles", 21, "--json", *words.split())
    assert (json.loads(out)["steps"], "Chose momentum" in err) == (steps, chosen)
    if chosen:
        assert json.loads(out)["mmd2"] == mp.flow("ring", 21, 80, momentum=True).mmd2
        assert json.loads(command("flow", "--particles", 20, "--json")[1])["steps"] == 400


def far_groups(rng, shares, distance):
    centres = distance * np.array([[0, 0], [0.7, 0.7], [-0.8, 0.6]])[: len(shares)]
    return np.vstack([rng.normal(size=(int(1000 * s), 2)) + c for s, c in zip(shares, centres, strict=True)]), centres


@pytest.mark.parametrize("options", [{}, {"steps": 100, "momentum": True}], ids=str)
@pytest.mark.parametrize(("shares", "distance"), [((0.9, 0.1), 700), ((0.97, 0.03), 1e5), ((0.6, 0.37, 0.03), 100)])
def test_far_groups_are_served_and_nobody_strays(shares, distance, options, rng):
    data, centres = far_groups(rng, shares, distance)
    run = mp.flow(data, 200, **options)
    counts = np.bincount(KDTree(centres).query(run.particles)[1], minlength=len(shares))
    assert (counts > 0.6 * 200 * np.array(shares)).all()
    assert KDTree(data).query(run.particles)[0].max() < 3 * run.lengthscale
    assert beside_draws(run.particles, data, run.lengthscale) < 0.35


def test_a_rescued_particle_flies(rng):
    data, _ = far_groups(rng, (0.97, 0.03), 1e4)
    states = list(mp.Flow(data, 100))[90:]
    travelled = np.linalg.norm(states[-1].particles - states[0].particles, axis=1)
    assert travelled.max() > 2000
    assert max(np.linalg.norm(state.velocity, axis=1).max() for state in states) < travelled.max() / 10


@pytest.mark.parametrize("plain", [{"anneal": False}, {"precondition": False}, {"step_size": 0.1}], ids=str)
def test_the_plain_update_rescues_nobody(plain, rng):
    data, start = rng.normal(size=(200, 2)), rng.normal(size=(30, 2))
    start[0] = 1e4
    options = {"lengthscale": mp.schedules.exponential(1, 0.9, 0.5)}
    assert np.abs(last_cloud(data, start, 40, **options)).max() < 5
    assert last_cloud(data, start, 40, **({"lengthscale": 0.5} if "anneal" in plain else options), **plain)[0, 0] == 1e4


def test_heavy_tails_lose_nothing_by_the_rescue(rng, monkeypatch):
    samples = [rng.standard_cauchy((600, d)) for d in (1, 2, 2)]
    rescued = np.mean([mp.flow(data, 100).mmd2 ** 0.5 for data in samples])
    monkeypatch.setattr("mmdparticles.api.flow.Rescue", lambda mover, *_: mover)
    assert rescued < 1.02 * np.mean([mp.flow(data, 100).mmd2 ** 0.5 for data in samples])


@pytest.mark.parametrize(
    ("count", "size", "d", "options"),
    [
        (300, 700, 2, {}),
        (64, 2500, 5, {}),
        (200, 1100, 2, {"kernel": "matern32"}),
        (300, 700, 2, {"lengthscale": 3.0}),  # MMD² is too small for float32
        (2000, 2000, 2, {}),
    ],
)
def test_the_history_is_within_one_percent(count, size, d, options, rng):
    data, kernel = rng.normal(size=(size, d)) + 1e6, options.get("kernel", "gaussian")
    plan = mp.Flow(data, count, 60, **options)
    run = plan.recorded()
    for state in list(plan)[::6]:
        row, x, final = (
            {key: values[state.iteration] for key, values in run.history.items()},
            state.particles,
            run.lengthscale,
        )
        force = np.square(mp.witness_gradient(x, data, final, kernel=kernel)).sum(axis=1).mean()
        assert row["mmd2"] == pytest.approx(mp.mmd2(x, data, final, kernel=kernel), rel=0.01)
        assert row["mmd2_current"] == pytest.approx(mp.mmd2(x, data, state.lengthscale, kernel=kernel), rel=0.01)
        assert np.exp(row["log_dominance_left"]) == pytest.approx((state.lengthscale / final) ** d * force, rel=0.01)
    assert run.mmd2 == pytest.approx(
        mp.mmd2(run.particles, data, final, kernel=kernel), rel=1e-9 if count < 1000 else 1e-4
    )


def test_a_run_that_stops_short_of_its_final_lengthscale_ends_on_an_exact_value(rng):
    data = rng.normal(size=(700, 2))
    run = mp.flow(data, 300, 3, lengthscale=mp.schedules.exponential(2, 0.9, 0.2))
    assert run.mmd2 == pytest.approx(reference.mmd2(run.particles, data, 0.2), rel=1e-6)
    run = mp.flow(data, 300, 3, lengthscale=mp.schedules.exponential(2, 0.9, 0.2), summation="exact", dtype="float32")
    assert run.mmd2 == pytest.approx(reference.mmd2(run.particles, data, 0.2), rel=1e-11)
