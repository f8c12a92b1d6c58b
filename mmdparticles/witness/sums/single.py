"""Exact sums in float32, which has twice the lanes.

Points are centred and put in units of ℓ first, so that the few digits are spent on their differences.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._compile import compiled
from .cloud import Cloud, Field
from .exact import exact_field
from .strips import strip_field

_REACH = 5.5  # lengthscales, where a Gaussian has fallen to the rounding of float32
_PAIR_COST = 0.2


@compiled
def _narrow(points: np.ndarray, centre: np.ndarray, lengthscale: float) -> Any:
    narrow, furthest, unit = np.empty(points.shape, np.float32), 0.0, 1 / lengthscale
    for row in range(len(points)):
        for axis in range(len(centre)):
            value = (points[row, axis] - centre[axis]) * unit
            narrow[row, axis], furthest = min(max(value, -1e15), 1e15), max(furthest, abs(value))
    return narrow, furthest


def _narrowed(cloud: Cloud, centre: np.ndarray, lengthscale: float) -> tuple[Cloud, float]:
    points, furthest = _narrow(cloud.points, centre, lengthscale)
    return Cloud(points, None if cloud.weights is None else np.maximum(cloud.weights, 1e-18)), furthest


def _middle(cloud: Cloud) -> np.ndarray:
    return np.median(cloud.points[cloud.probes(64)], axis=0)


def single_field(profile: Any, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, gradient: bool) -> Field:
    """The sums in units of ℓ. `profile` is the kernel's at ℓ = 1."""
    centre = _middle(at)
    here, _ = _narrowed(at, centre, lengthscale)
    sources = [here if cloud is at else _narrowed(cloud, centre, lengthscale)[0] for cloud in clouds]
    return exact_field(profile, here.points, sources, gradient)


class SingleTarget:
    """A target in float32, for many rough sums at one lengthscale.

    A Gaussian's are over near pairs where that costs less than `budget`. Else they are over `all_pairs`, if at all.
    """

    def __init__(self, profile: Any, target: Cloud, lengthscale: float, budget: float, all_pairs: bool) -> None:
        self._profile, self._centre, self._lengthscale = profile, _middle(target), lengthscale
        self._budget, self._all_pairs = budget, all_pairs
        self._target, _ = _narrowed(target, self._centre, lengthscale)

    def field(self, particles: Cloud) -> tuple[Field | None, float]:
        """The sums of the particles and the target in units of ℓ, and about how far off they are beside the density."""
        here, furthest = _narrowed(particles, self._centre, self._lengthscale)
        clouds, field = [here, self._target], None
        if self._budget:
            field = strip_field(self._profile, here, clouds, _REACH, _PAIR_COST, self._budget, keep=True)
        if field is None and self._all_pairs:
            field = exact_field(self._profile, here.points, clouds)
        return field, 3e-7 + 1e-8 * furthest
