"""The Jacobian of a model x = Φ(z)·Θ, in which every coordinate is a mix of the same features Φ.

One small matrix, mean ΦᵀΦ, then serves all coordinates, and it does not change with θ: it is factorised only once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .jacobian import MOST_DIRECT, Dense, Jacobian, Spectrum
from .matrix import EXACT, Solution


def times(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`matrix @ columns`, a column at a time. For so few, BLAS would spend most of its time rearranging the matrix."""
    return np.matmul(matrix, columns.T.copy()[:, :, None])[:, :, 0].T.copy()


class _Factors(NamedTuple):
    motions: np.ndarray  # (n, r): orthonormal
    values: np.ndarray  # (r,): the eigenvalues of mean ΦᵀΦ, falling
    directions: np.ndarray  # (r, k): its eigenvectors


class FeatureMatrix:
    """Φ, of shape (n, k), with what is worked out from it."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    @functools.cached_property
    def factors(self) -> _Factors:
        """By SVD, since there may be more features than points."""
        motions, singular, directions = np.linalg.svd(self.values, full_matrices=False)
        kept = singular > np.finfo(float).eps * max(self.values.shape) * singular[0]
        return _Factors(motions[:, kept], singular[kept] ** 2 / len(self.values), directions[kept])


class SharedFeatures(Jacobian):
    """θ holds a row of d numbers for each feature. Coordinate j of the motion is multiplied by `factors`[j]."""

    has_spectrum = True

    def __init__(self, features: FeatureMatrix, factors: np.ndarray) -> None:
        count, width = features.values.shape
        super().__init__(count, len(factors), width * len(factors))
        self._features = features
        self._factors = factors

    def push(self, change: np.ndarray) -> np.ndarray:
        return times(self._features.values, change.reshape(-1, self.dimension) * self._factors)

    def pull(self, motion: np.ndarray) -> np.ndarray:
        return (times(self._features.values.T, motion) * self._factors).ravel()

    def _rescaled(self, scales: np.ndarray, units: np.ndarray) -> Jacobian:
        by_feature = units.reshape(-1, self.dimension)
        if by_feature[0].all() and (by_feature == by_feature[0]).all():
            return SharedFeatures(self._features, self._factors * by_feature[0] / scales)
        return Dense(self.as_array()).rescaled(scales, units)  # the coordinates no longer share one matrix

    def in_units(self, units: np.ndarray) -> Jacobian:
        return self.rescaled(units=units)

    @functools.cached_property
    def entries(self) -> np.ndarray | None:
        return self.as_array() if self.size <= MOST_DIRECT else None

    def as_array(self) -> np.ndarray:
        array = np.zeros((self.count, self.dimension, self.size))
        for axis, factor in enumerate(self._factors):
            array[:, axis, axis :: self.dimension] = factor * self._features.values
        return array

    def column_sizes(self) -> np.ndarray:
        """Every feature counts as of size 1, so that a bump which touches few particles is not blown up."""
        return np.tile(self._factors, self.size // self.dimension)

    def solve(self, gradient: np.ndarray, ridge: float, tolerance: float = EXACT) -> Solution:
        _, values, directions = self._features.factors
        along = times(directions, gradient.reshape(-1, self.dimension))
        along /= np.outer(values, self._factors**2) + ridge
        return Solution(times(directions.T, along).ravel(), converged=True)

    def largest_eigenvalue(self) -> float:
        return float(self._features.factors.values[0] * self._factors.max() ** 2)

    def _lost(self, wanted: np.ndarray) -> tuple[np.ndarray, bool]:
        motions = self._features.factors.motions
        return wanted - times(motions, times(motions.T, wanted)), True

    def spectrum(self) -> Spectrum:
        _, values, directions = self._features.factors
        values = np.outer(values, self._factors**2).ravel()
        order = np.argsort(-values, kind="stable")
        return Spectrum(values[order], np.kron(directions, np.eye(self.dimension))[order])

    def condition(self, movable: np.ndarray) -> float:
        values = np.outer(self._features.factors.values, self._factors**2)
        return float(values.max() / values.min()) if values.size == self.size else math.inf
