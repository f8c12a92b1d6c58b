"""Comparisons and histories beside an earlier release, and on a machine that several processes share."""

import io
import itertools
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from commands import cost
from common import duration, table

RELEASE = "245de66"
HERE = Path(__file__).resolve().parents[1]
JOBS = [
    'mp.compare("warp", "moons", lockstep=True)',
    'mp.compare(mp.models.get("normal-mixture", components=8), "ring")',
    'mp.ladder("moons")',
    'mp.flow("ring", 500).history["mmd2"]',
    'mp.flow("moons", 2000).mmd2',
    'mp.fit("g-and-k", FIVE[:, 0])',
    'mp.fit("g-and-k", FIVE[:, 0], step_size=0.1, ridge=1e-3, latents=600, fresh=True, batch=600)',
    'mp.compare(mp.models.get("network", hidden=(32, 32)), FIVE, lockstep=True, methods=["gd", "pgd"]).mmd2',
]
COMMANDS = {
    "compare warp moons --lockstep -o a.gif": 3,
    "landscape two-scale-mixture two-scales --lengthscale 1 -o a.gif": 1,
    "flow ring --particles 1000000 -o a.gif": 1,
}  # with their rounds
ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# It runs the job once to compile, and then times it again for each line that it is sent.
_WORKER = """
import logging, sys, time, numpy as np, mmdparticles as mp
logging.disable()
rng = np.random.default_rng(0)
FIVE = 2 * np.eye(5)[rng.integers(5, size=2000)] + 0.5 * rng.normal(size=(2000, 5))
while True:
    began = time.perf_counter()
    {job}
    print(time.perf_counter() - began, flush=True)
    if not sys.stdin.readline():
        break
"""


def _seconds(job: str, groups: list[list[dict[str, str]]], rounds: int) -> list[float]:
    """The groups take turns. A group has an environment for each of its processes, which run at once."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    line = [sys.executable, "-P", "-c", _WORKER.format(job=job)]
    workers = [[subprocess.Popen(line, env=os.environ | one, **pipes) for one in group] for group in groups]
    times: list[list[float]] = [[] for _ in groups]
    for worker in itertools.chain(*workers):
        worker.stdout.readline()
    for _ in range(rounds):
        for group, taken in zip(workers, times, strict=True):
            for worker in group:
                print(file=worker.stdin)
            taken.append(max(float(worker.stdout.readline()) for worker in group))
    for worker in itertools.chain(*workers):
        worker.communicate()
    return list(map(statistics.median, times))


def _beside_the_release(folder: str) -> Iterator[list[str]]:
    for job in JOBS:
        ours, theirs = _seconds(
            job, [[{"PYTHONPATH": str(HERE)}], [{"PYTHONPATH": folder}]], 15 if "flow" in job or "fit" in job else 3
        )
        yield [f"`{job}`", duration(ours), duration(theirs), f"{theirs / ours:.2f}×"]


def _commands_beside_the_release(folder: str) -> Iterator[list[str]]:
    for line, rounds in COMMANDS.items():
        words = ["-P", "-m", "mmdparticles", *line.split(), "--quiet"]
        short = [word.replace("1000000", "100000") for word in words]  # which compiles the same code
        for package in (HERE, folder):
            cost(short, folder, PYTHONPATH=str(package))
        costs = [[cost(words, folder, PYTHONPATH=str(package)) for package in (HERE, folder)] for _ in range(rounds)]
        (ours, our_memory), (theirs, their_memory) = np.median(costs, axis=0)
        yield [
            f"`{line}`",
            duration(ours),
            duration(theirs),
            f"{theirs / ours:.2f}×",
            f"{our_memory / their_memory:.2f}",
        ]


def _shared() -> Iterator[list[str]]:
    for job in (JOBS[0], 'mp.flow("moons", 2000)', 'mp.flow("glyphs", 200, 100)', 'mp.train("glyphs", 300)'):
        free, held = _seconds(job, [[{}] * 4, [ONE_THREAD] * 4], 3)
        yield [f"`{job}`", duration(free), duration(held), f"{free / held:.2f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source = subprocess.check_output(["git", "archive", RELEASE, "mmdparticles"], cwd=HERE)
        with tarfile.open(fileobj=io.BytesIO(source)) as archive:
            archive.extractall(folder, filter="data")
        table(
            f"Beside release {RELEASE}",
            ["job", "ours", "the release", "its time over ours"],
            _beside_the_release(folder),
        )
        header = ["command", "ours", "the release", "its time over ours", "our peak memory over its"]
        table(f"Whole commands beside release {RELEASE}", header, _commands_beside_the_release(folder))
    table("Four processes at once", ["job", "as they come", "held to one thread each", "ratio"], _shared())


if __name__ == "__main__":
    main()
