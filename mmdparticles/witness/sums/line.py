"""The grid method for small sums on a line, in one compiled call.

Fits in one dimension ask for thousands of such sums, and planning each would cost more than doing it.
"""

import functools
import math
from typing import Any

import numpy as np

from ..._compile import compiled
from ..vector.matrices import LINE
from .bands import NO_WEIGHTS
from .cloud import Field
from .grid import gaussian_taps, spacing_for
from .request import Offer, Request
from .splines import TAPS, blur_part, read_part, spread_part

_MOST_POINTS = 20_000  # from which on the planned grid, with its threads, is quicker
_SETUP, _POINT = 8e3, 25.0
_MOST_NODES = 8192
_REACH = 9.0  # lengthscales; beyond it, a whole cloud pulls with less than the rounding of the taps
_ROUNDING = 1e-14


@compiled
def _sums(at: Any, points: Any, weights: Any, spacing: float, taps: Any, densities: Any, gradients: Any) -> Any:
    """Fill in each cloud's sums. Returns the sums of squares of their density and the stronger gradient."""
    low = high = at[0, 0]
    for x in at[:, 0]:
        low, high = min(low, x), max(high, x)
    margin = len(taps) // 2 + TAPS
    if (high - low) / spacing > _MOST_NODES or abs(low) / spacing > 2.0**46:
        return np.inf, 0.0
    nodes = (int((high - low) / spacing) + 2 * margin + LINE) // LINE * LINE
    origin, zero, one, force = (low - margin * spacing,), np.intp(0), np.intp(1), 0.0
    for cloud in range(len(points)):
        mass, blurred, runs = np.zeros((1, nodes)), np.empty(nodes), np.zeros((1, 2), np.intp)
        runs[0, 1] = len(points[cloud])
        spread_part(zero, one, points[cloud], weights[cloud], runs, origin, 1 / spacing, (nodes,), mass)
        blur_part(zero, one, mass[0], taps, nodes, one, nodes, blurred)
        read_part(zero, one, at, blurred, origin, 1 / spacing, (nodes,), densities[cloud], gradients[cloud])
        squares = 0.0
        for row in range(len(at)):
            densities[cloud, row] = max(densities[cloud, row], 0.0)
            squares += gradients[cloud, row, 0] ** 2
        force = max(force, squares)
    density = 0.0
    for row in range(len(at)):
        density += (densities[0, row] + densities[1, row]) ** 2
    return density, force


@functools.lru_cache(maxsize=8)
def _stencil(error: float) -> tuple[float, np.ndarray]:
    spacing = spacing_for(error, 1.0)
    return spacing, gaussian_taps(1 / spacing, math.ceil(_REACH / spacing))


def _line_field(request: Request) -> Field | None:
    at, clouds, lengthscale, tolerance = request.at, request.clouds, request.lengthscale, request.tolerance
    error = max(tolerance * 1e-4, 1e-13)
    spacing, taps = _stencil(error)
    points = (clouds[0].points, clouds[1].points if len(clouds) == 2 else at.points[:0])
    first, last = (NO_WEIGHTS if cloud.weights is None else cloud.weights for cloud in (clouds[0], clouds[-1]))
    densities, gradients = np.empty((2, len(at))), np.empty((2, len(at), 1))
    density, force = _sums(at.points, points, (first, last), spacing * lengthscale, taps, densities, gradients)
    off = error * math.sqrt(density / len(at)) + _ROUNDING
    if off > tolerance * lengthscale * math.sqrt(force / len(at)):
        return None
    return Field(gradients[0] - gradients[1], [densities[0], densities[1]][: len(clouds)], force, off)


def short_grid(request: Request, budget: float) -> Offer | None:
    points = len(request.at) + len(request.clouds[-1])
    if request.dimension > 1 or request.kernel.name != "gaussian" or points >= _MOST_POINTS:
        return None
    return Offer(_SETUP + _POINT * points, lambda: _line_field(request))
