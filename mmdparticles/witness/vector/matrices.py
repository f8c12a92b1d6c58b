"""The inner loop of a matrix product, with its running sums in registers."""

from typing import Any

import numpy as np

from ..._compile import compiled
from .simd import REGISTER_BYTES, ROWS, load_block, number_at, prefetch, store, zeros_like

LINE = ROWS * REGISTER_BYTES // 8  # the float64 numbers in one block
_HEIGHT = 4 if REGISTER_BYTES == 64 else 2  # blocks of running sums, which take half of the registers


@compiled(allocates=False)
def add_product(
    out: np.ndarray, out_at: Any, a: np.ndarray, a_at: Any, b: np.ndarray, b_at: int, height: int, depth: int
) -> None:
    """Add the product of (height, depth) numbers of `a` and (depth, LINE) of `b` to `out`; 4 divides `height`.

    The lines of `b` follow one another from the offset `b_at`. `out_at` is (first offset, step between rows), and
    `a_at` is (first offset, step between rows, between columns, and between strips of LINE columns).
    """
    start, down, across, jump = a_at
    for row in range(0, height, _HEIGHT):
        first = second = third = fourth = zeros_like(load_block(b, 0))
        at, step = out_at[0] + row * out_at[1], out_at[1]
        for ahead in range(_HEIGHT):
            for part in range(0, LINE, 8):
                prefetch(out, at + ahead * step + part)
        for strip in range(0, depth, LINE):
            here = start + row * down + strip // LINE * jump
            for there in range(b_at + strip * LINE, b_at + min(strip + LINE, depth) * LINE, LINE):
                line = load_block(b, there)
                first += line * number_at(a, here)
                second += line * number_at(a, here + down)
                if _HEIGHT == 4:
                    third += line * number_at(a, here + 2 * down)
                    fourth += line * number_at(a, here + 3 * down)
                here += across
        store(out, at, load_block(out, at) + first)
        store(out, at + step, load_block(out, at + step) + second)
        if _HEIGHT == 4:
            store(out, at + 2 * step, load_block(out, at + 2 * step) + third)
            store(out, at + 3 * step, load_block(out, at + 3 * step) + fourth)
