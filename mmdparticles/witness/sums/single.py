"""Exact sums in float32, which has twice the lanes.

Points are centred and put in units of ℓ first, so that the few digits are spent on their differences.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._compile import compiled
from ..vector.profiles import GaussianProfile
from .bands import axes_for, new_sums, pack, unpack
from .cloud import Cloud, Field
from .exact import add_pairs, exact_field, share_out
from .strips import strip_field

_REACH = 5.5  # lengthscales, where a Gaussian has fallen to the rounding of float32
_PAIR_COST = 0.2
_ROUNDING, _SHIFT = 3e-7, 1e-8  # of a kernel value; and what each lengthscale from the centre adds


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


class Means(NamedTuple):
    """Means over equally weighted particles, in units of ℓ."""

    own: float  # of the particles' density
    other: float  # of the target's
    force: float  # of ‖∇f‖²
    rounding: float  # about how far off the sums are, beside the densities


@compiled
def _prepare(points: np.ndarray, centre: np.ndarray, lengthscale: float, far: bool, copies: int) -> Any:
    narrow, furthest = _narrow(points, centre, lengthscale)
    rows = pack(narrow, np.empty(0), far)
    return rows, new_sums(rows, copies), furthest


@compiled
def _means(sums: np.ndarray, count: int, share: float) -> Any:
    densities, gradient, _ = unpack(sums, count, 1 / count, share, 1.0)
    own = other = force = 0.0
    for row in range(count):
        own, other = own + densities[0, row], other + densities[1, row]
        for axis in range(gradient.shape[1]):
            force += gradient[row, axis] * gradient[row, axis]
    return own / count, other / count, force / count


class SingleTarget:
    """A target in float32, for many rough sums at one lengthscale.

    A Gaussian's are over near pairs where that costs less than `budget`. Else they are over `all_pairs`, if at all.
    """

    def __init__(self, profile: Any, target: Cloud, lengthscale: float, budget: float, all_pairs: bool) -> None:
        self._profile, self._centre, self._lengthscale = profile, _middle(target), lengthscale
        self._budget, self._all_pairs = budget, all_pairs
        self._target, _ = _narrowed(target, self._centre, lengthscale)

    def means(self, particles: Cloud) -> Means | None:
        near = self._over_near_pairs(particles) if self._budget else None
        return near or (self._over_all_pairs(particles.points) if self._all_pairs else None)

    def _over_near_pairs(self, particles: Cloud) -> Means | None:
        here, furthest = _narrowed(particles, self._centre, self._lengthscale)
        field = strip_field(self._profile, here, [here, self._target], _REACH, _PAIR_COST, self._budget, keep=True)
        if field is None:
            return None
        own, other = map(here.mean_of, field.densities)
        return Means(own, other, float(np.square(field.gradient).sum()) / len(here), _ROUNDING + _SHIFT * furthest)

    def _over_all_pairs(self, points: np.ndarray) -> Means:
        """As `exact_field`, in three compiled calls: for a small cloud, each costs as much as thousands of pairs."""
        target, (count, dimension) = self._target, points.shape
        lean = type(self._profile) is GaussianProfile and target.weights is None
        work, strands = share_out(points.shape, count / 2 + len(target), True)
        rows, sums, furthest = _prepare(points, self._centre, self._lengthscale, lean, strands + 1)
        columns, weighted, axes = target.packed(lean), None if lean else True, axes_for(dimension)
        add_pairs(strands, work, self._profile, weighted, True, rows, rows, columns, sums, True, axes)
        own, other, force = _means(sums, count, target.share)
        return Means(own, other, force, _ROUNDING + _SHIFT * furthest)
