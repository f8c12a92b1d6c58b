"""What training adds to the model's mover: a rough solve, a length with momentum, and Adam's direction."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.jacobians.matrix import Matrix, Solution
from .lengths import LengthRule, Move, Way
from .objective import Position
from .ridges import DefaultRidge, Ridge

_MOMENTUM = 0.8  # Nesterov's β
_RISE = 20  # steps, over which the length grows from nothing, while the first factors settle
_MEASURED = 64  # draws, whose motion tells the length of a step


class TrainingRidge:
    """An exact solve where that is cheap, and otherwise the Jacobian's rough one, with what that remembers."""

    def __init__(self) -> None:
        self._exact = DefaultRidge()
        self._memory: Any = None

    def __call__(self, iteration: int) -> Ridge:
        return self

    def solve(self, position: Position, matrix: Matrix, gradient: np.ndarray) -> Solution:
        if position.gram.has_spectrum:
            return self._exact.solve(position, matrix, gradient)
        update, self._memory = position.gram.solve_roughly(gradient, self._memory)
        return Solution(update, converged=True)  # it makes no claim to be the paper's step


@dataclass(frozen=True)
class Fade:
    """`size`, after a short rise; it falls to 0 over the second half of the steps, to average out their noise."""

    size: float
    steps: int

    def __call__(self, iteration: int) -> float:
        return self.size * min((iteration + 1) / _RISE, 1.0, 2 * (1 - iteration / max(self.steps, 1)))


@dataclass(frozen=True)
class TrainingLength(LengthRule):
    """The length at which the draws' motion comes closest to the force's move, capped, and with momentum."""

    fade: Fade
    share: float  # γ: of the force's move
    reach: float  # in lengthscales: the furthest that the draws may move, in root mean square
    velocity: Any = 0.0

    def __call__(self, position: Position, way: Way, iteration: int) -> Move:
        update = way.update.astype(position.theta.dtype, copy=False)
        motion = position.jacobian.of_first(_MEASURED).push(update)
        squared = float(np.square(motion, dtype=float).sum()) / len(motion)
        length = 0.0
        if squared > 0:
            matching = self.share * float(way.gradient @ update) / squared
            length = self.fade(iteration) * min(matching, self.reach * position.lengthscale / math.sqrt(squared))
        change = -length * update
        velocity = _MOMENTUM * self.velocity + change
        theta = position.objective.clipped(position.theta + _MOMENTUM * velocity + change)
        return Move(theta, length, replace(self, velocity=velocity))

    def advice(self, iteration: int) -> str:
        return "lower step_size"
