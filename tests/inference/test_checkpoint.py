"""A checkpoint belongs to an estimate, but not to its last digits."""

import dataclasses
import json

import numpy as np
import pytest

import mmdparticles as mp


@pytest.mark.parametrize(("name", "truth"), [("normal", [1e6, 2]), ("gamma", [3, 1e-4]), ("poisson", [4])])
def test_a_checkpoint_resumes_only_after_a_negligible_move(name, truth, tmp_path):
    result, path = mp.fit(name, mp.models.get(name).sample(truth, 100)), tmp_path / "done.jsonl"
    first = result.intervals(0.5, 4, checkpoint=path)
    stored = path.read_text()
    assert json.loads(stored.splitlines()[0])["estimate"] == result.theta.tolist()
    width = np.ptp(first, axis=1)
    nudged, moved = (dataclasses.replace(result, theta=result.theta + share * width) for share in (1e-3, 1))
    assert np.array_equal(nudged.intervals(0.5, 4, checkpoint=path), first)
    with pytest.raises(ValueError, match="another estimate"):
        moved.intervals(0.5, 4, checkpoint=path)
    assert path.read_text() == stored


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
