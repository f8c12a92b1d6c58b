"""The data of a fit or a test, which --counts makes a table of frequencies."""

import argparse
import csv
import dataclasses
import io
import sys
from typing import Any

import numpy as np

from .._checks import log
from .._limits import limits
from ..data.points import Points
from .options import Arguments
from .reading import read_target


def _quoted(names: list[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


class _Table:
    """A table that is read more than once, even from standard input."""

    def __init__(self, arguments: Arguments) -> None:
        self._arguments = arguments
        self._piped = sys.stdin.buffer.read(limits.file_bytes + 1) if arguments.data == "-" else None

    def read(self, columns: str | None) -> Points:
        source: Any = self._arguments.data
        if self._piped is not None:
            source = io.BytesIO(self._piped)
            source.name = "standard input"
        return read_target(source, argparse.Namespace(**vars(self._arguments) | {"columns": columns}))

    def names(self, columns: str | None) -> list[str]:
        """What the reader calls these columns. It keeps its notes for the reading that counts."""
        silent, log.disabled = log.disabled, True
        try:
            return list(self.read(columns).names)
        finally:
            log.disabled = silent


def read_data(arguments: Arguments) -> tuple[Points, np.ndarray | None]:
    """The data's rows, and their counts if --counts names a column."""
    if arguments.counts is None:
        return read_target(arguments.data, arguments), None
    table, counts = _Table(arguments), _quoted([arguments.counts])
    (name,) = table.names(counts)
    others = [other for other in table.names(arguments.columns) if other != name]
    if not others and not arguments.columns:  # values 0, 1, 2, … look like a row counter, which is left out
        others = [other for other in table.names("1") if other != name]
    if not others:
        raise ValueError(f"--counts {arguments.counts} leaves no column of values: name one with --columns.")
    both = table.read(f"{_quoted(others)},{counts}")
    return dataclasses.replace(both, values=both.values[:, :-1], names=both.names[:-1]), both.values[:, -1]
