"""Bounds that bind."""

import numpy as np

_AT, _NEAR = 1e-9, 1e-4  # of the box's width. A line search that closes in on a bound may stop a hair short of it
_MAGNITUDES = 1e3  # a box may span many, so a positive parameter's own size limits the slack too


def _binding(theta: np.ndarray, box: np.ndarray, share: float = _AT) -> np.ndarray:
    """(p, 2): the bounds that free parameters sit on, to within a `share` of the box."""
    width = box[:, 1] - box[:, 0]
    slack = share * np.where(np.isfinite(width), width, 0)
    slack = np.where(box[:, 0] > 0, np.minimum(slack, _MAGNITUDES * share * theta), slack)
    return (width > 0)[:, None] & np.column_stack([theta <= box[:, 0] + slack, theta >= box[:, 1] - slack])


def on_bounds(theta: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which parameters, of those that are free to move, sit on a bound."""
    return np.logical_or(*_binding(theta, box).T)


def widened(box: np.ndarray, theta: np.ndarray, widest: np.ndarray) -> np.ndarray:
    """`box` with each bound that binds moved most of the way to the `widest`, or tenfold if that is open."""
    box = box.copy()
    for place, side in np.argwhere(_binding(theta, box, _NEAR)):
        bound, other, limit = box[place, side], box[place, 1 - side], widest[place, side]
        outwards = 2 * side - 1
        if outwards * (limit - bound) > 0:
            box[place, side] = limit + (bound - limit) / 30 if np.isfinite(limit) else bound + 9 * (bound - other)
    return box
