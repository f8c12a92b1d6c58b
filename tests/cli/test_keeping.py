"""Whatever goes wrong with the files, the result is printed and the run is in one of them."""

import csv
import errno
import json
import os
import signal
import sys
import tempfile
from pathlib import Path

import pytest

import mmdparticles as mp
from mmdparticles.inference import checkpoint
from mmdparticles.render.drawing import movie
from mmdparticles.storage import archive, sheets

FLOW = ["flow", "ring", "--particles", 9, "--steps", 4]
SMALL = ["--frames", 2, "--hold", 0, "--size", "200x200"]


def full_disk(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def lock(monkeypatch):
    """Make a file that cannot be replaced, as Windows does with one that is open."""
    replace = os.replace

    def locked(name):
        def refusing(source, destination):
            if Path(destination).name == name:
                raise PermissionError(errno.EACCES, "Access is denied")
            replace(source, destination)

        Path(name).write_text("open")
        monkeypatch.setattr(os, "replace", refusing)

    return locked


@pytest.mark.parametrize("ending", [".csv", ".npz", ".pdf"])
def test_an_open_file_gets_a_neighbour(ending, command, lock):
    lock(f"a{ending}")
    status, _, said = command(*FLOW, "-o", f"a{ending}", "-o", "b.csv")
    assert status == 1
    assert f"The new file is a-2{ending}" in said
    assert Path(f"a{ending}").read_text() == "open"
    assert sorted(os.listdir()) == [f"a-2{ending}", f"a{ending}", "b.csv"]


def test_draws_go_beside_an_open_file_too(command, lock):
    command("train", "ring", "--steps", 1, "--hidden", 4, "-o", "net.npz")
    lock("a.csv")
    command("sample", "net.npz", "-n", 7, "-o", "a.csv")
    assert mp.read_points("a-2.csv").shape == (7, 2)


def test_a_default_name_that_is_taken_while_drawing(command, monkeypatch):
    write = movie.write_movies

    def overtaken(*arguments):
        Path("flow.gif").write_text("other")
        write(*arguments)

    monkeypatch.setattr(movie, "write_movies", overtaken)
    assert "Wrote flow-2.gif" in command(*FLOW, *SMALL)[2]
    assert Path("flow.gif").read_text() == "other"
    assert sorted(os.listdir()) == ["flow-2.gif", "flow.gif"]


@pytest.mark.parametrize("words", [FLOW, ["fit", "normal", "two-scales"], ["train", "ring", "--steps", 1]], ids=str)
def test_a_full_disk_does_not_swallow_the_result(words, command, monkeypatch):
    monkeypatch.setattr(archive, "write", full_disk)
    status, printed, said = command(*words, "--json", "-o", "a.npz")
    assert status == 1
    assert "mmd2" in json.loads(printed)
    assert "Could not write a.npz: No space left" in said
    assert os.listdir() == []


def test_a_table_that_cannot_be_written_leaves_the_run(command, monkeypatch):
    monkeypatch.setattr(sheets, "write_csv", full_disk)
    assert "kept in a.npz" in command(*FLOW, "-o", "a.csv")[2]
    assert mp.load("a.npz").steps == 4


def test_a_folder_that_has_gone_leaves_the_run_elsewhere(command, monkeypatch, tmp_path):
    Path("stick").mkdir()
    Path("own.py").write_text("import shutil\ndef force(x, y, l):\n    shutil.rmtree('stick', True)\n    return -x / 9")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert f"kept in {tmp_path / 'a.npz'}" in command(*FLOW, "--force", "own.py:force", "-o", "stick/a.csv")[2]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_full_standard_output_does_not_cost_the_files(command, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        said = command(*FLOW, "-o", "a.npz")[2]
    assert "Could not write to standard output" in said
    assert mp.load("a.npz").steps == 4


@pytest.fixture
def ctrl_c_is_heard():
    """Tests that run in the background inherit its being ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("second", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("first", ["SIGINT", "SIGTERM"])
def test_further_signals_cannot_lose_the_run(first, second, command, monkeypatch, ctrl_c_is_heard):
    Path("own.py").write_text(
        "import signal\ncalls = []\ndef force(x, y, l):\n    calls.append(1)\n"
        f"    if len(calls) == 9: signal.raise_signal(signal.{first})\n    return -x / 9"
    )
    write = archive.write

    def disturbed(*arguments):
        signal.raise_signal(getattr(signal, second))
        write(*arguments)

    monkeypatch.setattr(archive, "write", disturbed)
    status, _, said = command("flow", "--particles", 9, "--force", "own.py:force", "-o", "a.npz")
    assert status == 128 + getattr(signal, first)
    assert "Already stopping" in said
    assert 0 < mp.load("a.npz").steps < 9


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("text", ["=1+1", "a;=1+1;", 'a;"=1+1', "a; @SUM(1)", "a\t+b", "a,=1", "a\n=1+1", "a;-b"])
def test_no_cell_is_a_formula(text, separator, tmp_path):
    sheets.write_csv(sheets.Sheet([text, text], [[text, text], [1, text]]), tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))] == []


def test_the_reader_takes_the_apostrophes_off(tmp_path):
    sheets.write_csv(sheets.Sheet(["=a", "b;-c"], [[1.5, -2.5], [3.5, 0.5]]), tmp_path / "a.csv")
    assert mp.read_points(tmp_path / "a.csv").names == ("=a", "b;-c")


def test_a_checkpoint_that_cannot_grow_is_named(command, monkeypatch):
    monkeypatch.setattr(checkpoint, "open", lambda path, mode: full_disk(), raising=False)
    status, _, said = command("fit", "normal", "two-scales", "--intervals", "--checkpoint", "done.jsonl")
    assert status == 1
    assert "Could not write the checkpoint done.jsonl: No space left" in said
    assert "estimate" in said
