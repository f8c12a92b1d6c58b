"""The commonest sum at its leanest: the Gaussian gradient between unweighted points in the plane.

The general loop is bound by its multiplications. With coordinates centred and scaled beforehand, no weights
and a shorter exponential, nine of its thirteen are left. Scaling rounds, so the points must not lie too far apart.
"""

import math
from typing import Any

import numpy as np
from numba import prange

from ..._checks import LARGEST
from ..._compile import compiled, run_tasks
from ..vector.elementary import quick_exp2
from ..vector.profiles import LOG2_E
from ..vector.simd import (
    REGISTER_BYTES,
    ROWS,
    add_row_sums,
    load_column,
    load_row,
    minus_column_products,
    store,
    zeros_like,
)
from .exact import SERIAL_WORK, new_sums

MOST_PAIRS = 5e8  # well under a second, so that Ctrl-C is not kept waiting
_LANES, _TILE = REGISTER_BYTES // 8, 1024 * 8 // REGISTER_BYTES
_UNIT = math.sqrt(LOG2_E / 2)
_WIDEST = 1e3  # in scaled units; rounding then moves a point by about 1e-13 lengthscales


@compiled
def _prepare(x: np.ndarray, y: np.ndarray, unit: float, strands: int) -> Any:
    """Both sets as (chunks, 2, lanes), one after the other; room for sums; and whether all is within range."""
    chunks = (len(x) + _LANES - 1) // _LANES
    packed = new_sums(np.empty((chunks + (len(y) + _LANES - 1) // _LANES, 2, _LANES)), 1)[0]
    near = abs(x[0, 0]) + abs(x[0, 1]) < LARGEST
    for points, first in ((x, 0), (y, chunks)):
        for chunk in range((len(points) + _LANES - 1) // _LANES):
            for axis in range(2):
                for lane in range(_LANES):
                    row, value = chunk * _LANES + lane, 2 * _WIDEST  # padding lies out of everyone's reach
                    if row < len(points):
                        value = (points[row, axis] - x[0, axis]) * unit
                        near &= abs(value) < _WIDEST
                    packed[first + chunk, axis, lane] = value
    return packed, new_sums(packed[:chunks], strands + 1), near


@compiled(inline="always")
def _band(packed: np.ndarray, here: int, first: int, last: int, sums: np.ndarray, mirror_from: int) -> None:
    x, y = load_column(packed, here), load_column(packed, here + _LANES)
    along_x = along_y = zeros_like(x)
    for there in range(2 * _LANES * first, 2 * _LANES * last, 2 * _LANES):
        gap_x, gap_y = x - load_row(packed, there), y - load_row(packed, there + _LANES)
        value = quick_exp2(gap_x * gap_x + gap_y * gap_y, -1.0)
        along_x += value * gap_x
        along_y += value * gap_y
        if there >= mirror_from:
            store(sums, there, minus_column_products(load_row(sums, there), value, gap_x))
            store(sums, there + _LANES, minus_column_products(load_row(sums, there + _LANES), value, gap_y))
    add_row_sums(sums, here, along_x)
    add_row_sums(sums, here + _LANES, along_y)


@compiled(allocates=False)
def _strand(index: int, strands: int, packed: np.ndarray, sums: np.ndarray) -> None:
    """Repulsion goes to this strand's copy of the sums, and attraction to the last copy."""
    chunks, repulsion, attraction = sums.shape[1], sums[index], sums[strands]
    for tile in range(0, chunks, _TILE):
        for chunk in range(index, min(tile + _TILE, chunks), strands):
            for here in range(2 * _LANES * chunk, (2 * chunk + 1) * _LANES, ROWS):
                _band(packed, here, max(tile, chunk), min(tile + _TILE, chunks), repulsion, 2 * _LANES * (chunk + 1))
    for tile in range(chunks, len(packed), _TILE):
        for chunk in range(chunks * index // strands, chunks * (index + 1) // strands):
            for here in range(2 * _LANES * chunk, (2 * chunk + 1) * _LANES, ROWS):
                if packed[chunk, 0, here % _LANES] < _WIDEST:  # not padding
                    _band(packed, here, tile, min(tile + _TILE, len(packed)), attraction, 2**62)


@compiled(parallel=True)
def _strands(strands: int, packed: np.ndarray, sums: np.ndarray) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, packed, sums)


@compiled(allocates=False)
def _finish(sums: np.ndarray, sources: int, factor: float, out: np.ndarray) -> None:
    for row in range(len(out)):
        for axis in range(2):
            repulsion = 0.0
            for copy in range(len(sums) - 1):
                repulsion += sums[copy, row // _LANES, axis, row % _LANES]
            out[row, axis] = factor * (sums[-1, row // _LANES, axis, row % _LANES] / sources - repulsion / len(out))


@compiled
def _in_one_call(x: np.ndarray, y: np.ndarray, unit: float, factor: float, out: np.ndarray) -> bool:
    packed, sums, near = _prepare(x, y, unit, np.intp(1))
    if near:
        _strand(np.intp(0), np.intp(1), packed, sums)
        _finish(sums, len(y), factor, out)
    return near


def plane_gradient(x: np.ndarray, y: np.ndarray, lengthscale: float) -> np.ndarray | None:
    """The witness gradient, or None if the points lie too far apart or are not finite."""
    unit = _UNIT / lengthscale  # in which k = 2^(−distance²)
    out, factor, work = np.empty(x.shape), 1 / (unit * lengthscale * lengthscale), 6 * len(x) * (len(x) + len(y))
    if work < SERIAL_WORK:
        return out if _in_one_call(x, y, unit, factor, out) else None
    strands = 1 << min(max(len(x) // 128, 2), 32).bit_length() - 1
    packed, sums, near = _prepare(x, y, unit, strands)
    if not near:
        return None
    run_tasks(_strand, _strands, strands, work / 6, packed, sums)
    _finish(sums, len(y), factor, out)
    return out
