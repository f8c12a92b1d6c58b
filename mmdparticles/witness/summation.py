"""The one place that chooses how a sum is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_lengthscale, fraction, one_of
from .kernels import GAUSSIAN, Kernel, get_kernel
from .sums.blend import TYPICAL_TERMS, blended_field
from .sums.cloud import Cloud, Field
from .sums.exact import exact_field, plain_gradient
from .sums.line import MOST_POINTS, line_field
from .sums.products import product_field
from .sums.regions import exact_cost, gaussian_field, least_cost
from .vector.profiles import TabulatedProfile

METHODS = ("exact", "grid", "auto")
_FINEST_TOLERANCE = 1e-11
_DOUBLE = np.dtype(float)
_MANY_DIMENSIONS, _MANY_POINTS = 24, 200  # from which on matrix products beat differences


def _is_plain(points: Any) -> bool:
    return type(points) is np.ndarray and points.dtype is _DOUBLE and points.ndim == 2 and points.flags.carray


def small_gradient(x: Any, y: Any, lengthscale: Any, method: Any) -> np.ndarray | None:
    """The Gaussian gradient of unchecked input, where checks and choices would take as long as the sum; else None."""
    if not (_is_plain(x) and _is_plain(y) and len(x) and len(y) and 0 < x.shape[1] == y.shape[1] < _MANY_DIMENSIONS):
        return None
    if method == "exact" or (method == "auto" and x.shape[1] > 1):
        return plain_gradient(x, y, as_lengthscale(lengthscale) ** -2)
    return None


@dataclass(frozen=True)
class Summation:
    """A kernel, and how its sums are to be computed."""

    kernel: Kernel = GAUSSIAN
    method: str = "auto"
    tolerance: float = 1e-4
    single: bool = False  # exact sums in float32

    @classmethod
    def checked(cls, kernel: Any, method: Any, tolerance: Any, dtype: Any = "float64") -> "Summation":
        kernel, method = get_kernel(kernel), one_of(method, "summation", METHODS)
        tolerance = fraction(tolerance, "tolerance")
        name = one_of(getattr(dtype, "__name__", str(dtype)), "dtype", ("float64", "float32"))
        if method == "grid" and kernel.curvature is None:
            raise ValueError(
                f'summation="grid" needs a smooth kernel, and "{kernel.name}" has a kink at zero: '
                'use summation="exact", or a Gaussian, Matérn or imq kernel.'
            )
        if method == "grid" and tolerance < _FINEST_TOLERANCE:
            raise ValueError(
                f'summation="grid" cannot meet a tolerance below {_FINEST_TOLERANCE:g}, such as '
                f'{tolerance:g}: use summation="exact".'
            )
        return cls(kernel, method, tolerance, name == "float32")

    def is_exact(self, at: Cloud, clouds: Sequence[Cloud]) -> bool:
        if self.method == "exact" or self.kernel.curvature is None or self.tolerance < _FINEST_TOLERANCE:
            return True
        dimension = at.points.shape[1]
        if self.method == "grid":
            if dimension > 3:
                raise ValueError(
                    f'summation="grid" works in one to three dimensions, not {dimension}: use summation="exact".'
                )
            return False
        if dimension > 3:
            return True
        passes = 1.3 if self.kernel == GAUSSIAN else TYPICAL_TERMS * 3.0**dimension
        return exact_cost(at, clouds) < passes * least_cost(at, clouds)

    def _suits_line(self, at: Cloud, clouds: Sequence[Cloud]) -> bool:
        if at.points.shape[1] > 1 or self.method == "exact" or self.kernel.name != "gaussian":
            return False
        count, sources = len(at), len(clouds[-1])
        return count + sources < MOST_POINTS and count * (count / 2 + sources) > 100 * (count + sources) + 3e4

    def _suits_products(self, at: Cloud, clouds: Sequence[Cloud]) -> bool:
        # At a kink, the rounding of a distance near zero would count in full.
        smooth = self.kernel.curvature is not None
        return at.points.shape[1] >= _MANY_DIMENSIONS and smooth and min(len(at), len(clouds[-1])) >= _MANY_POINTS

    def field(
        self,
        at: Cloud,
        clouds: Sequence[Cloud],
        lengthscale: float,
        *,
        gradient: bool = True,
        densities: bool = True,
        keep: bool = False,
    ) -> Field:
        """The sums of one or two clouds at `at`. A part that is not asked for may be left out."""
        if self._suits_line(at, clouds) and (field := line_field(at, clouds, lengthscale, self.tolerance)):
            return field
        if not self.is_exact(at, clouds):
            if self.kernel.name == "gaussian":
                return gaussian_field(at, clouds, lengthscale, self.tolerance, densities, self.method == "grid", keep)
            profile = self.kernel.profile(lengthscale)
            return blended_field(self.kernel.as_gaussians(), profile, at, clouds, lengthscale, self.tolerance)
        if self.single and self.kernel.formula is not TabulatedProfile:
            return self._single_field(at, clouds, lengthscale, gradient)
        profile = self.kernel.profile(lengthscale)
        if self._suits_products(at, clouds) and (field := product_field(profile, at, clouds, gradient, keep)):
            return field
        return exact_field(profile, at.points, clouds, gradient, densities)

    def _single_field(self, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, gradient: bool) -> Field:
        """Centred and in units of ℓ first, so that float32 spends its few digits on the differences."""
        centre = np.median(at.points[at.probes(64)], axis=0)

        def narrowed(cloud: Cloud) -> Cloud:
            points = np.clip((cloud.points - centre) / lengthscale, -1e15, 1e15)
            weights = None if cloud.weights is None else np.maximum(cloud.weights, 1e-18)
            return Cloud(points.astype(np.float32), weights)

        here = narrowed(at)
        sources = [here if cloud is at else narrowed(cloud) for cloud in clouds]
        field = exact_field(self.kernel.profile(1.0), here.points, sources, gradient)
        unit = lengthscale if self.kernel.name == "energy" else 1.0
        return Field(field.gradient * (unit / lengthscale), [density * unit for density in field.densities])

    def exact_seconds(self, at: Cloud, clouds: Sequence[Cloud]) -> float:
        """Roughly how long these sums take if they have to be exact; 0 if they need not be."""
        return 1e-9 * exact_cost(at, clouds) * self.is_exact(at, clouds)
