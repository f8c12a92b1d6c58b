"""The one place that chooses how a sum is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_lengthscale, fraction, one_of
from .kernels import GAUSSIAN, Kernel, get_kernel
from .sums.blend import TYPICAL_TERMS, blended_field
from .sums.cloud import Cloud, Field
from .sums.distances import Distances
from .sums.exact import exact_field, plain_gradient
from .sums.line import MOST_POINTS, line_field
from .sums.products import product_field
from .sums.regions import exact_cost, gaussian_field, least_cost
from .sums.single import SingleTarget, single_field
from .sums.smooth import smooth_field
from .vector.profiles import TabulatedProfile

METHODS = ("exact", "grid", "auto")
_FINEST_TOLERANCE = 1e-11
# The cost of an exact sum below which these are not worth the Python around them.
_WORTH_BINS, _WORTH_SINGLE, _WORTH_STRIPS = 5e3, 1e5, 1.3e6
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
    # Whether `strips.py` and `smooth.py` may be used. A fit does without, since a checkpoint is tied to the digits
    # of its estimate, and so to the way that was chosen when it was written.
    shortcuts: bool = False

    @classmethod
    def checked(
        cls, kernel: Any, method: Any, tolerance: Any, dtype: Any = "float64", shortcuts: bool = False
    ) -> "Summation":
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
        return cls(kernel, method, tolerance, name == "float32", shortcuts)

    @property
    def _may_approximate(self) -> bool:
        return self.method != "exact" and self.kernel.curvature is not None and self.tolerance >= _FINEST_TOLERANCE

    def is_exact(self, at: Cloud, clouds: Sequence[Cloud]) -> bool:
        """Whether the sum is exact if no shortcut applies."""
        if not self._may_approximate:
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
        passes = (2.0 if self.shortcuts else 1.3) if self.kernel.name == "gaussian" else TYPICAL_TERMS * 3.0**dimension
        return exact_cost(at, clouds) < passes * least_cost(at, clouds)

    def _smooth_budget(self, at: Cloud, clouds: Sequence[Cloud]) -> float:
        """What a Matérn or inverse multiquadric sum may cost by `smooth_field`; 0 if that is not worth trying."""
        if not (self.shortcuts and self._may_approximate) or self.kernel.name == "gaussian" or at.points.shape[1] > 3:
            return 0.0
        exact, blend = 1.6 * exact_cost(at, clouds), TYPICAL_TERMS * 3.0 ** at.points.shape[1] * least_cost(at, clouds)
        return blend if self.method == "grid" else min(exact, blend) * (exact > 6 * least_cost(at, clouds))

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
        if (budget := self._smooth_budget(at, clouds)) and (
            field := smooth_field(
                self.kernel.profile, self.kernel.smoothness, at, clouds, lengthscale, self.tolerance, densities, budget
            )
        ):
            return field
        if not self.is_exact(at, clouds):
            if self.kernel.name == "gaussian":
                forced = self.method == "grid"
                return gaussian_field(at, clouds, lengthscale, self.tolerance, densities, forced, keep, self.shortcuts)
            profile = self.kernel.profile(lengthscale)
            return blended_field(self.kernel.as_gaussians(), profile, at, clouds, lengthscale, self.tolerance)
        if self.single and self.kernel.formula is not TabulatedProfile:
            return self._single_field(at, clouds, lengthscale, gradient)
        profile = self.kernel.profile(lengthscale)
        if self._suits_products(at, clouds) and (field := product_field(profile, at, clouds, gradient, keep)):
            return field
        return exact_field(profile, at.points, clouds, gradient, densities)

    def _single_field(self, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, gradient: bool) -> Field:
        field = single_field(self.kernel.profile(1.0), at, clouds, lengthscale, gradient)
        unit = lengthscale if self.kernel.name == "energy" else 1.0
        return Field(field.gradient * (unit / lengthscale), [density * unit for density in field.densities])

    def in_single(self, at: Cloud, target: Cloud, lengthscale: float) -> SingleTarget | None:
        """The target in float32, if that is the quickest way to rough sums at `at`."""
        clouds = [at, target]
        if self.kernel.curvature is None or self.kernel.formula is TabulatedProfile or self._suits_line(at, clouds):
            return None
        cost = exact_cost(at, clouds)
        if cost < _WORTH_SINGLE or self._suits_products(at, clouds) or self._smooth_budget(at, clouds):
            return None
        exact = self.is_exact(at, clouds)
        sparse = self.kernel.name == "gaussian" and at.points.shape[1] <= 3 and cost > _WORTH_STRIPS
        budget = (cost / 2 if exact else 2 * least_cost(at, clouds)) * sparse
        return SingleTarget(self.kernel.profile(1.0), target, lengthscale, budget, exact)

    def distances(self, cloud: Cloud) -> Distances | None:
        """The cloud's binned distances, if they beat a sum over the cloud at each of many lengthscales."""
        cost = exact_cost(cloud, [cloud])
        if cost < _WORTH_BINS or self._suits_line(cloud, [cloud]):
            return None
        return Distances(cloud) if self.is_exact(cloud, [cloud]) or cost < 30 * least_cost(cloud, [cloud]) else None

    def exact_seconds(self, at: Cloud, clouds: Sequence[Cloud]) -> float:
        """Roughly how long these sums take if they have to be exact; 0 if they need not be."""
        return 1e-9 * exact_cost(at, clouds) * self.is_exact(at, clouds)
