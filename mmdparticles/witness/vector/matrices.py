"""Matrix products, with their running sums in registers.

They run on our own threads, so their digits do not depend on how many there are, as BLAS's would.
"""

from typing import Any

import numpy as np
from numba import prange

from ..._compile import WORTH_THREADS, compiled, run_tasks
from .simd import REGISTER_BYTES, ROWS, lanes_of, load_block, number_at, prefetch, store, zeros_like

BLOCK_BYTES = ROWS * REGISTER_BYTES
LINE = BLOCK_BYTES // 8  # the float64 numbers in one block; it holds twice as many of float32
_HEIGHT = 4 if REGISTER_BYTES == 64 else 2  # blocks of running sums, which take half of the registers
_DEPTH = 128  # lines of the right factor that stay in the first cache while the rows pass by
_BANDS = 4  # of rows, for the cores to share
_SMALL = 1e5  # multiplications, below which BLAS has finished before our loop has begun


@compiled(allocates=False)
def add_product(
    out: np.ndarray, out_at: Any, a: np.ndarray, a_at: Any, b: np.ndarray, b_at: Any, height: int, depth: int
) -> None:
    """Add the product of (height, depth) numbers of `a` and `depth` lines of `b` to `out`; 4 divides `height`.

    A line is one block long. `out_at` and `b_at` are (first offset, step between rows), and `a_at` is (first offset,
    step between rows, between columns, and between strips of a line's length of columns).
    """
    start, down, across, jump = a_at
    length = ROWS * lanes_of(b)
    for row in range(0, height, _HEIGHT):
        first = second = third = fourth = zeros_like(load_block(b, b_at[0]))
        at = out_at[0] + row * out_at[1]
        step = out_at[1]
        for ahead in range(_HEIGHT):
            for part in range(0, length, lanes_of(b)):
                prefetch(out, at + ahead * step + part)
        there = b_at[0]
        for strip in range(0, depth, length):
            here = start + row * down + strip // length * jump
            for _ in range(min(length, depth - strip)):
                line = load_block(b, there)
                first += line * number_at(a, here)
                second += line * number_at(a, here + down)
                if _HEIGHT == 4:
                    third += line * number_at(a, here + 2 * down)
                    fourth += line * number_at(a, here + 3 * down)
                here += across
                there += b_at[1]
        store(out, at, load_block(out, at) + first)
        store(out, at + step, load_block(out, at + step) + second)
        if _HEIGHT == 4:
            store(out, at + 2 * step, load_block(out, at + 2 * step) + third)
            store(out, at + 3 * step, load_block(out, at + 3 * step) + fourth)


@compiled(allocates=False)
def _band(index: int, bands: int, out: Any, shift: Any, a: Any, down: int, across: int, b: Any) -> None:
    """Add a share of the rows of a·b to `out`, or to `shift` if there is one. `a` has the given steps."""
    length = ROWS * lanes_of(b)
    depth, width = b.shape
    top = len(out) // 4 * index // bands * 4
    bottom = len(out) // 4 * (index + 1) // bands * 4
    for column in range(0, width, length):
        if len(shift):
            for row in range(top, bottom):
                store(out, row * width + column, load_block(shift, column))
        for first in range(0, depth, _DEPTH):
            a_at = (top * down + first * across, down, across, length * across)
            b_at = (first * width + column, width)
            add_product(out, (top * width + column, width), a, a_at, b, b_at, bottom - top, min(_DEPTH, depth - first))


@compiled(parallel=True)
def _bands(bands: int, out: Any, shift: Any, a: Any, down: int, across: int, b: Any) -> None:
    for index in prange(bands):
        _band(np.intp(index), bands, out, shift, a, down, across, b)


def _fills_blocks(a: np.ndarray, b: np.ndarray) -> bool:
    """Other products are left to NumPy."""
    rows = len(a)
    return rows * b.size >= _SMALL and rows % 4 == 0 and b[0].nbytes % BLOCK_BYTES == 0 and a.dtype == b.dtype


def _multiply(out: np.ndarray, shift: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    # A transpose is read where it lies.
    left = (a.T, 1, len(a)) if a.flags.f_contiguous else (np.ascontiguousarray(a), a.shape[1], 1)
    nanoseconds = len(a) * b.nbytes / 80
    bands = _BANDS if nanoseconds > WORTH_THREADS else 1
    run_tasks(_band, _bands, bands, nanoseconds, out, shift, *left, np.ascontiguousarray(b))


def matmul(a: np.ndarray, b: np.ndarray, shift: np.ndarray | None = None) -> np.ndarray:
    """``a @ b``, with a `shift` added to each row."""
    if not _fills_blocks(a, b):
        return a @ b if shift is None else a @ b + shift
    out = np.empty((len(a), b.shape[1]), b.dtype)
    _multiply(out, np.zeros(b.shape[1], b.dtype) if shift is None else np.ascontiguousarray(shift, b.dtype), a, b)
    return out


def add_matmul(out: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """``out += a @ b``, for a C-contiguous `out`."""
    if _fills_blocks(a, b) and out.dtype == b.dtype:
        _multiply(out, np.empty(0, out.dtype), a, b)
    else:
        out += a @ b
    return out
