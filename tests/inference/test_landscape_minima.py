"""A landscape shows its own lowest minimum, and lists none that the model forbids."""

import numpy as np
import pytest

import mmdparticles as mp

WIDE = mp.Model(lambda t, z: t[0] + t[1] * z, lambda rng, n: rng.normal(size=n), [(-1000, 1000), (0.01, 500)])
QUICK = {"starts": 0, "latents": 64, "lengthscale": mp.schedules.fixed(1.0)}


@pytest.mark.parametrize(
    ("model", "draw"),
    [("gamma", lambda rng: rng.gamma(40, 0.2, 100)), (WIDE, lambda rng: rng.normal(3, 1, 100))],
    ids=["a curved valley", "a wide box"],
)
def test_the_map_comes_down_to_the_fit(model, draw, rng):
    data = draw(rng)
    land = mp.landscape(model, data, **QUICK)
    fit = mp.fit(model, data, latents=64, lengthscale=1)
    assert np.nanmin(land.mmd2[-1]) == pytest.approx(fit.mmd2, abs=0.01)
    assert land.minima[0] == pytest.approx(fit.theta, rel=0.05)


def test_a_given_window_is_kept_and_its_narrow_basin_is_named(rng):
    land = mp.landscape(WIDE, rng.normal(3, 1, 100), bounds=[(-500, 500), (0.1, 300)], **QUICK)
    assert land.axes[0][[0, -1]].tolist() == [-500, 500]
    assert land.minima[0] == pytest.approx([3, 1], abs=0.3)
    assert "narrower than the map's cells" in land.notes[0]


def test_a_uniform_has_no_minimum_with_its_ends_swapped(rng):
    assert mp.landscape("uniform", rng.uniform(2, 5, 100), **QUICK).minima == pytest.approx(np.array([[2, 5]]), abs=0.3)


def test_a_mixture_has_no_minimum_whose_weights_exceed_one(rng):
    data = rng.normal(rng.choice([0, 6, 12], 150, p=[0.55, 0.4, 0.05]))
    minima = mp.landscape(mp.models.get("normal-mixture", components=3), data, **QUICK).minima
    assert (minima.sum(axis=1) <= 1).all()
