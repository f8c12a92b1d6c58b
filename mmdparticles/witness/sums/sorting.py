"""Points in the order of a table's cells, for near pairs and for large grids."""

from typing import Any

import numpy as np

from ..._compile import compiled


@compiled
def sort_into_cells(points: np.ndarray, weights: np.ndarray, origin: Any, per_unit: Any, shape: Any) -> Any:
    """A counting sort. Whatever lies outside the table goes to its border.

    The table has three axes, and the points' coordinates lie along the last of them. It gives the sorted points and
    weights, where each cell starts, and each given point's cell and place.
    """
    count, dimension = points.shape
    keys, starts = np.zeros(count, np.intp), np.zeros(shape[0] * shape[1] * shape[2] + 2, np.intp)
    for row in range(count):
        for axis in range(3 - dimension, 3):
            place = (points[row, axis + dimension - 3] - origin[axis]) * per_unit[axis]
            keys[row] = keys[row] * shape[axis] + int(min(max(place, 0.0), shape[axis] - 1.0))
        starts[keys[row] + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    places = np.empty(count, np.intp)
    ordered, their_weights = np.empty((count, dimension)), np.empty(len(weights))
    for row in range(count):
        place = starts[keys[row] + 1]
        starts[keys[row] + 1], places[row] = place + 1, place
        for axis in range(dimension):
            ordered[place, axis] = points[row, axis]
        if len(weights):
            their_weights[place] = weights[row]
    return ordered, their_weights, starts, keys, places
