"""Whole processes: their time from start to end, and their peak memory. Linux only."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import duration, table
from loky import get_reusable_executor
from matplotlib import cbook

import mmdparticles as mp
from mmdparticles.experiments.cases import TOGGLE_SWITCH

WIDE = """
import numpy as np, mmdparticles as mp
rng = np.random.default_rng(0)
mp.mmd2(rng.normal(size=(7000, 79)), rng.normal(size=(93000, 79)), 9.0)
"""
# A process inherits its parent's peak memory, so a small parent starts it.
_PARENT = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost(words: list[str], folder: str, **environment: str) -> tuple[float, float]:
    """The seconds of one run, and the peak memory of its largest process in bytes."""
    output = subprocess.check_output([sys.executable, "-c", _PARENT, *words], cwd=folder, env=os.environ | environment)
    seconds, kilobytes = map(float, output.split())
    return seconds, 1024 * kilobytes


def measure(words: list[str], folder: str, runs: int = 1, **environment: str) -> list[str]:
    """The median time, and the peak memory."""
    seconds, memory = np.transpose([cost(words, folder, **environment) for _ in range(runs)])
    return [duration(statistics.median(seconds)), f"{memory.max() / 1e6:,.0f} MB"]


def _test_alone(seed: int) -> float:
    data, began = TOGGLE_SWITCH.data(seed), time.perf_counter()
    options = {"seed": seed, "lengthscale": TOGGLE_SWITCH.lengthscale, "executor": get_reusable_executor(2)}
    mp.gof_test(TOGGLE_SWITCH.model, data, 50, **options)
    return time.perf_counter() - began


def _rows(folder: str) -> Iterator[list[str]]:
    def command(line: str, *more: str) -> list[str]:
        return ["-m", "mmdparticles", *line.split(), *more, "--quiet"]

    first, cache = command("flow ring -o a.gif"), str(Path(folder) / "cache")
    yield ["`flow ring -o a.gif`, nothing compiled yet", *measure(first, folder, NUMBA_CACHE_DIR=cache)]
    yield ["the same again", *measure(first, folder, 3, NUMBA_CACHE_DIR=cache)]
    for line in ("flow glyphs -o a.gif", "train glyphs -o a.gif -o a.npz"):
        measure(command(line, "--steps", "20"), folder)  # to compile
        yield [f"`{line}`", *measure(command(line), folder, 3)]
    np.save(Path(folder) / "toggle.npy", TOGGLE_SWITCH.data(0))
    # Compile what the rest needs.
    mp.flow("ring", 20_000, 2, lengthscale=0.01)
    mp.fit(TOGGLE_SWITCH.model, TOGGLE_SWITCH.data(0))
    photograph = str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    yield [
        "a photograph in 100,000 dots, with its movie",
        *measure(command("flow --particles 100000 -o a.mp4", photograph), folder),
    ]
    morph = "morph ring text:MMD spiral moons --loop --particles 5000 --colour start --size 1920x1080 -o a.mp4"
    yield [
        "a morph of 5,000 particles through four shapes, to a 1080p MP4 of 12 s",
        *measure(command(morph), folder, 3),
    ]
    for count in (10**5, 10**6):
        yield [
            f"{count:,} particles to the ring, with the GIF",
            *measure(command(f"flow ring --particles {count} -o a.gif"), folder),
        ]
    test = command("test toggle-switch toggle.npy --lengthscale 120 --replicates 50 --jobs 2")
    yield ["a toggle-switch test at the paper's size, `--jobs 2`", *measure(test, folder, 3)]
    _test_alone(0)  # starts the workers
    seconds = sorted(_test_alone(seed) for seed in range(7))
    spread = f"{duration(statistics.median(seconds))} ({duration(seconds[0])} to {duration(seconds[-1])})"
    yield ["`gof_test` alone at that size, on two running workers, seven data sets", spread, ""]
    yield ["MMD² of 7,000 against 93,000 points in 79 dimensions", *measure(["-c", WIDE], folder)]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table("Whole processes", ["run", "time", "peak memory"], _rows(folder))
