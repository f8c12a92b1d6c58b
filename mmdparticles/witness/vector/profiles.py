"""The kernels' formulas in vector code.

Each maps squared distances to ``(value, slope)``, with k = value and ∇ₓk = −slope · (x − y) / ℓ².
A kernel is told apart by the *type* of its tuple: Numba then compiles only the one in use and,
unlike for a function passed as an argument, caches it on disk. ``scale`` is 1/ℓ².
"""

import math
from typing import Any, NamedTuple

from numba.extending import overload

from .elementary import exp2, quick_exp2, sqrt
from .simd import where_above
from .tables import look_up

LOG2_E = math.log2(math.e)


class GaussianProfile(NamedTuple):
    scale: float


class GaussianSlopeProfile(NamedTuple):
    """The Gaussian for a gradient alone, which can do with fewer digits."""

    scale: float


class Matern32Profile(NamedTuple):
    scale: float


class Matern52Profile(NamedTuple):
    scale: float


class LaplaceProfile(NamedTuple):
    scale: float


class MultiquadricProfile(NamedTuple):
    scale: float


class EnergyProfile(NamedTuple):
    scale: float


class TabulatedProfile(NamedTuple):
    """The scale, and then a `Table`'s fields: Numba's parallel loops take no nested tuples."""

    scale: float
    coefficients: Any
    first: int
    shift: int
    low: float
    high: float


def _gaussian(profile: Any, squared: Any) -> Any:
    value = exp2(squared, -0.5 * LOG2_E * profile.scale)
    return value, value


def _gaussian_slope(profile: Any, squared: Any) -> Any:
    value = quick_exp2(squared, -0.5 * LOG2_E * profile.scale)
    return value, value


def _matern32(profile: Any, squared: Any) -> Any:
    distance = sqrt(squared * (3.0 * profile.scale))
    decay = exp2(distance, -LOG2_E)
    return decay * distance + decay, decay * 3.0


def _matern52(profile: Any, squared: Any) -> Any:
    distance = sqrt(squared * (5.0 * profile.scale))
    decay = exp2(distance, -LOG2_E)
    linear = decay * distance + decay
    return decay * squared * (5.0 / 3.0 * profile.scale) + linear, linear * (5.0 / 3.0)


def _laplace(profile: Any, squared: Any) -> Any:
    distance = sqrt(squared * profile.scale)
    value = exp2(distance, -LOG2_E)
    return value, where_above(distance, 0.0, value / distance, 0.0)


def _multiquadric(profile: Any, squared: Any) -> Any:
    value = 1.0 / sqrt(squared * profile.scale + 1.0)
    return value, value * value * value


def _energy(profile: Any, squared: Any) -> Any:
    distance = sqrt(squared)
    return distance * -1.0, where_above(distance, 0.0, (1.0 / profile.scale) / distance, 0.0)


def _tabulated(profile: Any, squared: Any) -> Any:
    value, derivative = look_up(profile, squared * profile.scale)
    return value, derivative * -2.0


_FORMULAS = {
    GaussianProfile: _gaussian,
    GaussianSlopeProfile: _gaussian_slope,
    Matern32Profile: _matern32,
    Matern52Profile: _matern52,
    LaplaceProfile: _laplace,
    MultiquadricProfile: _multiquadric,
    EnergyProfile: _energy,
    TabulatedProfile: _tabulated,
}


def value_and_slope(profile: Any, squared: Any) -> Any:
    """The formula that belongs to `profile`. It exists in compiled code only."""
    raise TypeError("value_and_slope can be called from compiled code only")


@overload(value_and_slope, jit_options={"forceinline": True, "error_model": "numpy"})
def _choose_formula(profile: Any, squared: Any) -> Any:
    return _FORMULAS[profile.instance_class]
