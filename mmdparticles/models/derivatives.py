"""A generator's Jacobian by finite differences, at the precision that the generator computes in."""

from collections.abc import Callable

import numpy as np

from .failures import NotFinite

Generate = Callable[[np.ndarray], np.ndarray]  # θ → points, on fixed latents
_DOUBLE_STEP, _SINGLE_STEP = 6e-6, 5e-3  # the cube roots of the two precisions balance rounding against curvature
_CLEAR_CHANGE = 1e-4  # of the points' size: a thousand times float32's rounding


def _in_single_precision(points: np.ndarray) -> bool:
    """Whether the points fit in float32 and fill it to its last bits, which counts and rounded values do not."""
    with np.errstate(over="ignore", under="ignore"):
        single = points.astype(np.float32)
    return np.array_equal(single, points) and bool((single.view(np.uint32) % 8).any())


def _slope(generate: Generate, theta: np.ndarray, points: np.ndarray, place: int, ends: np.ndarray) -> np.ndarray:
    """Between two `ends` of one parameter; or from θ to one of them, if the generator is undefined at the other."""
    found, failure = [], None
    for value in ends:
        moved = theta.copy()
        moved[place] = value
        try:
            found.append((value, generate(moved)))
        except NotFinite as error:
            found.append((theta[place], points))
            failure = error
    (low, below), (high, above) = found
    if high == low and failure:
        raise failure
    return (above - below) / (high - low) if high > low else np.zeros_like(points)


def central_differences(generate: Generate, theta: np.ndarray, points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The Jacobian, (n, d, p), where `points` are those at `theta`. Differences are one-sided at a bound."""
    single, slopes = _in_single_precision(points), []
    for place, (low, high) in enumerate(box):
        room, size = high - low if np.isfinite(high - low) else 1e3, abs(theta[place])
        step = max((_SINGLE_STEP if single else _DOUBLE_STEP) * min(max(size, 1e-3 * room), room), 1e-13 * size)
        while True:
            slope = _slope(generate, theta, points, place, np.clip(theta[place] + [-step, step], low, high))
            lost = single and (step * np.abs(slope).sum(axis=0) <= _CLEAR_CHANGE * np.abs(points).sum(axis=0)).all()
            if not lost or step >= room / 100:  # a wider one is no longer local
                break
            step *= 10
        slopes.append(slope)
    return np.stack(slopes, axis=-1)
