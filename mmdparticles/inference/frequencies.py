"""Tables of frequencies."""

import dataclasses
from typing import Any

import numpy as np

from .._limits import limits
from ..data.origin import Origin
from ..data.points import Points


def repeated(points: Points, counts: Any) -> Points:
    """Each row as often as `counts` says, so that all that follows sees the sample that the table stands for."""
    if counts is None:
        return points
    counts, notes = points.origin.matched(counts, "counts")
    unfit = np.flatnonzero(~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts)))
    if len(unfit):
        raise ValueError(
            f"counts must be whole numbers, 0 or more, but index {unfit[0]} is {counts[unfit[0]]:g}: "
            "give shares or other weights as weights."
        )
    if not counts.any():
        raise ValueError("counts are all zero: at least one must be positive.")
    limits.require("particles", counts.sum(), f"A table whose counts add up to {counts.sum():,.0f}")
    rows = np.repeat(np.arange(len(points)), counts.astype(int))
    weights = None if points.weights is None else points.weights[rows]
    return dataclasses.replace(
        points,
        values=points.values[rows],
        weights=weights,
        notes=(*points.notes, *notes),
        mixture=None,
        colours=None,
        origin=Origin(len(rows)),
    )
