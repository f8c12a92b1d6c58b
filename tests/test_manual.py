"""The demos, the notebook, and every example in the README and docs/."""

import importlib.util
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALLER = {"stippled_picture": [2000], "train_a_network": [60]}  # particles, and steps


@pytest.mark.parametrize("path", sorted((ROOT / "demos").glob("*.py")), ids=lambda path: path.stem)
def test_each_demo_shows_what_it_teaches(path, tmp_path, monkeypatch):
    """A demo returns the two numbers that it compares, the smaller first."""
    monkeypatch.setenv("MPLBACKEND", "agg")
    smaller, larger = runpy.run_path(path)["main"](tmp_path, *SMALLER.get(path.stem, ()))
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
def test_examples_run(page, command):
    text, scope = page.read_text("utf-8"), {}
    data = mp.models.get("normal-mixture", dimension=2).sample([0.4, 160, 55, 180, 80, 6, 5, 7, 8], 150)
    np.savetxt("data.csv", data, delimiter=",", header="height,weight", comments="")
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python" and ("import jax" not in block or importlib.util.find_spec("jax")):
            exec(block, scope)
        for line in block.splitlines():
            # The page and the reproduction have tests of their own.
            if re.match(r"mmdparticles (?!explore|reproduce)", line) and "--scheduler" not in line:
                status, _, err = command(*shlex.split(line, comments=True)[1:])
                assert status == 0, (line, err)


def anchors(page):
    """As GitHub makes them of the headings."""
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "animations" / "README.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_to_a_file_and_a_heading(page):
    text = page.read_text("utf-8")
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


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
