"""The ways to sum, and the one place that chooses among them: the cheapest that meets the tolerance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_lengthscale, fraction, one_of
from .kernels import GAUSSIAN, Kernel, get_kernel
from .sums.blend import blend_of_gaussians
from .sums.cloud import Cloud, Field
from .sums.distances import Distances
from .sums.exact import plain_gradient
from .sums.fourier import fourier_grid
from .sums.grid import blurred_grid, least_cost
from .sums.halves import two_halves
from .sums.near import near_pairs
from .sums.pairs import all_pairs, count_pairs, pair_cost
from .sums.products import matrix_products
from .sums.request import Offer, Request
from .sums.short import short_grid

# A way is told the cost to beat, so that it can decline before it has planned anything. The dear plans come last.
Way = Callable[[Request, float], Offer | None]
EXACT_WAYS: tuple[Way, ...] = (all_pairs, matrix_products)
WAYS: tuple[Way, ...] = (all_pairs, short_grid, blurred_grid, blend_of_gaussians, fourier_grid, near_pairs, two_halves)

METHODS = ("exact", "grid", "auto")
FINEST_TOLERANCE = 1e-11  # below it, a grid's rounding would count
_WORTH_BINS = 5e3  # the cost of an exact sum below which binned distances are not worth the Python around them
# With no target's sums to keep, another way would save so few pairs less than it takes to compile in a first run.
_FEW_PAIRS = 3e5
_SMALL_WORK = 3e5  # pairs × d, below which a second core saves less than the checks take
_DOUBLE = np.dtype(float)


def cheapest(request: Request, ways: Sequence[Way], handicap: float = 0.0) -> Field:
    """If the cheapest way proves to miss the tolerance, the next one has its turn. The first never misses."""
    chosen, best = ways[0], ways[0](request, math.inf)
    assert best is not None
    cost = best.cost + handicap
    for way in ways[1:]:
        if (offer := way(request, cost)) and offer.cost < cost:
            chosen, best, cost = way, offer, offer.cost
    return best.run() or cheapest(request, [way for way in ways if way is not chosen], handicap)


def _is_plain(points: Any) -> bool:
    return type(points) is np.ndarray and points.dtype is _DOUBLE and points.ndim == 2 and points.flags.carray


def small_gradient(x: Any, y: Any, lengthscale: Any) -> np.ndarray | None:
    """The exact Gaussian gradient of unchecked input, where checks would take as long as the sum; else None."""
    if not (_is_plain(x) and _is_plain(y) and len(y) and x.shape[1] == y.shape[1]):
        return None
    is_small = 0 < x.size * (len(x) / 2 + len(y)) < _SMALL_WORK
    return plain_gradient(x, y, as_lengthscale(lengthscale) ** -2) if is_small else None


@dataclass(frozen=True)
class Summation:
    """A kernel, and how its sums are to be computed."""

    kernel: Kernel = GAUSSIAN
    method: str = "auto"
    tolerance: float = 1e-4
    dtype: str | None = "float64"  # None takes float32 where that meets the tolerance

    @classmethod
    def checked(cls, kernel: Any, method: Any, tolerance: Any, dtype: Any = "float64") -> "Summation":
        kernel, method = get_kernel(kernel), one_of(method, "summation", METHODS)
        tolerance = fraction(tolerance, "tolerance")
        if dtype is not None:
            dtype = one_of(getattr(dtype, "__name__", str(dtype)), "dtype", ("float64", "float32"))
        elif method == "exact" or kernel.curvature is None:  # at a kink, a near pair's rounding would count in full
            dtype = "float64"
        if method == "grid" and kernel.curvature is None:
            raise ValueError(
                f'summation="grid" needs a smooth kernel, and "{kernel.name}" has a kink at zero: '
                'use summation="exact", or a Gaussian, Matérn or imq kernel.'
            )
        if method == "grid" and tolerance < FINEST_TOLERANCE:
            raise ValueError(
                f'summation="grid" cannot meet a tolerance below {FINEST_TOLERANCE:g}, such as '
                f'{tolerance:g}: use summation="exact".'
            )
        return cls(kernel, method, tolerance, dtype)

    def takes_all_pairs(self, dimension: int) -> bool:
        """Whether the cost is quadratic at any size."""
        if self.method == "grid" and dimension > 3:
            raise ValueError(
                f'summation="grid" works in one to three dimensions, not {dimension}: use summation="exact".'
            )
        inexact = self.method != "exact" and self.tolerance >= FINEST_TOLERANCE
        return not inexact or self.kernel.curvature is None or dimension > 3

    def _solve(self, request: Request) -> Field:
        if self.takes_all_pairs(request.dimension):
            return cheapest(request, EXACT_WAYS)
        if self.method == "auto" and request.dimension > 1 and not request.keep and count_pairs(request) < _FEW_PAIRS:
            request.dtype = request.dtype or "float64"
            return cheapest(request, EXACT_WAYS)
        return cheapest(request, WAYS, 1e7 if self.method == "grid" else 0.0)  # which turns to all pairs only in need

    def request(self, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, **details: Any) -> Request:
        return Request(self.kernel, at, clouds, lengthscale, self.tolerance, self.dtype, self._solve, **details)

    def field(self, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, **details: Any) -> Field:
        """The sums of one or two clouds at `at`. The `details` are those of a `Request`."""
        return self._solve(self.request(at, clouds, lengthscale, **details))

    def distances(self, cloud: Cloud) -> Distances | None:
        """The cloud's binned distances, if they beat a sum over the cloud at each of many lengthscales."""
        request = self.request(cloud, [cloud], 1.0)
        cost = count_pairs(request) * pair_cost(request)
        if not self.takes_all_pairs(request.dimension):
            grids = 30 if self.kernel.name == "gaussian" else 200  # what a history's sums cost, beside the binning
            if short_grid(request, cost) or cost > grids * least_cost(request):
                return None
        return Distances(cloud) if cost > _WORTH_BINS else None

    def exact_seconds(self, at: Cloud, clouds: Sequence[Cloud]) -> float:
        """Roughly how long these sums take if they have to be exact; 0 if they need not be."""
        request = self.request(at, clouds, 1.0)
        return 1e-9 * count_pairs(request) * pair_cost(request) if self.takes_all_pairs(request.dimension) else 0.0
