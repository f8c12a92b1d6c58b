"""Weighted points as the sums see them, and what the sums return."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import compiled
from .bands import DOUBLE, NO_WEIGHTS, Frame, pack

Box = tuple[np.ndarray, np.ndarray]


@compiled
def _bounding_box(points: np.ndarray) -> Any:
    # Many running minima, so that the loop vectorises whatever the dimension.
    dimension, flat = points.shape[1], points.ravel()
    width = min(max(128 // dimension, 1), len(points)) * dimension
    low, high = flat[:width].copy(), flat[:width].copy()
    for start in range(0, len(flat), width):
        part = flat[start : start + width]
        for index in range(len(part)):
            low[index] = part[index] if part[index] < low[index] else low[index]
            high[index] = part[index] if part[index] > high[index] else high[index]
    for index in range(dimension, width):
        low[index % dimension] = min(low[index % dimension], low[index])
        high[index % dimension] = max(high[index % dimension], high[index])
    return low[:dimension], high[:dimension]


@functools.lru_cache(maxsize=32)
def _spread_rows(count: int, rows: int) -> np.ndarray:
    """One in each of `count` even stretches, at a place that the golden ratio moves on."""
    chosen = ((np.arange(count) + np.arange(count) * 0.6180339887498949 % 1) * (rows / count)).astype(int)
    chosen.flags.writeable = False
    return chosen


class Cloud:
    """Points (n, d) with positive weights (n,), or None for the same `share` each: by default, 1/n."""

    def __init__(self, points: np.ndarray, weights: np.ndarray | None = None, share: float | None = None) -> None:
        self.points = points
        self.weights = weights
        self.share = share or (1 / len(points) if weights is None else 1.0)  # a factor on the packed weights
        # What the ways of summing keep of a target from one step to the next.
        self.spread: dict[float, Any] = {}  # by the grid's spacing
        self.blurred: dict[Any, np.ndarray] = {}  # by the lengthscale and the grid
        self.short_grids: dict[Any, Any] = {}  # by the lengthscale and the error
        self.centred: dict[Any, Any] = {}  # by the float type
        self.tame: Any = None  # where each column's values are not wild
        self.in_cells: Any = None
        self.in_slabs: Any = None  # and of particles, from spreading them to reading the grid
        self._packed: dict[tuple[bool, bool], tuple[Frame, Any]] = {}
        self._frame: Frame | None = None

    def __len__(self) -> int:
        return len(self.points)

    @functools.cached_property
    def box(self) -> Box:
        return _bounding_box(self.points)

    @functools.cached_property
    def ranges(self) -> list[tuple[float, float]]:
        """The `box`, axis by axis."""
        return list(zip(self.box[0].tolist(), self.box[1].tolist(), strict=True))

    @functools.cached_property
    def middle(self) -> np.ndarray:
        some = np.sort(self.points.take(self.probes(15), axis=0), axis=0)
        return some[len(some) // 2]

    @functools.cached_property
    def radius(self) -> float:
        """The furthest that a coordinate lies from the `middle`."""
        low, high = self.box
        return float(np.maximum(high - self.middle, self.middle - low).max())

    def single_frame(self, lengthscale: float) -> Frame:
        """A float32 frame about the middle. Its unit is near the lengthscale, and changes only now and then."""
        per_unit = 2.0 ** -(math.frexp(lengthscale)[1] // 4 * 4)
        if self._frame is None or self._frame.per_unit != per_unit:
            self._frame = Frame(self.middle, per_unit, np.empty(0, np.float32))
        return self._frame

    def packed(self, far: bool = False, frame: Frame = DOUBLE) -> tuple[np.ndarray, float]:
        """The points as the exact loop reads them; see `bands.pack`."""
        known = self._packed.get((far, frame is DOUBLE))
        if known is None or known[0] is not frame:
            weights = NO_WEIGHTS if self.weights is None else self.weights
            known = self._packed[far, frame is DOUBLE] = frame, pack(self.points, weights, far, *frame)
        return known[1]

    def subset(self, rows: np.ndarray) -> "Cloud":
        """Some of the points, each with the weight that it has in the whole."""
        weights = np.full(len(rows), 1 / len(self)) if self.weights is None else self.weights[rows]
        return Cloud(self.points.take(rows, axis=0), weights)

    def probes(self, count: int) -> np.ndarray:
        """Row numbers of up to `count` points, spread so that no order of the rows lines up with them."""
        return np.arange(len(self)) if count >= len(self) else _spread_rows(count, len(self))

    def mean_of(self, values: np.ndarray) -> float:
        return float(values.sum()) / len(self) if self.weights is None else float((values * self.weights).sum())


class Field(NamedTuple):
    """The sums of one or two clouds at n points. The second cloud counts negatively."""

    gradient: np.ndarray  # (n, d)
    densities: list[np.ndarray]  # (n,) for each cloud
    force: float = 0.0  # the sum of squares of the stronger cloud's own gradient, where it is known
    error: float = 0.0  # about how far off the densities may be
    size: float = 0.0  # the mean of the densities' sum, where pairs were summed
    single: bool = False  # whether that was in float32
