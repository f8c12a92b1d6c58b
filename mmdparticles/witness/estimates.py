"""MMD² and the force at one lengthscale, for a history that asks for them at every step."""

from typing import NamedTuple

import numpy as np

from .._compile import compiled
from .sums.cloud import Cloud
from .target import Target, Witness

_MARGIN = 500  # a value must be so many times its likely error, which keeps it well within 1%


class Reading(NamedTuple):
    mmd2: float
    force: float  # the mean of ‖∇f‖² over the particles

    @classmethod
    def of(cls, target: Target, particles: Cloud, witness: Witness, lengthscale: float) -> "Reading":
        return cls(target.mmd2(witness, lengthscale), mean_square(particles, witness.gradient))


@compiled
def _sum_of_squares(values: np.ndarray) -> float:
    """NumPy takes longer to begin than this does to finish, for a small cloud."""
    total = 0.0
    for value in values.ravel():
        total += value * value
    return total


def mean_square(particles: Cloud, vectors: np.ndarray) -> float:
    if particles.weights is None:
        return _sum_of_squares(vectors) / len(vectors)
    return particles.mean_of(np.einsum("ij,ij->i", vectors, vectors))


class Estimator:
    """Readings of equally weighted particles within 1%: from float32 sums, until those first prove too coarse."""

    def __init__(self, target: Target, particles: Cloud, lengthscale: float) -> None:
        self._target, self._lengthscale = target, lengthscale
        source, summation = target.source, target.summation
        self._single = summation.in_single(particles, source, lengthscale) if isinstance(source, Cloud) else None

    def read(self, particles: Cloud) -> Reading:
        target, lengthscale = self._target, self._lengthscale
        if self._single and (means := self._single.means(particles)):
            mmd2 = means.own - 2 * means.other + target.self_similarity(lengthscale)
            least = _MARGIN * means.rounding * (means.own + means.other)
            if mmd2 > least and means.force > least * least:
                return Reading(mmd2, means.force / lengthscale**2)
            self._single = None
        return Reading.of(target, particles, target.witness_at(particles, lengthscale), lengthscale)
