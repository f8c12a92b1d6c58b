"""A window in which a grid can show the lowest minimum."""

import itertools

import numpy as np

from .mapping import Plane

_MISS = 0.02  # of the surface's usual height: how far above the minimum the lowest node may lie
_STEEP = 5  # times that, half a cell away: a narrower basin shows as one dot, if a node happens to fall into it
_MOST_HALVINGS = 60  # a billionth of each of two sides


def _halved(region: np.ndarray, axis: int, centre: float) -> np.ndarray:
    """Half as wide along that axis, with the `centre` as near the middle as the old ends allow."""
    low, high = region[axis]
    half = (high - low) / 2
    new_low = min(max(centre - half / 2, low), high - half)
    region = region.copy()
    region[axis] = new_low, min(new_low + half, high)
    return region


def narrowed(plane: Plane, lengthscale: float, side: int) -> np.ndarray:
    """The plane's region; or as large a part of it, around the lowest known point, as `side` nodes resolve."""
    region = plane.region
    lowest = plane.lowest_known
    floor = plane.energies(lowest, [lengthscale])[0]
    if not (np.isfinite(floor) and np.array_equal(lowest, plane.held[plane.places])):
        return region
    target = plane.objective.workspace.target
    similarity = target.self_similarity(lengthscale)
    usual_height = min(abs(similarity), target.summation.kernel.at_zero - similarity)
    allowed = _MISS * usual_height
    if not plane.objective.quasi_random:  # the ripples of a simulator are no walls of a basin
        allowed += (target.summation.kernel.at_zero - similarity) / len(plane.objective.latents)

    def rises(points: np.ndarray) -> np.ndarray:
        found = np.array([plane.energies(point.clip(*region.T), [lengthscale])[0] for point in points]) - floor
        return found[np.isfinite(found)]

    for _ in range(_MOST_HALVINGS if usual_height > 0 else 0):
        cell = np.ptp(region, axis=1) / (side - 1)
        corner = region[:, 0] + cell * np.floor((lowest - region[:, 0]) / cell)
        at_nodes = rises(corner + cell * list(itertools.product((0, 1), repeat=len(cell))))
        along_axes = [rises(lowest + np.array([half, -half])).max(initial=0) for half in np.diag(cell / 2)]
        if at_nodes.min(initial=np.inf) <= allowed and max(along_axes) <= _STEEP * allowed:
            beside = lowest + cell / 10 * list(itertools.product((-1, 1), repeat=len(cell)))
            return region if len(rises(beside)) == len(beside) else plane.region  # the edge of a blank is no minimum
        axis = int(np.argmax(along_axes))
        region = _halved(region, axis, lowest[axis])
    return plane.region  # the surface jumps there, so no window would do better
