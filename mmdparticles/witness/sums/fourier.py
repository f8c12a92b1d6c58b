"""Sums of any smooth kernel on one grid, by a fast Fourier transform.

Points are spread with the Gaussian grid's B-splines. Other kernels do not split into a blur along each axis, so
they are sampled on the nodes, the splines' blur is divided out, and the convolution is a product of transforms.

The error comes from pairs that are a node or two apart. For Matérn 3/2 it falls so slowly with the spacing that
this cusp is better summed over the near pairs, unless there are very many. The result is checked against exact sums.
"""

import functools
import math

import numpy as np

from ..kernels import Kernel
from ..vector.profiles import cusp_profile
from .bands import DOUBLE
from .cloud import Cloud, Field
from .exact import exact_field
from .grid import Lattice, box_around, least_cost, read_field, spread
from .near import within
from .request import Offer, Request
from .splines import AT_NODES, TAPS

CUSP_NODES = 5.0  # the radius of the cusp
_CROWDED = 1000  # points within a lengthscale, from which on their errors largely cancel
_ATTEMPTS = 3
_MOST_NODES = 1 << 24
_POINT = (8.0, 25.0, 200.0)  # nanoseconds on two cores to spread or read a point, by dimension
_SETUP, _NODE = 5e5, 10.0  # and for each node of a transform out and back
_RINGING = 16  # nodes over which the effect of cutting the kernel off dies away


@functools.lru_cache(maxsize=4)
def _response(kernel: Kernel, width: float, cusp: bool, shape: tuple[int, ...], real: type) -> np.ndarray:
    """The transform of a kernel `width` nodes wide on a periodic grid, over that of spreading and reading."""
    from scipy import fft

    halves = [np.arange(size // 2 + 1.0) for size in shape]  # the kernel is even, so one corner says it all
    nodes = np.stack(np.meshgrid(*halves, indexing="ij"), axis=-1).reshape(-1, len(shape))
    source = [Cloud(nodes[:1].copy())]
    (values,) = exact_field(kernel.profile(width), nodes, source, gradient=False).densities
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


def _width_for(error: float, order: float, constant: float = 0.5, least: float = 2.0) -> float:
    """Nodes to a lengthscale, for a pair's relative error of `constant`·width**−`order`; the constants are measured.

    Widths come from a ladder, so that the kernel's transform serves many steps of a shrinking ℓ.
    """
    return max(2 ** (math.ceil(4 * math.log2(constant / error) / order) / 4), least)


def _grid(request: Request, width: float, rounding: float, cusp: bool) -> Offer:
    """A grid with `width` nodes to a lengthscale, perhaps without the `cusp`. Its values may be off by `rounding`."""
    at, clouds = request.at, request.clouds
    lattice = Lattice.over(box_around(at, clouds, request.reach), request.lengthscale / width)
    # Far from the origin, rounding would move the points among the nodes.
    if lattice.nodes > _MOST_NODES or np.abs(lattice.first).max() > 2.0**36:
        return Offer(math.inf, lambda: None)
    period, transforms = _period(lattice, request.reach), len(clouds) if request.densities else 1

    def run() -> Field:
        masses = [spread(cloud, lattice, to_be_read=cloud is at) for cloud in clouds]
        if len(masses) > transforms:  # the gradient needs only their difference
            masses = [np.subtract(masses[0], masses[1], out=masses[0])]
        # The slope across one node magnifies what float32 rounds away.
        real = np.float32 if request.dtype != "float64" and 5e-8 * width < rounding else np.float64
        response = _response(request.kernel, width, cusp, period, real)
        return read_field([_convolve(mass, response, period) for mass in masses], lattice, at, request.densities, 0.0)

    nodes = math.prod(period)
    cost = _SETUP + request.points * _POINT[request.dimension - 1] + nodes * _NODE * (transforms + 0.5)
    return Offer(cost if nodes <= _MOST_NODES else math.inf, run)


def _plan(request: Request, error: float, order: float, rounding: float, budget: float) -> Offer:
    """One fine grid; or for Matérn 3/2, if it is cheaper, a coarser one with the cusp from the near pairs."""
    fine = _grid(request, _width_for(error, order), rounding, cusp=False)
    if request.kernel.name != "matern32":
        return fine
    width = _width_for(error, order, 0.008, 4.0)
    rest, radius = _grid(request, width, rounding, cusp=True), CUSP_NODES * request.lengthscale / width
    near = within(
        request, cusp_profile(request.lengthscale, radius), radius, DOUBLE, min(fine.cost, budget) - rest.cost
    )
    if near is None:
        return fine

    def run() -> Field | None:
        if not ((cusp := near.run()) and (far := rest.run())):
            return None
        densities = [a + b for a, b in zip(far.densities, cusp.densities, strict=True)] if request.densities else []
        return Field(far.gradient + cusp.gradient, densities)

    return Offer(rest.cost + near.cost, run)


def fourier_grid(request: Request, budget: float) -> Offer | None:
    if request.kernel.name == "gaussian" or budget < 4 * least_cost(request):  # the probes cost something too
        return None
    rows, exact = request.probed
    if exact.force == 0:
        return None
    density = float(np.linalg.norm(sum(exact.densities))) / math.sqrt(len(rows))
    pull = request.lengthscale * math.sqrt(exact.force / len(rows)) / density
    order = min(2 * request.kernel.smoothness - 1 + request.dimension / 2, 7.0)  # the splines allow no more
    crowded = order < 4 and density * min(map(len, request.clouds)) > _CROWDED
    first_error = 4 * request.tolerance if crowded else request.tolerance
    first = _plan(request, first_error, order, request.tolerance * pull, budget)

    def run() -> Field | None:
        plan, error, rounding = first, first_error, request.tolerance * pull
        for _ in range(_ATTEMPTS):
            if plan.cost > budget or (field := plan.run()) is None:
                break
            miss, field = request.miss(field)
            if miss <= 0.6:  # the probes are only a sample
                return field
            error, rounding = error * 0.3 / miss, rounding / 10
            plan = _plan(request, error, order, rounding, budget)
        return None

    return Offer(first.cost, run)
