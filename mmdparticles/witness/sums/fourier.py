"""Matérn and inverse multiquadric sums on one grid, by a fast Fourier transform.

Points are spread with the Gaussian grid's B-splines. These kernels do not split into a blur along each axis, so
they are sampled on the nodes, the splines' blur is divided out, and the convolution is a product of transforms.
The error comes from pairs that are a node or two apart. It is measured on one such pair, and so is known beforehand
from the weight that lies close to each point.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .cloud import Cloud, Field
from .exact import exact_field
from .grid import Lattice, box_around, read, read_field, read_sizes, spread
from .splines import AT_NODES, TAPS

Profiles = Callable[[float], Any]  # a kernel's profile at a lengthscale
_MOST_NODES = 1 << 24
_POINT = (8.0, 25.0, 200.0)  # nanoseconds on two cores to spread or read a point, by dimension
SETUP, _NODE = 8e5, 12.0  # and for each node of a transform out and back
_RINGING = 16  # nodes over which the effect of cutting the kernel off dies away
_PROBES = 8192


@functools.lru_cache(maxsize=4)
def _response(profiles: Profiles, width: float, shape: tuple[int, ...], real: type) -> np.ndarray:
    """The transform of a kernel `width` nodes wide on a periodic grid, over that of spreading and reading."""
    from scipy import fft

    halves = [np.arange(size // 2 + 1.0) for size in shape]  # the kernel is even, so one corner says it all
    nodes = np.stack(np.meshgrid(*halves, indexing="ij"), axis=-1).reshape(-1, len(shape))
    (values,) = exact_field(profiles(width), nodes, [Cloud(nodes[:1].copy())], gradient=False).densities
    response = fft.dctn(values.reshape([len(half) for half in halves]), type=1)
    for axis, (half, size) in enumerate(zip(halves, shape, strict=True)):
        blur = np.cos(np.outer(half * (2 * np.pi / size), np.arange(TAPS) - (TAPS // 2 - 1))) @ AT_NODES
        response /= np.square(blur).reshape([-1] + [1] * (len(shape) - 1 - axis))
    response = response.astype(real)
    for axis, size in enumerate(shape[:-1]):
        response = response.take(np.minimum(np.arange(size), size - np.arange(size)), axis)
    return response


def _period(lattice: Lattice, reach: float) -> tuple[int, ...]:
    """An even size for each axis, at which nothing within `reach` wraps round."""
    from scipy.fft import next_fast_len

    needed = (size + min(size + 2 * _RINGING, max(reach / lattice.spacing, _RINGING)) for size in lattice.shape)
    return tuple(2 * next_fast_len(math.ceil(size / 2), real=True) for size in needed)


def _convolve(mass: np.ndarray, response: np.ndarray, period: tuple[int, ...]) -> np.ndarray:
    """Axis by axis, so that the lines of padding are not transformed where they need not be."""
    from scipy import fft

    waves = fft.rfft(mass.astype(response.dtype, copy=False), period[-1])
    for axis in reversed(range(mass.ndim - 1)):
        waves = fft.fft(waves, period[axis], axis, overwrite_x=True)
    waves *= response
    for axis in range(mass.ndim - 1):
        waves = fft.ifft(waves, axis=axis, overwrite_x=True)[(slice(None),) * axis + (slice(mass.shape[axis]),)]
    return np.ascontiguousarray(fft.irfft(waves, period[-1])[..., : mass.shape[-1]], float).ravel()


@functools.lru_cache(maxsize=256)
def _pair_error(profiles: Profiles, width: float, dimension: int) -> tuple[float, float]:
    """The error of one source's gradient near it, over its weight as read back there; and that weight's peak.

    Lengths are in nodes. The error is a root mean square, for the worst of a few places between the nodes.
    """
    rng, worst = np.random.default_rng(0), 0.0
    offsets = rng.uniform(-2, 2, (256, dimension))
    lattice = Lattice.over((np.full(dimension, -3.0), np.full(dimension, 3.0)), 1.0)
    period = _period(lattice, math.inf)
    response = _response.__wrapped__(profiles, width, period, np.float64)
    for place in (0.0, 0.25, 0.5):
        source = Cloud(np.full((1, dimension), place))
        at, mass = source.points + offsets, spread(source, lattice)
        found = read(_convolve(mass, response, period), lattice, at, False, True)[1]
        error = found - exact_field(profiles(width), at, [source]).gradient
        near = read(mass.ravel(), lattice, at, True, False)[0]
        worst = max(worst, float(np.linalg.norm(error) / np.linalg.norm(near)))
    return worst, float(near.max())


class Plan:
    """The grids that could serve one sum. That at `level` has 2**(level/4) nodes to a lengthscale."""

    def __init__(
        self, profiles: Profiles, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, reach: float
    ) -> None:
        self.profiles, self.at, self.clouds, self.lengthscale, self.reach = profiles, at, clouds, lengthscale, reach
        self._box = box_around(at, clouds, reach)

    def lattice(self, level: int) -> Lattice:
        return Lattice.over(self._box, self.lengthscale / 2 ** (level / 4))

    def cost(self, level: int, densities: bool) -> float:
        lattice = self.lattice(level)
        # Far from the origin, rounding would move the points among the nodes.
        if lattice.nodes > _MOST_NODES or np.abs(lattice.first).max() > 2.0**30:
            return math.inf
        nodes, points = math.prod(_period(lattice, self.reach)), len(self.at) + sum(map(len, self.clouds))
        grids = len(self.clouds) if densities else 1
        cost = SETUP + points * _POINT[len(lattice.shape) - 1] + nodes * _NODE * (grids + 0.5)
        return cost if nodes <= _MOST_NODES else math.inf


class Sizes(NamedTuple):
    """Root mean squares over the points."""

    density: float  # of the clouds together
    force: float  # the stronger cloud's gradient


class Convolved:
    """One of a plan's grids. Unless the clouds are kept `apart`, only their difference is transformed."""

    def __init__(self, plan: Plan, level: int, apart: bool, single: bool) -> None:
        self._plan, self._level, self._lattice = plan, level, plan.lattice(level)
        lattice, period = self._lattice, _period(self._lattice, plan.reach)
        self._probes = plan.at.points[plan.at.probes(_PROBES)]
        masses = [spread(cloud, lattice) for cloud in plan.clouds]
        self._near = [read(mass.ravel(), lattice, self._probes, True, False)[0] for mass in masses]
        if len(masses) == 2 and not apart:
            masses = [np.subtract(masses[0], masses[1], out=masses[0])]
        response = _response(plan.profiles, 2 ** (level / 4), period, np.float32 if single else np.float64)
        self._grids = [_convolve(mass, response, period) for mass in masses]

    def sizes(self) -> Sizes:
        return Sizes(*read_sizes(self._grids, self._lattice, self._probes))

    def error_at(self, level: int) -> float:
        """The root mean square error of the gradient on this grid, or as foreseen for a finer one.

        It allows for the worst, in which the errors of a point's near pairs all point the same way.
        """
        plan, width, dimension = self._plan, 2 ** (level / 4), len(self._lattice.shape)
        error, alone = _pair_error(plan.profiles, width, dimension)
        # On a finer grid less weight lies near a point, except for its own.
        shrinking, near = 2 ** ((self._level - level) * dimension / 4), np.zeros(len(self._probes))
        for cloud, weight in zip(plan.clouds, self._near, strict=True):
            own = alone / len(cloud) if cloud is plan.at else 0.0
            near += (weight - own) * shrinking + own
        return error * width / plan.lengthscale * math.sqrt(np.square(near).mean())

    def field(self, densities: bool, force: float) -> Field:
        return read_field(self._grids, self._lattice, self._plan.at.points, densities, force)
