"""A cloud's mean kernel value with itself at every lengthscale, from one pass over its pairs.

The squared distances go into bins that are under 1% wide. Each bin keeps four moments, and so stands for its
pairs as four weighted distances that give any cubic's mean exactly. A kernel's mean is then good to about 1e-11.
"""

from typing import Any

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ..vector.matrices import LINE
from ..vector.profiles import value_and_slope
from ..vector.simd import (
    ROWS,
    aligned_zeros,
    column_sums,
    lanes_of,
    load_block,
    load_column,
    load_four,
    load_row,
    store,
    total,
    zeros_like,
)
from .bands import TILE, squared_distances
from .cloud import Cloud
from .exact import SLICE_WORK

_BITS, _OCTAVES = 7, 120  # the exponent and the first seven bits of a squared distance name its bin
_SHIFT, _FIRST = 52 - _BITS, (1023 - _OCTAVES) << _BITS
_FLOOR, _HALF_WIDTH = 2.0**-_OCTAVES, 0.5 ** (_BITS + 1)
_POWERS = np.eye(4)


@compiled
def _bin_strand(index: int, strands: int, packed: Any, unit: float, start: int, stop: int, moments: Any) -> None:
    """Every `strands`-th chunk against the chunks from `start` to `stop` that do not come before it."""
    lanes = lanes_of(packed)
    stride, own = packed.shape[1] * lanes, moments[index]
    squares, weights, places = (
        np.empty(TILE * LINE // 4),
        np.empty(TILE * LINE // 4),
        np.empty(TILE * LINE // 4, np.int64),
    )
    bits = squares.view(np.int64)
    for tile in range(start, stop, TILE // 4):
        last = min(tile + TILE // 4, stop)
        for chunk in range(index, last, strands):
            first = max(tile, chunk)
            for here in range(chunk * stride, chunk * stride + lanes, ROWS):
                row_weight = load_column(packed, here + stride - lanes)
                for other in range(first, last):
                    there, kept = other * stride, (other - first) * LINE
                    store(squares, kept, squared_distances(packed, here, packed, there) * unit + _FLOOR)
                    weight = load_row(packed, there + stride - lanes) * (1.0 if other == chunk else 2.0)
                    store(weights, kept, row_weight * weight)
                for pair in range((last - first) * LINE):
                    places[pair] = 4 * ((bits[pair] >> _SHIFT) - _FIRST)
                    bits[pair] = bits[pair] & ((1 << _SHIFT) - 1) | (1023 << 52)  # 1 + its place within the bin
                    squares[pair] -= 1 + _HALF_WIDTH
                for pair in range((last - first) * LINE):
                    t = squares[pair]
                    powers = load_four(_POWERS, 8) + load_four(_POWERS, 12) * t
                    powers = load_four(_POWERS, 0) + (load_four(_POWERS, 4) + powers * t) * t
                    store(own, places[pair], load_four(own, places[pair]) + powers * weights[pair])


@compiled(parallel=True)
def _bin_strands(strands: int, packed: Any, unit: float, start: int, stop: int, moments: Any) -> None:
    for index in prange(strands):
        _bin_strand(np.intp(index), strands, packed, unit, start, stop, moments)


@compiled(allocates=False)
def _mean_value(profile: Any, squares: np.ndarray, weights: np.ndarray) -> float:
    mean = zeros_like(load_block(squares, 0))
    for start in range(0, len(squares), LINE):
        mean += value_and_slope(profile, load_block(squares, start))[0] * load_block(weights, start)
    return total(column_sums(mean))


class Distances:
    """The squared distances between a cloud's points, as a few thousand weighted ones."""

    def __init__(self, cloud: Cloud) -> None:
        widest = float(np.square(cloud.box[1] - cloud.box[0]).sum())
        self._unit = 1 / widest if widest > 1e-250 else 1.0
        packed, work = cloud.packed()[0], len(cloud) ** 2 * (cloud.points.shape[1] + 20) / 2
        strands, parts = 1 if work < 2e7 else 2 if work < 1e9 else 16, 1 + int(work / SLICE_WORK)
        moments = aligned_zeros((strands, 4 * ((_OCTAVES << _BITS) + 1)))
        for part in range(parts):
            start, stop = len(packed) * part // parts, len(packed) * (part + 1) // parts
            run_tasks(_bin_strand, _bin_strands, strands, work / 10, packed, self._unit, start, stop, moments)
        moments = moments.sum(axis=0).reshape(-1, 4)

        bins = np.flatnonzero(moments[:, 0])
        nodes = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
        weights = moments[bins] / _HALF_WIDTH ** np.arange(4) @ np.linalg.inv(np.vander(nodes, increasing=True))
        octave, place = np.divmod(bins[:, None], 1 << _BITS)
        squares = np.ldexp(1 + (2 * place + 1 + nodes) * _HALF_WIDTH, octave - _OCTAVES) / self._unit
        padding = (0, -squares.size % LINE)
        self._squares, self._weights = (
            np.pad(squares.ravel(), padding),
            np.pad(weights.ravel() * cloud.share**2, padding),
        )

    def mean_of(self, profile: Any) -> float | None:
        """E k(Y, Y′), or None for a lengthscale so small that the lowest bin would count."""
        return _mean_value(profile, self._squares, self._weights) if profile.scale * 1e-18 < self._unit else None
