"""The kernels' formulas in vector code.

Each maps squared distances to ``(value, slope)``, with k = value and ∇ₓk = −slope · (x − y) / ℓ².
A kernel is told apart by the *type* of its tuple: Numba then compiles only the one in use and,
unlike for a function passed as an argument, caches it on disk. ``scale`` is 1/ℓ².
"""

import math
from collections import namedtuple
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload, register_jitable

from .elementary import exp2, sqrt
from .simd import where_above
from .tables import look_up

LOG2_E = math.log2(math.e)

GaussianProfile = namedtuple("GaussianProfile", "scale")
Matern32Profile = namedtuple("Matern32Profile", "scale")
Matern52Profile = namedtuple("Matern52Profile", "scale")
LaplaceProfile = namedtuple("LaplaceProfile", "scale")
MultiquadricProfile = namedtuple("MultiquadricProfile", "scale")
EnergyProfile = namedtuple("EnergyProfile", "scale")
NearAndFarProfile = namedtuple("NearAndFarProfile", "scale far")


class TabulatedProfile(NamedTuple):
    """The scale, and then a `Piecewise`'s fields: Numba's parallel loops take no nested tuples."""

    scale: float
    coefficients: Any
    first: int
    shift: int
    low: float
    high: float


class CuspProfile(NamedTuple):
    """The part of the Matérn 3/2 kernel that no grid can hold; see `cusp_profile`."""

    scale: float  # 1/radius²
    cubic: float
    quintic: float
    c0: float
    c1: float
    c2: float
    c3: float
    c4: float
    c5: float


def cusp_profile(lengthscale: float, radius: float) -> CuspProfile:
    """The kernel's terms in r³ and r⁵, less the polynomial in r² that makes them end smoothly at `radius`."""
    t = math.sqrt(3) * radius / lengthscale
    cubic, quintic = t**3 / 3, t**5 / 30
    return CuspProfile(radius**-2, cubic, quintic, *(cubic * _taylor(1.5) + quintic * _taylor(2.5)).tolist())


def _taylor(power: float) -> np.ndarray:
    """The Taylor series of s**power about 1, up to the fifth degree, in powers of s − 1."""
    return np.cumprod([1.0, *((power - order) / (order + 1) for order in range(5))])


def _cusp(profile: Any, squared: Any) -> Any:
    s = squared * profile.scale
    root, t = sqrt(s), s - 1.0
    even, derivative = t * profile.c5 + profile.c4, t * (2 * profile.c5) + profile.c4
    even = even * t + profile.c3
    derivative, even = derivative * t + even, even * t + profile.c2
    derivative, even = derivative * t + even, even * t + profile.c1
    derivative, even = derivative * t + even, even * t + profile.c0
    value = root * s * (s * profile.quintic + profile.cubic) - even
    slope = derivative * 2.0 - root * (s * (5 * profile.quintic) + 3 * profile.cubic)
    return where_above(s, 1.0, 0.0, value), where_above(s, 1.0, 0.0, slope)


def _gaussian(profile: Any, squared: Any) -> Any:
    value = exp2(squared, -0.5 * LOG2_E * profile.scale)
    return value, value


def _near_and_far(profile: Any, squared: Any) -> Any:
    """The Gaussian's value, and its slope with `far` times that of one three times as wide. One exp serves both."""
    wide = exp2(squared, -0.5 / 9 * LOG2_E * profile.scale)
    kept = where_above(wide, 1e-3, wide, 0.0)  # or its ninth power would leave float32's range
    cube = kept * kept * kept
    value = cube * cube * cube
    return value, wide * profile.far + value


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
    NearAndFarProfile: _near_and_far,
    Matern32Profile: _matern32,
    Matern52Profile: _matern52,
    CuspProfile: _cusp,
    LaplaceProfile: _laplace,
    MultiquadricProfile: _multiquadric,
    EnergyProfile: _energy,
    TabulatedProfile: _tabulated,
}


# In a mean shift, the kernel's value weighs x − y where a gradient has its slope. So each profile has a twin for that.
Matern32Shift = namedtuple("Matern32Shift", "scale")
Matern52Shift = namedtuple("Matern52Shift", "scale")
LaplaceShift = namedtuple("LaplaceShift", "scale")
MultiquadricShift = namedtuple("MultiquadricShift", "scale")
TabulatedShift = namedtuple("TabulatedShift", TabulatedProfile._fields)  # type: ignore[misc]
SHIFTS: dict[type, Any] = {
    Matern32Profile: Matern32Shift,
    Matern52Profile: Matern52Shift,
    LaplaceProfile: LaplaceShift,
    MultiquadricProfile: MultiquadricShift,
    TabulatedProfile: TabulatedShift,
}


def _as_shift(formula: Any) -> Any:
    inner = register_jitable(forceinline=True, error_model="numpy")(formula)

    def shift(profile: Any, squared: Any) -> Any:
        value = inner(profile, squared)[0]
        return value, value

    return shift


_FORMULAS |= {shift: _as_shift(_FORMULAS[profile]) for profile, shift in SHIFTS.items()}


def value_and_slope(profile: Any, squared: Any) -> Any:
    """The formula that belongs to `profile`. It exists in compiled code only."""
    raise TypeError("value_and_slope can be called from compiled code only")


@overload(value_and_slope, jit_options={"forceinline": True, "error_model": "numpy"})
def _choose_formula(profile: Any, squared: Any) -> Any:
    return _FORMULAS[profile.instance_class]
