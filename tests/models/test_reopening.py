"""A saved run knows its model again."""

from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp


def generator(bend=np.tanh, parameters=2):
    return mp.Model(lambda t, z: t[0] + t[1] * bend(z), lambda rng, n: rng.normal(size=n), [(-5, 5)] * parameters)


RUNS = {
    "fit": lambda data: mp.fit(generator(), data, latents=64),
    "test": lambda data: mp.gof_test(generator(), data, 1, latents=64),
    "comparison": lambda data: mp.compare(generator(parameters=3), data, 20, 2),
    "method": lambda data: mp.compare(generator(parameters=3), data, 20, 2)["pgd"],
    "training": lambda data: mp.train(data, 2, generator(), start=[0, 1], holdout=0),
}


@pytest.mark.parametrize("kind", RUNS)
def test_another_model_gets_a_note_and_its_own_gets_none(kind, rng, tmp_path, caplog):
    path = RUNS[kind](2 * np.tanh(rng.normal(size=50))).save(tmp_path / "run.npz")
    mp.load(path).save(path)  # without its model
    parameters = 3 if kind in ("comparison", "method") else 2
    caplog.clear()
    mp.load(path, model=generator(np.tanh, parameters))
    assert not caplog.messages
    mp.load(path, model=generator(lambda z: 1.01 * np.tanh(z), parameters))
    assert "another model" in caplog.text


@pytest.mark.parametrize(("given", "message"), [(generator(parameters=4), "of 2 parameters"), (np.tanh, "mp.Model")])
def test_what_cannot_stand_for_the_model_makes_no_draws(given, message, rng, tmp_path):
    path = RUNS["fit"](rng.normal(size=50)).save(tmp_path / "run.npz")
    with pytest.raises(ValueError, match=message):
        mp.load(path, model=given).sample(5)


def test_a_built_in_model_is_not_replaced_without_a_word(rng, tmp_path, caplog):
    path = mp.fit("normal", rng.normal(size=50)).save(tmp_path / "run.npz")
    mp.load(path, model=mp.models.get("normal"))
    assert not caplog.messages
    mp.load(path, model=mp.models.get("laplace"))
    assert "built-in normal" in caplog.text


def test_an_older_file_knows_its_model_by_its_particles(caplog):
    path = Path(__file__).parents[1] / "stored" / "format-1-fit-own.npz"
    mp.load(path, model=generator(np.exp, len(mp.load(path).theta)))
    assert "another model" in caplog.text
