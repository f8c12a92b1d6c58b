"""The one exact loop: a band of four rows against many columns, in vector registers.

Points are packed as (chunks, d + 1, lanes): a chunk holds one register's worth of points, coordinate
by coordinate, and then their weights. Sums come back in the same layout: Σ w·slope·(x − y) in the
coordinates' slots and Σ w·k in the weights'.

`weighted` is True or None. Numba knows a None when it compiles, and leaves that work out.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._compile import compiled
from ..vector.profiles import value_and_slope
from ..vector.simd import (
    REGISTER_BYTES,
    ROWS,
    add_row_sums,
    column_sums,
    lanes_of,
    load_block,
    load_column,
    load_row,
    stack_memory,
    store,
    zeros_like,
)

TILE = 64  # chunks of columns that stay in cache while the rows pass by
NEVER = 2**62
NO_WEIGHTS = np.empty(0)
LIGHTEST = 1e-18  # in float32, a lighter weight is raised to this, so that its products stay in range
_SCRATCH_BYTES = 2 * TILE * ROWS * REGISTER_BYTES


class Frame(NamedTuple):
    """How points are packed: as (x − centre)·per_unit, in the float type of `like`.

    float32 has few digits, so they are spent on the points' differences.
    """

    centre: np.ndarray  # (d,), or empty for the origin
    per_unit: float
    like: np.ndarray  # of shape (0,)


DOUBLE = Frame(np.empty(0), 1.0, np.empty(0))


@compiled
def new_sums(like: np.ndarray, copies: int) -> np.ndarray:
    """Zeros shaped like a stack of packed arrays, starting on a cache line."""
    size = copies * like.size
    raw = np.zeros(size + 16, like.dtype)
    start = (64 - np.intp(raw.ctypes.data % 64)) % 64 // like.itemsize
    return raw[start : start + size].reshape((copies, like.shape[0], like.shape[1], like.shape[2]))


@compiled
def pack(points: np.ndarray, weights: np.ndarray, far: bool, centre: Any, per_unit: float, like: Any) -> Any:
    """Pack (n, d) points in a `Frame`, and give the furthest coordinate from its centre too. No `weights` mean ones.

    The padding weighs nothing. For a loop that reads no weights it lies `far` away, where a Gaussian is exactly 0.
    """
    count, dimension = points.shape
    lanes, furthest = lanes_of(like), 0.0
    largest, lightest = (np.inf, 0.0) if like.itemsize == 8 else (1e15, LIGHTEST)  # a square must stay in range
    packed = new_sums(np.empty(((count + lanes - 1) // lanes, dimension + 1, lanes), like.dtype), np.intp(1))[0]
    for chunk in range(len(packed)):
        for lane in range(lanes):
            index = min(chunk * lanes + lane, count - 1)
            for axis in range(dimension):
                offset = points[index, axis] - (centre[axis] if len(centre) else 0.0)
                packed[chunk, axis, lane] = min(max(offset * per_unit, -largest), largest)
                furthest = max(furthest, abs(offset))
            if index == chunk * lanes + lane:
                packed[chunk, dimension, lane] = max(weights[index], lightest) if len(weights) else 1.0
            elif far:
                packed[chunk, 0, lane] = 1e100 if like.itemsize == 8 else 1e18
    return packed, furthest


@compiled
def unpack(sums: np.ndarray, count: int, first_share: float, second_share: float, scale: float) -> Any:
    """Two clouds' densities, the difference of their gradients, and a `Field`'s force and size.

    The last of the packed `sums` is the second cloud's, and the others add up to the first's.
    """
    (copies, chunks, slots, _), lanes = sums.shape, lanes_of(sums)
    own, other, gradient = np.empty(count), np.empty(count), np.empty((count, slots - 1))
    flat = sums.reshape((copies, chunks * slots * lanes))
    for copy in range(1, copies - 1):
        for index in range(flat.shape[1]):
            flat[0, index] += flat[copy, index]
    first_force = second_force = size = 0.0
    for chunk in range(chunks):
        for lane in range(min(lanes, count - chunk * lanes)):
            row = chunk * lanes + lane
            own[row] = sums[0, chunk, slots - 1, lane] * first_share
            other[row] = sums[copies - 1, chunk, slots - 1, lane] * second_share
            size += own[row] + other[row]
            for axis in range(slots - 1):
                first = sums[0, chunk, axis, lane] * first_share * scale
                second = sums[copies - 1, chunk, axis, lane] * second_share * scale
                gradient[row, axis] = second - first
                first_force += first * first
                second_force += second * second
    return own, other, gradient, max(first_force, second_force), size / count


@compiled(forceinline=True)
def _times(block: Any, weights: Any, weighted: Any) -> Any:
    return block if weighted is None else block * weights


@compiled(inline="always")
def squared_distances(rows: np.ndarray, here: int, columns: np.ndarray, there: int) -> Any:
    """From differences of coordinates, since ‖x‖² + ‖y‖² − 2x·y loses its digits far from the origin."""
    lanes = lanes_of(rows)
    gap = load_column(rows, here) - load_row(columns, there)
    squared = gap * gap
    for slot in range(lanes, (rows.shape[1] - 1) * lanes, lanes):
        gap = load_column(rows, here + slot) - load_row(columns, there + slot)
        squared += gap * gap
    return squared


@compiled(allocates=False, forceinline=True)
def add_band(
    profile: Any, weighted: Any, rows: Any, row: int, columns: Any, chunks: Any, sums: Any, mirror_from: int, axes: int
) -> None:
    """Add to `sums` the pairs of ``ROWS`` rows with a range of at most ``TILE`` `chunks` of columns.

    Where rows and columns are the same points, the pairs from chunk `mirror_from` on count for both ends.
    There are short passes for the distances, the kernel, and each of the gradient's first `axes` axes: one long
    pass would run out of registers, and each of its instructions would wait for the one before.
    """
    (first, last), lanes = chunks, lanes_of(rows)
    stride, weights = rows.shape[1] * lanes, (rows.shape[1] - 1) * lanes
    here, middle = row // lanes * stride + row % lanes, min(max(mirror_from, first), last)

    # Each chunk has two blocks of scratch: the pulls on the rows, and those on the columns.
    scratch, block = stack_memory(rows, _SCRATCH_BYTES), ROWS * lanes
    mirrored = 0 if weighted is None else TILE * block
    for chunk in range(first, last):
        store(scratch, (chunk - first) * block, squared_distances(rows, here, columns, chunk * stride))

    row_weight = load_column(rows, here + weights)
    density = zeros_like(row_weight)
    for chunk in range(first, last):
        there, kept = chunk * stride + weights, (chunk - first) * block
        value, slope = value_and_slope(profile, load_block(scratch, kept))
        store(scratch, kept, _times(slope, load_row(columns, there), weighted))
        density += _times(value, load_row(columns, there), weighted)
        if chunk >= middle:
            store(sums, there, load_row(sums, there) + column_sums(_times(value, row_weight, weighted)))
            if weighted is not None:
                store(scratch, mirrored + kept, slope * row_weight)
    add_row_sums(sums, here + weights, density)

    for slot in range(0, axes * lanes, lanes):
        position = load_column(rows, here + slot)
        moment = zeros_like(position)
        for chunk in range(first, middle):
            there, kept = chunk * stride + slot, (chunk - first) * block
            moment += load_block(scratch, kept) * (position - load_row(columns, there))
        for chunk in range(middle, last):
            there, kept = chunk * stride + slot, (chunk - first) * block
            gap, pull = position - load_row(columns, there), load_block(scratch, mirrored + kept)
            moment += load_block(scratch, kept) * gap
            store(sums, there, load_row(sums, there) - column_sums(pull * gap))
        add_row_sums(sums, here + slot, moment)
