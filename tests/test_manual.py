"""The demos, the notebook, and every example in the README and docs/."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("path", sorted((ROOT / "demos").glob("*.py")), ids=lambda path: path.stem)
def test_each_demo_shows_what_it_teaches(path, tmp_path, monkeypatch):
    """A demo returns the two numbers that it compares, the smaller first."""
    monkeypatch.setenv("MPLBACKEND", "agg")
    smaller, larger = runpy.run_path(path)["main"](tmp_path, *[2000] * (path.stem == "stippled_picture"))
    assert smaller < larger / 2 and any(tmp_path.iterdir())


def test_the_notebook_runs():
    nbclient = pytest.importorskip("nbclient", reason="the notebook needs the dev extra")
    pytest.importorskip("ipywidgets", reason="the notebook needs the dev extra")
    import nbformat

    client = nbclient.NotebookClient(nbformat.read(ROOT / "demos" / "method.ipynb", 4), timeout=180)
    # Acting as the widgets' front end, it sends messages that can stall the kernel. Their pictures go to the cell.
    client.comm_open_handlers = {}
    pictures, sliders = [], []  # whether each section has a picture that needs no widget, and each slider has one
    for cell in client.execute().cells:
        outputs = cell.get("outputs", [])
        if cell.source.startswith("## "):
            pictures.append(False)
        for output in outputs:
            assert output.get("name") != "stderr" and "WARNING" not in output.get("data", {}).get("text/plain", "")
        drawn = any("image/png" in output.get("data", {}) for output in outputs)
        if cell.cell_type == "code" and "interact(" in cell.source:
            sliders.append(drawn)
        elif drawn:
            pictures[-1] = True
    assert pictures == [True] * 6 and sliders == [True] * 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, command):
    text, scope = page.read_text("utf-8"), {}
    data = mp.models.get("normal-mixture", dimension=2).sample([0.4, 160, 55, 180, 80, 6, 5, 7, 8], 150)
    np.savetxt("data.csv", data, delimiter=",", header="height,weight", comments="")
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, scope)
        for line in block.splitlines():
            # The page and the reproduction have tests of their own.
            if re.match(r"mmdparticles (?!explore|reproduce)", line) and "--scheduler" not in line:
                status, _, err = command(*shlex.split(line, comments=True)[1:])
                assert status == 0, (line, err)
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text("utf-8")
    assert [name for name in mp.__all__ if f"mp.{name}" not in text] == []
    assert [name for name in mp.models.names() if f"`{name}`" not in text] == []


def test_the_gallery_is_whole_and_small():
    pieces = [
        ROOT / "animations" / name
        for name in re.findall(r"\]\((\w+\.\w+)\)", (ROOT / "animations" / "README.md").read_text("utf-8"))
    ]
    assert len(pieces) >= 12 and sum(piece.stat().st_size for piece in pieces) < 20e6
