"""Bounds that bind."""

import numpy as np

_AT = 1e-9  # of the box's width: rounding
_NEAR = 0.02  # of it: a descent may stop so far short of a bound, in a dent that a wild value leaves
_OWN_SIZE = 10  # a box may span many magnitudes, so it counts as at most so many times a positive parameter


def _within(share: float, theta: np.ndarray, box: np.ndarray) -> np.ndarray:
    """(p, 2): the bounds that free parameters sit on, to within a `share` of the box."""
    width = box[:, 1] - box[:, 0]
    slack = share * np.where(np.isfinite(width), width, 0)
    slack = np.where(box[:, 0] > 0, np.minimum(slack, _OWN_SIZE * share * theta), slack)
    return (width > 0)[:, None] & np.column_stack([theta <= box[:, 0] + slack, theta >= box[:, 1] - slack])


def on_bounds(theta: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which parameters, of those that are free to move, sit on a bound."""
    return np.logical_or(*_within(_AT, theta, box).T)


def bounds_near(theta: np.ndarray, box: np.ndarray) -> list[list[int]]:
    """The place and the side, 0 or 1, of each bound that a descent may have stopped short of."""
    return np.argwhere(_within(_NEAR, theta, box)).tolist()


def widened(box: np.ndarray, theta: np.ndarray, widest: np.ndarray) -> np.ndarray:
    """`box` with each bound near `theta` moved most of the way to the `widest`, or tenfold if that is open."""
    box = box.copy()
    for place, side in bounds_near(theta, box):
        bound, other, limit = box[place, side], box[place, 1 - side], widest[place, side]
        outwards = 2 * side - 1
        if outwards * (limit - bound) > 0:
            box[place, side] = limit + (bound - limit) / 30 if np.isfinite(limit) else bound + 9 * (bound - other)
    return box
