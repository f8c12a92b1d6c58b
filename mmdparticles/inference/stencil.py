"""Descent with no derivative at all, for simulators whose points jump about when θ moves.

A *stencil* is θ and a pair of simulations along each of p arms. The arms turn and stretch until each changes the
distribution by a few standard errors. That is enough to drown the noise of a sampler that has lost step, and it
follows a narrow valley in whatever direction it runs.
"""

import contextlib
import math

import numpy as np

from ..descent.line_search import SETTLED
from ..descent.objective import Objective, Position
from ..descent.projected import Move
from ..descent.quadratic import bounded_minimum
from ..models.model import NotFinite
from .rough import Residuals

_SPAN = 3.0  # of an arm, in standard errors
_FIRST_ARM, _LONGEST_ARM = 0.04, 0.15  # in the chart's units
_STENCILS, _TRIALS = 8, 4  # the most for one step
_WIDE_BOX = 20  # the ratio of its ends


class Chart:
    """Coordinates for the free parameters, in which the box is the unit cube.

    A positive parameter whose box spans orders of magnitude is charted by its logarithm.
    """

    def __init__(self, objective: Objective) -> None:
        self._box, self._free = objective.box, np.less(*objective.box.T)
        low, high = objective.box[self._free].T
        closed = np.isfinite(high - low)
        self._logged = closed & (low >= 0) & (high > _WIDE_BOX * low)
        self._shift = np.where(low > 0, 0.0, 3e-3 * high)[self._logged]  # so that a box may begin at zero
        low, high = self._bent(low), self._bent(high)
        self._origin = np.where(closed, low, 0.0)
        self._unit = np.where(closed, high - low, objective.units[self._free])
        self.low, self.high = (low - self._origin) / self._unit, (high - self._origin) / self._unit

    def _bent(self, values: np.ndarray) -> np.ndarray:
        values = values.copy()
        values[self._logged] = np.log(values[self._logged] + self._shift)
        return values

    def place(self, theta: np.ndarray) -> np.ndarray:
        return ((self._bent(theta[self._free]) - self._origin) / self._unit).clip(self.low, self.high)

    def theta(self, place: np.ndarray) -> np.ndarray:
        values, theta = self._origin + place * self._unit, self._box[:, 0].copy()
        values[self._logged] = np.exp(values[self._logged]) - self._shift
        theta[self._free] = values
        return theta.clip(*self._box.T)


class StencilSteps:
    """Damped Gauss–Newton steps on the `Residuals`, with slopes from a stencil."""

    def __init__(self, start: Position) -> None:
        self.residual, self._chart = Residuals(start), Chart(start.objective)
        self._draw = start.objective.model.drawer(start.objective.latents, start.objective.box)
        self._arms = _FIRST_ARM * np.eye(len(self._chart.low))  # one in each column
        self._damping, self._quiet = 0.02, 0

    def attempt(self, position: Position, tolerance: float) -> Move | str:
        residual = self.residual(position)
        negligible = tolerance * (1 + residual @ residual)
        for _ in range(_STENCILS if residual.size and self._arms.size else 0):
            if self._quiet >= 2:
                break
            slopes, suited = self._measure(position, residual)
            found, gain = self._search(position, residual, slopes, negligible)
            self._quiet = 0 if gain > negligible else self._quiet + suited
            if gain > negligible / 10:
                return Move(found, 1.0)
        return SETTLED

    def slopes(self, position: Position) -> np.ndarray:
        """(features, free parameters): standard errors for each of the chart's units, once the arms suit."""
        residual = self.residual(position)
        for _ in range(_STENCILS):
            slopes, suited = self._measure(position, residual)
            if suited:
                break
        return slopes

    def _at(self, position: Position, place: np.ndarray) -> Position:
        theta = self._chart.theta(place)
        return Position(position.objective, theta, position.lengthscale, self._draw(theta), position.target)

    def _measure(self, position: Position, residual: np.ndarray) -> tuple[np.ndarray, bool]:
        """Slopes from one stencil, and whether its arms had about the right lengths. They are set for the next."""
        chart, centre = self._chart, self._chart.place(position.theta)
        moves, changes = np.zeros((2, *self._arms.shape)), np.zeros((2, len(residual), len(centre)))
        for side, arm in np.ndindex(2, len(centre)):
            end = (centre + (1 - 2 * side) * self._arms[:, arm]).clip(chart.low, chart.high)
            with contextlib.suppress(NotFinite):
                changes[side, :, arm] = self.residual(self._at(position, end)) - residual
                moves[side, :, arm] = end - centre
        slopes = (changes[0] - changes[1]) @ np.linalg.pinv(moves[0] - moves[1])
        straight, bent = slopes @ self._arms, (changes - slopes @ moves).mean(axis=0)
        squares, turn = np.linalg.eigh(straight.T @ straight + np.diag(np.square(bent).sum(axis=0)))
        # Far from the minimum, longer arms see past the bumps on the way.
        to_gain = np.linalg.norm(slopes @ np.linalg.lstsq(slopes, residual)[0])
        span = max(_SPAN, 0.3 * to_gain / 3**self._quiet)
        stretch = np.clip(span / np.sqrt(np.maximum(squares, 1e-30)), 0.2, 3)
        before = np.linalg.svd(self._arms, compute_uv=False)
        directions, lengths, _ = np.linalg.svd(self._arms @ turn * stretch)
        lengths = np.clip(lengths, 1e-9, _LONGEST_ARM)
        self._arms = directions * lengths
        return slopes, bool(np.abs(np.log(lengths / before)).max() < math.log(2))

    def _trial(
        self, position: Position, residual: np.ndarray, slopes: np.ndarray, damping: float
    ) -> tuple[Position, np.ndarray, float]:
        """Where a step leads, the residual there, and the fall in its square that was promised."""
        centre, in_arms = self._chart.place(position.theta), np.linalg.inv(self._arms)
        matrix = slopes.T @ slopes + damping * (residual @ residual) * in_arms.T @ in_arms
        move = bounded_minimum(matrix, residual @ slopes, self._chart.low - centre, self._chart.high - centre)
        trial = self._at(position, centre + move)
        return trial, self.residual(trial), residual @ residual - np.square(residual + slopes @ move).sum()

    def _search(
        self, position: Position, residual: np.ndarray, slopes: np.ndarray, negligible: float
    ) -> tuple[Position, float]:
        """A lower position and the gain, if these slopes lead to one."""
        self._damping, height = min(self._damping, 0.1), residual @ residual
        for _ in range(_TRIALS):
            with contextlib.suppress(NotFinite):
                trial, left, promise = self._trial(position, residual, slopes, self._damping)
                if promise < negligible / 10:
                    break
                if height - left @ left < promise / 2:  # the valley may bend: step back down into it
                    again, still_left, _ = self._trial(trial, left, slopes, 10 * self._damping)
                    trial, left = (again, still_left) if still_left @ still_left < left @ left else (trial, left)
                gain = height - left @ left
                if gain > promise / 2:
                    self._damping = max(self._damping / 4, 1e-3)
                if gain > 0:
                    return trial, gain
            self._damping *= 6
        return position, 0.0
