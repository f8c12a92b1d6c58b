"""A target as descent sees it: something that has a witness."""

import dataclasses
import functools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._compile import compiled
from .kernel_tables import not_positive_definite
from .kernels import OwnKernel
from .mixture import GaussianMixture
from .summation import FINEST_TOLERANCE, Summation
from .sums.bands import NO_WEIGHTS
from .sums.cloud import Cloud
from .sums.distances import Distances

_LONG_SECONDS = 300
_NOTHING = np.empty(0)
_FEW = 20_000  # points in all, up to which every row of a history is worth summing again
_THINNEST = 1e-12  # of k(0): the least density that a step is divided by
_ROUGHLY = 1e-3  # the tolerance of sums that only size a step
_ROUNDING = 1e-8  # of k(0): more than a kernel's table and float64 can make MMD² fall below zero
_MARGIN = 400  # MMD² must be so many times the error of a kernel mean: it is made of four, and is to be within 1%


class Witness(NamedTuple):
    """One pass over the pairs. The witness is f = `particle_density` − `target_density`."""

    at: Cloud
    gradient: np.ndarray  # (n, d): ∇f at each particle
    particle_density: np.ndarray  # (n,): the mean of k(x, ·) over the particles
    target_density: np.ndarray  # (n,): and over the target
    energy: float  # MMD² without the target's constant term
    mean_square: float  # of ∇f
    error: float  # about how far off the two densities may be
    single: bool  # whether that is float32's rounding

    @property
    def density(self) -> np.ndarray:
        """The larger kernel mean: the witness's curvature is about density/ℓ²."""
        return np.maximum(self.particle_density, self.target_density)

    @property
    def totals(self) -> tuple[Any, ...]:
        """The fields that are single numbers, which are all that MMD² and a history need."""
        return self[4:]

    @classmethod
    def of_totals(cls, at: Cloud, totals: tuple[Any, ...]) -> "Witness":
        return cls(at, _NOTHING, _NOTHING, _NOTHING, *totals)


class _Constant(NamedTuple):
    value: float
    error: float


@compiled
def _means(own: np.ndarray, target: np.ndarray, gradient: np.ndarray, weights: np.ndarray) -> Any:
    """A witness's energy and mean square. NumPy takes longer to begin than this does to finish, for a small cloud."""
    energy = squares = 0.0
    for start in range(0, len(own), 256):  # block by block, which keeps the digits of a long sum
        block = 0.0
        for row in range(start, min(start + 256, len(own))):
            weight = weights[row] if len(weights) else 1 / len(own)
            block += weight * (own[row] - 2 * target[row])
            for axis in range(gradient.shape[1]):
                squares += weight * gradient[row, axis] * gradient[row, axis]
        energy += block
    return energy, squares


class Target:
    """Weighted points or a Gaussian mixture, with the way to sum over them."""

    def __init__(self, source: Cloud | GaussianMixture, summation: Summation) -> None:
        if isinstance(source, GaussianMixture) and summation.kernel.name != "gaussian":
            raise ValueError(
                f'A Gaussian mixture has a closed form under the Gaussian kernel only, not "{summation.kernel.name}": '
                "pass mixture.sample(n) as the target."
            )
        self.source, self.summation = source, summation
        self._constants: dict[float, _Constant] = {}
        self._finer: dict[Summation, Target] = {}

    def witness_at(
        self, particles: Cloud, lengthscale: float, at: Cloud | None = None, gradient: bool = True
    ) -> Witness:
        """The witness between `particles` and the target, at the particles themselves or at `at`."""
        at = particles if at is None else at
        if isinstance(self.source, GaussianMixture):
            field = self.summation.field(at, [particles], lengthscale, gradient=gradient)
            target, attraction = self.source.sums(at.points, lengthscale)
            own, slope = field.densities[0], field.gradient - attraction
        else:
            field = self.summation.field(at, [particles, self.source], lengthscale, gradient=gradient, keep=True)
            (own, target), slope = field.densities, field.gradient
        energy, mean_square = _means(own, target, slope, NO_WEIGHTS if at.weights is None else at.weights)
        return Witness(at, slope, own, target, energy, mean_square, field.error, field.single)

    def _constant(self, lengthscale: float) -> _Constant:
        constant = self._constants.pop(lengthscale, None)
        if constant is None and isinstance(self.source, GaussianMixture):
            constant = _Constant(self.source.self_similarity(lengthscale), 0.0)
        if constant is None:
            assert isinstance(self.source, Cloud)
            summation = dataclasses.replace(self.summation, dtype="float64")
            field = summation.field(self.source, [self.source], lengthscale, gradient=False, keep=True)
            constant = _Constant(self.source.mean_of(field.densities[0]), field.error)
        self._constants = dict([*self._constants.items(), (lengthscale, constant)][-4:])  # the latest few
        return constant

    def self_similarity(self, lengthscale: float) -> float:
        """The target's constant term, E k(Y, Y′)."""
        return self._constant(lengthscale).value

    def in_float64(self, tolerance: float | None = None) -> "Target":
        """The same target with float64 sums, and perhaps a finer tolerance."""
        summation = dataclasses.replace(
            self.summation, dtype="float64", tolerance=tolerance or self.summation.tolerance
        )
        if summation == self.summation:
            return self
        if summation not in self._finer:
            self._finer[summation] = Target(self.source, summation)
        return self._finer[summation]

    def mmd2(self, witness: Witness, lengthscale: float, similarity: float | None = None) -> float:
        """The V-statistic within 1%, from the witness at the particles, and the target's `similarity` if it is known.

        It is a small difference of kernel means, so they may have to be summed again, more finely.
        """
        constant = self._constant(lengthscale) if similarity is None else _Constant(similarity, 0.0)
        tolerance = self.summation.tolerance
        least = _MARGIN * max(witness.error, constant.error)
        value = self._squared_norm(witness.energy + constant.value, least, witness.at)
        if value >= least or (tolerance <= FINEST_TOLERANCE and not witness.single):
            return value
        digits = 0 if witness.single else math.ceil(math.log10(2 * least / max(value, least / 5000)))
        finer = self.in_float64(max(tolerance * 0.1**digits, min(tolerance, FINEST_TOLERANCE)))
        return finer.mmd2(finer.witness_at(witness.at, lengthscale, gradient=False), lengthscale, similarity)

    def _squared_norm(self, value: float, error: float, at: Cloud) -> float:
        """What falls below zero is the sums' `error` and rounding, or else proves that the kernel is none."""
        kernel = self.summation.kernel
        if isinstance(kernel, OwnKernel) and value < -error - _ROUNDING * kernel.at_zero:
            raise not_positive_definite(at.points.shape[1], f"MMD² came to {value:.3g}")
        return max(value, 0.0)

    def stiffness(self, particles: Cloud, witness: Witness, lengthscale: float) -> np.ndarray:
        """(n,): about ℓ² times the witness's curvature, where it was read. The natural step is ℓ² over this."""
        kernel = self.summation.kernel
        if not isinstance(kernel, OwnKernel) or kernel.stiffness is None:
            return (kernel.curvature or 1.0) * np.maximum(witness.density, _THINNEST * kernel.at_zero)
        assert isinstance(self.source, Cloud)
        summation = Summation(kernel.stiffness, tolerance=_ROUGHLY)
        field = summation.field(witness.at, [particles, self.source], lengthscale, gradient=False)
        own, target = field.densities
        share = 1 / len(particles) if particles.weights is None else particles.weights
        if witness.at is particles:  # a particle exerts no force on itself, however sharp the kernel's peak is
            own = own - share * kernel.stiffness.at_zero
        alone = share * kernel.stiffness.at(np.array(kernel.fallen_by(0.5)))  # as if it had one neighbour
        return np.maximum(np.maximum(own, target), 0.0) + alone + field.error

    @functools.cached_property
    def _distances(self) -> Distances | None:
        return self.summation.distances(self.source) if isinstance(self.source, Cloud) else None

    def passing_mmd2(self, witness: Witness, lengthscale: float) -> float:
        """MMD² for one of a history's many rows. For a large cloud it keeps the error of a grid."""
        distances = self._distances if lengthscale not in self._constants else None
        binned = distances.mean_of(self.summation.kernel.profile(lengthscale)) if distances else None
        if witness.single or len(witness.at) + (len(self.source) if isinstance(self.source, Cloud) else 0) <= _FEW:
            return self.mmd2(witness, lengthscale, binned)
        return max(witness.energy + (self.self_similarity(lengthscale) if binned is None else binned), 0.0)

    def exact_seconds(self, particles: Cloud, batch: int | None = None) -> float:
        """Roughly how long a witness takes if its sums have to be exact; 0 if they need not be."""
        seconds = self.summation.exact_seconds(particles, [particles])
        if isinstance(self.source, Cloud):
            seconds += self.summation.exact_seconds(particles, [Cloud(self.source.points[:batch])])
        return seconds

    def warn_if_long(
        self,
        particles: Cloud,
        passes: int,
        advice: str,
        batch: int | None = None,
        constant: bool = True,
        seconds_a_pass: float | None = None,
    ) -> None:
        """Before `passes` over the pairs, or of a force that costs what it says, and the target's `constant` term."""
        seconds = passes * (self.exact_seconds(particles, batch) if seconds_a_pass is None else seconds_a_pass)
        if constant and isinstance(self.source, Cloud):
            seconds += self.summation.exact_seconds(self.source, [self.source])
        if seconds > _LONG_SECONDS:
            warnings.warn(f"This would take some {seconds / 60:,.0f} minutes on two cores. {advice}", stacklevel=3)

    def minibatch(self, size: int, rng: np.random.Generator) -> "Target":
        if isinstance(self.source, GaussianMixture):
            return Target(Cloud(self.source.sample(size, rng)), self.summation)
        points, weights = self.source.points, self.source.weights
        if size >= len(points):
            return self
        rows = rng.choice(len(points), size, replace=weights is not None, p=weights)
        return Target(Cloud(points.take(rows, axis=0)), self.summation)


def weighted_cloud(points: np.ndarray, weights: np.ndarray | None) -> Cloud:
    """A cloud without the points that weigh nothing, or so little that their products underflow."""
    if weights is None:
        return Cloud(points)
    kept = weights > 1e-100
    return Cloud(points, weights) if kept.all() else Cloud(points[kept], weights[kept])
