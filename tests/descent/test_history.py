"""A history is measured when it is read, and quick sums lose nothing beyond the tolerance."""

import pickle
import tracemalloc

import numpy as np
import pytest

import mmdparticles as mp
from mmdparticles.api import hurry
from mmdparticles.descent.recording import readings, recorder
from mmdparticles.witness.sums import short


@pytest.fixture
def reports(monkeypatch):
    made, report = [], readings.report_final
    monkeypatch.setattr(readings, "report_final", lambda *given, **named: made.append(1) or report(*given, **named))
    return made


def test_only_the_last_row_is_measured_until_the_history_is_read(reports):
    run = mp.flow("moons", 50, 30)
    assert run.mmd2 > 0
    assert len(reports) == 1
    assert len(dict(run.history)["mmd2"]) == 31
    assert len(reports) <= 32


def test_a_comparisons_landscape_does_not_read_the_history(reports):
    assert mp.compare("normal", "two-scales", 30, 5).landscape is not None
    assert len(reports) <= 4


@pytest.mark.parametrize("job", [lambda: mp.flow("moons", 30, 40), lambda: mp.ladder("moons", (0,), 30, 40)])
def test_in_a_hurry_a_run_keeps_fewer_rows(job, monkeypatch, tmp_path):
    monkeypatch.setattr(hurry, "_SECONDS", 0)
    run = job()
    again = mp.load(hurry.hurried(run).save(tmp_path / "a.npz"))
    history = again.history if hasattr(again, "history") else again[0].history["pgd"]
    assert history["iteration"].tolist() == [0, 40]
    assert again.rows() == run.rows()
    assert again.save(tmp_path / "a.png").exists()


def test_in_a_hurry_a_landscape_is_kept_only_if_it_was_mapped():
    run = mp.compare("normal", "two-scales", 30, 5)
    assert hurry.hurried(run).landscape is None
    mapped = run.landscape
    assert mapped is not None
    assert hurry.hurried(run).landscape is mapped


def test_frames_far_from_where_they_began_keep_their_digits(rng):
    run = mp.flow(1.7e9 + 30 * rng.normal(size=(300, 2)), rng.normal(size=(10_001, 2)), 60)
    np.testing.assert_allclose(run.frames[-1], run.particles, atol=0.1, rtol=0)


def test_a_flow_in_many_dimensions_does_not_swing():
    states = list(mp.Flow(mp.read_points("glyphs").values[:600], 60, 150, lengthscale=1.7, standardise=False))
    assert np.sum(states[-1].velocity * states[-2].velocity) > 0
    assert np.sum(states[-20].velocity * states[-21].velocity) > 0


@pytest.mark.parametrize("options", [{}, {"batch": 50}, {"kernel": "matern32"}])
def test_rows_are_the_same_whenever_they_are_measured(options, monkeypatch):
    later = pickle.loads(pickle.dumps(mp.flow("moons", 50, 20, **options))).history
    monkeypatch.setattr(recorder, "_MOST_WAITING", 0)
    at_once = mp.flow("moons", 50, 20, **options).history
    assert later.keys() == at_once.keys()
    for key, column in at_once.items():
        np.testing.assert_allclose(later[key], column, rtol=1e-6)


def test_the_clouds_that_wait_are_bounded(monkeypatch, rng):
    monkeypatch.setattr(recorder, "_MOST_WAITING", 100_000)
    target, start = rng.normal(size=(2, 40, 100))
    mp.flow(target, start, 600)  # loads all the compiled code that the run needs
    tracemalloc.start()
    run = mp.flow(target, start, 600)
    held = tracemalloc.get_traced_memory()[0] - run.frames.nbytes
    tracemalloc.stop()
    assert held < 0.1 * 600 * start.nbytes


PLACES = {
    "plain": lambda points: points,
    "a far origin": lambda points: points + 1e8,
    "tiny units": lambda points: points * 1e-30,
    "huge units": lambda points: points * 1e30,
    "far groups": lambda points: points + 1e5 * (np.arange(len(points)) % 2)[:, None],
}


@pytest.mark.parametrize("count", [100, 800])
@pytest.mark.parametrize("place", PLACES)
def test_the_default_sums_keep_their_tolerance_anywhere(place, count, rng):
    target = PLACES[place](rng.normal(size=(count, 2)))
    run = mp.flow(target, count, 60, standardise=False)
    for frame in (0, len(run.frames) // 2, -1):
        cloud, row = run.frames[frame].astype(float), run.frame_iterations[frame]
        lengthscale = run.history["lengthscale"][row]
        exact, quick = (mp.witness_gradient(cloud, target, lengthscale, summation=how) for how in ("exact", "auto"))
        pull = mp.witness_gradient(cloud, target + 100 * np.ptp(target) + 100 * lengthscale, lengthscale)
        assert np.linalg.norm(quick - exact) <= 1e-4 * max(np.linalg.norm(pull), np.linalg.norm(pull - exact))
        for key, at in {"mmd2": run.lengthscale, "mmd2_current": lengthscale}.items():
            assert run.history[key][row] == pytest.approx(mp.mmd2(cloud, target, at), rel=0.01, abs=1e-10)


def test_a_small_final_mmd_is_reached_and_reported(rng):
    target = rng.normal(size=(30, 2))
    runs = [
        mp.flow(target, target + 0.01, 300, lengthscale=0.1, anneal=False, dtype=kind) for kind in (None, "float64")
    ]
    assert max(run.mmd2 for run in runs) < 1e-7
    assert runs[0].mmd2 == pytest.approx(mp.mmd2(runs[0].particles, target, 0.1), rel=0.01, abs=1e-14)


def test_float64_is_honoured_and_exact_means_it(rng):
    x, y = rng.normal(size=(2, 500, 2))
    exact = mp.witness_gradient(x, y, 0.5, kernel="imq", dtype="float64")
    assert np.array_equal(mp.witness_gradient(x, y, 0.5, kernel="imq"), exact)
    assert np.array_equal(mp.witness_gradient(x, y, 0.5, kernel="imq", summation="auto", dtype="float64"), exact)
    assert 1e-9 < np.abs(mp.witness_gradient(x, y, 0.5, kernel="imq", summation="auto") - exact).max() < 1e-5


def test_movers_share_the_targets_grid(monkeypatch):
    sizes, run = [], short.run_tasks
    monkeypatch.setattr(short, "run_tasks", lambda *given: sizes.extend(map(len, given[7])) or run(*given))
    mp.ladder("moons", (0, 3, 4, 5), 300, 20)
    assert 0 < sizes.count(2000) < 0.4 * sizes.count(300)
