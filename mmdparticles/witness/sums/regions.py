"""Gaussian sums to a tolerance in linear time: which method serves which part of space.

Dense regions go on a grid and sparse ones to the neighbour search. A region that is some of each, or
too large for one grid, is cut in two. Choices come from a cost model, never from a clock, so runs repeat.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..vector.profiles import GaussianProfile
from .cloud import Box, Cloud, Field
from .exact import exact_field
from .grid import Lattice, blurred, box_around, read_field, read_sizes, spacing_for
from .neighbours import near_field
from .strips import strip_field

# Costs in nanoseconds on two cores; only their ratios matter. Tuples are indexed by dimension − 1.
_GRID_SETUP = 5e5
_GRID_POINT = (6.0, 14.0, 150.0)  # spreading or reading one point
_GRID_NODE = (14.0, 14.0, 22.0)  # clearing and blurring one node
_NEAR_SETUP = 4e5
_NEAR_POINT = (200.0, 450.0, 700.0)  # sorting one point and walking the tree
_NEAR_PAIR = (0.7, 1.1, 2.0)  # one pair within reach, with the further ones that come with it
_STRIP_PAIR = 0.4
_SPLIT_POINT = 25.0

MAX_NODES = 1 << 23
_FINEST_ERROR = 1e-13  # rounding rules below this
_USUAL_FORCE = 0.05  # ℓ·‖gradient‖/density, a first guess that every grid checks


def _profile(lengthscale: float) -> GaussianProfile:
    return GaussianProfile(1.0 / (lengthscale * lengthscale))


def exact_cost(at: Cloud, clouds: Sequence[Cloud]) -> float:
    pairs = sum(len(at) * len(cloud) * (0.55 if cloud is at else 1.0) for cloud in clouds)
    return pairs * (0.32 + 0.08 * at.points.shape[1])


def least_cost(at: Cloud, clouds: Sequence[Cloud]) -> float:
    """What the grid costs even when it has few nodes."""
    return _GRID_SETUP + (len(at) + sum(map(len, clouds))) * _GRID_POINT[at.points.shape[1] - 1]


@dataclass
class _Job:
    lengthscale: float
    tolerance: float
    reach: float
    densities: bool
    prefer_grid: bool
    strips: bool

    def solve(self, at: Cloud, clouds: Sequence[Cloud], keep: bool = False) -> Field:
        box, error = box_around(at, clouds, self.reach), self.tolerance * _USUAL_FORCE
        while True:
            lattice = Lattice.over(box, spacing_for(max(error, _FINEST_ERROR), self.lengthscale))
            if self.strips and (field := self._by_strips(at, clouds, lattice, keep)):
                return field
            method = self._choose(at, clouds, lattice, reachable=error >= _FINEST_ERROR)
            if method == "split":
                return self._split(at, clouds)
            if method == "exact":
                return exact_field(_profile(self.lengthscale), at.points, clouds)
            if method == "near":
                return near_field(_profile(self.lengthscale), at.points, clouds, self.reach)
            grids = blurred(clouds, box, lattice, self.lengthscale, self.reach, keep)
            # A grid's error goes with the density, and the promise is relative to the gradient.
            density, force = read_sizes(grids, lattice, at.points[at.probes(512)])
            allowed = self.tolerance * force * self.lengthscale / density if density > 0 else 0.0
            if spacing_for(max(allowed, _FINEST_ERROR), self.lengthscale) >= lattice.spacing and (
                allowed >= _FINEST_ERROR or error < _FINEST_ERROR
            ):
                return read_field(grids, lattice, at, self.densities, force)
            error = allowed

    def _grid_cost(self, at: Cloud, clouds: Sequence[Cloud], lattice: Lattice) -> float:
        # Far from the origin, neighbouring floats may lie further apart than the nodes.
        if lattice.nodes > MAX_NODES or np.abs(lattice.first).max() >= 2.0**46:
            return math.inf
        return least_cost(at, clouds) + lattice.nodes * self._node_cost(clouds, lattice)

    def _node_cost(self, clouds: Sequence[Cloud], lattice: Lattice) -> float:
        return _GRID_NODE[len(lattice.shape) - 1] * len(clouds) * max(1.0, self.reach / lattice.spacing / 20)

    def _by_strips(self, at: Cloud, clouds: Sequence[Cloud], lattice: Lattice, keep: bool) -> Field | None:
        near = _NEAR_SETUP + (len(at) + sum(map(len, clouds))) * _NEAR_POINT[len(lattice.shape) - 1]
        grid, floor = self._grid_cost(at, clouds, lattice), least_cost(at, clouds)
        budget = min(exact_cost(at, clouds), floor + 0.6 * (grid - floor), near)  # a grid often has the target ready
        return strip_field(_profile(self.lengthscale), at, clouds, self.reach, _STRIP_PAIR, budget, keep)

    def _choose(self, at: Cloud, clouds: Sequence[Cloud], lattice: Lattice, reachable: bool) -> str:
        index = len(lattice.shape) - 1
        points, floor = len(at) + sum(map(len, clouds)), least_cost(at, clouds)
        node = self._node_cost(clouds, lattice)
        costs = {"exact": exact_cost(at, clouds), "grid": self._grid_cost(at, clouds, lattice)}
        if not reachable and costs["exact"] < 1e9:
            return "exact"
        if self.prefer_grid:
            costs["exact"] = costs["exact"] * 4 + 1e7
        near_floor = _NEAR_SETUP + points * _NEAR_POINT[index] + 1e7 * self.prefer_grid
        if min(costs.values()) <= min(near_floor, 3 * floor + 4 * points * _SPLIT_POINT):
            return min(costs, key=costs.__getitem__)

        own, pairs = self._neighbour_counts(at, clouds)
        near_each = points / len(at) * _NEAR_POINT[index] + pairs * _NEAR_PAIR[index]
        costs["near"] = near_floor + len(at) * pairs.mean() * _NEAR_PAIR[index]
        best = min(costs, key=costs.__getitem__)
        # What it would cost if each point had the method that suits its own surroundings.
        grid_each = floor / len(at) + node * (2 * self.reach / lattice.spacing) ** (index + 1) / own
        ideal = len(at) * np.minimum(near_each, grid_each).mean()
        wide = (at.box[1] - at.box[0]).max() > self.reach * (1 if lattice.nodes > MAX_NODES else 4)
        return "split" if wide and costs[best] > 2 * ideal + 2 * points * _SPLIT_POINT + 2e6 else best

    def _neighbour_counts(self, at: Cloud, clouds: Sequence[Cloud]) -> tuple[np.ndarray, np.ndarray]:
        """For some points of `at`, about how many of `at` and how many sources lie within reach."""
        rows, dimension = at.probes(128), at.points.shape[1]
        # A Gaussian window with the volume of the ball stands in for the ball.
        window = _profile(self.reach * (0.8, 0.71, 0.64)[dimension - 1])
        counts = {}
        for cloud in {id(cloud): cloud for cloud in (at, *clouds)}.values():
            others = cloud.probes(2039)
            share = exact_field(window, at.points[rows], [Cloud(cloud.points[others])], gradient=False).densities[0]
            counts[id(cloud)] = share * len(cloud)
        return np.maximum(counts[id(at)], 1.0), sum((counts[id(cloud)] for cloud in clouds), np.zeros(len(rows)))

    def _split(self, at: Cloud, clouds: Sequence[Cloud]) -> Field:
        axis = int(np.argmax(at.box[1] - at.box[0]))
        low, high = at.box[0][axis], at.box[1][axis]
        # Where a few points lie far out, cut near the bulk at once, and not by a long row of halvings.
        inner = np.quantile(at.points[at.probes(256), axis], [0.02, 0.98])
        margin = inner[1] - inner[0] + self.reach
        cut = min(max((low + high) / 2, inner[0] - margin), inner[1] + margin)
        left = at.points[:, axis] <= min(cut, np.nextafter(high, low))
        gradient, force = np.zeros(at.points.shape), 0.0
        densities = [np.zeros(len(at) * self.densities) for _ in clouds]
        for rows in (np.flatnonzero(left), np.flatnonzero(~left)):
            part = Cloud(at.points.take(rows, axis=0))
            field = self.solve(part, [self._within_reach(cloud, part.box) for cloud in clouds])
            gradient[rows], force = field.gradient, force + field.force
            for whole, values in zip(densities, field.densities, strict=True):
                if self.densities:
                    whole[rows] = values
        return Field(gradient, densities, force)

    def _within_reach(self, cloud: Cloud, box: Box) -> Cloud:
        inside = np.ones(len(cloud), bool)
        for axis, (low, high) in enumerate(zip(box[0] - self.reach, box[1] + self.reach, strict=True)):
            if cloud.box[0][axis] < low:
                inside &= cloud.points[:, axis] >= low
            if cloud.box[1][axis] > high:
                inside &= cloud.points[:, axis] <= high
        if inside.all():
            return cloud
        inside[0] |= not inside.any()  # no cloud is empty, and a far point does no harm
        return cloud.subset(np.flatnonzero(inside))


def _reach_for(gradient: float) -> float:
    """The distance, in lengthscales, beyond which a whole cloud pulls with less than `gradient`/ℓ."""
    exponent = -2 * math.log(min(max(gradient, 1e-290), 1e-3))
    return math.sqrt(exponent + math.log(exponent) + 1)


def gaussian_field(
    at: Cloud,
    clouds: Sequence[Cloud],
    lengthscale: float,
    tolerance: float,
    densities: bool = True,
    prefer_grid: bool = False,
    keep: bool = False,
    strips: bool = False,
) -> Field:
    """The clouds' sums at `at`, with the gradient's error below `tolerance` times the stronger cloud's.

    With `keep`, the last cloud remembers its spreading for the next call.
    """
    reach = _reach_for(tolerance * 0.01 / len(at))
    while True:
        field = _Job(lengthscale, tolerance, reach * lengthscale, densities, prefer_grid, strips).solve(
            at, clouds, keep
        )
        # Where even the nearest pairs are far apart, the tails that were cut off are all there is.
        needed = _reach_for(0.1 * tolerance * lengthscale * math.sqrt(field.force / len(at)))
        if needed <= reach:
            return field
        reach = needed + 0.1
