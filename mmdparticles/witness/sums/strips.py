"""Exact sums over near pairs, for clouds that fill their box: the last steps of a large flow.

Space is cut into strips as wide as the kernel's reach, and each strip into short cells. Once the points are sorted
by cell, a point's neighbours are three runs of them, which a table finds at once. `neighbours.py` needs no
table and so copes with any extent, but takes several times as long.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.profiles import GaussianProfile
from ..vector.simd import ROWS, lanes_of
from .bands import NEVER, NO_WEIGHTS, add_band, axes_for, new_sums, pack, tile_for, unpack
from .cloud import Cloud, Field
from .exact import exact_field

_CELLS_IN_REACH = 8
_SETUP, _POINT = 5e4, 40.0  # nanoseconds on two cores
_MANY = 50_000  # points, from which on a sorting in vain is worth foreseeing
_MOST_COST = 1e9  # so that Ctrl-C is not kept waiting


@compiled
def _sort(points: np.ndarray, weights: np.ndarray, far: bool, origin: Any, per_unit: Any, shape: Any) -> Any:
    """The points packed cell by cell; where each cell starts; each packed point's cell; and each given one's place."""
    count, dimension = points.shape
    keys, starts = np.empty(count, np.intp), np.zeros(shape[0] * shape[1] + 2, np.intp)
    for row in range(count):  # whatever lies outside goes to the border
        strip = min(max((points[row, 0] - origin[0]) * per_unit[0], 0.0), shape[0] - 1.0)
        cell = min(max((points[row, dimension - 1] - origin[1]) * per_unit[1], 0.0), shape[1] - 1.0)
        keys[row] = int(strip) * shape[1] + int(cell)
        starts[keys[row] + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    order, places = np.empty(count, np.intp), np.empty(count, np.intp)
    ordered, their_weights = np.empty((count, dimension), points.dtype), np.empty(len(weights))
    for row in range(count):
        place = starts[keys[row] + 1]
        starts[keys[row] + 1], order[place], places[row] = place + 1, keys[row], place
        for axis in range(dimension):
            ordered[place, axis] = points[row, axis]
        if len(weights):
            their_weights[place] = weights[row]
    return pack(ordered, their_weights, far), starts, order, places


@compiled(allocates=False, forceinline=True)
def _window(keys: np.ndarray, row: int, shape: Any, margin: int) -> Any:
    """The strips and the cells within reach of the band that starts at `row`, each as a range."""
    first, last = keys[row], keys[min(row + ROWS, len(keys)) - 1]
    low, high = first // shape[1], last // shape[1]
    left, right = (first - low * shape[1], last - high * shape[1]) if low == high else (0, shape[1])
    return max(low - 1, 0), min(high + 2, shape[0]), max(left - margin, 0), min(right + margin + 1, shape[1])


@compiled(allocates=False)
def _pairs(keys: np.ndarray, starts: np.ndarray, shape: Any, margin: int) -> int:
    """About how many pairs the sums would visit, with an allowance for starting each run."""
    pairs = 0
    for row in range(0, len(keys), 4 * ROWS):
        low, high, left, right = _window(keys, row, shape, margin)
        for strip in range(low, high):
            pairs += 4 * ROWS * (starts[strip * shape[1] + right] - starts[strip * shape[1] + left] + 16)
    return pairs


@compiled(allocates=False)
def _strand(
    index: int,
    strands: int,
    profile: Any,
    weighted: Any,
    rows: np.ndarray,
    keys: np.ndarray,
    columns: np.ndarray,
    starts: np.ndarray,
    shape: Any,
    margin: int,
    sums: np.ndarray,
    axes: Any,
) -> None:
    lanes, size, turn = lanes_of(rows), tile_for(rows), 16 * lanes_of(rows)
    for top in range(index * turn, len(keys), strands * turn):
        for row in range(top, min(top + turn, len(keys)), ROWS):
            low, high, left, right = _window(keys, row, shape, margin)
            done = 0  # runs are rounded to whole chunks, and none may count twice
            for strip in range(low, high):
                first = max(done, starts[strip * shape[1] + left] // lanes)
                done = (starts[strip * shape[1] + right] + lanes - 1) // lanes
                for tile in range(first, done, size):
                    add_band(
                        profile, weighted, True, rows, row, columns, tile, min(tile + size, done), sums, NEVER, axes
                    )


@compiled(parallel=True)
def _strands(
    strands: int,
    profile: Any,
    weighted: Any,
    rows: Any,
    keys: Any,
    columns: Any,
    starts: Any,
    shape: Any,
    margin: int,
    sums: Any,
    axes: Any,
) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, profile, weighted, rows, keys, columns, starts, shape, margin, sums, axes)


def _sorted(cloud: Cloud, far: bool, table: tuple[Any, ...], keep: bool) -> Any:
    if cloud.in_strips is not None and cloud.in_strips[0] == (far, table):
        return cloud.in_strips[1]
    found = _sort(cloud.points, NO_WEIGHTS if cloud.weights is None else cloud.weights, far, *table)
    if keep:
        cloud.in_strips = (far, table), found
    return found


def _close_pairs(at: Cloud, clouds: Sequence[Cloud], reach: float) -> float:
    """About how many pairs lie well within `reach`, from a sample that costs far less than sorting them all."""
    window, some = GaussianProfile(4 / reach**2), at.points[at.probes(256)].astype(float)
    samples = (Cloud(cloud.points[cloud.probes(1021)].astype(float)) for cloud in clouds)
    shares = (exact_field(window, some, [sample], gradient=False).densities[0] for sample in samples)
    return len(at) * sum(len(cloud) * float(np.median(share)) for cloud, share in zip(clouds, shares, strict=True))


def strip_field(
    profile: Any, at: Cloud, clouds: Sequence[Cloud], reach: float, pair_cost: float, budget: float, keep: bool = False
) -> Field | None:
    """The sums at `at` over at least every pair closer than `reach`, or None if they would cost more than `budget`.

    With `keep`, the strips lie over the last cloud, which remembers its order for the next call with this reach.
    """
    (low, high), sources = (clouds[-1] if keep else at).box, sum(map(len, clouds))
    # The border is two reaches wide, so that what lies beyond it does not meet what lies inside.
    width, length = float(high[0] - low[0]) + 4 * reach, float(high[-1] - low[-1]) + 4 * reach
    if at.points.shape[1] == 1:
        width = reach
    pairs_allowed = (min(budget, _MOST_COST) - _SETUP - _POINT * (len(at) + sources)) / pair_cost
    if len(at) * sources * min(3 * reach / width, 1) * 2 * reach / length > pairs_allowed:  # even if evenly spread
        return None
    if len(at) > _MANY and _close_pairs(at, clouds, reach) > pairs_allowed:  # a far point makes a crowd look sparse
        return None
    strips = int(min(width / reach, 8 * math.sqrt(sources)))
    cells = int(min(_CELLS_IN_REACH * length / reach, 4 * sources // strips + 1))
    shape, margin = (strips, cells), math.ceil(reach * cells / length)
    table = (float(low[0]) - 2 * reach, float(low[-1]) - 2 * reach), (strips / width, cells / length), shape

    lean = type(profile) is GaussianProfile and all(cloud.weights is None for cloud in clouds)
    tables = [_sorted(cloud, lean, table, keep and cloud is clouds[-1]) for cloud in clouds]
    rows, _, keys, places = tables[0] if clouds[0] is at else _sort(at.points, NO_WEIGHTS, False, *table)
    pairs = [_pairs(keys, starts, shape, margin) for _, starts, _, _ in tables]
    if sum(pairs) > pairs_allowed:
        return None
    sums, axes = new_sums(rows, 2), axes_for(at.points.shape[1])
    for (columns, starts, _, _), count, own_sums in zip(tables, pairs, sums, strict=False):
        arguments = profile, None if lean else True, rows, keys, columns, starts, shape, margin, own_sums, axes
        run_tasks(_strand, _strands, 16 if count > 5e4 else 1, 3 * count * pair_cost, *arguments)
    densities, gradient, force = unpack(sums, len(at), clouds[0].share, clouds[-1].share, profile.scale)
    return Field(gradient.take(places, axis=0), [values.take(places) for values in densities[: len(clouds)]], force)
