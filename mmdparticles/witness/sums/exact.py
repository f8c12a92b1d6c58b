"""Exact kernel sums over all pairs, in vector registers, with no pair matrix in memory.

Points are packed as (chunks, d + 1, lanes): a chunk holds one register's worth of points, coordinate
by coordinate, and then their weights. Sums come back in the same layout: Σ w·slope·(x − y) in the
coordinates' slots and Σ w·k in the weights'.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.profiles import value_and_slope
from ..vector.simd import (
    REGISTER_BYTES,
    ROWS,
    add_row_sums,
    column_sums,
    load_block,
    load_column,
    load_row,
    minus_column_products,
    stack_memory,
    store,
    zeros_like,
)

TILE = 64  # chunks of columns that stay in cache while the rows pass by
_SCRATCH_BYTES = TILE * ROWS * REGISTER_BYTES
SERIAL_WORK = 4e5  # pairs × (d + 10) below which starting threads costs more than it saves
_SLICE_WORK = 1e10  # about a third of a second, after which Python may notice Ctrl-C
_MIRROR_NUMBERS = 1 << 21
NO_WEIGHTS = np.empty(0)


class Sums(NamedTuple):
    """What a weighted set of sources adds up to at n points."""

    density: np.ndarray  # (n,): Σ w k(x, y)
    gradient: np.ndarray  # (n, d): its gradient in x


@compiled
def new_sums(like: np.ndarray, copies: int) -> np.ndarray:
    """Zeros shaped like a stack of packed arrays, starting on a cache line."""
    size = copies * like.size
    raw = np.zeros(size + 16, like.dtype)
    start = (64 - np.intp(raw.ctypes.data % 64)) % 64 // like.itemsize
    return raw[start : start + size].reshape((copies, like.shape[0], like.shape[1], like.shape[2]))


@compiled
def pack(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Pack (n, d) points. Empty `weights` mean ones; the padding weighs nothing."""
    count, dimension = points.shape
    lanes = REGISTER_BYTES // points.itemsize
    packed = new_sums(np.empty(((count + lanes - 1) // lanes, dimension + 1, lanes), points.dtype), 1)[0]
    for chunk in range(len(packed)):
        for lane in range(lanes):
            index = min(chunk * lanes + lane, count - 1)
            for axis in range(dimension):
                packed[chunk, axis, lane] = points[index, axis]
            if index == chunk * lanes + lane:
                packed[chunk, dimension, lane] = weights[index] if len(weights) else 1.0
    return packed


@compiled
def unpack(sums: np.ndarray, rows: np.ndarray, count: int, share: float, scale: float) -> Any:
    """Add up the copies of packed `sums`, and take the rows' own weights out again."""
    copies, _, slots, lanes = sums.shape
    density, gradient = np.empty(count), np.empty((count, slots - 1))
    flat = sums.reshape((copies, rows.size))
    for copy in range(1, copies):
        for index in range(rows.size):
            flat[0, index] += flat[copy, index]
    for chunk in range(len(rows)):
        for lane in range(min(lanes, count - chunk * lanes)):
            factor = share / rows[chunk, slots - 1, lane]
            density[chunk * lanes + lane] = sums[0, chunk, slots - 1, lane] * factor
            for axis in range(slots - 1):
                gradient[chunk * lanes + lane, axis] = sums[0, chunk, axis, lane] * factor * -scale
    return density, gradient


@compiled(inline="always")
def _weigh(profile: Any, squared: Any, weight: Any, halve: bool, uneven: bool, row_weight: Any) -> Any:
    value, slope = value_and_slope(profile, squared)
    if halve:  # pairs within one chunk are met from both ends
        weight = weight * 0.5
    value, slope = value * weight, slope * weight
    if uneven:
        value, slope = value * row_weight, slope * row_weight
    return value, slope


@compiled(inline="always")
def add_band(
    profile: Any,
    rows: np.ndarray,
    row: int,
    columns: np.ndarray,
    first: int,
    last: int,
    sums: np.ndarray,
    mirrored: bool,
    axes: int,
) -> None:
    """Add the pairs of ``ROWS`` rows with at most ``TILE`` chunks of columns to `sums`.

    When `mirrored`, rows and columns are the same points and each pair counts for both ends.
    The gradient is summed along the first `axes` axes: all of them, or none. Distances come from
    differences of coordinates, since ‖x‖² + ‖y‖² − 2x·y loses its digits far from the origin.
    """
    dimension, lanes = rows.shape[1] - 1, REGISTER_BYTES // rows.itemsize
    stride, weights = (dimension + 1) * lanes, dimension * lanes
    own = row // lanes if mirrored else -1
    here = row // lanes * stride + row % lanes
    row_weight, uneven = load_column(rows, here + weights), False
    for lane in range(row % lanes, row % lanes + ROWS):
        uneven |= rows[row // lanes, dimension, lane] != 1
    density = zeros_like(row_weight)

    if dimension == 2:  # in the plane, everything fits in registers and one loop does it all
        x, y = load_column(rows, here), load_column(rows, here + lanes)
        along_x = along_y = density
        for chunk in range(first, last):
            at_x, at_y, at_weight = 3 * lanes * chunk, (3 * chunk + 1) * lanes, (3 * chunk + 2) * lanes
            gap_x, gap_y = x - load_row(columns, at_x), y - load_row(columns, at_y)
            squared = gap_x * gap_x + gap_y * gap_y
            value, slope = _weigh(profile, squared, load_row(columns, at_weight), chunk == own, uneven, row_weight)
            density += value
            along_x += slope * gap_x
            along_y += slope * gap_y
            if mirrored:
                store(sums, at_x, minus_column_products(load_row(sums, at_x), slope, gap_x))
                store(sums, at_y, minus_column_products(load_row(sums, at_y), slope, gap_y))
                store(sums, at_weight, load_row(sums, at_weight) + column_sums(value))
        add_row_sums(sums, here, along_x)
        add_row_sums(sums, here + lanes, along_y)
        add_row_sums(sums, here + weights, density)
        return

    scratch = stack_memory(rows, _SCRATCH_BYTES)
    for chunk in range(first, last):
        gap = load_column(rows, here) - load_row(columns, chunk * stride)
        squared = gap * gap
        for slot in range(lanes, weights, lanes):
            gap = load_column(rows, here + slot) - load_row(columns, chunk * stride + slot)
            squared += gap * gap
        store(scratch, (chunk - first) * ROWS * lanes, squared)

    for chunk in range(first, last):
        there, kept = chunk * stride + weights, (chunk - first) * ROWS * lanes
        squared = load_block(scratch, kept)
        value, slope = _weigh(profile, squared, load_row(columns, there), chunk == own, uneven, row_weight)
        store(scratch, kept, slope)
        density += value
        if mirrored:
            store(sums, there, load_row(sums, there) + column_sums(value))
    add_row_sums(sums, here + weights, density)

    for slot in range(0, axes * lanes, lanes):
        position = load_column(rows, here + slot)
        moment = zeros_like(position)
        for chunk in range(first, last):
            there = chunk * stride + slot
            slope = load_block(scratch, (chunk - first) * ROWS * lanes)
            gap = position - load_row(columns, there)
            moment += slope * gap
            if mirrored:
                store(sums, there, minus_column_products(load_row(sums, there), slope, gap))
        add_row_sums(sums, here + slot, moment)


@compiled(allocates=False)
def _strand(
    index: int,
    strands: int,
    profile: Any,
    rows: np.ndarray,
    columns: np.ndarray,
    start: int,
    stop: int,
    sums: np.ndarray,
    mirrored: bool,
    axes: int,
) -> None:
    """Every `strands`-th chunk of rows against the columns' chunks from `start` to `stop`."""
    lanes = rows.shape[2]
    own_sums = sums[index if mirrored else 0]
    for tile in range(start, stop, TILE):
        last = min(tile + TILE, stop)
        for chunk in range(index, last if mirrored else len(rows), strands):
            first = max(tile, chunk) if mirrored else tile
            for lane in range(0, lanes, ROWS):
                if rows[chunk, -1, lane] != 0:
                    row = chunk * lanes + lane
                    add_band(profile, rows, row, columns, first, last, own_sums, mirrored, axes)


@compiled(parallel=True)
def _strands(
    strands: int, profile: Any, rows: Any, columns: Any, start: int, stop: int, sums: Any, mirrored: bool, axes: int
) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, profile, rows, columns, start, stop, sums, mirrored, axes)


def exact_sums(
    profile: Any, at: np.ndarray, sources: np.ndarray, weights: np.ndarray | None, gradient: bool = True
) -> Sums:
    """Sum over `sources` (m, d) at the points `at` (n, d); both C-contiguous and of one float type.

    `weights` are positive, or None for 1/m each. If ``at is sources``, each pair is computed once.
    """
    mirrored = at is sources
    count, dimension = at.shape
    columns = pack(sources, NO_WEIGHTS if weights is None else weights)
    rows = columns if mirrored else pack(at, NO_WEIGHTS)
    work = count * len(sources) * (dimension + 10)
    strands = 1
    if work > SERIAL_WORK:
        # Mirrored strands write all over the sums, so each needs a copy of its own.
        most = min(count // 128, _MIRROR_NUMBERS // rows.size) if mirrored else len(rows) // 2
        strands = 1 << min(max(most, 2), 64).bit_length() - 1
    sums = new_sums(rows, strands if mirrored else 1)
    step = TILE * max(1, int(len(columns) * _SLICE_WORK / work / TILE))
    axes = dimension if gradient else 0
    for start in range(0, len(columns), step):
        stop = min(start + step, len(columns))
        run_tasks(_strand, _strands, strands, work / 10, profile, rows, columns, start, stop, sums, mirrored, axes)
    return Sums(*unpack(sums, rows, count, 1 / len(sources) if weights is None else 1.0, profile.scale))
