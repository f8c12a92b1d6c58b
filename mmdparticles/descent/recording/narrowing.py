"""Clouds that are kept in half the room."""

import numpy as np

_SMALL = 20_000  # numbers in a frame, up to which float32 saves nothing worth having
_FAR = 1e3  # standard deviations from the origin, where float32 rounds to about 1e-4 of one


def narrowed(points: np.ndarray) -> np.ndarray:
    """A large cloud in float32, unless it lies so far from the origin that this would show."""
    if points.size <= _SMALL:
        return points
    some = points[:: 1 + len(points) // 32]
    sds = some.std(axis=0)
    near = (np.abs(some[0]) <= _FAR * np.where(sds > 1e-14 * np.abs(some[0]), sds, sds.max())).all()
    with np.errstate(over="ignore"):
        single = points.astype(np.float32)
    return single if near and sds.max() > 1e-30 and np.isfinite(single).all() else points
