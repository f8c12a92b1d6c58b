"""The Gram matrix H = mean JᵀJ, as lockstep needs it. A model that is linear in θ has it factorised only once.

A `ridge` is the paper's λ, or None for the default: a share of H's largest eigenvalue.
"""

import functools
from typing import Protocol

import numpy as np

from ...models.model import Products
from ...models.warp import Warp, times
from .objective import Position
from .projection import conjugate_gradients, projected

# With much less, a rich model memorises its latents, and a non-linear one is sent where J holds for no distance.
_RIDGE = 1e-4
_ROUNDING = 1e-14  # of the largest eigenvalue; the directions below it move no particle
_PROBES = 32  # random motions, which tell the sizes of a matrix-free Jacobian's columns to about a tenth
_POWER_STEPS = 20  # they find the largest eigenvalue to a few per cent
_INNER_STEPS = 200  # of conjugate gradients, which need about 1/√_RIDGE of them for each digit or two


class Gram(Protocol):
    # The largest size that each column of J has had. Dividing by it makes the default λ blind to the parameters'
    # units. The present size would not do: a network's unit can die, and its rounding would be blown up.
    sizes: np.ndarray

    def solve(self, gradient: np.ndarray, ridge: float | None) -> np.ndarray:
        """PGD's (H + λI)⁻¹ g."""

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        """GD's g / λ_max, which overshoots in no direction."""

    def possible(self, wanted: np.ndarray) -> np.ndarray:
        """The part of a motion (n, d) that the model can make, at λ = 0."""


def _inverse_root(matrix: np.ndarray, sizes: np.ndarray, share: float) -> np.ndarray:
    """R with R·Rᵀ the inverse of `matrix`, after its columns are divided by `sizes` and it gets a `share` of ridge."""
    sizes = np.where(sizes > 0, sizes, 1.0)
    values, vectors = np.linalg.eigh(matrix / sizes / sizes[:, None])
    kept = values > _ROUNDING * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept] + share * values[-1]) / sizes[:, None]


class _Dense:
    def __init__(self, jacobian: np.ndarray, rows: np.ndarray, sizes: np.ndarray) -> None:
        self._jacobian, self.rows, self._matrix = jacobian, rows, rows.T @ rows
        self.sizes = np.maximum(sizes, np.sqrt(self._matrix.diagonal()))

    @functools.cached_property
    def _default_root(self) -> np.ndarray:
        return _inverse_root(self._matrix, self.sizes, _RIDGE)

    @functools.cached_property
    def _largest(self) -> float:
        return float(np.linalg.eigvalsh(self._matrix)[-1]) or 1.0

    def solve(self, gradient: np.ndarray, ridge: float | None) -> np.ndarray:
        if ridge is None:
            root = self._default_root
        else:
            ridged = self._matrix + ridge * np.eye(len(gradient))
            root = _inverse_root(ridged, np.sqrt(ridged.diagonal()), 0.0)
        return root @ (gradient @ root)

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        return gradient / self._largest

    def possible(self, wanted: np.ndarray) -> np.ndarray:
        return projected(self._jacobian, wanted)


class _Shared:
    """A warp's: one matrix, mean ΦᵀΦ, serves every coordinate. A parameter counts in its column's working unit."""

    def __init__(self, features: np.ndarray, scales: np.ndarray) -> None:
        self._features, self._units, self.sizes = features, scales**2, np.zeros(1)  # Φ never changes

    @functools.cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By SVD, since there may be more features than points: the motions, eigenvalues and eigenvectors."""
        motions, singular, vectors = np.linalg.svd(self._features, full_matrices=False)
        kept = singular > _ROUNDING * len(self._features) ** 0.5 * singular[0]
        return motions[:, kept], singular[kept] ** 2 / len(self._features), vectors[kept]

    def solve(self, gradient: np.ndarray, ridge: float | None) -> np.ndarray:
        _, values, vectors = self._factors
        ridges = _RIDGE * values[0] if ridge is None else ridge * self._units
        along = times(vectors, gradient.reshape(-1, len(self._units))) / (values[:, None] + ridges)
        return (times(vectors.T, along) * self._units).ravel()

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        return (gradient.reshape(-1, len(self._units)) * self._units).ravel() / self._factors[1][0]

    def possible(self, wanted: np.ndarray) -> np.ndarray:
        motions = self._factors[0]
        return times(motions, times(motions.T, wanted))


class _Iterated:
    """For a Jacobian that is known only by its products."""

    def __init__(self, jacobian: Products, shape: tuple[int, ...], sizes: np.ndarray) -> None:
        self._jacobian, self._count = jacobian, shape[0]
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, *shape))
        squares = np.mean([np.square(jacobian.pull(motion)) for motion in signs], axis=0)  # Hutchinson's estimate
        self.sizes = np.maximum(sizes, np.sqrt(squares / self._count))
        self._divisors = np.where(self.sizes > 0, self.sizes, 1.0)

    def _times(self, change: np.ndarray) -> np.ndarray:
        return self._jacobian.pull(self._jacobian.push(change)) / self._count

    def _largest(self, sizes: np.ndarray | float) -> float:
        """By the power method, with J's columns divided by `sizes`."""
        vector = np.random.default_rng(0).normal(size=len(self.sizes))
        for _ in range(_POWER_STEPS):
            vector = self._times(vector / (np.linalg.norm(vector) or 1.0) / sizes) / sizes
        return float(np.linalg.norm(vector)) or 1.0

    def solve(self, gradient: np.ndarray, ridge: float | None) -> np.ndarray:
        if ridge is not None:
            return conjugate_gradients(lambda v: self._times(v) + ridge * v, gradient, 10 * _INNER_STEPS, 1e-11)
        sizes = self._divisors
        default = _RIDGE * self._largest(sizes)

        def scaled(change: np.ndarray) -> np.ndarray:
            return self._times(change / sizes) / sizes + default * change

        return conjugate_gradients(scaled, gradient / sizes, _INNER_STEPS, 1e-4) / sizes

    def longest_step(self, gradient: np.ndarray) -> np.ndarray:
        return gradient / self._largest(1.0)

    def possible(self, wanted: np.ndarray) -> np.ndarray:
        push, pull = self._jacobian
        scaled = Products(lambda v: push(v / self._divisors), lambda u: pull(u) / self._divisors)
        return projected(scaled, wanted, _INNER_STEPS)


def _weighted_rows(position: Position, jacobian: np.ndarray) -> np.ndarray:
    """Rows whose Gram matrix is mean JᵀJ. Moving weight counts as moving that weight by one lengthscale."""
    weights, log_slopes = position.draw.weights, position.draw.log_weight_jacobian
    if weights is None or log_slopes is None:
        return jacobian.reshape(-1, jacobian.shape[2]) / np.sqrt(len(jacobian))
    extended = np.concatenate([jacobian, position.lengthscale * log_slopes[:, None]], axis=1)
    return (np.sqrt(weights)[:, None, None] * extended).reshape(-1, jacobian.shape[2])


def movable_parameters(position: Position) -> np.ndarray:
    """Equal bounds hold a parameter fixed. It has no column in J, or the others would count on its help."""
    low, high = position.objective.box.T
    return low < high


class Grams:
    """Gram matrices. The latest is used again for as long as the Jacobian stays the same."""

    def __init__(self) -> None:
        self._latents = np.empty(0)
        self._shared: _Shared | None = None
        self._dense: _Dense | None = None

    def at(self, position: Position, latents: np.ndarray, sizes: np.ndarray) -> Gram:
        """At a `position` that was drawn from these `latents`. `sizes` are those of the Gram one step before."""
        objective, movable = position.objective, movable_parameters(position)
        if isinstance(objective.model, Warp) and movable.all():
            if self._shared is None or not np.array_equal(self._latents, latents):
                self._latents, features = latents, objective.model.features(latents)
                self._shared = _Shared(features, objective.workspace.scales)
            return self._shared
        if isinstance(position.jacobian, Products):
            push, pull = position.jacobian
            products = Products(lambda v: push(np.where(movable, v, 0.0)), lambda u: np.where(movable, pull(u), 0.0))
            return _Iterated(products, position.particles.points.shape, sizes)
        jacobian = np.where(movable, position.jacobian, 0.0)
        rows = np.where(movable, _weighted_rows(position, jacobian), 0.0)
        if self._dense is None or (np.abs(rows - self._dense.rows) > 1e-9 * np.abs(rows).max(axis=0)).any():
            self._dense = _Dense(jacobian, rows, sizes)
        return self._dense
