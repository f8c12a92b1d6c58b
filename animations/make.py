"""Remake the gallery, by running the lines in its README."""

import contextlib
import shlex
import sys
from pathlib import Path

from matplotlib import cbook

from mmdparticles.cli.main import main as command

HERE = Path(__file__).resolve().parent
PHOTOGRAPH = "grace_hopper.jpg"


def main() -> int:
    photograph = str(cbook.get_sample_data(PHOTOGRAPH, asfileobj=False))
    lines = [
        line for line in (HERE / "README.md").read_text("utf-8").splitlines() if line.startswith("    mmdparticles")
    ]
    with contextlib.chdir(HERE):
        return max(
            command([photograph if word == PHOTOGRAPH else word for word in shlex.split(line)[1:]]) for line in lines
        )


if __name__ == "__main__":
    sys.exit(main())
