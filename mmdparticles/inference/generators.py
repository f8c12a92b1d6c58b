"""What a few extra calls reveal about a generator."""

import numpy as np

from ..descent.parametric.objective import Objective, Position
from ..models.model import NotFinite, Traits

_HARMLESS = 0.05  # of ℓ. Such a jitter changes MMD² by about a thousandth of the sampling noise


def observed_traits(objective: Objective, theta: np.ndarray, lengthscale: float) -> Traits:
    """The traits that the model states, and those that it shows at `theta`."""
    traits = objective.model.traits
    if traits.family:
        return traits
    position = objective.at(theta, lengthscale)
    if draws_own_noise(position):
        return traits._replace(noisy=True)
    return traits._replace(discrete=not traits.reseeded and _is_discrete(position))


def draws_own_noise(position: Position) -> bool:
    """Whether a second call, with the same θ and latents, puts the points elsewhere by enough to matter."""
    if position.objective.model.traits.family:
        return False
    again = position.objective.at(position.theta, position.lengthscale)
    moved = np.linalg.norm(again.particles.points - position.particles.points, axis=1) / position.lengthscale
    return bool(np.square(np.minimum(moved, 1)).mean() > _HARMLESS**2)


def without_derivative(position: Position) -> np.ndarray:
    """Which of the free parameters move no point and no weight, to first order."""
    jacobian = position.jacobian.entries
    if jacobian is None:
        return np.zeros(len(position.theta), bool)
    moves = jacobian.any(axis=(0, 1))
    if position.weight_slopes is not None:
        moves |= position.weight_slopes.any(axis=0)
    return ~moves & position.objective.movable


def _is_discrete(position: Position) -> bool:
    """Whether the generator has no derivative to speak of: nearly all of its points stand still."""
    jacobian = position.jacobian.entries
    if jacobian is None or not position.objective.movable.any():
        return False
    return bool(jacobian.any(axis=(1, 2)).mean() < 0.01)


def follows_derivative(position: Position) -> bool:
    """Whether the points go where the Jacobian says, to within a fifth, as each parameter changes by a thousandth.

    One that has no derivative moves by a twentieth of its box, which shows if it acts by jumps.
    """
    objective, theta = position.objective, position.theta
    inwards = np.where(theta - objective.box[:, 0] > objective.units / 2, -1, 1) * objective.movable
    try:
        small = 1e-3 * np.abs(theta).clip(1e-3 * objective.units, objective.units)
        change = inwards * np.where(without_derivative(position), objective.units / 20, small)
        moved = position.moved(change)
        expected = position.jacobian.push(moved.theta - theta)
    except NotFinite:
        return False
    error = moved.particles.points - position.particles.points - expected
    return bool(np.abs(error).sum() < 0.2 * np.abs(expected).sum())
