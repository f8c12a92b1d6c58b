"""A note that a loop repeats is logged once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mmdparticles as mp


def with_gaps(count=1):
    return mp.read_points(pd.DataFrame({"a": [0.5, 1.5, 4.5, *[np.nan] * count]}))


@pytest.mark.parametrize("again", range(2))
def test_a_loop_is_told_once_and_each_result_knows(again, caplog):
    runs = [mp.flow(with_gaps(), 5, 1, seed=seed) for seed in range(3)]
    assert caplog.text.count("Dropped 1 row") == 1
    assert ["Dropped 1 row" in " ".join(run.notes) for run in runs] == [True] * 3


def test_a_loop_is_told_each_different_note(caplog):
    for count in (1, 2, 1, 2):
        with_gaps(count)
    assert [message[:13] for message in caplog.messages] == ["Dropped 1 row", "Dropped 2 row"]


def test_another_line_is_told_again(caplog):
    with_gaps()
    with_gaps()
    assert len(caplog.messages) == 2


def test_each_command_is_told(command):
    Path("a.csv").write_text("a,b\n0.5,1\n1.5,3\n,7\n4.5,2\n")
    said = [command("flow", "a.csv", "--steps", 1, "--particles", 5, "--json")[2] for _ in range(2)]
    assert [text.count("Dropped 1 row") for text in said] == [1, 1]
