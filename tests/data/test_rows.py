"""Weights and counts stay with their rows, and a result does not follow an array that is edited later."""

import pickle

import numpy as np
import pytest

import mmdparticles as mp

pd = pytest.importorskip("pandas")

JOBS = {
    "fit": lambda data, given: mp.fit("normal", data, weights=given).theta,
    "counts": lambda data, given: mp.fit("normal", data, counts=given).theta,
    "flow": lambda data, given: mp.flow(data, 10, 3, weights=given).particles,
    "test": lambda data, given: mp.gof_test("normal", data, 1, counts=given).statistic,
    "mmd2": lambda data, given: mp.mmd2([0.0, 1.0], mp.read_points(data), 1.0, weights=given),
}
INDEXES = {
    "numbers": lambda count: pd.RangeIndex(count),
    "words": lambda count: pd.Index([f"r{row}" for row in range(count)]),
    "dates": lambda count: pd.date_range("2020", periods=count, tz="UTC"),
    "pairs": lambda count: pd.MultiIndex.from_product([range(count // 2), ["a", "b"]]),
}


@pytest.fixture
def frame(rng):
    return pd.DataFrame({"v": rng.normal(size=40), "w": rng.integers(0, 5, 40).astype(float)})


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_they_are_matched_by_index_and_dropped_with_their_rows(job, frame):
    frame.loc[3] = np.nan
    frame.loc[17, "v"] = np.nan
    ordered = frame.sort_values("v")
    whole = ordered.dropna()
    np.testing.assert_allclose(job(ordered["v"], frame["w"]), job(whole["v"].to_numpy(), whole["w"].to_numpy()))


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_any_kind_of_label_matches(index, frame):
    frame.index = index(len(frame))
    points = mp.read_points(frame[["v"]]).weighted(frame["w"][::-1])
    np.testing.assert_allclose(points.weights, frame["w"] / frame["w"].sum())


def test_the_sums_and_points_match_a_plain_series_too(frame):
    wanted = mp.witness_gradient([0.0], frame["v"], 1.0, weights=frame["w"].to_numpy())
    np.testing.assert_array_equal(mp.witness_gradient([0.0], frame["v"], 1.0, weights=frame["w"][::-1]), wanted)
    np.testing.assert_allclose(mp.witness_gradient([0.0], mp.Points(frame["v"], frame["w"][::-1]), 1.0), wanted)


@pytest.mark.parametrize("labels", [np.arange(40) + 1, np.arange(40) // 2, [str(row) for row in range(40)]])
def test_other_labels_go_by_position_with_a_note(labels, frame):
    run = mp.flow(frame["v"], 5, 0, weights=frame["w"].set_axis(labels))
    np.testing.assert_allclose(run.target.weights, frame["w"] / frame["w"].sum())
    assert "taken by position" in run.notes[-1]


@pytest.mark.parametrize("given", [[1, 9, 9, 3], [1, 3]], ids=["for all rows", "for those kept"])
def test_a_file_drops_them_with_missing_and_unmatched_rows(given, tmp_path):
    (tmp_path / "a.csv").write_text("v,kind\n1.5,a\nNA,a\n2.5,b\n4.5,a\n")
    assert mp.read_points(tmp_path / "a.csv", where="kind=a").weighted(given).weights.tolist() == [0.25, 0.75]


def test_another_length_is_refused_with_both_that_would_do():
    with pytest.raises(ValueError, match=r"shape \(2,\), or \(3,\) with the rows that were dropped, not \(4,\)"):
        mp.flow(pd.Series([1, None, 2]), weights=[1, 1, 1, 1])


def test_a_targets_arrays_are_read_only(rng):
    target = mp.flow(rng.normal(size=(20, 2)), 5, 1, weights=np.arange(20)).target
    mixture = mp.flow("ring", 5, 1).target.mixture
    for array in (target.values, target.weights, mixture.means, mixture.weights, mixture.covariances):
        with pytest.raises(ValueError, match="read-only"):
            array[:] = 0


def test_a_run_does_not_follow_points_that_were_pickled(rng):
    points = pickle.loads(pickle.dumps(mp.read_points(rng.normal(size=(20, 2))), protocol=4))
    wanted = mp.flow(points, 5, 3).history["mmd2"]
    run = mp.flow(points, 5, 3)
    points.values[:] *= 100
    np.testing.assert_array_equal(run.history["mmd2"], wanted)


def test_a_fit_does_not_follow_its_arguments(rng):
    given = {"data": rng.normal(size=50), "latents": rng.normal(size=(64, 1)), "weights": rng.random(50)}
    wanted = mp.fit("normal", **given).history["mmd2"]
    fit = mp.fit("normal", **given)
    for array in (*given.values(), fit.theta, fit.bounds):
        array[:] = 1
    assert not fit.scales.flags.writeable
    np.testing.assert_array_equal(fit.history["mmd2"], wanted)
