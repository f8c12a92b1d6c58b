"""Reading tables: a clean one against `numpy.loadtxt`, and other spellings and a stray cell against a clean one."""

import functools
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openpyxl
from common import duration, race, table

import mmdparticles as mp

_CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
import mmdparticles
mmdparticles.read_points(sys.argv[1])
"""


def _values(count: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(count, 3))


def _write(path: Path, count: int) -> Path:
    np.savetxt(path, _values(count), "%.6f", ",", header="a,b,c", comments="")
    return path


def _peak(path: Path) -> str:
    tracemalloc.start()
    mp.read_points(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB"


def _clean(path: Path) -> Iterator[list[str]]:
    for count in (10**5, 10**6):
        ours = functools.partial(mp.read_points, _write(path, count))
        times = race({"ours": ours, "numpy": functools.partial(np.loadtxt, path, delimiter=",", skiprows=1)})
        yield [f"{count:,}", duration(times["ours"]), f"{times['ours'] / times['numpy']:.2f}", _peak(path)]


def _beside(name: str, path: Path, clean: Path) -> list[str]:
    times = race({key: functools.partial(mp.read_points, key) for key in (str(path), str(clean))}, rounds=3)
    capped = subprocess.run([sys.executable, "-c", _CAPPED, path], capture_output=True)
    own, fits = times[str(path)], "no" if capped.returncode else "yes"
    return [name, duration(own), f"{own / times[str(clean)]:.2f}", _peak(path), fits]


def _workbook(path: Path, stray: bool) -> Path:
    book = openpyxl.Workbook()
    for row in [["a", "b", "c"], *_values(20_000).tolist()]:
        book.active.append(row)
    if stray:
        book.active["XFD10000"] = "x"
    book.save(path)
    return path


def _others(folder: Path) -> Iterator[list[str]]:
    clean, other = _write(folder / "clean.csv", 10**6), folder / "other.csv"
    text = clean.read_text()
    middle = text.index("\n", len(text) // 2)
    spellings = {
        "semicolons": lambda: text.replace(",", ";"),
        "semicolons and decimal commas": lambda: text.replace(",", ";").replace(".", ","),
        "decimal commas in quotes": lambda: '"' + text.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
        "one remark and one missing cell": lambda: f"{text[:middle]} # again\n1,NA,2{text[middle:]}",
    }
    for name, spelled in spellings.items():
        other.write_text(spelled())
        yield _beside(f"1,000,000 rows, {name}", other, clean)
    books = _workbook(folder / "stray.xlsx", True), _workbook(folder / "clean.xlsx", False)
    yield _beside(".xlsx of 20,000 rows, a stray cell in column XFD", *books)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table(
            "Reading three columns", ["rows", "time", "beside numpy.loadtxt", "peak memory"], _clean(folder / "a.csv")
        )
        header = ["table", "time", "beside the clean one", "peak memory", "reads under a cap of 1 GB"]
        table("Reading other spellings", header, _others(folder))
