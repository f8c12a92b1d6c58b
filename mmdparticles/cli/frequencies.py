"""The data of a fit or a test, which --counts makes a table of frequencies."""

import dataclasses

import numpy as np

from ..data.points import Points
from .options import Arguments
from .reading import read_target


def read_data(arguments: Arguments) -> tuple[Points, np.ndarray | None]:
    """The data's rows, and their counts if --counts names a column."""
    if arguments.counts is None:
        return read_target(arguments.data, arguments), None
    both = read_target(arguments.data, arguments, counts=arguments.counts.strip())
    return dataclasses.replace(both, values=both.values[:, :-1], names=both.names[:-1]), both.values[:, -1]
