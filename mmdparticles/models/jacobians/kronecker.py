"""Kronecker factors of a network's mean JᵀJ (K-FAC: Martens and Grosse, 2015).

A layer's weights move its outputs by their inputs a, and its outputs move the particles by slopes s. So its block of
the matrix is mean (aaᵀ ⊗ ssᵀ), which is close to A ⊗ S with A = mean aaᵀ and S = mean ssᵀ. Blocks between layers are
left out. Then the layer's part of PGD's step is A⁻¹·g·S⁻¹, from two small matrices.
"""

from typing import NamedTuple

import numpy as np

from ...witness.vector.matrices import matmul


class Factors(NamedTuple):
    """Of one layer."""

    inputs: np.ndarray  # A, (inputs + 1, inputs + 1)
    outputs: np.ndarray  # S, (outputs, outputs)

    def averaged_with(self, other: "Factors") -> "Factors":
        return Factors((self.inputs + other.inputs) / 2, (self.outputs + other.outputs) / 2)

    def inverted(self, ridge: float, dtype: np.dtype) -> "Factors":
        """Each gets a `ridge` of that share of its mean eigenvalue."""
        return Factors(*(_inverse(matrix, ridge).astype(dtype) for matrix in self))

    def around(self, gradient: np.ndarray) -> np.ndarray:
        """A·g·S, for a layer's part of the gradient. The shift's row goes apart, so that the rest fills blocks."""
        left = np.empty_like(gradient)
        left[:-1] = matmul(self.inputs[:-1], gradient)
        left[-1] = self.inputs[-1] @ gradient
        product = np.empty_like(gradient)
        product[:-1] = matmul(left[:-1], self.outputs)
        product[-1] = left[-1] @ self.outputs
        return product


def _inverse(matrix: np.ndarray, ridge: float) -> np.ndarray:
    from scipy.linalg import lapack

    ridged = matrix.astype(float)
    ridged.flat[:: len(matrix) + 1] += ridge * np.trace(ridged) / len(matrix)
    root, failed = lapack.dpotrf(ridged)
    if failed:  # no unit of the layer does anything, so its gradient is 0 too
        return np.zeros(matrix.shape)
    inverse_root = lapack.dtrtri(root)[0]
    return inverse_root @ inverse_root.T
