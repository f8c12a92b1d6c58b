"""A target as descent sees it: something that has a witness."""

import dataclasses
import functools
import warnings
from typing import NamedTuple

import numpy as np

from .mixture import GaussianMixture
from .summation import Summation
from .sums.cloud import Cloud
from .sums.distances import Distances

_LONG_SECONDS = 300


class Witness(NamedTuple):
    """One pass over the pairs. The witness is f = `particle_density` − `target_density`."""

    gradient: np.ndarray  # (n, d): ∇f at each particle
    particle_density: np.ndarray  # (n,): the mean of k(x, ·) over the particles
    target_density: np.ndarray  # (n,): and over the target
    energy: float  # MMD² without the target's constant term

    @property
    def density(self) -> np.ndarray:
        """The larger kernel mean: the witness's curvature is about density/ℓ²."""
        return np.maximum(self.particle_density, self.target_density)


class Target:
    """Weighted points or a Gaussian mixture, with the way to sum over them."""

    def __init__(self, source: Cloud | GaussianMixture, summation: Summation) -> None:
        if isinstance(source, GaussianMixture) and summation.kernel.name != "gaussian":
            raise ValueError(
                f'A Gaussian mixture has a closed form under the Gaussian kernel only, not "{summation.kernel.name}": '
                "pass mixture.sample(n) as the target."
            )
        self.source, self.summation = source, summation
        self._constants: dict[float, float] = {}

    def witness_at(
        self, particles: Cloud, lengthscale: float, at: Cloud | None = None, gradient: bool = True
    ) -> Witness:
        """The witness between `particles` and the target, at the particles themselves or at `at`."""
        at = particles if at is None else at
        if isinstance(self.source, GaussianMixture):
            repulsion, (own,), _ = self.summation.field(at, [particles], lengthscale, gradient=gradient)
            target, attraction = self.source.sums(at.points, lengthscale)
            slope = repulsion - attraction
        else:
            clouds = [particles, self.source]
            slope, (own, target), _ = self.summation.field(at, clouds, lengthscale, gradient=gradient, keep=True)
        return Witness(slope, own, target, at.mean_of(own - 2 * target))

    def self_similarity(self, lengthscale: float) -> float:
        """The target's constant term, E k(Y, Y′)."""
        if isinstance(self.source, GaussianMixture):
            return self.source.self_similarity(lengthscale)
        value = self._constants.pop(lengthscale, None)
        if value is None:
            field = self.summation.field(self.source, [self.source], lengthscale, gradient=False, keep=True)
            value = self.source.mean_of(field.densities[0])
            self._constants = dict([*self._constants.items()][-3:])  # the latest few
        self._constants[lengthscale] = value
        return value

    def mmd2(self, witness: Witness, lengthscale: float) -> float:
        """The V-statistic. It is a squared norm, so whatever falls below zero is rounding."""
        return max(witness.energy + self.self_similarity(lengthscale), 0.0)

    @functools.cached_property
    def _distances(self) -> Distances | None:
        return self.summation.distances(self.source) if isinstance(self.source, Cloud) else None

    def passing_mmd2(self, particles: Cloud, witness: Witness, lengthscale: float) -> float:
        """MMD² at a lengthscale that will not recur, and so is not worth a quadratic constant term of its own."""
        distances = self._distances
        constant = distances.mean_of(self.summation.kernel.profile(lengthscale)) if distances else None
        return self.mmd2(witness, lengthscale) if constant is None else max(witness.energy + constant, 0.0)

    def warn_if_long(
        self, particles: Cloud, passes: int, advice: str, batch: int | None = None, constant: bool = True
    ) -> None:
        """Before `passes` over the pairs, and the target's `constant` term."""
        seconds = passes * self.summation.exact_seconds(particles, [particles])
        if isinstance(self.source, Cloud):
            seconds += passes * self.summation.exact_seconds(particles, [Cloud(self.source.points[:batch])])
            seconds += constant * self.summation.exact_seconds(self.source, [self.source])
        if seconds > _LONG_SECONDS:
            minutes = f"some {seconds / 60:,.0f} minutes on two cores"
            warnings.warn(f"This needs exact sums over all pairs, which would take {minutes}. {advice}", stacklevel=3)

    def careful(self) -> "Target":
        """The same without the Fourier grid, whose error suits a gradient but shows in a small MMD²."""
        if self.summation.kernel.name == "gaussian" or not self.summation.shortcuts:
            return self
        return Target(self.source, dataclasses.replace(self.summation, shortcuts=False))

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
