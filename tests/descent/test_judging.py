"""Models are judged on new draws, say when they memorise or stall, and come back."""

from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp
from mmdparticles.render.picture.look import Look

STORED = Path(__file__).parents[1] / "stored"
UNITS = {"tanh": np.tanh, "softplus": lambda x: np.logaddexp(0, x), "relu": lambda x: np.maximum(x, 0)}


def network(unit):
    def generator(theta, z):
        return unit(z @ theta[:16].reshape(2, 8) + theta[16:24]) @ theta[24:40].reshape(8, 2) + theta[40:]

    return mp.Model(generator, lambda rng, n: rng.normal(size=(n, 2)), [(-50, 50)] * 42)


@pytest.mark.parametrize(("unit", "target"), [("tanh", "moons"), ("softplus", "ring"), ("relu", "spiral")])
def test_pgd_beats_gd_on_a_small_network(unit, target, rng):
    start = 0.5 * rng.normal(size=42)
    run = mp.compare(network(UNITS[unit]), target, 100, 40, lockstep=True, methods=("gd", "pgd"), start=start)
    assert run.mmd2["pgd"] < run.mmd2["gd"] and run.mmd2_new["pgd"] < run.mmd2_new["gd"]


@pytest.mark.parametrize("target", ["ring", "moons"])
def test_without_a_ridge_a_rich_model_memorises_and_a_note_says_so(target):
    model = mp.models.get("warp", knots=12)
    exact, usual = (mp.compare(model, target, 150, 60, lockstep=True, methods="pgd", ridge=r) for r in (0, None))
    assert exact.mmd2["pgd"] < usual.mmd2["pgd"] and exact.mmd2_new["pgd"] > usual.mmd2_new["pgd"]
    assert "PGD has memorised its latents" in exact.notes[0] and not usual.notes


@pytest.mark.parametrize("name", ["affine", "normal-mixture"])
def test_new_draws_are_measured_as_the_particles_are(name, rng):
    data = rng.exponential(size=(100, 2)) * [1, 50]
    run = mp.compare(name, data, 40, 3, methods="pgd")
    draws = run["pgd"].sample(4000, seed=7)
    wanted = mp.mmd2(draws / run.scales, data / run.scales, run.lengthscale)
    assert list(run.mmd2_new) == ["pgd"] and run.mmd2_new["pgd"] ** 0.5 == pytest.approx(wanted**0.5, abs=0.02)
    assert f"new draws: PGD {run.mmd2_new['pgd'] ** 0.5:.3g}" in repr(run)


@pytest.mark.parametrize(("name", "theta"), [("poisson", [3]), ("poisson", [40]), ("negative-binomial", [4, 2])])
def test_a_count_model_moves_to_its_data(name, theta):
    data = mp.models.get(name).sample(theta, 300)
    run = mp.compare(name, data, 60, 40, lockstep=True, methods="pgd")
    assert run.theta["pgd"][0] == pytest.approx(data.mean(), rel=0.15) and not run.notes


def test_a_method_that_is_held_back_says_so_in_the_notes_and_under_its_panel(rng):
    data = rng.normal(5, 1, 100)
    model = mp.Model(lambda theta, z: theta[0] + z, lambda rng, n: rng.normal(size=n), [(0, 1)])
    run = mp.compare(model, data, 40, 20, lockstep=True, methods="pgd", start=[0.5])
    assert "PGD was held back in" in run.notes[-1]
    scene = run._scene(Look(still=True))
    assert scene.title == "Free particles and your model, on the data"
    free, pgd = ([word.text for word in panel.words(0)] for panel in scene.panels[:2])
    assert any("held back in" in text for text in pgd) and not any("held back" in text for text in free)


def test_the_model_comes_back_from_a_file(tmp_path):
    ladder = mp.ladder("moons", (0, 3), 30, 5)
    for rungs in (ladder, mp.load(ladder.save(tmp_path / "ladder.npz"))):
        top = rungs[-1]
        for run in (
            top["pgd"],
            mp.load(top.save(tmp_path / "a.npz"))["pgd"],
            mp.load(top["pgd"].save(tmp_path / "b.npz")),
        ):
            model = mp.models.get("warp", knots=3)
            np.testing.assert_allclose(model.generate(run.theta, run.latents), run.particles, atol=1e-5)
            assert np.array_equal(run.sample(9, seed=2), model.sample(run.theta, 9, seed=2))
            assert run.mmd2_new == ladder.mmd2_new["pgd"][-1]
    assert len(list(ladder)) == 2
    with pytest.raises(ValueError, match="from 0 to 1"):
        ladder[2]
    with pytest.raises(ValueError, match="no model"):
        ladder[0]["free"].sample(3)


def test_a_users_model_must_be_given_again(tmp_path, rng):
    model = network(np.tanh)
    run = mp.compare(model, "moons", 30, 2, methods="gd", start=rng.normal(size=42))
    path = run.save(tmp_path / "run.npz")
    assert np.array_equal(mp.load(path, model=model)["gd"].sample(5), run["gd"].sample(5))
    with pytest.raises(ValueError, match=r"model=the_model"):
        mp.load(path)["gd"].sample(5)


@pytest.mark.parametrize("name", ["format-1-compare", "format-2-compare", "format-2-ladder", "format-2-method"])
def test_an_older_file_has_no_new_draws(name):
    run = mp.load(STORED / f"{name}.npz")
    assert run.mmd2_new is None and run.latents is None and run.summary()["mmd2_new"] is None
    assert "new draws" not in repr(run)


@pytest.mark.parametrize("size", [None, (1000, 690), (600, 900), (420, 330)])
def test_the_ladder_shows_both_curves(size):
    ladder = mp.ladder("moons", (0, 1, 2, 3), 20, 2)
    gap, new = ladder._scene(Look(still=True, size=size)).panels[5:7]
    assert min(gap.box[3], new.box[3]) >= 45
    np.testing.assert_allclose(gap.layers[-1].at(0)[:, 1], ladder.gap["pgd"])
    np.testing.assert_allclose(new.layers[-1].at(0)[:, 1], ladder.mmd2_new["pgd"] ** 0.5)
