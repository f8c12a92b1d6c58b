"""A simulator that fails in part of its box."""

import numpy as np
import pytest

import mmdparticles as mp

BOX = [(0, 10), (0, 10)]


def normals(rng, n):
    return rng.normal(size=n)


def ordered(theta):
    if theta[0] >= theta[1]:
        raise ArithmeticError("out of order")
    return theta[0], theta[1] - theta[0]


# Each fails in the middle of the box too.
MODELS = {
    "simulator raises": mp.Model.from_simulator(lambda t, n, rng: rng.normal(*ordered(t), n), BOX),
    "simulator gives NaN": mp.Model.from_simulator(
        lambda t, n, rng: t[0] + np.exp(np.log(t[1] - t[0] - 0.01)) * rng.normal(size=n), BOX
    ),
    "generator raises": mp.Model(lambda t, z: ordered(t)[0] + ordered(t)[1] * z, normals, BOX),
}


@pytest.fixture
def data(rng):
    return rng.normal(4, 1, 150)


@pytest.mark.parametrize("start", [None, [1, 6], [9, 1]])
@pytest.mark.parametrize("form", MODELS)
def test_a_fit_goes_round(form, start, data):
    result = mp.fit(MODELS[form], data, start=start, latents=512)
    assert result.theta == pytest.approx([4, 5], abs=0.35)
    assert np.isfinite(result.history["mmd2"]).all()


@pytest.mark.parametrize(("form", "quoted"), [("simulator raises", "out of order"), ("simulator gives NaN", "NaN")])
def test_intervals_and_the_test_go_round_with_one_note_in_all(form, quoted, data, caplog):
    test = mp.gof_test(MODELS[form], data, 3, latents=256)
    limits = test.fit.intervals(0.5, 3)
    assert test.failed == 0
    assert np.isfinite(limits).all()
    assert caplog.messages == list(test.fit.notes)
    assert [quoted in note for note in test.fit.notes] == [True]


def test_an_estimate_that_a_failure_holds_back_says_so(data):
    model = mp.Model(lambda t, z: t[0] + z + 0 * np.sqrt(3.9 - t[0]), normals, [(0, 10)])
    assert mp.fit(model, data + 0.2).reason.startswith("at the edge of where the model fails: theta1")


def test_a_landscape_goes_round(data):
    land = mp.landscape(MODELS["generator raises"], data, starts=4, steps=5, latents=64)
    assert land.minima[0] == pytest.approx([4, 5], abs=0.4)
    assert sum("out of order" in note for note in land.notes) == 1


@pytest.mark.parametrize("lockstep", [False, True])
def test_a_comparison_goes_round(lockstep, data):
    comparison = mp.compare(MODELS["generator raises"], data, 60, 60, lockstep=lockstep)
    assert comparison.theta["pgd"] == pytest.approx([4, 5], abs=0.4)
    assert sum("out of order" in note for note in comparison.notes) == 1


@pytest.mark.parametrize("job", [mp.fit, mp.gof_test, mp.landscape, mp.compare])
def test_one_that_fails_everywhere_is_refused_with_its_own_error_as_the_cause(job, data):
    with pytest.raises(ValueError, match="all over the box") as caught:
        job(mp.Model.from_simulator(lambda t, n, rng: {}["rate"], BOX), data)
    assert isinstance(caught.value.__cause__, KeyError)


def test_one_that_works_only_at_its_start_is_refused(data):
    model = mp.Model.from_simulator(lambda t, n, rng: rng.normal({(1, 2): 0}[tuple(t)], 1, n), BOX)
    with pytest.raises(ValueError, match="all over the box"):
        mp.fit(model, data, start=[1, 2], latents=64)
