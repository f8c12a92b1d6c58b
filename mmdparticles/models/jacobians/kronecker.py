"""Kronecker factors of a network's mean JᵀJ (K-FAC: Martens and Grosse, 2015).

A layer's weights move its outputs by their inputs a, and its outputs move the particles by slopes s. So its block of
the matrix is mean (aaᵀ ⊗ ssᵀ), which is close to A ⊗ S with A = mean aaᵀ and S = mean ssᵀ. Blocks between layers are
left out. Then the layer's part of PGD's step is A⁻¹·g·S⁻¹, from two small matrices.
"""

from typing import NamedTuple

import numpy as np

from ...witness.vector.matrices import add_matmul, matmul


class Factors(NamedTuple):
    """Of one layer."""

    inputs: np.ndarray  # A, (inputs + 1, inputs + 1)
    outputs: np.ndarray  # S, (outputs, outputs)

    def averaged_with(self, other: "Factors") -> "Factors":
        return Factors((self.inputs + other.inputs) / 2, (self.outputs + other.outputs) / 2)

    def inverted(self, ridge: float, dtype: np.dtype) -> "Factors":
        """Each gets a `ridge` of that share of its mean eigenvalue."""
        return Factors(*(_inverse(matrix, ridge).astype(dtype) for matrix in self))

    def add_around(self, gradient: np.ndarray, out: np.ndarray) -> None:
        """Add A·g·S, for a layer's part of the gradient. The shift's row goes apart, so that the rest fills blocks."""
        add_matmul(out[:-1], matmul(self.inputs[:-1], gradient), self.outputs)
        out[-1] += self.inputs[-1] @ gradient @ self.outputs


def _inverse(matrix: np.ndarray, ridge: float) -> np.ndarray:
    from scipy.linalg import lapack

    ridged = matrix.astype(float)
    ridged.flat[:: len(matrix) + 1] += ridge * np.trace(ridged) / len(matrix)
    root, failed = lapack.dpotrf(ridged)
    if failed:  # no unit of the layer does anything, so its gradient is 0 too
        return np.zeros(matrix.shape)
    inverse_root = lapack.dtrtri(root)[0]
    return inverse_root @ inverse_root.T
