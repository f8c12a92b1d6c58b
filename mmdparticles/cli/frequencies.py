"""The data of a fit or a test, which --counts makes a table of frequencies."""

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


def read_data(arguments: Arguments) -> tuple[Points, np.ndarray | None]:
    """The data's rows, and their counts if --counts names a column."""
    if arguments.counts is None:
        return read_target(arguments.data, arguments), None
    piped = sys.stdin.buffer.read(limits.file_bytes + 1) if arguments.data == "-" else None  # it is read more than once

    def read(columns: list[str] | None) -> Points:
        source: Any = arguments.data
        if piped is not None:
            source = io.BytesIO(piped)
            source.name = "standard input"
        return read_target(source, arguments, columns)

    def names(columns: list[str] | None) -> tuple[str, ...]:
        """What the reader calls these columns. It keeps its notes for the reading that counts."""
        silent, log.disabled = log.disabled, True
        try:
            return read(columns).names
        finally:
            log.disabled = silent

    counts = arguments.counts.strip()
    (name,) = names([counts])
    others = [other for other in names(arguments.columns) if other != name]
    if not others and not arguments.columns:  # values 0, 1, 2, … look like a row counter, which is left out
        others = [other for other in names(["1"]) if other != name]
    if not others:
        raise ValueError(f"--counts {arguments.counts} leaves no column of values: name one with --columns.")
    both = read([*others, counts])
    return dataclasses.replace(both, values=both.values[:, :-1], names=both.names[:-1]), both.values[:, -1]
