"""Rows that a run never sees, to judge it on."""

import dataclasses
import numbers
from typing import Any, NamedTuple

import numpy as np

from .._checks import as_scalar
from .points import Points

MOST_HELD_OUT = 2000  # rows: more would hardly sharpen a score
_FEWEST = 2  # rows on each side, since one has no spread


class Split(NamedTuple):
    training: Points
    held_out: Points | None


def _some_rows(points: Points, rows: np.ndarray) -> Points:
    """A closed form is dropped: it would stand for the other rows too."""
    weights = None if points.weights is None else points.weights[rows]
    colours = None if points.colours is None else points.colours[rows]
    return dataclasses.replace(points, values=points.values[rows], weights=weights, colours=colours, mixture=None)


def split(points: Points, holdout: Any) -> Split:
    """Hold out a share of the rows. The seed has no say in which, so all runs on the same data are judged alike."""
    if holdout is None:
        return Split(points, None)
    holdout = as_scalar(holdout)
    if isinstance(holdout, bool) or not isinstance(holdout, numbers.Real) or not 0 <= float(holdout) < 1:
        raise ValueError(f"holdout must be a share of the rows, from 0 to below 1, not {holdout!r}: try 0.2.")
    if holdout == 0:
        return Split(points, None)
    counting = np.arange(len(points)) if points.weights is None else np.flatnonzero(points.weights)
    count = min(round(float(holdout) * len(counting)), MOST_HELD_OUT)
    if min(count, len(counting) - count) < _FEWEST:
        raise ValueError(
            f"A holdout needs at least {_FEWEST} rows on each side, but {holdout:g} of {len(counting):,} rows leaves "
            f"{count} and {len(counting) - count}: give another share, or 0 for none."
        )
    held = np.zeros(len(points), bool)
    held[np.random.default_rng(len(points)).choice(counting, count, replace=False)] = True
    return Split(_some_rows(points, ~held), _some_rows(points, held))
