"""Matérn and inverse multiquadric sums on one grid, by a fast Fourier transform.

Points are spread with the Gaussian grid's B-splines. These kernels do not split into a blur along each axis, so
they are sampled on the nodes, the splines' blur is divided out, and the convolution is a product of transforms.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..vector.profiles import cusp_profile
from .cloud import Box, Cloud, Field
from .exact import exact_field
from .grid import Lattice, read_field, spread
from .splines import AT_NODES, TAPS

Profiles = Callable[[float], Any]  # a kernel's profile at a lengthscale
CUSP_NODES = 5.0  # the radius of the cusp
_MOST_NODES = 1 << 24
_POINT = (8.0, 25.0, 200.0)  # nanoseconds on two cores to spread or read a point, by dimension
_SETUP, _NODE = 5e5, 10.0  # and for each node of a transform out and back
_RINGING = 16  # nodes over which the effect of cutting the kernel off dies away


@functools.lru_cache(maxsize=4)
def _response(profiles: Profiles, width: float, cusp: bool, shape: tuple[int, ...], real: type) -> np.ndarray:
    """The transform of a kernel `width` nodes wide on a periodic grid, over that of spreading and reading."""
    from scipy import fft

    halves = [np.arange(size // 2 + 1.0) for size in shape]  # the kernel is even, so one corner says it all
    nodes = np.stack(np.meshgrid(*halves, indexing="ij"), axis=-1).reshape(-1, len(shape))
    source = [Cloud(nodes[:1].copy())]
    (values,) = exact_field(profiles(width), nodes, source, gradient=False).densities
    if cusp:
        close = np.flatnonzero(values > 0.5 * math.exp(-2 * CUSP_NODES / width))  # a few more than lie within it
        values[close] -= exact_field(cusp_profile(width, CUSP_NODES), nodes[close], source).densities[0]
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


class Grid:
    """A grid for one sum, with `width` nodes to a lengthscale. It may leave the kernel's `cusp` to the near pairs."""

    def __init__(self, box: Box, lengthscale: float, width: float, reach: float, cusp: bool) -> None:
        self._lattice, self._width, self._reach, self._cusp = Lattice.over(box, lengthscale / width), width, reach, cusp

    def cost(self, points: int, transforms: int) -> float:
        lattice = self._lattice
        # Far from the origin, rounding would move the points among the nodes.
        if lattice.nodes > _MOST_NODES or np.abs(lattice.first).max() > 2.0**36:
            return math.inf
        nodes = math.prod(_period(lattice, self._reach))
        cost = _SETUP + points * _POINT[len(lattice.shape) - 1] + nodes * _NODE * (transforms + 0.5)
        return cost if nodes <= _MOST_NODES else math.inf

    def field(self, profiles: Profiles, at: Cloud, clouds: Sequence[Cloud], densities: bool, single: bool) -> Field:
        lattice, period = self._lattice, _period(self._lattice, self._reach)
        masses = [spread(cloud, lattice, to_be_read=cloud is at) for cloud in clouds]
        if len(masses) == 2 and not densities:  # the gradient needs only their difference
            masses = [np.subtract(masses[0], masses[1], out=masses[0])]
        response = _response(profiles, self._width, self._cusp, period, np.float32 if single else np.float64)
        return read_field([_convolve(mass, response, period) for mass in masses], lattice, at, densities, 0.0)
