"""`project`: the least squares at the heart of PGD, on arrays of your own."""

from typing import Any, NamedTuple

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_numbers, as_points, one_of, positive, require_finite
from ..models.jacobians.jacobian import Dense
from ..models.jacobians.matrix import EXACT, MOST_STEPS


class Projection(NamedTuple):
    update: np.ndarray  # (p,): Δθ
    residual: float  # R: the share of the wanted motion that no Δθ can make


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
        Where conjugate gradients do not converge, the direct solver takes over.
    """
    wanted = as_points(velocity, "velocity")
    array = as_numbers(jacobian, "jacobian")
    array = array[:, None] if array.ndim == 2 else array
    if array.shape[:-1] != wanted.shape or not array.size:
        raise ValueError(f"jacobian must have shape {(*wanted.shape, 'p')} to match velocity, not {array.shape}.")
    require_finite(array, "jacobian")
    ridge = positive(ridge, "ridge", or_zero=True)
    dense = Dense(array)
    gradient = dense.pull(wanted) / len(wanted)
    solution = None
    if one_of(solver, "solver", ("direct", "cg")) == "cg":
        solution = dense.iterate(gradient, ridge, min(10 * dense.size, MOST_STEPS), EXACT)
    if solution is None or not solution.converged:
        solution = dense.solve(gradient, ridge)
    return Projection(solution.update, dense.residual(wanted).value)
