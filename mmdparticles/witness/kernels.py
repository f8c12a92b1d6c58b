"""The kernels, and their registry."""

import bisect
import functools
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import one_of, positive
from .kernel_tables import OCTAVES, TERMS, require_positive_spectrum, table_of
from .sums.cloud import Cloud
from .sums.exact import exact_field
from .vector import profiles
from .vector.tables import Piecewise, tabulate

_DISTANCES = np.geomspace(2, 200, 400)  # in lengthscales, at which a kernel's tail is looked at
_ALL_SCALES = 2.0 ** np.arange(-30, 30, 1 / 8)  # and those at which the shape of a user's kernel is
_GAUSSIAN_HALF = math.sqrt(2 * math.log(2))  # where the Gaussian has fallen by half
_ABOUT_ONE = np.array([1 / 3, 3])  # a kernel acts at the lengthscale if it falls between these u
_ACTS = 0.1  # by so much of its whole fall
_ONE_SCALE = 12  # a kernel's reach over the radius of its peak. The Gaussian has 2.1, and imq 10


class Blend(NamedTuple):
    """The mean of Gaussian kernels of variance ℓ²·G**power, where G ~ Gamma(shape, rate)."""

    shape: float
    rate: float
    power: int


@dataclass(frozen=True)
class Kernel:
    """A radial kernel k(x, y) = h(q) of q = ‖x − y‖² / ℓ².

    `curvature` is −ℓ² k″/k at zero distance, which sets the natural step; it is None for a kernel with a kink.
    """

    name: str
    formula: Any
    curvature: float | None
    at_zero: float = 1.0
    smoothness = math.inf  # the Matérn order that a smooth kernel is like near zero

    def profile(self, lengthscale: float) -> Any:
        """What the compiled sums need to know."""
        return self.formula(1.0 / (lengthscale * lengthscale))

    @property
    def handle(self) -> "str | Kernel":
        """What a result keeps, for `get_kernel` to give this kernel again."""
        return self.name

    @property
    def tabulated(self) -> bool:
        return self.formula is profiles.TabulatedProfile

    @functools.cached_property
    def _tail(self) -> list[float]:
        """From the furthest of the distances inwards: the largest size of k or of ℓ·∇k, there or beyond."""
        field = exact_field(self.profile(1.0), _DISTANCES[::-1, None].copy(), [Cloud(np.zeros((1, 1)))])
        return np.maximum.accumulate(np.maximum(abs(field.gradient[:, 0]), abs(field.densities[0]))).tolist()

    def reach(self, negligible: float) -> float:
        """The distance, in lengthscales, beyond which a whole cloud adds no more than is `negligible`."""
        beyond = bisect.bisect_right(self._tail, negligible)
        return float(_DISTANCES[-beyond]) if beyond else math.inf

    def derivatives(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """h′(q) and h″(q), for the natural gradient."""
        raise ValueError(f'NGD needs a kernel with two derivatives, not "{self.name}".')

    def as_gaussians(self) -> Blend | None:
        """The kernel as a mean of other Gaussian ones, if it is one."""
        return None

    @property
    def width(self) -> float:
        """About how far it reaches, in lengthscales. A default ℓ is divided by this."""
        return 1.0

    @property
    def finest(self) -> float:
        """The `width` of its sharpest part, which holds steps short until it spans the scene. Annealing begins so."""
        return self.width

    @property
    def stiffness(self) -> "Kernel | None":
        """A kernel whose mean is about ℓ² times the witness's curvature; None if `curvature` times this one will do."""
        return None

    def require_positive_definite(self, dimension: int) -> None:
        """The built-in kernels are so in every dimension."""


class _Gaussian(Kernel):
    def derivatives(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value = np.exp(-0.5 * q)
        return -0.5 * value, 0.25 * value


class _InverseMultiquadric(Kernel):
    def derivatives(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return -0.5 * (1 + q) ** -1.5, 0.75 * (1 + q) ** -2.5

    def as_gaussians(self) -> Blend:
        return Blend(0.5, 0.5, -1)


class Matern(Kernel):
    """The Matérn kernel, with argument √(2s)·‖x − y‖/ℓ.

    Parameters
    ----------
    smoothness : float
        The paper's s, above 1. 3/2 and 5/2 have closed forms; others are read from a table that is
        accurate to about 1e-12, always in float64.
    """

    def __init__(self, smoothness: float) -> None:
        s = positive(smoothness, "The Matérn smoothness")
        if s <= 1:
            raise ValueError(f'The Matérn smoothness must be above 1, not {s:g}. For 1/2, use "laplace".')
        closed = {1.5: ("matern32", profiles.Matern32Profile), 2.5: ("matern52", profiles.Matern52Profile)}
        name, formula = closed.get(s, (f"matern:{s!r}", profiles.TabulatedProfile))
        super().__init__(name, formula, s / (s - 1))
        object.__setattr__(self, "smoothness", s)

    def __repr__(self) -> str:
        return f"Matern({self.smoothness!r})"

    def profile(self, lengthscale: float) -> Any:
        if self.tabulated:
            return self.formula(1.0 / (lengthscale * lengthscale), *_matern_table(self.smoothness))
        return super().profile(lengthscale)

    def derivatives(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = self.smoothness
        q = np.maximum(q, 1e-30)  # h″ may be infinite at 0, where it multiplies zero
        return _matern_derivative(s, q), (
            s * s / (4 * (s - 1)) * _bessel_term(s - 2, np.sqrt(2 * s * q)) / math.gamma(s - 1)
            if s < 4
            else s * s / (4 * (s - 1) * (s - 2)) * _matern(s - 2, np.sqrt(2 * s * q))
        )

    def as_gaussians(self) -> Blend:
        return Blend(self.smoothness, self.smoothness, 1)


def _bessel_term(order: float, t: np.ndarray) -> np.ndarray:
    from scipy.special import kv

    with np.errstate(over="ignore", invalid="ignore"):
        return 2 * (t / 2) ** order * kv(order, t)


def _matern(order: float, t: np.ndarray) -> np.ndarray:
    """2^(1−ν)/Γ(ν) · t^ν K_ν(t)."""
    if order <= 30:
        value = _bessel_term(order, t) / math.gamma(order)
        return np.where(np.isfinite(value), value, np.where(t < 1, 1.0, 0.0))  # K overflows only where this is 1

    # K overflows for high orders. The kernel is also the mean of exp(−t²/4G) over G ~ Gamma(ν),
    # whose integrand in log G is so nearly a Gaussian that the trapezoid rule converges at once.
    def integral(quarter: Any) -> Any:
        peak = np.log((1 + np.sqrt(1 + 4 * quarter / order**2)) / 2)
        width = (order**2 + 4 * quarter) ** -0.25
        nodes = (peak + width * offset for offset in np.arange(-12, 9, 0.6))
        return width * sum(np.exp(order * (u - np.expm1(u)) - quarter / order * np.exp(-u)) for u in nodes)

    return integral(t * t / 4) / integral(0.0)


def _matern_derivative(s: float, q: np.ndarray) -> np.ndarray:
    return -s / (2 * (s - 1)) * _matern(s - 1, np.sqrt(2 * s * q))


@functools.lru_cache(maxsize=16)
def _matern_table(s: float) -> Piecewise:
    return tabulate(
        lambda q: _matern(s, np.sqrt(2 * s * q)), functools.partial(_matern_derivative, s), (-80, 18), bits=7
    )


@dataclass(frozen=True, repr=False)
class OwnKernel(Kernel):
    """A user's kernel, known only by its table. As bytes, that can be hashed and compared."""

    packed: bytes = b""

    @classmethod
    def of(cls, table: np.ndarray) -> "OwnKernel":
        quadratic, slope, at_zero = table[0, -3:].tolist()
        curvature = None if slope else -2 * quadratic / at_zero
        return cls("own", profiles.TabulatedProfile, curvature, at_zero, table.astype(float).tobytes())

    @property
    def table(self) -> np.ndarray:
        return np.frombuffer(self.packed).reshape(-1, 1 + TERMS)

    @property
    def handle(self) -> Kernel:
        return self

    def __repr__(self) -> str:
        """A checkpoint knows the kernel by this, so it leaves out the digits in which machines differ."""
        shape = np.round(self.at(np.geomspace(1e-3, 1e3, 60)) / self.at_zero, 8) + 0.0  # which turns −0 into 0
        return f"OwnKernel(k(0) = {self.at_zero:.8g}, shape {zlib.crc32(shape.tobytes()):08x})"

    def at(self, u: np.ndarray, derivative: int = 0) -> np.ndarray:
        """k, or one of its derivatives in u. It is level beyond the table."""
        from scipy.interpolate import PPoly

        end = 2.0 ** (OCTAVES[1] / 2)
        values = PPoly(self.table[:, 1:].T.copy(), np.r_[self.table[:, 0], end])(np.minimum(u, end), derivative)
        return np.where(u < end, values, 0.0) if derivative else values

    def profile(self, lengthscale: float) -> Any:
        return self.formula(1.0 / (lengthscale * lengthscale), *_own_table(self))

    def derivatives(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        q = np.maximum(q, 2.0 ** OCTAVES[0])  # h″ may be infinite at 0, where it multiplies zero
        u = np.sqrt(q)
        first = self.at(u, 1) / (2 * u)
        return first, (self.at(u, 2) - 2 * first) / (4 * q)

    def fallen_by(self, share: float) -> float:
        """The first u at which k has made that share of its whole fall."""
        fall = self.at_zero - self.at(_ALL_SCALES)
        return float(_ALL_SCALES[np.argmax(fall >= share * fall[-1])])

    @functools.cached_property
    def width(self) -> float:
        whole_fall = self.at_zero - self.at(_ALL_SCALES[-1:])[0]
        acts_at_one = np.ptp(self.at(np.linspace(*_ABOUT_ONE))) >= _ACTS * whole_fall
        return 1.0 if acts_at_one else self.fallen_by(0.5) / _GAUSSIAN_HALF

    @functools.cached_property
    def finest(self) -> float:
        return self.width if self.stiffness is None else self.stiffness.fallen_by(0.5) / _GAUSSIAN_HALF

    @functools.cached_property
    def stiffness(self) -> "OwnKernel | None":
        return None if self._is_one_bump() else _stiffness(self)

    def _is_one_bump(self) -> bool:
        """Whether it falls steadily to nothing, on one scale that is about ℓ, as the built-in kernels do."""
        shape = self.at(_ALL_SCALES) / self.at_zero
        steady = np.diff(shape).max() < 1e-6 and abs(shape[-1]) < 0.01
        sharpness = math.sqrt(abs(self.curvature)) if self.curvature else -self.table[0, -2] / self.at_zero
        return bool(steady and self.width == 1 and sharpness * self.fallen_by(0.9) < _ONE_SCALE)

    def require_positive_definite(self, dimension: int) -> None:
        _require_positive_definite(self, dimension)


@functools.lru_cache(maxsize=16)
def _require_positive_definite(kernel: OwnKernel, dimension: int) -> None:
    require_positive_spectrum(kernel.at, kernel.fallen_by(0.5), dimension)


@functools.lru_cache(maxsize=16)
def _stiffness(kernel: OwnKernel) -> OwnKernel:
    """A sum of Gaussians that follows the largest |k′(u)|/u at or beyond each u. For the Gaussian, that ratio is k.

    A step of ℓ² over its mean is a mean shift, which goes no further than the points that cause it.
    """
    nearest = kernel.fallen_by(1e-3 if kernel.curvature else 0.05)  # at a kink the ratio has no limit
    u = _ALL_SCALES[np.searchsorted(_ALL_SCALES, nearest) :]
    envelope = np.maximum.accumulate((np.abs(kernel.at(u, 1)) / u)[::-1])[::-1]
    heights = envelope[:-1] - envelope[1:]
    kept = envelope[:-1] > 1e-12 * envelope[0]
    sds = u[1:][kept] / _GAUSSIAN_HALF
    return OwnKernel.of(table_of(lambda at: np.exp(-np.square(at[:, None] / sds) / 2) @ heights[kept]))


@functools.lru_cache(maxsize=16)
def _own_table(kernel: OwnKernel) -> Piecewise:
    """With 32 pieces to an octave, those in use fit the processor's first cache."""
    return tabulate(lambda q: kernel.at(np.sqrt(q)), lambda q: kernel.derivatives(q)[0], OCTAVES, bits=5)


GAUSSIAN = _Gaussian("gaussian", profiles.GaussianProfile, 1.0)
KERNELS = {
    kernel.name: kernel
    for kernel in (
        GAUSSIAN,
        Matern(1.5),
        Matern(2.5),
        Kernel("laplace", profiles.LaplaceProfile, None),
        _InverseMultiquadric("imq", profiles.MultiquadricProfile, 1.0),
        Kernel("energy", profiles.EnergyProfile, None, at_zero=0.0),
    )
}


KernelLike = str | Kernel | Callable[[np.ndarray], Any]


def get_kernel(kernel: KernelLike) -> Kernel:
    """A kernel from its name, or from a function of u = distance/ℓ; ``"matern:2.2"`` is ``Matern(2.2)``."""
    if isinstance(kernel, Kernel):
        return kernel
    if callable(kernel):
        return OwnKernel.of(table_of(kernel))
    if isinstance(kernel, str):
        if kernel in KERNELS:
            return KERNELS[kernel]
        if kernel.startswith("matern:"):
            try:
                smoothness = float(kernel[7:])
            except ValueError:
                raise ValueError(f"{kernel!r} needs a number after the colon, as in matern:2.2.") from None
            return Matern(smoothness)
    return KERNELS[one_of(kernel, "kernel", [*KERNELS, "matern:SMOOTHNESS"])]
