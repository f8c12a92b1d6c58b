"""The Gram matrix mean JᵀJ, as lockstep needs it. A model that is linear in θ has it factorised only once."""

import functools
from typing import Protocol

import numpy as np

from ..models.model import Products
from ..models.warp import Warp
from .objective import Position
from .projection import conjugate_gradients

_RIDGE = 1e-10  # the paper's λ, as a share of the largest eigenvalue


class Gram(Protocol):
    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """PGD's (mean JᵀJ + λI)⁻¹ g."""

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        """GD's g / λ_max, which overshoots in no direction."""


def _ridge_inverse(matrix: np.ndarray) -> np.ndarray:
    """R with R·Rᵀ = (matrix + λI)⁻¹."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(np.maximum(values, 0) + (_RIDGE * values[-1] or 1.0))


class _Dense:
    def __init__(self, rows: np.ndarray) -> None:
        self.rows, self._matrix = rows, rows.T @ rows
        sizes = np.sqrt(self._matrix.diagonal())
        sizes[sizes == 0] = 1.0  # dividing by these makes λ blind to the parameters' units
        self._root = _ridge_inverse(self._matrix / sizes / sizes[:, None]) / sizes[:, None]

    @functools.cached_property
    def _largest(self) -> float:
        return float(np.linalg.eigvalsh(self._matrix)[-1]) or 1.0

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        return self._root @ (gradient @ self._root)

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        return gradient / self._largest


class _Shared:
    """A warp's: one matrix, mean ΦᵀΦ, serves every coordinate. A parameter counts in its column's working unit."""

    def __init__(self, features: np.ndarray, scales: np.ndarray) -> None:
        _, singular, vectors = np.linalg.svd(features, full_matrices=False)  # there may be more features than points
        values = singular**2 / len(features)
        self._root, self._largest, self._scales = vectors.T / np.sqrt(values + _RIDGE * values[0]), values[0], scales

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        by_feature = gradient.reshape(-1, len(self._scales))
        return (self._root @ (self._root.T @ by_feature) * self._scales**2).ravel()

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        return (gradient.reshape(-1, len(self._scales)) * self._scales**2).ravel() / self._largest


class _Iterated:
    """For a Jacobian that is known only by its products. The early stop of conjugate gradients acts as λ."""

    def __init__(self, jacobian: Products, count: int) -> None:
        self._times = lambda change: jacobian.pull(jacobian.push(change)) / count

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        return conjugate_gradients(self._times, gradient, 100, 1e-10)

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        vector = np.random.default_rng(0).normal(size=len(gradient))
        for _ in range(30):  # the power method
            vector = self._times(vector / (np.linalg.norm(vector) or 1.0))
        return gradient / (np.linalg.norm(vector) or 1.0)


def _weighted_rows(position: Position, jacobian: np.ndarray) -> np.ndarray:
    """Rows whose Gram matrix is mean JᵀJ. Moving weight counts as moving that weight by one lengthscale."""
    weights, log_slopes = position.draw.weights, position.draw.log_weight_jacobian
    if weights is None or log_slopes is None:
        return jacobian.reshape(-1, jacobian.shape[2]) / np.sqrt(len(jacobian))
    extended = np.concatenate([jacobian, position.lengthscale * log_slopes[:, None]], axis=1)
    return (np.sqrt(weights)[:, None, None] * extended).reshape(-1, jacobian.shape[2])


class Grams:
    """The Gram matrices along one descent. The latest is used again for as long as the Jacobian stays the same."""

    def __init__(self) -> None:
        self._shared: _Shared | None = None
        self._dense: _Dense | None = None

    def at(self, position: Position) -> Gram:
        objective = position.objective
        if isinstance(objective.model, Warp):
            if self._shared is None:
                self._shared = _Shared(objective.model.features(objective.latents), objective.workspace.scales)
            return self._shared
        if isinstance(position.jacobian, Products):
            return _Iterated(position.jacobian, len(position.particles))
        rows = _weighted_rows(position, position.jacobian)
        if self._dense is None or (np.abs(rows - self._dense.rows) > 1e-9 * np.abs(rows).max(axis=0)).any():
            self._dense = _Dense(rows)
        return self._dense
