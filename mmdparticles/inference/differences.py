"""Descent with no derivative, for simulators whose points jump about when θ moves.

With fixed latents their objective is a fine staircase, and a derivative says nothing of the slope of the stairs.
Central differences that span many stairs do. Their p directions turn and stretch until each changes the
distribution by a few standard errors, and so they follow a narrow valley whichever way it runs.
"""

import contextlib
import dataclasses
import math

import numpy as np

from ..descent.parametric.line_search import Landing
from ..descent.parametric.objective import Objective, Position, best_share
from ..models.model import NotFinite
from ..witness.features import Features
from ..witness.scales import representatives
from .quadratic import bounded_minimum
from .quasi_newton import SETTLED

MOST_PARAMETERS = 64  # each costs two simulations at every step
_CANDIDATES = 128  # for landmarks, from each of the data and the model: as many as `Features` can use
_SPAN = 3.0  # of a difference, in standard errors: enough to drown the noise of a sampler that has lost step
_FIRST_WIDTH, _WIDEST = 0.04, 0.15  # of a difference, as shares of the box: a wider one is no longer local
_MOST_MEASUREMENTS = 8  # for one step; widths can shrink by 5⁸ in as many
_MOST_TRIALS = 4  # with one set of slopes; by then the damping has grown 200-fold
_WIDE_BOX = 20  # the ratio of its ends, above which a linear scale would crowd the small values into a corner


class UnitCube:
    """Coordinates for the free parameters, in which the box is the unit cube.

    With `logs`, a positive parameter whose box spans orders of magnitude goes by its logarithm. A family has no need
    of that, since its box suits the data.
    """

    def __init__(self, objective: Objective, logs: bool = True) -> None:
        logs = logs and not objective.model.traits.family
        self._box, self._free = objective.box, objective.movable
        low, high = objective.box[self._free].T
        closed = np.isfinite(high - low)
        self._logged = closed & (low >= 0) & (high > _WIDE_BOX * low) & logs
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


class GaussNewtonSteps:
    """Levenberg–Marquardt steps: NGD, with finite differences in place of derivatives.

    MMD² is the squared length of a *residual*, the model's features less the data's, in standard errors of sampling.
    """

    def __init__(self, start: Position, logs: bool = True) -> None:
        objective, data = start.objective, start.objective.workspace.cloud
        candidates = np.vstack([representatives(cloud, _CANDIDATES) for cloud in (data, start.particles)])
        self.features = Features(start.target.summation.kernel, start.lengthscale, candidates, not objective.outliers)
        noise = objective.noise(start.target.self_similarity(start.lengthscale)) or 1 / len(objective.latents)
        self._wanted, self._error = self.features(data), math.sqrt(noise)
        self._cube, self._draw = UnitCube(objective, logs), objective.model.drawer(objective.latents, objective.box)
        self._directions = _FIRST_WIDTH * np.eye(len(self._cube.low))  # one in each column
        self._damping = 0.02  # no step is longer than 1/(2√damping) differences: at first, three or four
        self._quiet = 0  # measurements in a row that led to next to nothing

    def attempt(self, position: Position, tolerance: float) -> Landing | str:
        residual = self._residual(position)
        negligible = tolerance * (1 + residual @ residual)
        for _ in range(_MOST_MEASUREMENTS if residual.size and self._directions.size else 0):
            if self._quiet >= 2:  # one measurement that gains nothing may be bad luck
                break
            slopes, suited = self._measure(position, residual)
            found, gain = self._search(position, residual, slopes, negligible)
            if gain > negligible:
                self._quiet = 0
            elif suited:
                self._quiet += 1
            if gain > negligible / 10:
                return Landing(found, 1.0)
        return SETTLED

    def slopes(self, position: Position) -> np.ndarray:
        """(features, free parameters): standard errors for each side of the cube, once the widths suit."""
        residual = self._residual(position)
        for _ in range(_MOST_MEASUREMENTS):
            slopes, suited = self._measure(position, residual)
            if suited:
                break
        return slopes

    def _residual(self, position: Position) -> np.ndarray:
        made = self.features(position.particles)
        if position.objective.outliers:
            made *= best_share(made @ made, made @ self._wanted)
        return (made - self._wanted) / self._error

    def _at(self, position: Position, place: np.ndarray) -> Position:
        theta = self._cube.theta(place)
        return dataclasses.replace(position, theta=theta, draw=self._draw(theta))

    def _measure(self, position: Position, residual: np.ndarray) -> tuple[np.ndarray, bool]:
        """Slopes, and whether their differences had about the right widths. These are set for the next time."""
        cube, centre = self._cube, self._cube.place(position.theta)
        moves, changes = np.zeros((2, *self._directions.shape)), np.zeros((2, len(residual), len(centre)))
        for side, column in np.ndindex(2, len(centre)):
            end = (centre + (1 - 2 * side) * self._directions[:, column]).clip(cube.low, cube.high)
            with contextlib.suppress(NotFinite):
                changes[side, :, column] = self._residual(self._at(position, end)) - residual
                moves[side, :, column] = end - centre
        slopes = (changes[0] - changes[1]) @ np.linalg.pinv(moves[0] - moves[1])
        straight, bent = slopes @ self._directions, (changes - slopes @ moves).mean(axis=0)
        squares, turn = np.linalg.eigh(straight.T @ straight + np.diag(np.square(bent).sum(axis=0)))
        # Far from the minimum, wider differences see past the bumps on the way.
        to_gain = np.linalg.norm(slopes @ np.linalg.lstsq(slopes, residual)[0])
        span = max(_SPAN, 0.3 * to_gain / 3**self._quiet)
        stretch = np.clip(span / np.sqrt(np.maximum(squares, 1e-30)), 0.2, 3)  # one measurement is itself noisy
        before = np.linalg.svd(self._directions, compute_uv=False)
        directions, lengths, _ = np.linalg.svd(self._directions @ turn * stretch)
        lengths = np.clip(lengths, 1e-9, _WIDEST)
        self._directions = directions * lengths
        return slopes, bool(np.abs(np.log(lengths / before)).max() < math.log(2))

    def _trial(
        self, position: Position, residual: np.ndarray, slopes: np.ndarray, damping: float
    ) -> tuple[Position, np.ndarray, float]:
        """Where a step leads, the residual there, and the fall in its square that was promised."""
        centre, in_widths = self._cube.place(position.theta), np.linalg.inv(self._directions)
        matrix = slopes.T @ slopes + damping * (residual @ residual) * in_widths.T @ in_widths
        move = bounded_minimum(matrix, residual @ slopes, self._cube.low - centre, self._cube.high - centre)
        trial = self._at(position, centre + move)
        return trial, self._residual(trial), residual @ residual - np.square(residual + slopes @ move).sum()

    def _search(
        self, position: Position, residual: np.ndarray, slopes: np.ndarray, negligible: float
    ) -> tuple[Position, float]:
        """A lower position and the gain, if these slopes lead to one."""
        self._damping, height = min(self._damping, 0.1), residual @ residual
        for _ in range(_MOST_TRIALS):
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
