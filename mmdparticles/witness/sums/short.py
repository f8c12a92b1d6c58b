"""The Gaussian's grid for small sums on a line or in the plane, with next to no planning.

Lessons and fits ask for thousands of such sums, and to plan each as `grid.py` does would cost more than to do it.
Movers that meet the same target at the same ℓ share its grid.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.matrices import LINE
from .bands import NO_WEIGHTS
from .cloud import Field
from .grid import gaussian_taps, spacing_for
from .request import USUAL_PULL, Offer, Request
from .splines import TAPS, blur_part, read_part, spread_part

# By dimension − 1: the costs of beginning, of spreading or reading a point, and of blurring a node.
_SETUP, _POINT, _NODE = (8e3, 2.5e4), (8.0, 22.0), (10.0, 5.0)
# The error aimed at, in tolerances. Nodes on a line cost so little that a fit there gets all the digits it can use.
_ERROR = (1e-4, USUAL_PULL)
_TAILS = 1e-4  # of that error, which the pairs beyond the blur may add
_MOST_COST = 6e5  # from which on the planned grid, with its threads, is quicker
_ROOM = 2  # nodes to spare on each side, so that a target's grid serves the next cloud too
Spans = list[tuple[int, int]]  # for each axis, the first node and the one after the last


class _Blur(NamedTuple):
    spacing: float  # in lengthscales
    taps: np.ndarray


@functools.lru_cache(maxsize=32)
def _blur_for(error: float) -> _Blur:
    spacing, reach = spacing_for(error, 1.0), math.sqrt(-2 * math.log(max(_TAILS * error, 1e-17)))
    return _Blur(spacing, gaussian_taps(1 / spacing, math.ceil(reach / spacing)))


@compiled
def _cloud(
    index: int, _: int, origin: Any, per_unit: float, shape: Any, points: Any, weights: Any, grids: Any, *rest: Any
) -> None:
    """One cloud's kernel mean on the nodes, unless it comes with no points; and its value and gradient at `at`."""
    (taps, at, values, gradients), zero, one = rest, np.intp(0), np.intp(1)
    grid, runs = grids[index], np.zeros((1, 2), np.intp)
    if len(points[index]):
        mass, step, runs[0, 1] = np.zeros((1, len(grid))), np.intp(len(grid)), len(points[index])
        spread_part(zero, one, origin, per_unit, shape, points[index], weights[index], runs, mass)
        source = mass[0]
        for size in shape:
            step //= size
            blurred = grid if step == 1 else np.empty(len(grid))
            blur_part(zero, one, source, taps, shape[-1], step, size, blurred)
            source = blurred
    read_part(zero, one, origin, per_unit, shape, at, grid, values[index], gradients[index])


@compiled(parallel=True)
def _clouds(
    count: int, origin: Any, per_unit: float, shape: Any, points: Any, weights: Any, grids: Any, *rest: Any
) -> None:
    for index in prange(count):
        _cloud(np.intp(index), count, origin, per_unit, shape, points, weights, grids, *rest)


@compiled(allocates=False)
def _subtract(values: np.ndarray, gradients: np.ndarray) -> Any:
    """Take the second gradient from the first. Gives a `Field`'s force, and the densities' mean square."""
    first_force = second_force = squares = 0.0
    for row in range(values.shape[1]):
        own, other = values[0, row], values[1, row] = max(values[0, row], 0.0), max(values[1, row], 0.0)
        squares += (own + other) * (own + other)
        for axis in range(gradients.shape[2]):
            first, second = gradients[0, row, axis], gradients[1, row, axis]
            first_force, second_force = first_force + first * first, second_force + second * second
            gradients[0, row, axis] = first - second
    return max(first_force, second_force), squares / values.shape[1]


def _spans(request: Request, spacing: float, radius: int, known: Spans | None) -> Spans | None:
    """Nodes over `at` and the sources within `radius` nodes of it, and over the target's `known` grid.

    They lie at multiples of the spacing, so that the sums change smoothly as the points move.
    """
    spans, boxes = [], [cloud.ranges for cloud in request.clouds]
    for axis, (low, high) in enumerate(request.at.ranges):
        if max(high, -low) > 2.0**40 * spacing:  # rounding would move the points among the nodes
            return None
        first = max(min(low, boxes[0][axis][0], boxes[-1][axis][0]) / spacing, low / spacing - radius)
        last = min(max(high, boxes[0][axis][1], boxes[-1][axis][1]) / spacing, high / spacing + radius)
        start, stop = math.floor(first) - TAPS // 2, math.ceil(last) + TAPS // 2 + 1
        if known and known[axis][0] <= start and stop <= known[axis][1]:
            start, stop = known[axis]
        else:
            start, stop = start - _ROOM, stop + _ROOM
            if known and max(stop, known[axis][1]) - min(start, known[axis][0]) < 2 * (stop - start):
                start, stop = min(start, known[axis][0]), max(stop, known[axis][1])
        spans.append((start, stop + (start - stop) % LINE if axis == request.dimension - 1 else stop))
    return spans


def short_grid(request: Request, budget: float) -> Offer | None:
    at, clouds, dimension, lengthscale = request.at, request.clouds, request.dimension, request.lengthscale
    if dimension > 2 or request.kernel.name != "gaussian":
        return None
    cost = _SETUP[dimension - 1] + _POINT[dimension - 1] * (request.points + len(at))
    if cost > min(budget, _MOST_COST):
        return None
    error = max(request.tolerance * _ERROR[dimension - 1], 1e-13)
    blur, last = _blur_for(error), clouds[-1]
    spacing, (known, kept) = blur.spacing * lengthscale, last.short_grids.get((lengthscale, error), (None, None))
    if (spans := _spans(request, spacing, len(blur.taps) // 2, known)) is None:
        return None
    shape = tuple([stop - start for start, stop in spans])
    blurs = len(clouds) - 1 if spans == known else len(clouds)
    cost += _NODE[dimension - 1] * blurs * math.prod(shape) * len(blur.taps) / 40

    def run() -> Field | None:
        nodes = tuple([start * spacing for start, _ in spans]), 1 / spacing, shape
        points, grids = [cloud.points for cloud in clouds], [np.empty(math.prod(shape)) for _ in clouds]
        weights = [NO_WEIGHTS if cloud.weights is None else cloud.weights for cloud in clouds]
        if spans == known:
            points[-1], grids[-1] = last.points[:0], kept
        pairs = [(each[0], each[-1]) for each in (points, weights, grids)]  # one cloud takes the same code as two
        values, gradients = np.zeros((2, len(at))), np.zeros((2, len(at), dimension))
        shared = cost if blurs == 2 else 0.0  # or else one core would do nearly all
        run_tasks(_cloud, _clouds, len(clouds), shared, *nodes, *pairs, blur.taps, at.points, values, gradients)
        if request.keep:  # the present ℓ, and the final one
            last.short_grids = dict([*last.short_grids.items(), ((lengthscale, error), (spans, grids[-1]))][-3:])
        force, squares = _subtract(values, gradients)
        density, tails = math.sqrt(squares), max(_TAILS * error, 1e-14)
        pull = lengthscale * math.sqrt(force / len(at)) if request.gradient else density
        if error * density + tails > request.tolerance * min(pull, density):
            return None
        off = error * density / 4 + tails  # values are smoother than gradients
        return Field(gradients[0], list(values[: len(clouds)]), force, off)

    return Offer(cost, run) if cost < _MOST_COST else None
