"""The commands that draw, as whole processes. Linux only."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from commands import measure
from common import duration, table

import mmdparticles as mp


def _rows(folder: str) -> Iterator[list[str]]:
    def command(line: str) -> list[str]:
        return ["-m", "mmdparticles", *line.split(), "--quiet"]

    mp.ladder(steps=2)  # compiles
    yield ["`ladder ring -o a.gif`", *measure(command("ladder ring -o a.gif"), folder, 3)]
    mp.landscape("two-scale-mixture", "two-scales", lengthscale=1, starts=1)  # compiles
    line = "landscape two-scale-mixture two-scales --lengthscale 1 -o a.gif"
    yield [f"`{line}`", *measure(command(line), folder, 3)]
    run = mp.flow("ring", 2000)
    run.save(Path(folder) / "run.npz")
    for seconds in (5, 50):
        line = f"draw run.npz --size 1920x1080 --seconds {seconds} -o a.mp4"
        yield [f"2,000 particles in a 1920×1080 MP4 of {20 * seconds:,} frames", *measure(command(line), folder)]
    times = []
    for _ in range(3):
        began = time.perf_counter()
        run.save(Path(folder) / "a.mp4", size=(1920, 1080))
        times.append((time.perf_counter() - began) / 100)
    yield ["`save` alone for the first of those, for each of its moving frames", duration(sorted(times)[1]), ""]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table("Pictures", ["run", "time", "peak memory"], _rows(folder))
