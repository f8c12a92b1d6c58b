"""A mixture's intervals keep to one component each."""

import json

import numpy as np
import pytest

import mmdparticles as mp


def widths(result, count=19):
    return dict(zip(result.names, np.ptp(result.intervals(0.9, count), axis=1), strict=True))


def test_groups_one_above_the_other(rng):
    found = widths(mp.fit("normal-mixture", np.r_[rng.normal([0, 0], 1, (140, 2)), rng.normal([0, 10], 1, (60, 2))]))
    assert max(found["mean1_2"], found["mean2_2"]) < 1  # the mean of 60 unit normals has an interval of 0.42
    assert found["weight1"] < 0.2


def test_components_that_share_a_centre(rng):
    found = widths(mp.fit("normal-mixture", np.r_[rng.normal(0, 1, 300), rng.normal(0, 6, 300)]))
    assert max(found["sd1"], found["sd2"]) < 2  # the two are 5 apart


def test_three_components_are_matched_in_any_order():
    model = mp.models.get("normal-mixture", components=3)
    estimate = np.array([0.2, 0.3, 0, 0, 9, 1, 5, 1])
    assert model.matched(np.array([0.5, 0.2, 8, 0.1, -0.1, 1, 1.2, 4]), estimate) == pytest.approx(
        [0.2, 0.3, 0.1, -0.1, 8, 1.2, 4, 1]
    )


def test_a_checkpoint_may_hold_its_replicates_in_any_labels(rng, tmp_path):
    result = mp.fit("normal-mixture", np.r_[rng.normal(0, 1, 70), rng.normal(8, 2, 30)])
    path = tmp_path / "done.jsonl"
    wanted = result.intervals(0.5, 4, checkpoint=path)
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    for line in lines[1::2]:
        weight, mean1, mean2, sd1, sd2 = line["value"]
        line["value"] = [1 - weight, mean2, mean1, sd2, sd1]
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    np.testing.assert_allclose(result.intervals(0.5, 4, checkpoint=path), wanted)
