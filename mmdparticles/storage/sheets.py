"""A table as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from ..data.tables.formulas import as_text

_NUMBERS_AT_ONCE = 100_000


class Sheet(NamedTuple):
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


def _inert(cell: Any) -> Any:
    return as_text(cell) if isinstance(cell, str) else cell


def rows_of(array: np.ndarray) -> Iterator[list[float]]:
    """A block at a time, since Python's numbers take far more memory than an array's."""
    count = 1 + _NUMBERS_AT_ONCE // array.shape[1]
    for start in range(0, len(array), count):
        yield from array[start : start + count].tolist()


def write_rows(sheet: Sheet, file: TextIO) -> None:
    header, rows = sheet
    # A semicolon or tab in a name must not start a cell where a spreadsheet splits on those.
    quoting = csv.QUOTE_ALL if any(mark in name for name in header for mark in ";\t\r") else csv.QUOTE_MINIMAL
    csv.writer(file, quoting=quoting, lineterminator="\n").writerow(map(_inert, header))  # type: ignore[arg-type]
    csv.writer(file, lineterminator="\n").writerows(map(_inert, row) for row in rows)


def write_csv(sheet: Sheet, path: Path) -> None:
    with open(path, "w", newline="", encoding="utf-8", errors="replace") as file:
        write_rows(sheet, file)
