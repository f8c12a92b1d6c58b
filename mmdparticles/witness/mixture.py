"""A Gaussian mixture, whose sums under the Gaussian kernel have a closed form."""

import math
from typing import Any

import numpy as np

from .._checks import as_numbers, as_points, as_weights, for_loops, read_only, require_finite
from .._compile import compiled
from .vector.elementary import exp2
from .vector.matrices import LINE
from .vector.profiles import LOG2_E
from .vector.simd import load_block, store


@compiled
def _smoothed(at: Any, weights: Any, means: Any, variances: Any, axes: Any, lengthscale: float) -> Any:
    """Σ w·E k(x, Y) over components Y ~ N(mean, axes·diag(variances)·axesᵀ), and its gradient."""
    dimension, count = at.shape  # axis by axis, so that the loops over the points vectorise
    density, gradient, pull = np.zeros(count), np.zeros(at.shape), np.empty(at.shape)
    values = np.empty(count + LINE)
    for part in range(len(means)):
        height, values[:], pull[:] = weights[part], 0.0, 0.0
        for a in range(dimension):
            height *= lengthscale / math.sqrt(variances[part, a] + lengthscale * lengthscale)
            for b in range(dimension):
                precision, mean = 0.0, means[part, b]
                for axis in range(dimension):
                    widened = variances[part, axis] + lengthscale * lengthscale
                    precision += axes[part, a, axis] * axes[part, b, axis] / widened
                for row in range(count):
                    pull[a, row] += precision * (mean - at[b, row])
            for row in range(count):
                values[row] += pull[a, row] * (means[part, a] - at[a, row])
        for row in range(0, count, LINE):
            store(values, row, exp2(load_block(values, row), -0.5 * LOG2_E) * height)
        for row in range(count):
            density[row] += values[row]
        for a in range(dimension):
            for row in range(count):
                gradient[a, row] += values[row] * pull[a, row]
    return density, gradient


class GaussianMixture:
    """A target that needs no sample under the Gaussian kernel.

    Parameters
    ----------
    means : array, shape (k, d) or (k,)
    covariances : float, or array of shape (k,) or (k, d, d)
        One variance for all components, a variance for each, or a matrix for each.
    weights : array, shape (k,), optional
        Equal unless given.
    """

    def __init__(self, means: Any, covariances: Any, weights: Any = None) -> None:
        self.means = read_only(as_points(means, "means").copy())
        count, dimension = self.means.shape
        self.weights = read_only(as_weights(np.ones(count) if weights is None else weights, count))
        matrices = as_numbers(covariances, "covariances")
        if matrices.shape in ((1,), (count,)):
            matrices = np.broadcast_to(matrices, count)[:, None, None] * np.eye(dimension)
        if matrices.shape != (count, dimension, dimension):
            raise ValueError(
                f"covariances must be a number or have shape ({count},) or {(count, dimension, dimension)}, not "
                f"{matrices.shape}."
            )
        require_finite(matrices, "covariances")
        variances, axes = np.linalg.eigh(matrices)
        slack = 1e-12 * np.abs(matrices).max()
        if variances.min() < -slack or np.abs(matrices - matrices.transpose(0, 2, 1)).max() > slack:
            raise ValueError("covariances must be symmetric, with no negative variance in any direction.")
        self.covariances = read_only(matrices.copy())
        self._variances, self._axes = np.maximum(variances, 0), np.ascontiguousarray(axes)
        self._differences: tuple[np.ndarray, ...] | None = None

    def sample(self, count: int, seed: Any = 0) -> np.ndarray:
        """Independent draws, shape (count, d)."""
        rng = np.random.default_rng(seed)
        parts = rng.choice(len(self.means), count, p=self.weights)
        noise = rng.normal(size=(count, self.means.shape[1])) * np.sqrt(self._variances)[parts]
        return self.means[parts] + np.einsum("nab,nb->na", self._axes[parts], noise)

    def sums(self, at: np.ndarray, lengthscale: float) -> tuple[np.ndarray, np.ndarray]:
        """E k(x, Y) at each of the points, and its gradient."""
        parts = for_loops(self.weights), for_loops(self.means), self._variances, self._axes
        density, gradient = _smoothed(at.T.copy(), *parts, lengthscale)
        return density, np.ascontiguousarray(gradient.T)

    def self_similarity(self, lengthscale: float) -> float:
        """E k(Y, Y′), which is the sum at 0 for the mixture that Y − Y′ follows."""
        dimension = self.means.shape[1]
        if self._differences is None:
            pairs = (self.covariances[:, None] + self.covariances).reshape(-1, dimension, dimension)
            variances, axes = np.linalg.eigh(pairs)
            means = (self.means[:, None] - self.means).reshape(-1, dimension)
            weights = np.outer(self.weights, self.weights).ravel()
            self._differences = weights, means, np.maximum(variances, 0), np.ascontiguousarray(axes)
        return float(_smoothed(np.zeros((dimension, 1)), *self._differences, lengthscale)[0][0])
