"""Sums over all pairs in many dimensions, through matrix products: ‖x − y‖² = ‖x‖² + ‖y‖² − 2x·y.

That difference loses digits as the points get further from the origin, so they are centred first. Points that
still lie far out beside the lengthscale are left to the loop over differences. The products are taken tile by
tile, so that the kernel is applied while they are in cache, and so that no second pool of threads competes with ours.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.matrices import BLOCK_BYTES, add_product
from ..vector.profiles import value_and_slope
from ..vector.simd import ROWS, aligned_zeros, column_sums, lanes_of, load_block, store, total, where_above, zeros_like
from .bands import new_sums
from .cloud import Cloud, Field
from .exact import SLICE_WORK
from .pairs import count_pairs, pair_cost
from .request import Offer, Request

TILE = 128  # points on a side of the pairs that are held at once
_SKEW = 16  # added to the length of a row, so that the rows do not all fall on the same lines of the cache
_MANY_DIMENSIONS, _MANY_POINTS = 24, 32  # from which on matrix products beat differences
_WIDEST = 3e3  # the largest ‖x‖²/ℓ², at which a float64 kernel value is still good to about 1e-12
_SINGLE_ROUNDING = 1e-7  # of a float32 kernel mean, for each unit of ‖x‖²/ℓ²; measured
_DOUBLE, _SINGLE = np.dtype(np.float64), np.dtype(np.float32)
_SMALL = 2048  # points
_UNEVEN = 1e-5  # the least weight over the largest, below which their products would leave float32's range


class _Centred(NamedTuple):
    """A cloud about a centre, padded to whole lines with points that weigh nothing. A line fills a block."""

    strips: np.ndarray  # (d / line, n, line): the points, a line of coordinates at a time
    panels: np.ndarray  # (n / line, d, line): and a line of points at a time
    facts: np.ndarray  # (2, n): each point's ‖x‖², and its weight over the largest one


@compiled(allocates=False)
def _centre_lines(
    index: int, count: int, points: Any, centre: Any, unit: float, strips: Any, panels: Any, facts: Any
) -> None:
    """Every `count`-th line of points."""
    line = ROWS * lanes_of(strips)
    for first in range(index * line, len(points), count * line):
        last = min(first + line, len(points))
        for strip in range(len(strips)):
            width = min(line, len(centre) - strip * line)
            middle = centre[strip * line :]
            for row in range(first, last):
                point = points[row, strip * line :]
                packed = strips[strip, row]
                for lane in range(width):
                    packed[lane] = (point[lane] - middle[lane]) / unit
                block = load_block(packed, 0)
                facts[0, row] += total(column_sums(block * block))
            for lane in range(width):
                across = panels[first // line, strip * line + lane]
                for row in range(last - first):
                    across[row] = strips[strip, first + row, lane]


@compiled(parallel=True)
def _centre(count: int, points: Any, centre: Any, unit: float, strips: Any, panels: Any, facts: Any) -> None:
    for index in prange(count):
        _centre_lines(np.intp(index), count, points, centre, unit, strips, panels, facts)


def _centred(cloud: Cloud, centre: np.ndarray, unit: float, dtype: np.dtype) -> _Centred:
    line = BLOCK_BYTES // dtype.itemsize
    down, across = (-(-length // line) for length in cloud.points.shape)
    strips = aligned_zeros((across, down * line, line), dtype)
    panels = aligned_zeros((down, len(centre), line), dtype)
    facts = np.zeros((2, down * line), dtype)
    run_tasks(
        _centre_lines, _centre, min(down, 8), cloud.points.size, cloud.points, centre, unit, strips, panels, facts
    )
    facts[1, : len(cloud)] = 1.0 if cloud.weights is None else cloud.weights / cloud.weights.max()
    return _Centred(strips, panels, facts)


@compiled(allocates=False)
def _to_slopes(
    profile: Any, pairs: Any, rows: Any, columns: Any, corner: Any, height: int, sums: Any, mirror: bool
) -> None:
    """Turn a tile of products x·y into slopes times both weights, and add to each point's Σ k and Σ slope."""
    top, left = corner
    stride, count, others = pairs.shape[1], rows.shape[1], columns.shape[1]
    for row in range(height):
        density = slopes = zeros_like(load_block(pairs, 0))
        for column in range(0, min(TILE, others - left), ROWS * lanes_of(pairs)):
            here, there = row * stride + column, left + column
            squared = load_block(columns, there) + rows[0, top + row] - load_block(pairs, here) * 2.0
            value, slope = value_and_slope(profile, where_above(squared, 0.0, squared, 0.0))
            both = load_block(columns, others + there) * rows[1, top + row]
            value = value * both
            slope = where_above(squared, 0.0, slope * both, 0.0)
            density += value
            slopes += slope
            store(pairs, here, slope)
            if mirror:
                store(sums, there, load_block(sums, there) + value)
                store(sums, count + there, load_block(sums, count + there) + slope)
        sums[0, top + row] += total(column_sums(density))
        sums[1, top + row] += total(column_sums(slopes))


@compiled
def _row_of_tiles(
    index: int,
    _: int,
    tasks: np.ndarray,
    profile: Any,
    x: np.ndarray,
    rows: np.ndarray,
    y: np.ndarray,
    panels: np.ndarray,
    columns: np.ndarray,
    own: bool,
    sums: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Some rows against some sources. In the points' `own` cloud, a tile off the diagonal counts for both ends."""
    top, height, first, last = tasks[index]
    dimension, count, sources = panels.shape[1], x.shape[1], y.shape[1]
    zero, one, line, stride = np.intp(0), np.intp(1), np.intp(ROWS * lanes_of(x)), np.intp(TILE + _SKEW)
    pairs = new_sums(np.empty((1, TILE, stride), x.dtype), one)[0]
    for left in range(first, last, TILE):
        width = min(TILE, last - left)
        mirror = own and top != left
        pairs[:] = 0.0
        for axis in range(0, dimension, TILE):
            factor = (axis * count + top * line, line, one, count * line)
            for column in range(0, width, line):
                lines = ((left + column) * dimension + axis * line, line)
                add_product(pairs, (column, stride), x, factor, panels, lines, height, min(TILE, dimension - axis))
        if own and top == left:
            for row in range(height):
                pairs[0, row, row] = rows[0, top + row]  # so that a point's distance from itself is exactly 0
        _to_slopes(profile, pairs[0], rows, columns, (top, left), height, sums, mirror)
        for strip in range(len(moments)):
            here = ((strip * count + top) * line, line)
            there = ((strip * sources + left) * line, line)
            add_product(moments, here, pairs, (zero, stride, one, line), y, there, height, width)
            if mirror:
                add_product(moments, there, pairs, (zero, one, stride, stride * line), x, here, width, height)


@compiled(parallel=True)
def _rows_of_tiles(count: int, tasks: np.ndarray, profile: Any, *rest: Any) -> None:
    for index in prange(count):
        _row_of_tiles(np.intp(index), count, tasks, profile, *rest)


class _Round(NamedTuple):
    """Tasks that can be done at once, because no two of them add to the same point."""

    tasks: np.ndarray  # (k, 4): the top row, the number of rows, the first source and the end of the sources
    pairs: int

    @classmethod
    def of(cls, tasks: np.ndarray) -> "_Round":
        return cls(tasks, int(tasks[:, 1] @ (tasks[:, 3] - tasks[:, 2])))


def _own_rounds(count: int) -> Iterator[_Round]:
    """The tiles on the diagonal, and then the others as in a round-robin tournament."""
    tiles = math.ceil(count / TILE)
    seats = np.arange(tiles)
    yield _tiles(seats, seats, count)
    turning = tiles - 1 + tiles % 2  # an odd number of seats; the one that is left alone meets the last, if any
    for turn in range(turning):
        others = (turn - seats[:turning]) % turning
        others[others == seats[:turning]] = turning
        meets = (seats[:turning] < others) & (others < tiles)
        if meets.any():
            yield _tiles(seats[:turning][meets], others[meets], count)


def _tiles(downs: np.ndarray, acrosses: np.ndarray, count: int) -> _Round:
    tops, lefts = TILE * downs, TILE * acrosses
    return _Round.of(np.column_stack([tops, np.minimum(TILE, count - tops), lefts, np.minimum(lefts + TILE, count)]))


def _other_rounds(count: int, sources: int, dimension: int) -> Iterator[_Round]:
    """An even number of equal bands of rows, so that two cores end together."""
    bands = 2 * math.ceil(count / (2 * TILE))
    edges = np.arange(bands + 1) * (count // 4) // bands * 4
    at_once = TILE * math.ceil(4 * SLICE_WORK / (count * dimension * TILE))  # after which Python may notice Ctrl-C
    for first in range(0, sources, at_once):
        span = np.full((bands, 2), [first, min(first + at_once, sources)])
        yield _Round.of(np.column_stack([edges[:-1], np.diff(edges), span]))


def _rounds(count: int, sources: int, dimension: int, own: bool) -> Iterator[_Round]:
    return _own_rounds(count) if own else _other_rounds(count, sources, dimension)


@functools.lru_cache(maxsize=16)
def _kept_rounds(count: int, sources: int, dimension: int, own: bool) -> list[_Round]:
    """A small sum comes again at each step, and takes hardly longer than to plan it."""
    return list(_rounds(count, sources, dimension, own))


@compiled(allocates=False, fastmath=True)
def _add_gradient(moments: Any, slopes: Any, strips: Any, factors: Any, gradient: Any) -> float:
    """Add each point's factor times Σ w·slope·(y − x), and give the sum of the squares of that."""
    line = ROWS * lanes_of(strips)
    force = 0.0
    for row in range(len(gradient)):
        slope, factor = np.float64(slopes[row]), factors[row]
        for strip in range(len(moments)):
            part = gradient[row, strip * line : (strip + 1) * line]
            moment, point = moments[strip, row], strips[strip, row]
            for lane in range(len(part)):
                pull = (moment[lane] - slope * point[lane]) * factor
                part[lane] += pull
                force += pull * pull
    return force


def _in_fours(count: int) -> int:
    return -(-count // 4) * 4


def _sums(profile: Any, here: _Centred, count: int, source: _Centred, sources: int, gradient: bool) -> Any:
    """Each of `count` points' Σ k and Σ slope, (2, n), and its Σ slope·y, all times both weights."""
    dimension, dtype = here.panels.shape[1], here.facts.dtype
    sums = np.zeros(here.facts.shape, dtype)
    moments = aligned_zeros((len(here.strips) if gradient else 0, *here.strips.shape[1:]), dtype)
    own = source is here
    rounds = _kept_rounds if count <= _SMALL else _rounds
    for tasks, pairs in rounds(_in_fours(count), _in_fours(sources), dimension, own):
        nanoseconds = pairs * (2 + 0.2 * dimension) * dtype.itemsize / 16
        run_tasks(
            _row_of_tiles,
            _rows_of_tiles,
            len(tasks),
            nanoseconds,
            tasks,
            profile,
            here.strips,
            here.facts,
            *source,
            own,
            sums,
            moments,
        )
    return sums, moments


class _Origin(NamedTuple):
    """What a cloud keeps from one sum to the next."""

    centre: np.ndarray
    unit: float
    centred: _Centred


def _origin(request: Request, dtype: np.dtype) -> _Origin:
    """That of the last cloud. Its unit is a power of two near the cloud's size, which keeps float32 in range."""
    last = request.clouds[-1]
    if (origin := last.centred.get(dtype)) is None:
        some = last.points[last.probes(64)]
        centre = some.mean(axis=0)
        unit = 2.0 ** math.frexp(float(np.abs(some - centre).max()) or request.lengthscale)[1]
        origin = _Origin(centre, unit, _centred(last, centre, unit, dtype))
        last.centred = {dtype: origin} if request.keep else {}  # one type at a time, since this is twice the cloud
    return origin


def _product_field(request: Request, dtype: np.dtype) -> Field | None:
    """The sums of a smooth kernel, or None if the points lie too far apart for products to keep their digits."""
    at, clouds = request.at, request.clouds
    centre, unit, kept = _origin(request, dtype)
    centred = {clouds[-1]: kept}
    centred |= {cloud: _centred(cloud, centre, unit, dtype) for cloud in {at, *clouds} - {clouds[-1]}}
    profile = request.kernel.profile(request.lengthscale / unit)
    widest = max(float(one.facts[0].max()) for one in centred.values()) * profile.scale
    rounding = 0.0 if dtype == _DOUBLE else _SINGLE_ROUNDING * (3 + widest)
    if not rounding <= request.tolerance / 3:
        return _product_field(request, _DOUBLE) if request.dtype is None else None
    if widest > _WIDEST:
        return None

    here = centred[at]
    gradient, force, densities = np.zeros(at.points.shape), 0.0, []
    for cloud, sign in zip(clouds, (1.0, -1.0), strict=False):
        sums, moments = _sums(profile, here, len(at), centred[cloud], len(cloud), request.gradient)
        share = cloud.share if cloud.weights is None else cloud.weights.max()
        factors = share / here.facts[1, : len(at)].astype(float)  # which leave out the point's own weight
        densities.append(sums[0, : len(at)] * factors)
        factors *= sign * profile.scale / unit
        force = max(force, _add_gradient(moments, sums[1], here.strips, factors, gradient))
    field = Field(gradient, densities, force, size=sum(map(np.ndarray.sum, densities)) / len(at))
    return field if dtype == _DOUBLE else request.with_enough_digits(field, rounding)


def _is_uneven(cloud: Cloud) -> bool:
    return cloud.weights is not None and cloud.weights.min() < _UNEVEN * cloud.weights.max()


def matrix_products(request: Request, budget: float) -> Offer | None:
    at, clouds = request.at, request.clouds
    if request.dimension < _MANY_DIMENSIONS or min(len(at), len(clouds[-1])) < _MANY_POINTS:
        return None
    if request.kernel.curvature is None:  # at a kink, a distance's rounding would count in full
        return None
    in_double = request.dtype == "float64" or request.kernel.tabulated or any(map(_is_uneven, (at, *clouds)))
    dtype = _DOUBLE if in_double else _SINGLE
    cost = count_pairs(request) * pair_cost(request, single=not in_double) * (0.33 + 10 / request.dimension)
    return Offer(cost, lambda: _product_field(request, dtype))
