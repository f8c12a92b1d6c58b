"""A flow that begins as a shape."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import mmdparticles as mp


@pytest.fixture
def far_target(rng):
    return rng.normal(size=(500, 2)) * [3, 900] + [1e4, -7e5]


def test_a_shape_is_placed_on_the_target_whatever_its_units(far_target):
    scaled = (mp.flow(far_target, 200, 0, start="circle").particles - far_target.mean(axis=0)) / far_target.std(axis=0)
    assert np.linalg.norm(scaled, axis=1) == pytest.approx(np.full(200, 2**0.5), rel=0.03)


def test_a_word_keeps_its_proportions_and_a_table_fits_each_column(far_target):
    word = mp.text_points("MMMM")
    assert np.divide(*np.ptp(mp.flow("ring", 2000, 0, start=word).particles, axis=0)) == pytest.approx(
        np.divide(*np.ptp(word.values, axis=0)), rel=0.05
    )
    first = mp.flow("moons", 500, 0, start=far_target).particles
    assert first.std(axis=0) == pytest.approx(mp.read_points("moons").values.std(axis=0), rel=0.03)


def test_no_two_particles_start_at_one_place():
    assert pdist(mp.flow("ring", 300, 0, start=[[0, 0], [1, 0], [0, 1]]).particles).min() > 0


def test_an_earlier_run_or_its_file(command):
    earlier = mp.flow("spiral", 70, 20)
    first = mp.flow("ring", steps=0, start=earlier).particles
    assert np.corrcoef(pdist(first), pdist(earlier.particles))[0, 1] == pytest.approx(1)
    assert command("flow", "ring", "--start", earlier.save("a.npz"), "--steps", 0, "-o", "b.npz")[0] == 0
    np.testing.assert_array_equal(mp.load("b.npz").particles, first)
    assert command("flow", "--start", "a.npz", "-o", "a.npz")[0] == 2


def test_positions_stay_and_bad_starts_are_refused(rng):
    positions = rng.normal(size=(10, 2)) + 40
    np.testing.assert_array_equal(mp.flow("ring", positions, 0).particles, positions)
    for particles, start, message in [
        (positions, "circle", "give particles as a count"),
        (10, "helix", "start has 3 and the target has 2"),
        (10, [[1, 1], [1, 1]], "single point"),
        (10, mp.compare(steps=1, particles=5), "no single cloud"),
    ]:
        with pytest.raises(ValueError, match=message):
            mp.flow("ring", particles, 0, start=start)
