"""From the particles' wanted motion to a change of parameters: GD, NGD and PGD."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._blas import one_blas_thread
from ..._checks import as_numbers, as_points, one_of, positive, require_finite
from ...models.model import Jacobian, Products
from ...witness.kernels import Kernel
from ...witness.sums.hessian import cross_hessian

METHODS = ("pgd", "ngd", "gd")
MOST_DIRECT = 600  # parameters; above this, conjugate gradients are cheaper than a factorisation
Operator = Callable[[np.ndarray], np.ndarray]


class Projection(NamedTuple):
    update: np.ndarray  # (p,): Δθ
    residual: float  # R: the share of the wanted motion that no Δθ can make


def as_products(jacobian: Jacobian) -> Products:
    if isinstance(jacobian, Products):
        return jacobian
    stacked = jacobian.reshape(-1, jacobian.shape[2])
    return Products(lambda v: (stacked @ v).reshape(jacobian.shape[:2]), lambda u: u.ravel() @ stacked)


def conjugate_gradients(matrix: Operator, right: np.ndarray, steps: int, tolerance: float) -> np.ndarray:
    from scipy.sparse.linalg import LinearOperator, cg

    size = np.abs(right).max()
    if size == 0:
        return right
    operator = LinearOperator((len(right),) * 2, matrix, dtype=float)
    return cg(operator, right / size, rtol=tolerance, maxiter=steps)[0] * size


def least_squares(jacobian: Jacobian, wanted: np.ndarray, ridge: float = 0.0, steps: int = 2000) -> np.ndarray:
    """PGD's Δθ = argmin mean ‖JΔθ − wanted‖² + ridge·‖Δθ‖²; the shortest one, if there are many."""
    count = len(wanted)
    if isinstance(jacobian, Products) or jacobian.shape[2] > MOST_DIRECT:
        push, pull = as_products(jacobian)
        return conjugate_gradients(lambda v: pull(push(v)) / count + ridge * v, pull(wanted) / count, steps, 1e-11)
    stacked, right = jacobian.reshape(wanted.size, -1), wanted.ravel()
    if ridge:
        size = stacked.shape[1]
        stacked = np.concatenate([stacked, math.sqrt(ridge * count) * np.eye(size)])
        right = np.concatenate([right, np.zeros(size)])
    return np.linalg.lstsq(stacked, right)[0]  # by SVD, which survives any rank


def projected(jacobian: Jacobian, wanted: np.ndarray, steps: int = 2000) -> np.ndarray:
    """The part of the wanted motion that the model can make, shape (n, d)."""
    if isinstance(jacobian, np.ndarray):  # whatever units the parameters are in
        jacobian = jacobian / np.maximum(np.abs(jacobian).max(axis=(0, 1)), 1e-300)
        if (quick := _by_cholesky(jacobian.reshape(wanted.size, -1), wanted.ravel())) is not None:
            return quick.reshape(wanted.shape)
    return as_products(jacobian).push(least_squares(jacobian, wanted, steps=steps))


def _by_cholesky(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """The normal equations are ten times as quick as an SVD. None where they would lose too many digits."""
    from scipy.linalg import lapack

    rows = rows[:, rows.any(axis=0)]
    if not 0 < rows.shape[1] <= MOST_DIRECT:
        return None
    root, failed = lapack.dpotrf(rows.T @ rows)
    if failed or root.diagonal().min() < 1e-4 * root.diagonal().max():
        return None
    made = rows @ lapack.dpotrs(root, wanted @ rows)[0]
    return made + rows @ lapack.dpotrs(root, (wanted - made) @ rows)[0]  # once more, for the digits that were lost


def residual(possible: np.ndarray, wanted: np.ndarray) -> float:
    size = np.linalg.norm(wanted)
    return min(float(np.linalg.norm(possible - wanted) / size), 1.0) if size > 0 else 0.0


@one_blas_thread()
def project(jacobian: Any, velocity: Any, ridge: float = 0.0, *, solver: str = "direct") -> Projection:
    """The change of parameters whose motion is closest to the particles' wanted velocity.

    Parameters
    ----------
    jacobian : array, shape (n, d, p)
    velocity : array, shape (n, d)
    ridge : float
        The paper's λ, in Δθ = (mean JᵀJ + λI)⁻¹ mean Jᵀv. The residual is always that of λ = 0.
    solver : "direct" or "cg"
    """
    wanted, matrix = as_points(velocity, "velocity"), as_numbers(jacobian, "jacobian")
    matrix = matrix[:, None] if matrix.ndim == 2 else matrix
    if matrix.shape[:-1] != wanted.shape or not matrix.size:
        raise ValueError(f"jacobian must have shape {(*wanted.shape, 'p')} to match velocity, not {matrix.shape}.")
    require_finite(matrix, "jacobian")
    operator = as_products(matrix) if one_of(solver, "solver", ("direct", "cg")) == "cg" else matrix
    update = least_squares(operator, wanted, positive(ridge, "ridge", or_zero=True))
    return Projection(update, residual(projected(operator, wanted), wanted))


def natural_matrix(
    kernel: Kernel, points: np.ndarray, lengthscale: float, jacobian: Jacobian, weights: np.ndarray | None = None
) -> np.ndarray | Operator:
    """NGD's mean over pairs of J(z)ᵀ ∇₁∇₂k J(z′): a (p, p) array, or an operator if J is one."""
    share = np.full((len(points), 1, 1), 1 / len(points)) if weights is None else weights[:, None, None]
    if isinstance(jacobian, Products):
        push, pull = jacobian
        return lambda v: pull((share * cross_hessian(kernel, points, lengthscale, share * push(v)[..., None]))[..., 0])
    weighted = share * jacobian
    half = np.tensordot(weighted, cross_hessian(kernel, points, lengthscale, weighted, half=True), ([0, 1], [0, 1]))
    return half + half.T


def solve(matrix: np.ndarray | Operator, right: np.ndarray, ridge: float) -> np.ndarray:
    if isinstance(matrix, np.ndarray):
        return np.linalg.lstsq(matrix + ridge * np.eye(len(right)), right)[0]
    return conjugate_gradients(lambda v: matrix(v) + ridge * v, right, 100, 1e-8)
