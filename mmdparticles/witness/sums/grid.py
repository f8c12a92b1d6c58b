"""Gaussian sums on a regular grid, in one to three dimensions.

Points are spread on the nodes with B-splines, the grid is blurred along each axis with the splines'
own blur taken out, and the splines' derivative reads the gradient back.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._compile import run_tasks
from ..vector.matrices import LINE
from .bands import NO_WEIGHTS
from .cloud import Box, Cloud, Field
from .request import Offer, Request
from .slabs import Slabs, in_slabs
from .splines import TAPS, blur_part, blur_parts, read_part, read_parts, spread_part, spread_parts

# Costs, by dimension − 1.
_SETUP = 4e5
_POINT = (6.0, 14.0, 150.0)  # spreading or reading one point
_NODE = (14.0, 14.0, 22.0)  # clearing and blurring one node
MOST_NODES = 1 << 23
_ERROR = 4e-3  # of a pair's gradient, in 1/ℓ, at a spacing of ℓ; measured, and a test holds it
_FINEST_ERROR = 1e-13  # rounding rules below this
_PARALLEL_POINTS = 4096
_KEPT_SPREADS = 4


def spacing_for(error: float, lengthscale: float) -> float:
    """A spacing at which no pair's gradient is off by more than `error`/ℓ.

    The error falls as the seventh power of the spacing. Spacings come from a ladder, so that a target's
    spreading serves many steps of a shrinking ℓ.
    """
    spacing = lengthscale * min((error / _ERROR) ** (1 / 7), 0.55)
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


def box_around(at: Cloud, clouds: Sequence[Cloud], reach: float) -> Box:
    """The box of `at`, widened to take in the sources within reach of it."""
    low, high = at.box
    for cloud in clouds:
        low, high = np.minimum(low, cloud.box[0]), np.maximum(high, cloud.box[1])
    return np.maximum(low, at.box[0] - reach), np.minimum(high, at.box[1] + reach)


def _point_cost(points: np.ndarray) -> float:
    return len(points) * 3.0 * 5 ** points.shape[1]


def _in_slabs(cloud: Cloud, lattice: Lattice) -> Slabs | None:
    """For a grid too large for the cache."""
    if cloud.in_slabs is not None and cloud.in_slabs[0] is lattice:
        return cloud.in_slabs[1]
    dimension = len(lattice.shape)
    if dimension == 1 or lattice.nodes < (2**20 if dimension == 2 else 2**17) or len(cloud) < 4 * _PARALLEL_POINTS:
        return None
    return in_slabs(cloud, lattice.first * lattice.spacing, lattice.spacing, lattice.shape)


def spread(cloud: Cloud, lattice: Lattice, to_be_read: bool = False) -> np.ndarray:
    """The cloud's weight on the nodes. If the grid is `to_be_read` at these points, they keep their order till then."""
    if (slabs := _in_slabs(cloud, lattice)) is not None:
        cloud.in_slabs = (lattice, slabs) if to_be_read else None
        # Every other slab can be spread at once on one grid: they share no node.
        cloud, runs = slabs.cloud, np.column_stack([slabs.ends[:-1], slabs.ends[1:]])
        rounds, grids = [runs[::2].copy(), runs[1::2].copy()], np.zeros((1, lattice.nodes))
    else:
        # Each part spreads on a grid of its own, which pays only while points outnumber nodes.
        most = min(len(cloud) // _PARALLEL_POINTS, len(cloud) * len(lattice.shape) ** 2 // (16 * lattice.nodes) + 2)
        parts = 1 << min(max(most, 1), 8).bit_length() - 1
        ends = np.arange(parts + 1) * len(cloud) // parts
        rounds, grids = [np.column_stack([ends[:-1], ends[1:]])], np.zeros((parts, lattice.nodes))
    weights = NO_WEIGHTS if cloud.weights is None else cloud.weights
    for runs in rounds:
        arguments = *lattice.arguments(), cloud.points, weights, runs, grids
        run_tasks(spread_part, spread_parts, len(runs), _point_cost(cloud.points), *arguments)
    return (grids.sum(axis=0) if len(grids) > 1 else grids).reshape(lattice.shape)


def _mass(cloud: Cloud, lattice: Lattice, box: Box, keep: bool) -> np.ndarray:
    """The cloud's weight on the nodes. If `keep`, from an earlier spreading that covers `box`."""
    if not keep:
        return spread(cloud, lattice, to_be_read=True)
    low, high = np.maximum(box[0], cloud.box[0]), np.minimum(box[1], cloud.box[1])
    mass = np.zeros(lattice.shape)
    if (low > high).any():
        return mass
    kept = cloud.spread.pop(lattice.spacing, None)
    if kept is None or (low < kept[0][0]).any() or (high > kept[0][1]).any():
        margin = (high - low) / 8  # room for the particles to move
        covered = np.maximum(low - margin, cloud.box[0]), np.minimum(high + margin, cloud.box[1])
        own = Lattice.over(covered, lattice.spacing)
        kept = covered, own, spread(cloud, own)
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


@functools.lru_cache(maxsize=32)
def _splines_blur(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and what spreading and reading leave of each."""
    frequency = np.fft.rfftfreq(size)
    return frequency, np.sinc(frequency) ** (2 * TAPS)


@functools.lru_cache(maxsize=8)
def gaussian_taps(width: float, radius: int) -> np.ndarray:
    """A Gaussian `width` nodes wide, divided in frequency by the blur of spreading and of reading."""
    frequency, blur = _splines_blur(4 * radius + 64)
    response = np.exp(-2 * (np.pi * width * frequency) ** 2) / blur
    return np.fft.irfft(response * width * math.sqrt(2 * np.pi))[np.arange(-radius, radius + 1)]


def _blur(mass: np.ndarray, taps: np.ndarray) -> np.ndarray:
    grid, spare, width = mass.ravel(), np.empty(mass.size), mass.shape[-1]
    parts = max(1, min(mass.size // 16384, mass.size // width, 32))
    for axis, size in enumerate(mass.shape):
        step = math.prod(mass.shape[axis + 1 :])
        run_tasks(blur_part, blur_parts, parts, mass.size * len(taps) / 4, grid, taps, width, step, size, spare)
        grid, spare = spare, grid
    return grid


def blurred(
    clouds: Sequence[Cloud], box: Box, lattice: Lattice, lengthscale: float, reach: float, keep: bool
) -> list[np.ndarray]:
    """The Gaussian sums of one or two clouds over `box`: a grid for each, to be read at any points inside it."""
    taps = gaussian_taps(lengthscale / lattice.spacing, math.ceil(reach / lattice.spacing))
    grids = [_blur(spread(cloud, lattice, to_be_read=True), taps) for cloud in clouds[:-1]]
    last, key = clouds[-1], (lengthscale, len(taps), lattice.spacing, lattice.shape, *lattice.first)
    known = keep and key in last.blurred  # a run comes back to its final lengthscale again and again
    grid = last.blurred.pop(key) if known else _blur(_mass(last, lattice, box, keep), taps)
    if keep:
        last.blurred = dict([*last.blurred.items(), (key, grid)][-2:])
    return [*grids, grid]


def read(grid: np.ndarray, lattice: Lattice, at: np.ndarray, values: bool, gradients: bool) -> Any:
    value, gradient = np.empty(len(at) if values else 0), np.empty((len(at) if gradients else 0, at.shape[1]))
    parts = max(1, min(len(at) // _PARALLEL_POINTS * 2, 64))
    run_tasks(read_part, read_parts, parts, _point_cost(at), *lattice.arguments(), at, grid, value, gradient)
    return value, gradient


def read_sizes(grids: Sequence[np.ndarray], lattice: Lattice, at: np.ndarray) -> tuple[float, float]:
    """The root mean squares of the clouds' joint density and of the stronger one's gradient."""
    values, gradients = zip(*(read(grid, lattice, at, True, True) for grid in grids), strict=True)
    force = max(np.square(gradient).sum() for gradient in gradients)
    return math.sqrt(np.square(sum(values)).mean()), math.sqrt(force / len(at))


def read_field(grids: Sequence[np.ndarray], lattice: Lattice, at: Cloud, densities: bool, force: float) -> Field:
    slabs, at.in_slabs = _in_slabs(at, lattice), None
    ordered = (at if slabs is None else slabs.cloud).points
    signed = grids[0] - grids[1] if len(grids) == 2 else grids[0]
    value, gradient = read(signed, lattice, ordered, densities, True)
    values = [value] * len(grids)
    if densities and len(grids) == 2:
        values[1] = read(grids[1], lattice, ordered, True, False)[0]
        values[0] += values[1]
    if slabs is not None:
        gradient = gradient.take(slabs.places, axis=0)
        values = [value.take(slabs.places) if densities else value for value in values]
    return Field(gradient, [np.maximum(v, 0, out=v) for v in values], force * force * len(at))


def least_cost(request: Request) -> float:
    """What a grid costs even when it has few nodes."""
    return _SETUP + request.points * _POINT[request.dimension - 1]


def _allowed_error(request: Request, pull: float) -> float:
    """A grid's error goes with the density, and the promise is relative to the gradient as well."""
    return request.tolerance * min(pull, 1.0)


def spacing_of(request: Request) -> float:
    return spacing_for(max(_allowed_error(request, request.pull), _FINEST_ERROR), request.lengthscale)


def node_cost(request: Request) -> float:
    blurs = len(request.clouds) - (0.8 if request.keep else 0)  # a target is often ready
    return _NODE[request.dimension - 1] * blurs * max(1.0, request.reach / spacing_of(request) / 20)


def blurred_grid(request: Request, budget: float) -> Offer | None:
    if request.kernel.name != "gaussian" or budget < least_cost(request):
        return None
    at, clouds, lengthscale = request.at, request.clouds, request.lengthscale
    out_of_reach = _allowed_error(request, request.pull) < _FINEST_ERROR
    box = box_around(at, clouds, request.reach)
    lattice = Lattice.over(box, spacing_of(request))
    # Far from the origin, neighbouring floats may lie further apart than the nodes.
    if lattice.nodes > MOST_NODES or np.abs(lattice.first).max() >= 2.0**46 or (out_of_reach and budget < 1e9):
        return None

    def run() -> Field:
        grids = blurred(clouds, box, lattice, lengthscale, request.reach, request.keep)
        density, force = read_sizes(grids, lattice, at.points[at.probes(512)])
        pull = force * lengthscale / density if density > 0 else 0.0
        allowed = _allowed_error(request, pull)
        if not out_of_reach and (allowed < _FINEST_ERROR or spacing_for(allowed, lengthscale) < lattice.spacing):
            return request.again(pull=pull)
        error = max(_ERROR * (lattice.spacing / lengthscale) ** 7 / 4, _FINEST_ERROR)  # values are the smoother
        field = read_field(grids, lattice, at, request.densities, force)
        return request.with_enough_reach(field._replace(error=error * density))

    return Offer(least_cost(request) + lattice.nodes * node_cost(request), run)
