"""Lockstep: one step size γ for the free flow and for every model, so that only the projection tells them apart.

free   x ← x + γ·force
PGD    θ ← θ − γ (mean JᵀJ + λI)⁻¹ g
GD     θ ← θ − γ g / λ_max(mean JᵀJ), the longest step that overshoots in no direction
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from ...models.model import NotFinite
from ..free.mover import FreeMover, FreeStep
from .lengths import LengthRule, Move, Way
from .objective import Position

_MOST_HALVINGS = 12  # a step that is shorter still would not show
_LINEAR = 0.5  # of the foretold motion: how far off the particles may land


@dataclass
class Pacemaker:
    """The plain free flow, which sets γ. The driver must step it before the movers that follow it."""

    free: FreeMover  # with precondition=False
    step_size: float = 0.0

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        step = self.free.step(iteration, lengthscale)
        if self.free.step_size is None:
            caution = self.free.force.caution
            step = step._replace(step_sizes=caution * step.step_sizes, velocity=caution * step.velocity)
        self.step_size = step.step_size
        return step

    def take(self, step: FreeStep) -> None:
        self.free.take(step)


@dataclass(frozen=True)
class LockstepLength(LengthRule):
    """The pacemaker's γ, halved for as long as the model bends within the step."""

    pacemaker: Pacemaker
    method: str

    def __call__(self, position: Position, way: Way, iteration: int) -> Move:
        step_size = self.pacemaker.step_size
        change = -step_size * way.update
        if self.method == "gd":
            change /= position.gram.rescaled(units=position.objective.gd_units).largest_eigenvalue() or 1.0
        landing = _as_far_as_linear(position, change)
        return Move(landing.theta, step_size, self, landing, unshortened=change, free_step_size=step_size)


def _as_far_as_linear(position: Position, change: np.ndarray) -> Position:
    """Where `change` leads. It is halved until the particles go as J foretold, but for their rounding."""
    points = position.particles.points
    rounding = 1e-12 * np.linalg.norm(points)
    if np.array_equal(position.draw.points, position.draw.points.round()):
        # Counts land up to half a unit from where their mass went.
        rounding = 0.5 * np.linalg.norm(np.ones(points.shape) / position.objective.workspace.scales)
    for halvings in range(_MOST_HALVINGS + 1):
        with contextlib.suppress(NotFinite):
            trial = position.moved(change / 2**halvings)
            foretold = position.jacobian.push(trial.theta - position.theta)
            miss = np.linalg.norm(trial.particles.points - points - foretold)
            if miss <= _LINEAR * np.linalg.norm(foretold) + rounding:
                return trial
    return position
