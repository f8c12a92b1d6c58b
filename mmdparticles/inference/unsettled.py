"""Parameters that the data do not settle: other values of them would fit as well."""

import numpy as np

from ..descent.parametric.objective import Position
from .boxes import on_bounds
from .differences import MOST_PARAMETERS, GaussNewtonSteps
from .generators import without_derivative
from .quadratic import written_metric

_MOVES_NOTHING = 1e-8  # an eigenvalue of mean JᵀJ, scaled to a unit diagonal, that is only the error of differences


def _flat(matrix: np.ndarray, below: float) -> np.ndarray:
    """The parameters that take part in a direction along which `matrix`, scaled to a unit diagonal, vanishes."""
    size = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    return np.square(vectors[:, values < below]).sum(axis=1) > 0.01


def _traded_off(slopes: np.ndarray) -> np.ndarray:
    """Parameters on a ridge: others can undo their effect, so that a third of the box is within sampling noise."""
    values, vectors = np.linalg.eigh(slopes.T @ slopes)
    # Variances, to which the box itself sets a limit of 1.
    along_ridges = np.square(vectors) @ np.where(values < 9, 1 / (values + 1), 0)
    alone = 1 / (np.square(slopes).sum(axis=0) + 1)
    return along_ridges > 9 * alone


def _unfelt(information: np.ndarray) -> np.ndarray:
    """Parameters that could cross their whole unit, even with the others' help, within two standard errors."""
    values, vectors = np.linalg.eigh(information)
    return np.square(vectors) @ (1 / (np.maximum(values, 0) + 1)) > 1 / 5


def unsettled(position: Position, noise: float, smooth: bool) -> np.ndarray:
    """Of shape (p,). Unless the generator is `smooth`, its derivative is not consulted."""
    objective, free = position.objective, position.objective.movable
    found = np.zeros(len(free), bool)
    if len(free) > MOST_PARAMETERS or not free.any():
        return found  # so many parameters are not meant to be read one by one
    if smooth and (moved := written_metric(position, "pgd", objective.units)) is not None:
        moved = moved[np.ix_(free, free)]
        found[free] = _flat(moved, _MOVES_NOTHING)  # some change of these moves no particle
        if noise and np.isfinite(objective.box).all():
            found[free] |= _unfelt(moved / noise)
    # With several latents, particles can move while their distribution stays as it is.
    if not objective.model.traits.smooth and not (smooth and objective.quasi_random):
        slopes = GaussNewtonSteps(position, logs=not smooth).slopes(position)
        found[free] |= _traded_off(slopes)
        if not smooth and not objective.model.traits.family:
            found[free] |= _unfelt(slopes.T @ slopes)
    return (found | objective.model.redundant()) & free


def unsettled_at_any_lengthscale(position: Position, smooth: bool) -> np.ndarray:
    """Those of them that can change while the model stays as it is."""
    objective = position.objective
    found = objective.model.redundant().copy()
    free = objective.movable
    if smooth and (moved := written_metric(position, "pgd", objective.units)) is not None:
        found[free] |= _flat(moved[np.ix_(free, free)], _MOVES_NOTHING)
    return found


def unsettled_by_one_value(position: Position) -> np.ndarray:
    """Data that are all the same settle a location, and nothing else."""
    objective = position.objective
    jacobian = position.jacobian.entries
    if jacobian is None:
        return objective.movable
    shifts = (np.ptp(jacobian, axis=0) <= 1e-6 * np.abs(jacobian).max(axis=0)).all(axis=0)
    shifts &= jacobian.any(axis=(0, 1)) & ~without_derivative(position)
    return (~shifts | on_bounds(position.theta, objective.box)) & objective.movable
