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

from common import duration, table

RELEASE = "00b0c25"
HERE = Path(__file__).resolve().parents[1]
JOBS = [
    'mp.compare("warp", "moons", lockstep=True)',
    'mp.compare(mp.models.get("normal-mixture", components=8), "ring")',
    'mp.ladder("moons")',
    'mp.flow("ring", 500).history["mmd2"]',
]
ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# It runs the job once to compile, and then times it again for each line that it is sent.
_WORKER = """
import logging, sys, time, mmdparticles as mp
logging.disable()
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
            job, [[{"PYTHONPATH": str(HERE)}], [{"PYTHONPATH": folder}]], 3 if job != JOBS[-1] else 15
        )
        yield [f"`{job}`", duration(ours), duration(theirs), f"{theirs / ours:.1f}×"]


def _shared() -> Iterator[list[str]]:
    for job in (JOBS[0], 'mp.flow("moons", 2000)'):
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
    table("Four processes at once", ["job", "as they come", "held to one thread each", "ratio"], _shared())


if __name__ == "__main__":
    main()
