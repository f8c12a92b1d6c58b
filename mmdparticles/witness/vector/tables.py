"""Special functions as piecewise polynomials that vector code can evaluate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._compile import compiled
from .elementary import TABLE_WIDTH, piecewise
from .simd import aligned_zeros, where_above

Function = Callable[[np.ndarray], np.ndarray]


class Piecewise(NamedTuple):
    """A function on [low, high], cut so that the leading bits of x name its piece."""

    coefficients: np.ndarray  # (pieces, 8), in powers of x minus the piece's left end
    first: int  # the leading bits of `low`
    shift: int  # how many trailing bits to drop
    low: float
    high: float


def tabulate(value: Function, derivative: Function, octaves: tuple[int, int], bits: int) -> Piecewise:
    """Cut each octave in ``2**octaves`` into ``2**bits`` pieces.

    The derivative is interpolated and the value is its integral, so both keep their relative accuracy.
    """
    shift = 52 - bits
    first, last = ((1023 + octave) << bits for octave in octaves)
    edges = (np.arange(first, last + 2, dtype=np.int64) << shift).view(np.float64)
    left, width = edges[:-1, None], np.diff(edges)[:, None]
    powers = np.arange(TABLE_WIDTH - 1)
    nodes = 0.5 + 0.5 * np.cos(np.pi * (powers + 0.5) / len(powers))
    fitted = np.linalg.solve(np.vander(nodes, increasing=True), derivative(left + width * nodes).T).T
    coefficients = aligned_zeros((len(left), TABLE_WIDTH))
    coefficients[:, :1] = value(left)
    coefficients[:, 1:] = fitted / width**powers / (powers + 1)
    return Piecewise(coefficients, first, shift, float(edges[0]), float(edges[-2]))


@compiled(inline="always")
def look_up(table: Piecewise, x: Any) -> Any:
    """Value and derivative at a block `x`, which is clamped to the table (NaN too)."""
    x = where_above(x, table.low, x, table.low)
    x = where_above(x, table.high, table.high, x)
    return piecewise(table.coefficients, table.first, table.shift, x)
