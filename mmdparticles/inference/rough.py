"""Descent on rough ground, where the Jacobian misleads.

In a simulator with a tipping point, a parameter acts by sending particles one way or the other. With fixed latents
the objective is then a fine staircase: the few particles on the edge make up the whole derivative, and it says
nothing of the slope of the stairs. Differences that are wide enough to span many stairs do.
"""

import contextlib
import math

import numpy as np

from ..descent.line_search import SETTLED
from ..descent.objective import Objective, Position
from ..descent.projected import Move
from ..descent.quadratic import bounded_minimum
from ..models.model import NotFinite
from ..witness.features import Features
from ..witness.scales import representatives
from .stages import Stage, descend

TOLERANCE = 1e-3  # of sampling noise; a finer gain is only the next stair
_FEWEST_LATENTS = 200
MOST_PARAMETERS = 64  # each costs a simulation at every step
_CANDIDATES = 128  # for landmarks, from each of the data and the model
_WIDEST = 0.05  # difference, in the parameter's unit
_LEAST_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 3.0, 100.0, 300.0
_TRIALS = 4


def may_be_rough(objective: Objective) -> bool:
    return not objective.even and len(objective.latents) >= _FEWEST_LATENTS and len(objective.box) <= MOST_PARAMETERS


def is_rough(position: Position) -> bool:
    """Whether, for some parameter, 1% of the particles carry nearly all of the derivative that the data can feel."""
    if not may_be_rough(position.objective) or not isinstance(jacobian := position.jacobian, np.ndarray):
        return False
    few = 1 + len(jacobian) // 100
    felt, free = np.square(position.witness.target_density), np.less(*position.objective.box.T)
    squares = np.vstack([felt, np.einsum("ijk,ijk->ki", jacobian, jacobian)[free] * felt])
    ruled_by_few = np.partition(squares, -few)[:, -few:].sum(axis=1) > 0.95 * squares.sum(axis=1)
    return bool(ruled_by_few[1:].any() and not ruled_by_few[0])  # or else only those few are near the data


def is_rough_end(end: Position) -> bool:
    """A costlier check, for where a descent has ended: whether wide differences contradict the derivative.

    They lead lower if an edge is so sharp that no particle is on it. In chaos, the derivative has most particles fly
    far on a move that hardly changes their distribution.
    """
    if not may_be_rough(end.objective):
        return False
    searcher = DifferenceSteps(end)
    *_, further = descend(end, [Stage(end.lengthscale, 2, TOLERANCE)], searcher)
    flights = np.linalg.norm(end.velocity(searcher.widths * end.objective.units), axis=1)
    gain = (end.mmd2 - further.position.mmd2) / (searcher.residual.noise + end.mmd2)
    return bool(gain > 10 * TOLERANCE or np.median(flights) > 10 * end.lengthscale)


def wide_slopes(position: Position) -> np.ndarray:
    """(features, p): how each parameter moves the distribution, in standard errors for each of its units."""
    searcher = DifferenceSteps(position)
    residual = searcher.residual(position)
    _, one_side, other_side = (searcher.slopes(position, residual) for _ in range(3))  # the first sets the widths
    return (one_side + other_side) / 2


class Residuals:
    """MMD² as the squared length of a *residual*, the difference between the model's features and the data's.

    It is counted in standard errors of sampling.
    """

    def __init__(self, start: Position) -> None:
        objective, data = start.objective, start.objective.workspace.cloud
        candidates = np.vstack([representatives(cloud, _CANDIDATES) for cloud in (data, start.particles)])
        self.features = Features(start.target.summation.kernel, start.lengthscale, candidates)
        self._wanted = self.features(data)
        self.noise = objective.noise(start.target.self_similarity(start.lengthscale)) or 1 / len(objective.latents)

    def __call__(self, position: Position) -> np.ndarray:
        return (self.features(position.particles) - self._wanted) / math.sqrt(self.noise)


class DifferenceSteps:
    """Damped Gauss–Newton steps on the `Residuals`: NGD, with wide differences in place of derivatives.

    Moves are counted in the parameters' units.
    """

    def __init__(self, start: Position) -> None:
        objective, self.residual = start.objective, Residuals(start)
        self._draw = objective.model.drawer(objective.latents, objective.box)
        self.widths = np.full(len(start.theta), _WIDEST)
        self._damping, self._side, self._quiet = _FIRST_DAMPING, 1, 0

    def attempt(self, position: Position, tolerance: float) -> Move | str:
        residual, negligible = self.residual(position), tolerance * (self.residual.noise + position.mmd2)
        while self._quiet < 2:  # differences to both sides must fail
            found = self._search(position, residual, self.slopes(position, residual), negligible)
            self._quiet = 0 if position.witness.energy - found.witness.energy > negligible else self._quiet + 1
            if found is not position:
                return Move(found, 1.0)
        return SETTLED

    def _moved(self, position: Position, move: np.ndarray) -> Position:
        objective = position.objective
        theta = (position.theta + move * objective.units).clip(*objective.box.T)
        return Position(objective, theta, position.lengthscale, self._draw(theta), position.target)

    def slopes(self, position: Position, residual: np.ndarray) -> np.ndarray:
        """One-sided differences, to the other side each time. A width adapts to span about one standard error."""
        slopes, axes = np.zeros((len(residual), len(position.theta))), np.eye(len(position.theta))
        ahead, behind = (np.clip(side * self.widths, *position.room) for side in (self._side, -self._side))
        widths = np.where(abs(ahead) >= abs(behind), ahead, behind)
        for place in np.flatnonzero(widths):
            with contextlib.suppress(NotFinite):
                moved = self._moved(position, widths * axes[place])
                slopes[:, place] = (self.residual(moved) - residual) / widths[place]
        self._side, self.widths = -self._side, 1 / np.maximum(np.linalg.norm(slopes, axis=0), 1 / _WIDEST)
        return slopes

    def _trial(
        self, position: Position, residual: np.ndarray, slopes: np.ndarray, damping: float
    ) -> tuple[Position, float]:
        """Where a step leads, and the fall in MMD² that it promises. No move is longer than 1/(2√damping)."""
        matrix = slopes.T @ slopes + damping * (residual @ residual) * np.eye(slopes.shape[1])
        move = bounded_minimum(matrix, residual @ slopes, *position.room)
        promise = residual @ residual - np.square(residual + slopes @ move).sum()
        return self._moved(position, move), promise * self.residual.noise

    def _search(self, position: Position, residual: np.ndarray, slopes: np.ndarray, negligible: float) -> Position:
        """A lower position if these slopes lead to one, or else the same."""
        self._damping, energy = min(self._damping, _MOST_DAMPING), position.witness.energy
        for _ in range(_TRIALS):
            with contextlib.suppress(NotFinite):
                trial, promise = self._trial(position, residual, slopes, self._damping)
                if energy - trial.witness.energy < promise / 2:  # the valley may bend: step back down into it
                    again, _ = self._trial(trial, self.residual(trial), slopes, 10 * self._damping)
                    trial = again if again.witness.energy < trial.witness.energy else trial
                gain = energy - trial.witness.energy
                if gain > promise / 2:
                    self._damping = max(self._damping / 5, _LEAST_DAMPING)
                if gain > 0:
                    return trial
                if promise < negligible:
                    break
            self._damping *= 5
        return position
