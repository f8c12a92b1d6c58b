"""Least squares on a Jacobian that is written out as `rows`, of shape (n·d, p), with mean JᵀJ = rowsᵀ·rows.

Cholesky's factor of that product is ten times as quick as a factorisation of the rows, but it squares their condition
number. So it is tried first, and kept only if it has digits to spare. Columns are first scaled to a norm of 1, so
that the parameters' units do not decide what counts as rounding.
"""

import math

import numpy as np

_WORST_CONDITION = 1e8  # of a product that is solved by Cholesky's factor: half of float64's digits
_LARGEST_PRODUCT = 2000  # on a side, where the rows themselves are fewer
_EPSILON = float(np.finfo(float).eps)
NEARLY_NOTHING = 1e-3  # a residual R that no chart can tell from 0


def _column_norms(rows: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.einsum("ij,ij->j", rows, rows))
    return np.where(norms > 0, norms, 1.0)


def _rounding(rows: np.ndarray) -> float:
    """The share of the largest singular value below which NumPy's `lstsq`, too, sees only rounding."""
    return _EPSILON * max(rows.shape)


def _by_cholesky(matrix: np.ndarray, right: np.ndarray, ridge: float) -> np.ndarray | None:
    """(matrix + λI)⁻¹·right, or None if that would lose too many digits."""
    from scipy.linalg import lapack

    # A parameter that moves nothing stays where it is.
    diagonal = np.where(matrix.diagonal() > 0, matrix.diagonal() + ridge, 1.0)
    norms = np.sqrt(diagonal)
    scaled = matrix / norms / norms[:, None]
    scaled.flat[:: len(scaled) + 1] = 1.0
    root, failed = lapack.dpotrf(scaled)
    if failed or lapack.dpocon(root, lapack.dlange("1", scaled))[0] < 1 / _WORST_CONDITION:
        return None
    return lapack.dpotrs(root, right / norms)[0] / norms


def singular_values(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those above rounding, (r,), falling, and the changes of θ that they belong to, (r, p)."""
    _, values, directions = np.linalg.svd(rows, full_matrices=False)
    kept = values > _rounding(rows) * values[0]
    return values[kept], directions[kept]


def solve(rows: np.ndarray, gradient: np.ndarray, ridge: float) -> np.ndarray:
    """(rowsᵀ·rows + λI)⁻¹ g; the shortest solution, if there are many."""
    if rows.shape[1] <= max(len(rows), _LARGEST_PRODUCT):
        update = _by_cholesky(rows.T @ rows, gradient, ridge)
        if update is not None:
            return update
    if ridge > 0:
        values, directions = singular_values(rows)
        return directions @ gradient / (values**2 + ridge) @ directions
    norms = _column_norms(rows)
    values, directions = singular_values(rows / norms)
    update = directions @ (gradient / norms) / values**2 @ directions / norms
    if len(values) >= np.count_nonzero(rows.any(axis=0)):
        return update
    moving = np.linalg.qr((directions * norms).T)[0]  # the changes of θ with no part that leaves the particles still
    return moving @ (update @ moving)


def _lost_among_many_columns(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """What is lost with a ridge at the level of rounding, which is no less than what is lost without one."""
    from scipy.linalg import lapack

    product = rows @ rows.T
    ridge = _EPSILON * np.trace(product)
    root, failed = lapack.dpotrf(product + ridge * np.eye(len(rows)))
    return wanted if failed else ridge * lapack.dpotrs(root, wanted)[0]


def lost(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The part of the motion `wanted`, of shape (n·d,), that no change of θ can make."""
    from scipy.linalg import lstsq

    rows = rows / _column_norms(rows)
    if rows.shape[1] > len(rows):
        left = _lost_among_many_columns(rows, wanted)
        if np.linalg.norm(left) <= NEARLY_NOTHING * np.linalg.norm(wanted):
            return left
    elif (update := _by_cholesky(rows.T @ rows, wanted @ rows, 0.0)) is not None:
        return wanted - rows @ update
    return wanted - rows @ lstsq(rows, wanted, _rounding(rows), check_finite=False, lapack_driver="gelsy")[0]


def condition(rows: np.ndarray) -> float:
    """The largest eigenvalue of rowsᵀ·rows over the smallest; infinite if some change of θ moves nothing."""
    norms = _column_norms(rows)
    values, directions = singular_values(rows / norms)
    if len(values) < rows.shape[1]:
        return math.inf
    # The smallest is found as the inverse's largest, which keeps its digits whatever the units are.
    root = values[:, None] * directions * norms
    inverse_root = directions / values[:, None] / norms
    return float(np.linalg.norm(root, 2) * np.linalg.norm(inverse_root, 2)) ** 2
