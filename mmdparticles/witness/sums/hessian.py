"""Sums of the kernel's second derivative over all pairs, for the natural gradient.

With k = h(q) and u = (x − y)/ℓ, ℓ²·∇₁∇₂k = −2h′·I − 4h″·uuᵀ. That matrix is never formed: its product with a vector
takes 3d multiplications, not d².
"""

import functools
from typing import Any

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..kernel_tables import OCTAVES
from ..kernels import Kernel
from ..vector.matrices import LINE
from ..vector.profiles import GaussianProfile, TabulatedProfile, value_and_slope
from ..vector.simd import ROWS, aligned_zeros, lanes_of, load_block, load_column, load_row, store, zeros_like
from ..vector.tables import tabulate
from .bands import new_sums

_STRANDS = 8
_TILE = _STRANDS * ROWS  # sources whose vectors stay in the cache; each strand has one band among them


@functools.lru_cache(maxsize=16)
def _derivatives_of(kernel: Kernel) -> Any:
    """A profile whose value is −2h′, and whose slope is therefore 4h″. The Gaussian is its own."""
    if kernel.name == "gaussian":
        return GaussianProfile(1.0)
    first, second = (lambda q, order=order: -2 * np.nan_to_num(kernel.derivatives(q)[order]) for order in (0, 1))
    return TabulatedProfile(1.0, *tabulate(first, second, OCTAVES, bits=5))


@compiled
def _strand(index: int, strands: int, profile: Any, points: Any, vectors: Any, half: bool, out: Any) -> None:
    """Every `strands`-th band of rows. `vectors` is (groups, n, d, lanes); `out` is (groups, bands, d, ROWS, lanes)."""
    (count, dimension), lanes, pairs = points.shape, lanes_of(points), _TILE * ROWS
    gaps, along = np.zeros((dimension, pairs)), new_sums(np.empty((1, _TILE, LINE)), np.intp(1))
    squares, first, second = np.empty(pairs), np.empty(pairs), np.empty(pairs)
    for start in range(0, count, _TILE):
        for top in range((start if half else 0) + index * ROWS, count, strands * ROWS):
            sources = min(_TILE, (top + ROWS if half else count) - start)
            squares[:] = 0.0
            for axis in range(dimension):
                for pair in range(sources * ROWS):
                    gaps[axis, pair] = points[top + pair % ROWS, axis] - points[start + pair // ROWS, axis]
                    squares[pair] += gaps[axis, pair] * gaps[axis, pair]
            for pair in range(0, sources * ROWS, LINE):
                value, slope = value_and_slope(profile, load_block(squares, pair))
                store(first, pair, value)
                store(second, pair, slope)
            for pair in range((top - start) * ROWS if half else pairs, sources * ROWS):
                first[pair], second[pair] = first[pair] / 2, second[pair] / 2  # a band's own pairs come twice
            for group in range(len(vectors)):
                there = (group * count + start) * dimension * lanes
                for source in range(sources):  # 4h″·uᵀv
                    dot = zeros_like(load_block(squares, 0))
                    for axis in range(dimension):
                        vector = load_row(vectors, there + (source * dimension + axis) * lanes)
                        dot += load_column(gaps, axis * pairs + source * ROWS) * vector
                    store(along, source * LINE, dot * load_column(second, source * ROWS))
                for axis in range(dimension):
                    plain = bent = zeros_like(load_block(squares, 0))
                    for source in range(sources):
                        vector = load_row(vectors, there + (source * dimension + axis) * lanes)
                        plain += load_column(first, source * ROWS) * vector
                        bent += load_column(gaps, axis * pairs + source * ROWS) * load_block(along, source * LINE)
                    here = ((group * count + top) * dimension + axis * ROWS) * lanes
                    store(out, here, load_block(out, here) + (plain - bent))


@compiled(parallel=True)
def _strands(strands: int, profile: Any, points: Any, vectors: Any, half: bool, out: Any) -> None:
    for index in prange(strands):
        _strand(np.intp(index), strands, profile, points, vectors, half, out)


def cross_hessian(
    kernel: Kernel, points: np.ndarray, lengthscale: float, vectors: np.ndarray, half: bool = False
) -> np.ndarray:
    """Σⱼ ∇₁∇₂k(xᵢ, xⱼ) vⱼ for `vectors` of shape (n, d, q).

    With `half`, each pair counts for one of its ends only. That is enough for a quadratic form, which is symmetric.
    """
    (count, dimension, size), lanes = vectors.shape, LINE // ROWS
    bands, groups = -(-count // ROWS), -(-size // lanes)
    scaled, padded = np.zeros((bands * ROWS, dimension)), np.zeros((bands * ROWS, dimension, groups * lanes))
    scaled[:count], padded[:count, :, :size] = (points - points[0]) / lengthscale, vectors
    packed = aligned_zeros((groups, bands * ROWS, dimension, lanes))
    packed[:] = padded.reshape(-1, dimension, groups, lanes).transpose(2, 0, 1, 3)
    out, work = aligned_zeros((groups, bands, dimension, ROWS, lanes)), count**2 * (1 + dimension * groups)
    run_tasks(
        _strand, _strands, _STRANDS if work > 1e5 else 1, work / 4, _derivatives_of(kernel), scaled, packed, half, out
    )
    return out.transpose(1, 3, 2, 0, 4).reshape(padded.shape)[:count, :, :size] / lengthscale**2
