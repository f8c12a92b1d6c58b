"""The mean shift S(x; p, w): the mean of the points p, weighted by w·k(x, p), less x.

It is a ratio of two sums, and far from the points both are smaller than a fast sum's error, or than any float.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numba import prange

from ..._compile import compiled, run_tasks
from ...witness.kernels import Kernel
from ...witness.summation import FINEST_TOLERANCE, Summation
from ...witness.sums.cloud import Cloud
from ...witness.vector.profiles import SHIFTS

_TRUSTED = 1000  # times a sum's error: a kernel mean that is so large gives the shift to about 1% of ℓ
_LIGHTEST = -230.0  # the least log weight, about 1e-100, so that the sums' products do not underflow
_SMALLEST = 1e-80  # a kernel mean, in which weights that were raised to the lightest do not count
_NEGLIGIBLE = -30.0  # the log of a term beside the largest one
_PAIRS_AT_ONCE = 10**8  # after which Python may notice Ctrl-C


class Shift(NamedTuple):
    shift: np.ndarray  # (n, d)
    log_density: np.ndarray  # (n,): log Σ w·k(x, p)


@compiled(fastmath=True)
def _log_sum_exp(index: int, count: int, at: Any, columns: Any, logs: Any, scale: float, found: Any) -> None:
    """The Gaussian's shift and log density, side by side, at every `count`-th row. `columns` are the points, (d, m)."""
    for row in range(index, len(at), count):
        terms = logs.copy()
        for axis in range(len(columns)):
            here, column = at[row, axis], columns[axis]
            for point in range(len(terms)):
                terms[point] -= 0.5 * scale * (column[point] - here) ** 2
        largest, total = terms[0], 0.0
        for point in range(len(terms)):
            largest = max(largest, terms[point])
        for point in range(len(terms)):
            if terms[point] > largest + _NEGLIGIBLE:
                weight = math.exp(terms[point] - largest)
                total += weight
                for axis in range(len(columns)):
                    found[row, axis] += weight * (columns[axis, point] - at[row, axis])
        found[row] /= total
        found[row, -1] = largest + math.log(total)


@compiled(parallel=True)
def _log_sum_exps(count: int, at: Any, columns: Any, logs: Any, scale: float, found: Any) -> None:
    for index in prange(count):
        _log_sum_exp(np.intp(index), count, at, columns, logs, scale, found)


def _from_afar(at: np.ndarray, points: np.ndarray, logs: np.ndarray, lengthscale: float) -> Shift:
    """Where the kernel underflows, the nearest points are all that count, and the Gaussian stands for any kernel."""
    found, columns = np.zeros((len(at), at.shape[1] + 1)), points.T.copy()
    parts = min(1 + len(at) * points.size // _PAIRS_AT_ONCE, len(at))
    for rows, out in zip(np.array_split(at, parts), np.array_split(found, parts), strict=True):
        arguments = rows, columns, logs, lengthscale**-2, out
        run_tasks(_log_sum_exp, _log_sum_exps, min(len(rows), 16), len(rows) * points.size, *arguments)
    return Shift(found[:, :-1], found[:, -1])


@dataclasses.dataclass(frozen=True)
class _Shifting(Kernel):
    """A kernel's values, with k·(p − x)/ℓ² in place of its gradient. Only sums over all pairs can take it."""

    @classmethod
    def of(cls, kernel: Kernel) -> "_Shifting":
        return cls(f"shift of {kernel.name}", kernel, kernel.curvature, kernel.at_zero)

    def profile(self, lengthscale: float) -> Any:
        own = self.formula.profile(lengthscale)
        return SHIFTS[type(own)](*own)

    @property
    def tabulated(self) -> bool:
        return self.formula.tabulated


def _sums(summation: Summation, at: Cloud, cloud: Cloud, lengthscale: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Σ w·k·(p − x), Σ w·k, and the error of the second."""
    is_gaussian = summation.kernel.name == "gaussian"  # whose gradient is k·(p − x)/ℓ²
    if is_gaussian or summation.takes_all_pairs(at.points.shape[1]):
        if not is_gaussian:
            summation = dataclasses.replace(summation, kernel=_Shifting.of(summation.kernel), method="exact")
        field = summation.field(at, [cloud], lengthscale, keep=cloud is not at)
        return lengthscale**2 * field.gradient, field.densities[0], field.error
    # On a grid: a sum for each coordinate, counted from a corner so that the weights are positive.
    corner, size = cloud.box[0] - lengthscale, 1 + np.ptp(cloud.box, axis=0).max() / lengthscale
    finer = dataclasses.replace(summation, dtype="float64", tolerance=max(summation.tolerance / size, FINEST_TOLERANCE))
    weights = cloud.share if cloud.weights is None else cloud.weights
    clouds = [cloud, *(Cloud(cloud.points, weights * column) for column in (cloud.points - corner).T)]
    plain, *moments = (finer.field(at, [one], lengthscale, gradient=False) for one in clouds)
    pull = np.column_stack([moment.densities[0] for moment in moments])
    return pull - plain.densities[0][:, None] * (at.points - corner), plain.densities[0], size * plain.error


def mean_shift(
    summation: Summation, at: Cloud, cloud: Cloud, lengthscale: float, scalings: np.ndarray | None = None
) -> Shift:
    """S at the points of `at`. The cloud's weights are multiplied by exp(`scalings`), which may be of any size."""
    logs = np.full(len(cloud), math.log(cloud.share)) if cloud.weights is None else np.log(cloud.weights)
    heaviest = 0.0
    if scalings is not None:
        logs += scalings
        heaviest = logs.max()
        summation = dataclasses.replace(summation, dtype="float64")  # in float32, most rows would be summed twice
        scaled = Cloud(cloud.points, np.exp(np.maximum(logs - heaviest, _LIGHTEST)))
        at, cloud = scaled if at is cloud else at, scaled
    return _trusted(summation, at, cloud, lengthscale, logs, heaviest)


def _trusted(summation: Summation, at: Cloud, cloud: Cloud, lengthscale: float, logs: Any, heaviest: float) -> Shift:
    """A sum's error goes with its largest values, so the rows where it is too small are summed again by themselves."""
    pull, density, error = _sums(summation, at, cloud, lengthscale)
    least = _TRUSTED * error + _SMALLEST
    if len(faint := np.flatnonzero(density < least)) == len(at):
        if error:  # it is the way of summing that falls short, and not yet the range of floats
            exact = Summation(summation.kernel, "exact")
            return _trusted(exact, at, cloud, lengthscale, logs, heaviest)
        return _from_afar(at.points, cloud.points, logs, lengthscale)
    density = np.maximum(density, least)
    shift, log_density = pull / density[:, None], np.log(density) + heaviest
    if len(faint):
        shift[faint], log_density[faint] = _trusted(
            summation, Cloud(at.points[faint]), cloud, lengthscale, logs, heaviest
        )
    return Shift(shift, log_density)
