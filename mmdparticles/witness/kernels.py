"""The kernels, and their registry."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import one_of, positive
from .sums.blend import Blend
from .vector import profiles
from .vector.tables import Piecewise, tabulate


@dataclass(frozen=True)
class Kernel:
    """A radial kernel k(x, y) = h(q) of q = ‖x − y‖² / ℓ².

    `curvature` is −ℓ² k″ at zero distance, which sets the natural step; it is None for a kernel with a kink.
    """

    name: str
    formula: Any
    curvature: float | None
    at_zero: float = 1.0
    smoothness = math.inf  # the Matérn order that a smooth kernel is like near zero

    def profile(self, lengthscale: float) -> Any:
        """What the compiled sums need to know."""
        return self.formula(1.0 / (lengthscale * lengthscale))

    def derivatives(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """h′(q) and h″(q), for the natural gradient."""
        if self.name == "gaussian":
            value = np.exp(-0.5 * q)
            return -0.5 * value, 0.25 * value
        return -0.5 * (1 + q) ** -1.5, 0.75 * (1 + q) ** -2.5

    def as_gaussians(self) -> Blend:
        """The kernel as a mean of Gaussian ones, for the grid."""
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
        if self.formula is profiles.TabulatedProfile:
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
        return np.where(np.isfinite(value), value, 1.0 * (t < 1))  # K overflows only where this is 1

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


GAUSSIAN = Kernel("gaussian", profiles.GaussianProfile, 1.0)
KERNELS = {
    kernel.name: kernel
    for kernel in (
        GAUSSIAN,
        Matern(1.5),
        Matern(2.5),
        Kernel("laplace", profiles.LaplaceProfile, None),
        Kernel("imq", profiles.MultiquadricProfile, 1.0),
        Kernel("energy", profiles.EnergyProfile, None, at_zero=0.0),
    )
}


def get_kernel(kernel: str | Kernel) -> Kernel:
    """A kernel from its name; ``"matern:2.2"`` is ``Matern(2.2)``."""
    if isinstance(kernel, Kernel):
        return kernel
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
