"""Gaussian sums region by region, which keeps the cost linear with outliers, far groups and heavy tails.

A dense region suits a grid, and a sparse one the near pairs. A region that is some of each, or too large for
one grid, is cut in two, and each half takes the way that suits it.
"""

import numpy as np

from . import grid, near
from .cloud import Box, Cloud, Field
from .pairs import pair_cost
from .request import USUAL_PULL, Offer, Request

_CUTTING, _POINT = 2e6, 25.0  # the costs of planning two sums, and of handing a point to its half


def _within_reach(cloud: Cloud, box: Box, reach: float) -> Cloud:
    inside = np.ones(len(cloud), bool)
    for axis, (low, high) in enumerate(zip(box[0] - reach, box[1] + reach, strict=True)):
        if cloud.box[0][axis] < low:
            inside &= cloud.points[:, axis] >= low
        if cloud.box[1][axis] > high:
            inside &= cloud.points[:, axis] <= high
    if inside.all():
        return cloud
    inside[0] |= not inside.any()  # no cloud is empty, and a far point does no harm
    return cloud.subset(np.flatnonzero(inside))


def _by_halves(request: Request) -> Field:
    at, reach = request.at, request.reach
    axis = int(np.argmax(at.box[1] - at.box[0]))
    low, high = at.box[0][axis], at.box[1][axis]
    # Where a few points lie far out, cut near the bulk at once, and not by a long row of halvings.
    inner = np.quantile(at.points[at.probes(256), axis], [0.02, 0.98])
    margin = inner[1] - inner[0] + reach
    cut = min(max((low + high) / 2, inner[0] - margin), inner[1] + margin)
    left = at.points[:, axis] <= min(cut, np.nextafter(high, low))
    gradient, force, error = np.zeros(at.points.shape), 0.0, 0.0
    densities = [np.zeros(len(at)) for _ in request.clouds] if request.densities else []
    as_a_part = {"negligible": request.left_out, "pull": USUAL_PULL, "keep": False, "whole": False, "dtype": "float64"}
    for rows in (np.flatnonzero(left), np.flatnonzero(~left)):
        half = Cloud(at.points.take(rows, axis=0))
        clouds = [_within_reach(cloud, half.box, reach) for cloud in request.clouds]
        field = request.again(at=half, clouds=clouds, **as_a_part)
        gradient[rows], force, error = field.gradient, force + field.force, max(error, field.error)
        for whole, values in zip(densities, field.densities, strict=False):
            whole[rows] = values
    return request.with_enough_reach(Field(gradient, densities, force, error))


def two_halves(request: Request, budget: float) -> Offer | None:
    at, points, dimension = request.at, request.points, request.dimension
    if request.kernel.name != "gaussian" or budget < _CUTTING + 2 * grid.least_cost(request) + 4 * _POINT * points:
        return None
    if (at.box[1] - at.box[0]).max() <= request.reach:
        return None
    # What it would cost if each point had the way that suits its own surroundings.
    company = np.maximum(near.neighbours(at, at, request.reach), 1.0)
    pairs = sum(company if cloud is at else near.neighbours(at, cloud, request.reach) for cloud in request.clouds)
    sparse = points / len(at) * near.POINT * (2 + dimension) + pairs * near.VISITED[dimension - 1] * pair_cost(request)
    nodes = (2 * request.reach / grid.spacing_of(request)) ** dimension
    dense = grid.least_cost(request) / len(at) + nodes * grid.node_cost(request) / company
    ideal = len(at) * float(np.minimum(sparse, dense).mean())
    return Offer(_CUTTING + 2 * (ideal + _POINT * points), lambda: _by_halves(request))
