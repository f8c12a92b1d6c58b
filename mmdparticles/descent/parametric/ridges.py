"""The ridge λ in (M + λI)⁻¹ g, where M is PGD's matrix or NGD's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...models.jacobians.matrix import Matrix, Solution
from ..schedules import Schedule
from .objective import Position

# With much less, a rich model memorises its latents, and a non-linear one is sent where J holds for no distance.
_SHARE = 1e-4
_TOLERANCE = 1e-4  # of an iterated solve: a finer one would only settle what the ridge itself blurs


class Ridge(Protocol):
    def solve(self, position: Position, matrix: Matrix, gradient: np.ndarray) -> Solution: ...


Ridges = Callable[[int], Ridge]  # from the iteration


class GivenRidge(NamedTuple):
    """The paper's λ, in the model's own parameters."""

    size: float

    def solve(self, position: Position, matrix: Matrix, gradient: np.ndarray) -> Solution:
        return matrix.solve(gradient, self.size)


@dataclass
class DefaultRidge:
    """A share of M's largest eigenvalue, once each parameter is counted by how far it moves the particles."""

    # The largest size that each column of J has had. The present size would not do: a network's unit can die, and
    # its rounding would be blown up.
    sizes: np.ndarray | float = 0.0

    def __call__(self, iteration: int) -> Ridge:
        return self

    def solve(self, position: Position, matrix: Matrix, gradient: np.ndarray) -> Solution:
        self.sizes = np.maximum(self.sizes, position.gram.column_sizes())
        units = 1 / np.where(self.sizes > 0, self.sizes, 1.0)
        scaled = matrix.in_units(units)
        update, converged = scaled.solve(units * gradient, _SHARE * scaled.largest_eigenvalue(), _TOLERANCE)
        return Solution(units * update, converged)


def ridges_of(schedule: Schedule | None) -> Ridges:
    """The user's λ at each step, or else the default."""
    if schedule is None:
        return DefaultRidge()
    return lambda iteration: GivenRidge(schedule(iteration))
