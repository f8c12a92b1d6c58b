"""Exact sums in many dimensions, through matrix products: ‖x − y‖² = ‖x‖² + ‖y‖² − 2x·y.

That difference loses digits as the points get further from the origin, so they are centred first. Points that
still lie far out beside the lengthscale are left to the loop over differences. The products are taken tile by
tile, so that the kernel is applied while they are in cache, and so that no second pool of threads competes with ours.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.matrices import LINE, add_product
from ..vector.profiles import value_and_slope
from ..vector.simd import aligned_zeros, column_sums, load_block, store, total, where_above, zeros_like
from .bands import new_sums
from .cloud import Cloud, Field
from .pairs import count_pairs, pair_cost
from .request import Offer, Request

TILE = 128  # points on a side of the pairs that are held at once
_SKEW = 8  # added to the length of a row, so that the rows do not all fall on the same lines of the cache
_MANY_DIMENSIONS, _MANY_POINTS = 24, 200  # from which on matrix products beat float64 differences
_WIDEST = 3e3  # the largest ‖x‖²/ℓ², at which a kernel value is still good to about 1e-12


class _Centred(NamedTuple):
    """A cloud about a centre, padded to whole lines with points that weigh nothing."""

    strips: np.ndarray  # (d / LINE, n, LINE): the points, a line of coordinates at a time
    panels: np.ndarray  # (n / LINE, d, LINE): and a line of points at a time
    facts: np.ndarray  # (2, n): each point's ‖x‖², and its weight


@compiled(allocates=False)
def _centre(
    points: np.ndarray, centre: np.ndarray, strips: np.ndarray, panels: np.ndarray, squares: np.ndarray
) -> None:
    for first in range(0, len(points), LINE):
        for strip in range(len(strips)):
            for row in range(first, min(first + LINE, len(points))):
                square = 0.0
                for lane in range(min(LINE, len(centre) - strip * LINE)):
                    axis = strip * LINE + lane
                    value = points[row, axis] - centre[axis]
                    strips[strip, row, lane] = panels[first // LINE, axis, row - first] = value
                    square += value * value
                squares[row] += square


def _centred(cloud: Cloud, centre: np.ndarray) -> _Centred:
    down, across = (-(-length // LINE) for length in cloud.points.shape)
    strips, panels = aligned_zeros((across, down * LINE, LINE)), aligned_zeros((down, len(centre), LINE))
    facts = np.zeros((2, down * LINE))
    _centre(cloud.points, centre, strips, panels, facts[0])
    facts[1, : len(cloud)] = cloud.share if cloud.weights is None else cloud.weights
    return _Centred(strips, panels, facts)


@compiled(allocates=False)
def _to_slopes(
    profile: Any, pairs: Any, rows: Any, top: int, columns: Any, left: int, sign: float, sums: Any, mirror: bool
) -> None:
    """Turn a tile of products x·y into slopes times both weights, and add to each point's Σ k and Σ slope."""
    stride, count, others = pairs.shape[1], rows.shape[1], columns.shape[1]
    for row in range(min(TILE, count - top)):
        density = slopes = zeros_like(load_block(pairs, 0))
        for column in range(0, min(TILE, others - left), LINE):
            here, there = row * stride + column, left + column
            squared = load_block(columns, there) + rows[0, top + row] - load_block(pairs, here) * 2.0
            value, slope = value_and_slope(profile, where_above(squared, 0.0, squared, 0.0))
            both = load_block(columns, others + there) * rows[1, top + row]
            value, slope = value * both, where_above(squared, 0.0, slope * (both * sign), 0.0)
            density, slopes = density + value, slopes + slope
            store(pairs, here, slope)
            if mirror:
                store(sums, there, load_block(sums, there) + value)
                store(sums, count + there, load_block(sums, count + there) + slope)
        sums[0, top + row] += total(column_sums(density))
        sums[1, top + row] += total(column_sums(slopes))


@compiled
def _tile(
    index: int,
    _: int,
    corners: np.ndarray,
    profile: Any,
    x: np.ndarray,
    rows: np.ndarray,
    y: np.ndarray,
    panels: np.ndarray,
    columns: np.ndarray,
    sign: float,
    own: bool,
    sums: np.ndarray,
    moments: np.ndarray,
) -> None:
    """One tile of pairs. If the sources are the points' `own` cloud, a tile off the diagonal counts for both ends."""
    top, left, dimension, count, sources = corners[index, 0], corners[index, 1], panels.shape[1], x.shape[1], y.shape[1]
    height, width, mirror = min(TILE, count - top), min(TILE, sources - left), own and top != left
    zero, one, line, stride = np.intp(0), np.intp(1), np.intp(LINE), np.intp(TILE + _SKEW)
    pairs = new_sums(np.empty((1, TILE, stride)), one)[0]
    for axis in range(0, dimension, TILE):
        factor, depth = (axis * count + top * LINE, line, one, count * LINE), min(TILE, dimension - axis)
        for column in range(0, width, LINE):
            add_product(
                pairs, (column, stride), x, factor, panels, (left + column) * dimension + axis * LINE, height, depth
            )
    if own and top == left:
        for row in range(height):
            pairs[0, row, row] = rows[0, top + row]  # so that a point's distance from itself is exactly 0
    _to_slopes(profile, pairs[0], rows, top, columns, left, sign, sums, mirror)
    for strip in range(len(moments)):
        here, there = (strip * count + top) * LINE, (strip * sources + left) * LINE
        add_product(moments, (here, line), pairs, (zero, stride, one, line), y, there, height, width)
        if mirror:
            add_product(moments, (there, line), pairs, (zero, one, stride, stride * LINE), x, here, width, height)


@compiled(parallel=True)
def _tiles(count: int, corners: np.ndarray, profile: Any, *rest: Any) -> None:
    for index in prange(count):
        _tile(np.intp(index), count, corners, profile, *rest)


def _rounds(count: int, sources: int, own: bool) -> Iterator[np.ndarray]:
    """The corners (k, 2) of tiles that can be done at once, because no two of them add to the same point."""
    tops = np.arange(0, count, TILE)
    for turn in range(0, sources, TILE):
        lefts = (turn - tops) % (len(tops) * TILE) if own else np.full_like(tops, turn)
        corners = np.column_stack([tops, lefts])
        yield corners[tops <= lefts] if own else corners


@compiled(allocates=False)
def _finish(moments: Any, slopes: Any, strips: Any, weights: Any, scale: float, gradient: Any) -> None:
    """Σ w·slope·(y − x)/ℓ², without the point's own weight."""
    for row in range(len(gradient)):
        slope, factor = slopes[row], scale / weights[row]
        for strip in range(len(moments)):
            part = gradient[row, strip * LINE : (strip + 1) * LINE]
            for lane in range(len(part)):
                part[lane] = (moments[strip, row, lane] - slope * strips[strip, row, lane]) * factor


def product_field(profile: Any, at: Cloud, clouds: Sequence[Cloud], gradient: bool, keep: bool) -> Field | None:
    """The sums of a smooth kernel, or None if the points lie too far apart for products to keep their digits.

    With `keep`, the last cloud remembers its centred form for the next call.
    """
    last = clouds[-1]
    if (kept := last.centred) is None:
        centre = last.points[last.probes(256)].mean(axis=0)
        kept = centre, _centred(last, centre)
        last.centred = kept if keep else None
    here = kept[1] if at is last else _centred(at, kept[0])
    sources = [here if cloud is at else kept[1] if cloud is last else _centred(cloud, kept[0]) for cloud in clouds]
    if max(cloud.facts[0].max() for cloud in (here, *sources)) * profile.scale > _WIDEST:
        return None

    count, dimension = at.points.shape
    sums = np.zeros((len(clouds), *here.facts.shape))
    moments = aligned_zeros((len(here.strips) if gradient else 0, *here.strips.shape[1:]))
    for source, sign, own_sums in zip(sources, (1.0, -1.0), sums, strict=False):
        for corners in _rounds(here.facts.shape[1], source.facts.shape[1], source is here):
            arguments = corners, profile, here.strips, here.facts, *source, sign, source is here, own_sums, moments
            run_tasks(_tile, _tiles, len(corners), len(corners) * TILE**2 * (2 + 0.2 * dimension), *arguments)
    weights, slope = here.facts[1, :count], np.zeros(at.points.shape)
    _finish(moments, sums[:, 1].sum(axis=0), here.strips, weights, profile.scale, slope)
    return Field(slope, [own_sums[0, :count] / weights for own_sums in sums])


def matrix_products(request: Request, budget: float) -> Offer | None:
    at, clouds, kernel = request.at, request.clouds, request.kernel
    if request.dimension < _MANY_DIMENSIONS or min(len(at), len(clouds[-1])) < _MANY_POINTS:
        return None
    if kernel.curvature is None or request.dtype == "float32":  # at a kink, a distance's rounding would count in full
        return None
    cost = count_pairs(request) * pair_cost(request) * (0.33 + 10 / request.dimension)
    profile = kernel.profile(request.lengthscale)
    return Offer(cost, lambda: product_field(profile, at, clouds, request.gradient, request.keep))
