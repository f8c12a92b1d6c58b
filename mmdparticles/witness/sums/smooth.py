"""Matérn and inverse multiquadric sums to a tolerance: by the near pairs, one fine grid, or both.

A grid's error comes from pairs that are a node or two apart. For Matérn 3/2 it falls so slowly with the spacing
that those pairs are better summed directly, unless there are very many. The result is checked against exact sums.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..vector.profiles import Matern32Profile, cusp_profile
from .cloud import Cloud, Field
from .exact import exact_field
from .fourier import CUSP_NODES, Grid, Profiles
from .grid import box_around
from .strips import strip_field

_PAIR_COST = 0.6  # nanoseconds on two cores
_PROBES, _ATTEMPTS = 64, 3
_CROWDED = 1000  # points within a lengthscale, from which on their errors largely cancel
_DISTANCES = np.geomspace(2, 200, 160)


@functools.lru_cache(maxsize=16)
def _pulls(profiles: Profiles) -> np.ndarray:
    return -exact_field(profiles(1.0), _DISTANCES[:, None].copy(), [Cloud(np.zeros((1, 1)))]).gradient[:, 0]


def _reach_for(profiles: Profiles, gradient: float) -> float:
    """The distance, in lengthscales, beyond which a whole cloud pulls with less than `gradient`/ℓ."""
    weak = _pulls(profiles) < gradient
    # A tail that outlasts the table falls so slowly that its weight counts too.
    return float(_DISTANCES[weak.argmax()]) if weak[-1] and _pulls(profiles)[-1] < 1e-30 else math.inf


def _width_for(error: float, order: float, constant: float = 0.5, least: float = 2.0) -> float:
    """Nodes to a lengthscale, for a pair's relative error of `constant`·width**−`order`; the constants are measured.

    Widths come from a ladder, so that the kernel's transform serves many steps of a shrinking ℓ.
    """
    return max(2 ** (math.ceil(4 * math.log2(constant / error) / order) / 4), least)


@dataclass
class _Job:
    profiles: Profiles
    order: float
    at: Cloud
    clouds: Sequence[Cloud]
    lengthscale: float
    densities: bool

    def _near(self, profile: object, reach: float, budget: float) -> Field | None:
        return strip_field(profile, self.at, self.clouds, reach, _PAIR_COST, budget) if reach < math.inf else None

    def solve(self, error: float, reach: float, rounding: float, budget: float) -> Field | None:
        """`rounding` is the error that the densities may have, relative to their size."""
        at, clouds, lengthscale, profile = self.at, self.clouds, self.lengthscale, self.profiles(self.lengthscale)
        box, work = (
            box_around(at, clouds, reach),
            (len(at) + sum(map(len, clouds)), len(clouds) if self.densities else 1),
        )
        width = _width_for(error, self.order)
        grid = Grid(box, lengthscale, width, reach, cusp=False)
        cost, cusp = grid.cost(*work), None
        if type(profile) is Matern32Profile:
            coarser = _width_for(error, self.order, 0.008, 4.0)
            rest, radius = Grid(box, lengthscale, coarser, reach, cusp=True), CUSP_NODES * lengthscale / coarser
            if field := self._near(profile, reach, min(cost, 2 * rest.cost(*work), budget)):
                return field
            if rest.cost(*work) < min(cost, budget):
                cusp = self._near(cusp_profile(lengthscale, radius), radius, min(cost, budget) - rest.cost(*work))
            if cusp is not None:
                grid, width, cost = rest, coarser, 0.0
        elif field := self._near(profile, reach, min(cost, budget)):
            return field
        if cost > budget:
            return None
        # The slope across one node magnifies what float32 rounds away.
        field = grid.field(self.profiles, at, clouds, self.densities, single=5e-8 * width < rounding)
        if cusp is None:
            return field
        sums = [far + near for far, near in zip(field.densities, cusp.densities, strict=True)] if self.densities else []
        return Field(field.gradient + cusp.gradient, sums)


def smooth_field(
    profiles: Profiles,
    smoothness: float,
    at: Cloud,
    clouds: Sequence[Cloud],
    lengthscale: float,
    tolerance: float,
    densities: bool,
    budget: float,
) -> Field | None:
    """The sums, with the gradient's error below `tolerance` times the stronger cloud's; None if over `budget`."""
    rows = at.probes(_PROBES)
    exact = exact_field(profiles(lengthscale), at.points[rows], clouds)
    if exact.force == 0:
        return None
    force = lengthscale * math.sqrt(exact.force / len(rows))
    reach = lengthscale * _reach_for(profiles, tolerance * force / 8)
    density = math.sqrt(np.square(sum(exact.densities)).mean())
    order = min(2 * smoothness - 1 + at.points.shape[1] / 2, 7.0)
    job, error = _Job(profiles, order, at, clouds, lengthscale, densities), tolerance
    if order < 4 and density * min(map(len, clouds)) > _CROWDED:
        error *= 4
    rounding = tolerance * force / density
    for _ in range(_ATTEMPTS):
        if (field := job.solve(error, reach, rounding, budget)) is None:
            break
        found = math.sqrt(np.square(field.gradient[rows] - exact.gradient).sum() / exact.force)
        if found <= 0.6 * tolerance:
            return field
        error, rounding = error * 0.3 * tolerance / found, rounding / 10
    return None
