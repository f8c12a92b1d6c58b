"""A clean table against `numpy.loadtxt`."""

import functools
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import duration, race, table

import mmdparticles as mp


def _rows(path: Path) -> Iterator[list[str]]:
    for count in (10**5, 10**6):
        np.savetxt(path, np.random.default_rng(0).normal(size=(count, 3)), "%.6f", ",", header="a,b,c", comments="")
        ours = functools.partial(mp.read_points, path)
        times = race({"ours": ours, "numpy": functools.partial(np.loadtxt, path, delimiter=",", skiprows=1)})
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield [f"{count:,}", duration(times["ours"]), f"{times['ours'] / times['numpy']:.2f}", f"{peak / 1e6:.0f} MB"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(
            "Reading three columns",
            ["rows", "time", "beside numpy.loadtxt", "peak memory"],
            _rows(Path(folder) / "a.csv"),
        )
