"""A large cloud in an order that visits a grid slab by slab, so that the nodes in use stay in the cache."""

from typing import NamedTuple

import numpy as np

from .bands import NO_WEIGHTS
from .cloud import Cloud
from .sorting import sort_into_cells
from .splines import TAPS

_MOST_SLABS = 256  # along each of the first two axes


class Slabs(NamedTuple):
    cloud: Cloud  # the points in their new order
    ends: np.ndarray  # slab s holds the rows from ends[s] to ends[s + 1]
    places: np.ndarray  # where each of the old rows went


def in_slabs(cloud: Cloud, origin: np.ndarray, spacing: float, shape: tuple[int, ...]) -> Slabs:
    """For a grid of that `shape`. A slab is thicker than a spline, so every other slab shares no node."""
    thickness = np.maximum(TAPS + 1, np.array(shape[:2]) // (_MOST_SLABS - 1) + 1)
    # The first two coordinates choose the cell. A third one does not count, and a plane has an axis to spare.
    spare, third = 3 - len(shape), len(shape) - 2
    cells = (1,) * spare + (_MOST_SLABS, _MOST_SLABS) + (1,) * third
    corner = tuple(np.pad(origin[:2], (spare, third)))
    per_unit = tuple(np.pad(1 / (spacing * thickness), (spare, third)))
    given = NO_WEIGHTS if cloud.weights is None else cloud.weights
    points, weights, starts, _, places = sort_into_cells(cloud.points, given, corner, per_unit, cells)
    return Slabs(Cloud(points, None if cloud.weights is None else weights), starts[::_MOST_SLABS], places)
