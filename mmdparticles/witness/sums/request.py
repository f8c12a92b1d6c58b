"""A sum that is asked for, and the offers that the ways of summing make for it.

Costs are in nanoseconds on two cores; only their ratios matter. They come from the sizes, never from a clock, so
a run repeats.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import log
from ..kernels import Kernel
from .bands import DOUBLE, LIGHTEST, Frame
from .cloud import Cloud, Field
from .exact import exact_field

_PROBES = 64  # points at which exact sums check a way whose error has no simple bound
_TAILS = 1 / 8  # of the tolerance, which the pairs beyond the reach may use up
USUAL_PULL = 0.05  # ℓ·‖gradient‖/kernel mean: a first guess, which every way checks afterwards


class Offer(NamedTuple):
    cost: float
    run: Callable[[], Field | None]  # None if the result proves to miss the tolerance


@dataclasses.dataclass
class Request:
    """The sums of one or two `clouds` at the points of `at`.

    The gradient's root mean square error may be `tolerance` times the stronger cloud's gradient, and each kernel
    mean's may be `tolerance` times their sum.
    """

    kernel: Kernel
    at: Cloud
    clouds: Sequence[Cloud]
    lengthscale: float
    tolerance: float
    dtype: str | None  # None leaves the choice
    solve: Callable[["Request"], Field]  # by the cheapest way
    gradient: bool = True  # a part that is not asked for may be left out
    densities: bool = True
    keep: bool = False  # whether the last cloud will come again, and should remember what was made of it
    pull: float = USUAL_PULL  # as far as it is known
    negligible: float | None = None  # the pull, in 1/ℓ, of a cloud that is too far away to count
    whole: bool = True  # False for one region of a larger sum, which is checked as a whole

    def __post_init__(self) -> None:
        self.count, self.dimension = self.at.points.shape
        self.points = self.count + sum([len(cloud.points) for cloud in self.clouds])

    def again(self, **changes: Any) -> Field:
        """The answer to a request that differs from this one."""
        return self.solve(dataclasses.replace(self, **changes))

    @functools.cached_property
    def probed(self) -> tuple[np.ndarray, Field]:
        """Some rows of `at`, and the exact sums there."""
        rows = self.at.probes(_PROBES)
        return rows, exact_field(self.kernel.profile(self.lengthscale), self.at.points[rows], self.clouds)

    def _negligible_beside(self, force: float, count: int) -> float:
        return _TAILS * self.tolerance * self.lengthscale * math.sqrt(force / count)

    @functools.cached_property
    def left_out(self) -> float:
        """The pull that is treated as negligible. A Gaussian falls so fast that a cautious guess costs little."""
        if self.negligible is not None:
            return self.negligible
        if self.kernel.name == "gaussian":
            return _TAILS * self.tolerance * USUAL_PULL / self.count
        rows, exact = self.probed
        return self._negligible_beside(exact.force, len(rows))

    @functools.cached_property
    def reach(self) -> float:
        """The distance beyond which pairs may be left out."""
        return self.lengthscale * self.kernel.reach(self.left_out)

    def with_enough_reach(self, field: Field) -> Field:
        """Where even the nearest pairs are far apart, the tails that were left out are all there is."""
        negligible = self._negligible_beside(field.force, self.count)
        if self.whole and self.lengthscale * self.kernel.reach(2 * negligible) > self.reach:
            return self.again(negligible=negligible)
        return field._replace(error=field.error + self.left_out)

    def miss(self, field: Field) -> tuple[float, Field]:
        """How many times the tolerance `field` is off at the probes, and the field with that error noted."""
        rows, exact = self.probed
        off = float(np.linalg.norm(field.gradient[rows] - exact.gradient)) / math.sqrt(exact.force)
        if not self.densities:
            return off / self.tolerance, field
        pairs = zip(field.densities, exact.densities, strict=True)
        error = max(float(np.linalg.norm(found[rows] - true)) for found, true in pairs)
        off = max(off, error / float(np.linalg.norm(sum(exact.densities))))
        return off / self.tolerance, field._replace(error=2 * error / math.sqrt(len(rows)))

    def frame(self) -> Frame:
        """The float type in which pairs are summed: float32 if that is asked for, or may do."""
        if self.dtype == "float64" or self.kernel.tabulated:
            return DOUBLE
        frame = self.clouds[-1].single_frame(self.lengthscale)
        if (
            self.dtype is None
            and rounding_of_differences(self.clouds[-1].radius / self.lengthscale) > self.tolerance / 30
        ):
            return DOUBLE
        return frame

    def with_enough_digits(self, field: Field, rounding: float) -> Field:
        """A float32 `field` with its error noted, or else the sums in float64. `rounding` is a kernel mean's share."""
        raised = sum([LIGHTEST * len(cloud.points) for cloud in self.clouds if cloud.weights is not None])
        error = rounding * abs(field.size) + raised + _UNDERFLOW
        pull = self.lengthscale * math.sqrt(field.force / self.count) if self.gradient else abs(field.size)
        if 3 * error <= self.tolerance * pull:
            return Field(field.gradient, field.densities, field.force, error, field.size, single=True)
        if self.dtype == "float32":
            log.warning(
                f"float32 cannot meet a tolerance of {self.tolerance:g} everywhere: those sums are made in float64."
            )
        return self.again(dtype="float64")


_UNDERFLOW = 1e-25  # float32 sums drop what is smaller


def rounding_of_differences(lengthscales: float) -> float:
    """The relative error of float32 kernel means, for points so many `lengthscales` from the centre; measured."""
    return 3e-7 + 1e-8 * lengthscales
