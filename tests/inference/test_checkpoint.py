"""A checkpoint belongs to an estimate, but not to its last digits."""

import dataclasses
import json

import numpy as np
import pytest

import mmdparticles as mp


@pytest.mark.parametrize(("name", "truth"), [("normal", [1e6, 2]), ("gamma", [3, 1e-4]), ("poisson", [4])])
def test_a_checkpoint_resumes_unless_its_estimate_has_been_corrected(name, truth, tmp_path):
    result, path = mp.fit(name, mp.models.get(name).sample(truth, 100)), tmp_path / "done.jsonl"
    first = result.intervals(0.5, 4, checkpoint=path)
    assert json.loads(path.read_text().splitlines()[0])["estimate"] == result.theta.tolist()
    width = np.ptp(first, axis=1)
    nudged, moved = (dataclasses.replace(result, theta=result.theta + share * width) for share in (0.1, 2))
    assert np.array_equal(nudged.intervals(0.5, 4, checkpoint=path), first)
    moved.intervals(0.5, 4, checkpoint=(path := tmp_path / "worse.jsonl"))
    stored = path.read_text()
    with pytest.raises(ValueError, match="another estimate"):
        result.intervals(0.5, 4, checkpoint=path)
    assert path.read_text() == stored


def test_on_a_ridge_the_replicates_go_on_from_the_stored_estimate(rng, tmp_path):
    def ridge(stretch):
        return mp.Model(lambda t, z: t[0] + t[1] + stretch * z, lambda rng, n: rng.normal(size=n), [(-5, 5)] * 2)

    data, path = rng.normal(size=60), tmp_path / "done.jsonl"
    result = mp.fit(ridge(1), data)
    along = dataclasses.replace(result, theta=result.theta + np.array([2, -2]))
    with pytest.warns(UserWarning, match="Not identified"):
        along.intervals(0.5, 3, checkpoint=path)
        assert np.array_equal(result.intervals(0.5, 5, checkpoint=path), along.intervals(0.5, 5))
    with pytest.raises(ValueError, match="another estimate"):  # an edit to the model still shows
        mp.fit(ridge(1.1), data).intervals(0.5, 5, checkpoint=path)


def test_a_checkpoint_from_a_newer_release_is_refused(tmp_path):
    path = tmp_path / "done.jsonl"
    path.write_text('{"mmdparticles_checkpoint": 3}\n')
    with pytest.raises(ValueError, match="newer"):
        mp.gof_test("normal", [1.0, 2.0, 4.0], 3, checkpoint=path)


@pytest.mark.parametrize("kept", [0, 1, 6])
def test_a_first_format_file_is_known_by_its_replicates(kept, tmp_path, rng):
    data, path = rng.normal(1e6, 2, 100), tmp_path / "done.jsonl"
    result = mp.fit("normal", data)
    whole = result.intervals(0.5, 7, checkpoint=path)
    lines = ['{"mmdparticles_checkpoint": 1, "run": "a hash of other digits"}', *path.read_text().splitlines()[1:]]
    path.write_text(stored := "\n".join(lines[: 1 + kept]) + "\n")
    for other, seed in [(mp.fit("normal", data + 0.2), 0), (result, 1)] if kept else []:
        with pytest.raises(ValueError, match="other data"):
            other.intervals(0.5, 7, checkpoint=path, seed=seed)
    assert path.read_text() == stored
    assert np.array_equal(result.intervals(0.5, 7, checkpoint=path), whole)
