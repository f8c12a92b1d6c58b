"""Programs written against a release keep working, and what users stored with it still opens."""

import json
import shutil
from pathlib import Path

import pytest
import released

import mmdparticles as mp

STORED = Path(__file__).parent / "stored"
RELEASE = json.loads((STORED / "released-7151681.json").read_text("utf-8"))


def test_nothing_has_gone_from_the_surface():
    assert sorted(set(RELEASE["surface"]) - set(released.surface())) == []


@pytest.mark.parametrize("name", RELEASE["numbers"])
def test_seeded_runs_give_the_releases_numbers(name):
    # For this history the release took the target's constant from a grid, which was 1.6e-8 off the direct sum.
    room = 2e-8 if name == "flow, the paper's steps" else 1e-9
    assert list(released.RUNS[name]()) == pytest.approx(RELEASE["numbers"][name], rel=1e-6, abs=room)


@pytest.mark.parametrize("name", ["test", "intervals"])
def test_the_releases_checkpoints_resume(name, tmp_path):
    checkpoint = Path(shutil.copy(STORED / f"checkpoint-1-{name}.jsonl", tmp_path))
    before = checkpoint.read_text()
    if name == "test":
        mp.gof_test("normal", released.DATA, 6, checkpoint=checkpoint)
    else:
        mp.fit("normal", released.DATA, **released.FIT_OPTIONS | released.PAPER | {"steps": 200}).intervals(
            0.5, 6, checkpoint=checkpoint
        )
    assert checkpoint.read_text().startswith(before) and checkpoint.read_text().count("\n") == before.count("\n") + 2
