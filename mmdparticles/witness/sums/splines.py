"""The grid's compiled loops: spread points with B-splines, blur, and read back.

The splines have eight taps: one vector register, and they allow a grid coarse enough to stay in cache.
"""

import math
from typing import Any

import numpy as np
from numba import prange

from ..._compile import compiled
from ..vector.matrices import LINE
from ..vector.simd import add_to_lines, element, load_block, load_eight, mix_lines, store, total, zeros_like

TAPS = 8


def _spline_pieces() -> np.ndarray:
    """[p, j]: the coefficient of t**p in the weight of the j-th node, for a point t past the fourth."""
    pieces = np.zeros((TAPS, TAPS))
    for node, power in np.ndindex(TAPS, TAPS):
        shift = TAPS - 1 - node
        terms = ((-1) ** k * math.comb(TAPS, k) * (shift - k) ** (TAPS - 1 - power) for k in range(shift + 1))
        pieces[power, node] = sum(terms) * math.comb(TAPS - 1, power) / math.factorial(TAPS - 1)
    return pieces


_SPLINE = _spline_pieces()
AT_NODES = _SPLINE[0]  # the weights of a point that lies on the fourth node
_SLOPE = np.roll(_SPLINE * np.arange(TAPS)[:, None], -1, axis=0)


@compiled(inline="always")
def _weights(pieces: np.ndarray, t: float) -> Any:
    square = t * t
    low = load_eight(pieces, 0) + load_eight(pieces, 8) * t
    low += (load_eight(pieces, 16) + load_eight(pieces, 24) * t) * square
    high = load_eight(pieces, 32) + load_eight(pieces, 40) * t
    high += (load_eight(pieces, 48) + load_eight(pieces, 56) * t) * square
    return low + high * (square * square)


@compiled(inline="always")
def _locate(points: np.ndarray, row: int, origin: Any, per_unit: float, shape: Any) -> Any:
    """The offset of a point's first node (−1 if off the grid), and its last three fractions."""
    corner, inside = 0, True
    slab = line = node = 0.0
    for axis in range(len(shape)):
        position = (points[row, axis] - origin[axis]) * per_unit - (TAPS // 2 - 1)
        inside &= (position >= 0) & (position < shape[axis] - TAPS + 1)
        whole = np.floor(position)
        corner = corner * shape[axis] + (int(whole) if inside else 0)
        slab, line, node = line, node, position - whole
    return (corner if inside else -1), slab, line, node


@compiled(allocates=False)
def spread_part(
    index: int, _: int, origin: Any, per_unit: float, shape: Any, points: Any, weights: Any, runs: Any, grids: Any
) -> None:
    grid, equal, width = grids[index % len(grids)], 1.0 / len(points), shape[-1]
    for row in range(runs[index, 0], runs[index, 1]):
        corner, slab, line, node = _locate(points, row, origin, per_unit, shape)
        if corner < 0:
            continue
        nodes = _weights(_SPLINE, node) * (weights[row] if len(weights) else equal)
        if len(shape) == 1:
            store(grid, corner, load_eight(grid, corner) + nodes)
        elif len(shape) == 2:
            add_to_lines(grid, corner, width, _weights(_SPLINE, line), nodes)
        else:
            slabs, lines = _weights(_SPLINE, slab), _weights(_SPLINE, line)
            for tap in range(TAPS):
                offset = corner + tap * shape[len(shape) // 2] * width
                add_to_lines(grid, offset, width, lines, nodes * element(slabs, tap))


@compiled(parallel=True)
def spread_parts(parts: int, origin: Any, per_unit: float, shape: Any, *rest: Any) -> None:
    for index in prange(parts):
        spread_part(np.intp(index), parts, origin, per_unit, shape, *rest)


@compiled(allocates=False)
def read_part(
    index: int, parts: int, origin: Any, per_unit: float, shape: Any, points: Any, grid: Any, value: Any, gradient: Any
) -> None:
    dimension, width = len(shape), shape[-1]
    for row in range(len(points) * index // parts, len(points) * (index + 1) // parts):
        corner, slab, line, node = _locate(points, row, origin, per_unit, shape)
        corner = max(corner, 0)
        nodes, lines, line_slopes = _weights(_SPLINE, node), _weights(_SPLINE, line), _weights(_SLOPE, line)
        plain = across_lines = across_slabs = zeros_like(nodes)
        if dimension == 1:
            plain = load_eight(grid, corner)
        elif dimension == 2:
            plain, across_lines = (mix_lines(grid, corner, width, lines), mix_lines(grid, corner, width, line_slopes))
        else:
            slabs, slab_slopes = _weights(_SPLINE, slab), _weights(_SLOPE, slab)
            for tap in range(TAPS):
                offset = corner + tap * shape[dimension // 2] * width
                in_slab = mix_lines(grid, offset, width, lines)
                across_lines += mix_lines(grid, offset, width, line_slopes) * element(slabs, tap)
                across_slabs += in_slab * element(slab_slopes, tap)
                plain += in_slab * element(slabs, tap)
        if len(value):
            value[row] = total(plain * nodes)
        if len(gradient):
            gradient[row, dimension - 1] = total(plain * _weights(_SLOPE, node)) * per_unit
            if dimension >= 2:
                gradient[row, dimension - 2] = total(across_lines * nodes) * per_unit
            if dimension == 3:
                gradient[row, 0] = total(across_slabs * nodes) * per_unit


@compiled(parallel=True)
def read_parts(parts: int, origin: Any, per_unit: float, shape: Any, *rest: Any) -> None:
    for index in prange(parts):
        read_part(np.intp(index), parts, origin, per_unit, shape, *rest)


@compiled
def blur_part(index: int, parts: int, grid: Any, taps: Any, width: int, step: int, size: int, out: Any) -> None:
    """Blur lines of `width` along the axis of `size` nodes that lie `step` apart."""
    radius, lines = len(taps) // 2, len(grid) // width
    padded = np.zeros(width + 2 * radius)
    for line in range(lines * index // parts, lines * (index + 1) // parts):
        start = line * width
        if step == 1:
            for node in range(0, width, LINE):
                store(padded, radius + node, load_block(grid, start + node))
            source, base, low, high = padded, 0, 0, len(taps)
        else:
            position = start // step % size
            source, base = grid, start - radius * step
            low, high = max(0, radius - position), min(len(taps), radius + size - position)
        for node in range(0, width, LINE):
            even = odd = zeros_like(load_block(grid, 0))  # two sums, so that neither waits for the other
            for tap in range(low, high - 1, 2):
                even += load_block(source, base + node + tap * step) * taps[tap]
                odd += load_block(source, base + node + (tap + 1) * step) * taps[tap + 1]
            if (high - low) % 2:
                even += load_block(source, base + node + (high - 1) * step) * taps[high - 1]
            store(out, start + node, even + odd)


@compiled(parallel=True)
def blur_parts(parts: int, grid: Any, taps: Any, width: int, step: int, size: int, out: Any) -> None:
    for index in prange(parts):
        blur_part(np.intp(index), parts, grid, taps, width, step, size, out)
