"""Gaussian sums on a regular grid, in one to three dimensions.

Points are spread on the nodes with B-splines, the grid is blurred along each axis with the splines'
own blur taken out, and the splines' derivative reads the gradient back. The splines have eight taps:
one vector register, and they allow a grid coarse enough to stay in cache.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from .._compile import compiled, run_tasks
from .cloud import Box, Cloud, Field, inverse_order
from .exact import NO_WEIGHTS
from .simd import REGISTER_BYTES, ROWS, add_to_lines, element, load_block, load_eight, mix_lines, store, total, zeros_like

TAPS = 8
LINE = ROWS * REGISTER_BYTES // 8  # the last axis is a multiple of one block
_PARALLEL_POINTS = 4096
_KEPT_SPREADS = 4


def _spline_pieces() -> np.ndarray:
    """[p, j]: the coefficient of t**p in the weight of the j-th node, for a point t past the fourth."""
    pieces = np.zeros((TAPS, TAPS))
    for node, power in np.ndindex(TAPS, TAPS):
        shift = TAPS - 1 - node
        terms = ((-1) ** k * math.comb(TAPS, k) * (shift - k) ** (TAPS - 1 - power) for k in range(shift + 1))
        pieces[power, node] = sum(terms) * math.comb(TAPS - 1, power) / math.factorial(TAPS - 1)
    return pieces


_SPLINE = _spline_pieces()
_SLOPE = np.roll(_SPLINE * np.arange(TAPS)[:, None], -1, axis=0)


def spacing_for(error: float, lengthscale: float) -> float:
    """A spacing at which no pair's gradient is off by more than `error`/ℓ.

    The error falls as the seventh power of the spacing; the constant is measured, and a test holds it.
    Spacings come from a ladder, so that a target's spreading serves many steps of a shrinking ℓ.
    """
    spacing = lengthscale * min((error / 4e-3) ** (1 / 7), 0.55)
    return 2.0 ** (math.floor(4 * math.log2(spacing)) / 4)


class Lattice(NamedTuple):
    """Nodes at ``(first + index) * spacing``."""

    spacing: float
    first: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def over(cls, box: Box, spacing: float) -> "Lattice":
        first = np.floor(box[0] / spacing) - TAPS // 2
        shape = [int(size) + TAPS + 2 for size in (box[1] - box[0]) / spacing]
        shape[-1] += -shape[-1] % LINE
        return cls(spacing, first, tuple(shape))

    @property
    def nodes(self) -> int:
        return math.prod(self.shape)

    def arguments(self) -> tuple[Any, ...]:
        # Tuples, since their length makes the dimension a constant of the compiled code.
        return tuple(self.first * self.spacing), 1 / self.spacing, self.shape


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
    index: int, _: int, points: Any, weights: Any, runs: Any, origin: Any, per_unit: float, shape: Any, grids: Any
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
def _spread_parts(
    parts: int, points: Any, weights: Any, runs: Any, origin: Any, per_unit: float, shape: Any, grids: Any
) -> None:
    for index in prange(parts):
        spread_part(np.intp(index), parts, points, weights, runs, origin, per_unit, shape, grids)


@compiled(allocates=False)
def read_part(
    index: int,
    parts: int,
    points: np.ndarray,
    grid: np.ndarray,
    origin: Any,
    per_unit: float,
    shape: Any,
    value: np.ndarray,
    gradient: np.ndarray,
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
            plain, across_lines = mix_lines(grid, corner, width, lines), mix_lines(grid, corner, width, line_slopes)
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
def _read_parts(
    parts: int, points: Any, grid: Any, origin: Any, per_unit: float, shape: Any, value: Any, gradient: Any
) -> None:
    for index in prange(parts):
        read_part(np.intp(index), parts, points, grid, origin, per_unit, shape, value, gradient)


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
            blurred = zeros_like(load_block(grid, 0))
            for tap in range(low, high):
                blurred += load_block(source, base + node + tap * step) * taps[tap]
            store(out, start + node, blurred)


@compiled(parallel=True)
def _blur_parts(parts: int, grid: Any, taps: Any, width: int, step: int, size: int, out: Any) -> None:
    for index in prange(parts):
        blur_part(np.intp(index), parts, grid, taps, width, step, size, out)


def _point_cost(points: np.ndarray) -> float:
    return len(points) * 3.0 * 5 ** points.shape[1]


def _slab_order(points: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, np.ndarray] | None:
    """For a grid too large for the cache: an order that visits it slab by slab, and the slabs' ends."""
    dimension = len(lattice.shape)
    if dimension == 1 or lattice.nodes < (2**20 if dimension == 2 else 2**17) or len(points) < 4 * _PARALLEL_POINTS:
        return None
    key = np.zeros(len(points), np.uint16)
    for axis in (0, 1):
        thickness = max(TAPS + 1, lattice.shape[axis] // 255 + 1)
        position = (points[:, axis] / lattice.spacing - lattice.first[axis]) / thickness
        key = key << 8 | np.clip(position, 0, 255).astype(np.uint16)
    return np.argsort(key, kind="stable"), np.r_[0, np.cumsum(np.bincount(key >> 8))]


def _spread(cloud: Cloud, lattice: Lattice) -> np.ndarray:
    if (slabs := _slab_order(cloud.points, lattice)) is not None:
        # Every other slab can be spread at once on one grid: they share no node.
        cloud, runs = cloud.subset(slabs[0]), np.column_stack([slabs[1][:-1], slabs[1][1:]])
        rounds, grids = [runs[::2].copy(), runs[1::2].copy()], np.zeros((1, lattice.nodes))
    else:
        # Each part spreads on a grid of its own, which pays only while points outnumber nodes.
        most = min(len(cloud) // _PARALLEL_POINTS, len(cloud) * len(lattice.shape) ** 2 // (4 * lattice.nodes))
        parts = 1 << min(max(most, 1), 8).bit_length() - 1
        ends = np.arange(parts + 1) * len(cloud) // parts
        rounds, grids = [np.column_stack([ends[:-1], ends[1:]])], np.zeros((parts, lattice.nodes))
    weights = NO_WEIGHTS if cloud.weights is None else cloud.weights
    for runs in rounds:
        run_tasks(spread_part, _spread_parts, len(runs), _point_cost(cloud.points), cloud.points, weights, runs, *lattice.arguments(), grids)
    return (grids.sum(axis=0) if len(grids) > 1 else grids).reshape(lattice.shape)


def _mass(cloud: Cloud, lattice: Lattice, box: Box, keep: bool) -> np.ndarray:
    """The cloud's weight on the nodes. If `keep`, from an earlier spreading that covers `box`."""
    if not keep:
        return _spread(cloud, lattice)
    low, high = np.maximum(box[0], cloud.box[0]), np.minimum(box[1], cloud.box[1])
    mass = np.zeros(lattice.shape)
    if (low > high).any():
        return mass
    kept = cloud.spread.pop(lattice.spacing, None)
    if kept is None or (low < kept[0][0]).any() or (high > kept[0][1]).any():
        margin = (high - low) / 8  # room for the particles to move
        covered = np.maximum(low - margin, cloud.box[0]), np.minimum(high + margin, cloud.box[1])
        own = Lattice.over(covered, lattice.spacing)
        kept = covered, own, _spread(cloud, own)
    cloud.spread[lattice.spacing] = kept
    if len(cloud.spread) > _KEPT_SPREADS:
        del cloud.spread[next(iter(cloud.spread))]
    _, own, values = kept
    there, here = [], []
    for shift, size, room in zip((own.first - lattice.first).astype(int), own.shape, lattice.shape, strict=True):
        start, stop = max(shift, 0), min(shift + size, room)
        here.append(slice(start, stop))
        there.append(slice(start - shift, stop - shift))
    mass[tuple(here)] = values[tuple(there)]
    return mass


@functools.lru_cache(maxsize=8)
def gaussian_taps(width: float, radius: int) -> np.ndarray:
    """A Gaussian `width` nodes wide, divided in frequency by the blur of spreading and of reading."""
    size = 4 * radius + 64
    frequency = np.fft.rfftfreq(size)
    response = np.exp(-2 * (np.pi * width * frequency) ** 2) / np.sinc(frequency) ** (2 * TAPS)
    return np.roll(np.fft.irfft(response * width * math.sqrt(2 * np.pi)), radius)[: 2 * radius + 1].copy()


def _blur(mass: np.ndarray, taps: np.ndarray) -> np.ndarray:
    grid, spare, width = mass.ravel(), np.empty(mass.size), mass.shape[-1]
    parts = max(1, min(mass.size // 16384, mass.size // width, 32))
    for axis, size in enumerate(mass.shape):
        step = math.prod(mass.shape[axis + 1 :])
        run_tasks(blur_part, _blur_parts, parts, mass.size * len(taps) / 4, grid, taps, width, step, size, spare)
        grid, spare = spare, grid
    return grid


class Blurred:
    """The Gaussian sums of one or two clouds over `box`, ready to be read at any points inside it."""

    def __init__(
        self, clouds: Sequence[Cloud], box: Box, lattice: Lattice, lengthscale: float, reach: float, keep: bool
    ) -> None:
        taps = gaussian_taps(lengthscale / lattice.spacing, math.ceil(reach / lattice.spacing))
        self.lattice = lattice
        self.grids = [_blur(_mass(c, lattice, box, keep and c is clouds[-1]), taps) for c in clouds]

    def _read(self, grid: np.ndarray, at: np.ndarray, values: bool, gradients: bool) -> Any:
        value, gradient = np.empty(len(at) * values), np.empty((len(at) * gradients, at.shape[1]))
        parts = max(1, min(len(at) // _PARALLEL_POINTS * 2, 64))
        run_tasks(read_part, _read_parts, parts, _point_cost(at), at, grid, *self.lattice.arguments(), value, gradient)
        return value, gradient

    def sizes(self, at: np.ndarray) -> tuple[float, float]:
        """The root mean squares of the clouds' joint density and of the stronger one's gradient."""
        values, gradients = zip(*(self._read(grid, at, True, True) for grid in self.grids), strict=True)
        force = max(np.square(gradient).sum() for gradient in gradients)
        return math.sqrt(np.square(sum(values)).mean()), math.sqrt(force / len(at))

    def field(self, at: np.ndarray, densities: bool, force: float) -> Field:
        slabs = _slab_order(at, self.lattice)
        ordered = at if slabs is None else at.take(slabs[0], axis=0)
        signed = self.grids[0] - self.grids[1] if len(self.grids) == 2 else self.grids[0]
        value, gradient = self._read(signed, ordered, densities, True)
        values = [value] * len(self.grids)
        if densities and len(self.grids) == 2:
            values[1] = self._read(self.grids[1], ordered, True, False)[0]
            values[0] += values[1]
        if slabs is not None:
            restore = inverse_order(slabs[0])
            gradient, values = gradient.take(restore, axis=0), [v[restore] if densities else v for v in values]
        return Field(gradient, [np.maximum(v, 0, out=v) for v in values], force * force * len(at))
