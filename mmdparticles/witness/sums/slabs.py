"""A large cloud in an order that visits a grid slab by slab, so that the nodes in use stay in the cache."""

from typing import Any, NamedTuple

import numpy as np

from ..._compile import compiled
from .cloud import Cloud
from .splines import TAPS

_MOST_SLABS = 256  # along each of the first two axes


class Slabs(NamedTuple):
    cloud: Cloud  # the points in their new order
    ends: np.ndarray  # slab s holds the rows from ends[s] to ends[s + 1]
    places: np.ndarray  # where each of the old rows went


@compiled
def _sorted_by_tile(points: np.ndarray, origin: Any, per_slab: Any) -> Any:
    """A counting sort by slab along the first axis, and within it along the second."""
    places, starts = np.empty(len(points), np.intp), np.zeros(_MOST_SLABS**2 + 1, np.intp)
    for row in range(len(points)):
        tile = 0
        for axis in range(2):
            position = (points[row, axis] - origin[axis]) * per_slab[axis]
            tile = tile * _MOST_SLABS + int(min(max(position, 0.0), _MOST_SLABS - 1))
        places[row] = tile
        starts[tile + 1] += 1
    starts = np.cumsum(starts)
    ends, ordered = starts[::_MOST_SLABS].copy(), np.empty(points.shape)
    for row in range(len(points)):
        tile = places[row]
        places[row] = starts[tile]
        starts[tile] += 1
        for axis in range(points.shape[1]):
            ordered[places[row], axis] = points[row, axis]
    return ordered, ends, places


def in_slabs(cloud: Cloud, origin: np.ndarray, spacing: float, shape: tuple[int, ...]) -> Slabs:
    """For a grid of that `shape`. A slab is thicker than a spline, so every other slab shares no node."""
    thickness = np.maximum(TAPS + 1, np.array(shape[:2]) // (_MOST_SLABS - 1) + 1)
    points, ends, places = _sorted_by_tile(cloud.points, origin, 1 / (spacing * thickness))
    weights = None
    if cloud.weights is not None:
        weights = np.empty(len(cloud))
        weights[places] = cloud.weights
    return Slabs(Cloud(points, weights), ends, places)
