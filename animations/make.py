"""Remake the gallery and the manual's thumbnails by running the lines on their pages, or only those with some words."""

import contextlib
import re
import runpy
import shlex
import sys
from pathlib import Path

from matplotlib import cbook
from PIL import Image

import mmdparticles as mp
from mmdparticles.cli.main import main as command

HERE = Path(__file__).resolve().parent
MANUAL = HERE.parent / "docs" / "pictures.md"
PHOTOGRAPH = "grace_hopper.jpg"


def run(line: str, scope: dict) -> None:
    line = line.replace(PHOTOGRAPH, Path(cbook.get_sample_data(PHOTOGRAPH, asfileobj=False)).as_posix())
    if line.startswith("mmdparticles"):
        if status := command(shlex.split(line)[1:]):
            sys.exit(status)
    elif line.startswith("python"):
        runpy.run_path(line.split()[1], run_name="__main__")
    else:
        exec(line, scope)


def main(words: list[str]) -> None:
    def chosen(lines: list[str]) -> list[str]:
        return [line for line in lines if not words or any(word in line for word in words)]

    with contextlib.chdir(HERE):
        for line in chosen(re.findall(r"^    (.+)", Path("README.md").read_text("utf-8"), re.MULTILINE)):
            run(line, {"mp": mp})
    manual, scope = MANUAL.read_text("utf-8"), {}
    with contextlib.chdir(MANUAL.with_suffix("")):
        exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0], scope)
        for line in chosen(re.findall(r"`([^`\n]+\.save\([^`\n]+)`", manual)):
            run(line, scope)
            with Image.open(name := re.findall(r"\w+\.png", line)[0]) as picture:
                picture.thumbnail((480, 300), Image.Resampling.LANCZOS)
                picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(name, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
