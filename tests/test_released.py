"""Programs written against a release keep working, and what users stored with it still opens."""

import json
import shutil
from pathlib import Path

import pytest
import released

STORED = Path(__file__).parent / "stored"
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(STORED.glob("released-*.json"))}
LATEST = RELEASES["released-245de66"]["numbers"]


def test_nothing_has_gone_from_the_surface():
    today = set(released.surface())
    today |= {line.replace("dtype = None", "dtype = 'float64'") for line in today}  # None chooses within the tolerance
    today |= {
        "mp.fit(options)",
        "mp.flow(options)",
    }  # their keywords are now spelt out
    today |= {line.replace("steps = None", f"steps = {usual}") for line in today for usual in (120, 200)}
    assert {name: sorted(set(release["surface"]) - today) for name, release in RELEASES.items()} == {
        "released-7151681": [],
        "released-00b0c25": [],
        "released-245de66": [],
    }


@pytest.mark.parametrize("name", released.FIXED)
def test_the_papers_updates_keep_their_digits(name):
    assert list(released.FIXED[name]()) == pytest.approx(LATEST[name], rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("name", released.CHOSEN)
def test_tuning_free_results_stay_well_within_their_statistical_error(name):
    run, room = released.CHOSEN[name]
    assert list(run()) == pytest.approx(LATEST[name], abs=room)


@pytest.mark.parametrize("path", sorted(STORED.glob("checkpoint-*.jsonl")), ids=lambda path: path.stem)
def test_the_releases_checkpoints_resume(path, tmp_path):
    checkpoint = Path(shutil.copy(path, tmp_path))
    before = checkpoint.read_text()
    released.CHECKPOINTED[path.stem.split("-", 2)[2]](6, checkpoint)
    assert checkpoint.read_text().startswith(before) and checkpoint.read_text().count("\n") == before.count("\n") + 2
