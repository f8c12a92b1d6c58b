"""A positive semi-definite matrix M, such as mean JᵀJ, that is known by its products with vectors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]

EXACT = 1e-11  # the relative residual at which an iterated solve is as good as a direct one
MOST_STEPS = 20_000  # of conjugate gradients: enough for a condition number of some millions
_LANCZOS_STEPS = 60  # the largest eigenvalue mostly settles within ten
_SETTLED = 1e-6  # its relative change in a step


class Solution(NamedTuple):
    update: np.ndarray  # (p,)
    converged: bool


def conjugate_gradients(times: Operator, right: np.ndarray, steps: int, tolerance: float) -> Solution:
    from scipy.sparse.linalg import LinearOperator, cg

    size = np.abs(right).max()
    if size == 0:
        return Solution(right, converged=True)
    matrix = LinearOperator((len(right), len(right)), times, dtype=float)
    found, failure = cg(matrix, right / size, rtol=tolerance, maxiter=steps)
    return Solution(found * size, converged=not failure)


class Matrix:
    """Of shape (p, p). A subclass gives `times` and `in_units`, and may know quicker ways to do the rest."""

    size: int  # p

    def times(self, vector: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def in_units(self, units: np.ndarray) -> "Matrix":
        """The matrix for the parameters θ/`units`: each row and each column is multiplied by its unit."""
        raise NotImplementedError

    def solve(self, gradient: np.ndarray, ridge: float, tolerance: float = EXACT) -> Solution:
        """(M + λI)⁻¹ g; the shortest solution, if there are many."""
        return self.iterate(gradient, ridge, MOST_STEPS, tolerance)

    def iterate(self, gradient: np.ndarray, ridge: float, steps: int, tolerance: float) -> Solution:
        """At most so many `steps` of conjugate gradients towards that."""

        def ridged(vector: np.ndarray) -> np.ndarray:
            return self.times(vector) + ridge * vector

        return conjugate_gradients(ridged, gradient, steps, tolerance)

    def largest_eigenvalue(self) -> float:
        """By Lanczos's method: that of M within the span of v, Mv, M²v, …"""
        vector = np.random.default_rng(0).normal(size=self.size)
        basis = np.empty((min(_LANCZOS_STEPS, self.size), self.size))
        within = np.zeros((len(basis), len(basis)))
        largest = 0.0
        for step in range(len(basis)):
            basis[step] = vector / np.linalg.norm(vector)
            known = basis[: step + 1]
            image = self.times(basis[step])
            overlaps = within[step, : step + 1] = known @ image
            before = largest
            largest = float(np.linalg.eigvalsh(within[: step + 1, : step + 1])[-1])
            vector = image - overlaps @ known
            if min(largest - before, float(np.linalg.norm(vector))) <= _SETTLED * largest:
                break
        return largest
