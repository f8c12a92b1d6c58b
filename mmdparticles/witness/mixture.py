"""A Gaussian mixture, whose sums under the Gaussian kernel have a closed form."""

import math
from typing import Any

import numpy as np
from numba import prange

from .._checks import as_numbers, as_points, as_weights, for_loops, read_only, require_finite
from .._compile import compiled, run_tasks
from .vector.elementary import exp2
from .vector.matrices import LINE
from .vector.profiles import LOG2_E
from .vector.simd import load_block, store

_CHUNK = 512  # points whose sums stay in the first cache while all the components pass by
_PAIR = 3.0  # nanoseconds for one point and one component


@compiled
def _smoothed(
    index: int,
    count: int,
    at: Any,
    weights: Any,
    means: Any,
    variances: Any,
    axes: Any,
    lengthscale: float,
    densities: Any,
    gradients: Any,
) -> None:
    """Σ w·E k(x, Y) over components Y ~ N(mean, axes·diag(variances)·axesᵀ), and its gradient, at a share of `at`."""
    dimension = at.shape[1]
    # Axis by axis, so that the loops over the points vectorise.
    points, gradient, pull = np.empty((dimension, _CHUNK)), np.empty((dimension, _CHUNK)), np.empty((dimension, _CHUNK))
    density, values = np.empty(_CHUNK), np.empty(_CHUNK)
    bottom = len(at) * (index + 1) // count
    for top in range(len(at) * index // count, bottom, _CHUNK):
        size = min(_CHUNK, bottom - top)
        for row in range(size):
            density[row] = 0.0
            for a in range(dimension):
                points[a, row] = at[top + row, a]
                gradient[a, row] = 0.0
        for part in range(len(means)):
            height = weights[part]
            values[: -(-size // LINE) * LINE] = 0.0
            for a in range(dimension):
                height *= lengthscale / math.sqrt(variances[part, a] + lengthscale * lengthscale)
                pull[a, :size] = 0.0
                for b in range(dimension):
                    precision = 0.0
                    for axis in range(dimension):
                        widened = variances[part, axis] + lengthscale * lengthscale
                        precision += axes[part, a, axis] * axes[part, b, axis] / widened
                    mean = means[part, b]
                    if precision != 0:
                        for row in range(size):
                            pull[a, row] += precision * (mean - points[b, row])
                mean = means[part, a]
                for row in range(size):
                    values[row] += pull[a, row] * (mean - points[a, row])
            for row in range(0, size, LINE):
                store(values, row, exp2(load_block(values, row), -0.5 * LOG2_E) * height)
            for row in range(size):
                density[row] += values[row]
            for a in range(dimension):
                for row in range(size):
                    gradient[a, row] += values[row] * pull[a, row]
        for row in range(size):
            densities[top + row] = density[row]
            for a in range(dimension):
                gradients[top + row, a] = gradient[a, row]


@compiled(parallel=True)
def _all_smoothed(count: int, *rest: Any) -> None:
    for index in prange(count):
        _smoothed(np.intp(index), count, *rest)


def _sums(at: np.ndarray, components: tuple[np.ndarray, ...], lengthscale: float) -> tuple[np.ndarray, np.ndarray]:
    densities, gradients = np.empty(len(at)), np.empty(at.shape)
    strands = 1 if len(at) < 100 * _CHUNK else 8  # a smaller cloud is not worth compiling the parallel loop for
    work = _PAIR * len(at) * len(components[0])
    run_tasks(_smoothed, _all_smoothed, strands, work, at, *components, float(lengthscale), densities, gradients)
    return densities, gradients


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
        return _sums(at, parts, lengthscale)

    def self_similarity(self, lengthscale: float) -> float:
        """E k(Y, Y′), which is the sum at 0 for the mixture that Y − Y′ follows."""
        dimension = self.means.shape[1]
        if self._differences is None:
            pairs = (self.covariances[:, None] + self.covariances).reshape(-1, dimension, dimension)
            variances, axes = np.linalg.eigh(pairs)
            means = (self.means[:, None] - self.means).reshape(-1, dimension)
            weights = np.outer(self.weights, self.weights).ravel()
            self._differences = weights, means, np.maximum(variances, 0), np.ascontiguousarray(axes)
        return float(_sums(np.zeros((1, dimension)), self._differences, lengthscale)[0][0])
