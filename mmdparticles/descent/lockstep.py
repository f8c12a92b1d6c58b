"""Lockstep: one step size γ for the free flow and for every model, so that only the projection tells them apart.

free   x ← x − γ∇f
PGD    θ ← θ − γ (mean JᵀJ + λI)⁻¹ g
GD     θ ← θ − γ g / λ_max(mean JᵀJ)
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..models.model import NotFinite
from ..witness.sums.cloud import Cloud
from ..witness.target import Witness
from .driver import Motion
from .free import FreeMover, FreeStep
from .gram import Grams
from .objective import Position
from .projection import residual

_CAUTION = 0.7  # γ = 0.7 ℓ² over the free flow's largest density
_MOST_HALVINGS = 12


@dataclass
class Pacemaker:
    """The plain free flow, which sets γ. The driver must step it before the movers that follow it."""

    free: FreeMover  # with precondition=False
    step_size: float = 0.0

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        step = self.free.step(iteration, lengthscale)
        step = step._replace(step_sizes=_CAUTION * step.step_sizes, velocity=_CAUTION * step.velocity)
        self.step_size = step.step_size
        return step

    def take(self, step: FreeStep) -> None:
        self.free.take(step)


class LockedStep(NamedTuple):
    position: Position
    following: Position
    step_size: float  # γ
    share: float  # of the step that is taken: below 1 where a non-linear model had to be held back
    wanted: np.ndarray  # −γ∇f
    made: np.ndarray  # JΔθ
    residual: float

    @property
    def particles(self) -> Cloud:
        return self.position.particles

    @property
    def witness(self) -> Witness:
        return self.position.witness

    @property
    def motion(self) -> Motion:
        return Motion(self.wanted / self.position.lengthscale, self.made / self.position.lengthscale)

    def facts(self) -> dict[str, Any]:
        sizes = {"step_size": self.step_size, "step_share": self.share}
        return {"theta": self.position.theta, "residual": self.residual} | sizes


@dataclass
class LockedMover:
    """A model that moves by GD or PGD at the pacemaker's γ."""

    position: Position
    method: str
    pacemaker: Pacemaker
    grams: Grams = field(default_factory=Grams)

    def step(self, iteration: int, lengthscale: float) -> LockedStep:
        position, step_size = self.position.with_lengthscale(lengthscale), self.pacemaker.step_size
        wanted, gram = -step_size * position.witness.gradient, self.grams.at(position)
        projected = -step_size * gram.solve(position.gradient)
        kept = position.velocity(projected)
        change = projected if self.method == "pgd" else -step_size * gram.longest_step(position.gradient)
        following, share = _as_far_as_linear(position, change)
        made = share * (kept if self.method == "pgd" else position.velocity(change))
        return LockedStep(position, following, step_size, share, wanted, made, residual(kept, wanted))

    def take(self, step: LockedStep) -> None:
        self.position = step.following


def _as_far_as_linear(position: Position, change: np.ndarray) -> tuple[Position, float]:
    """Where `change` leads, and the share of it that was taken. It is halved until the particles go as J foretold."""
    objective, points = position.objective, position.particles.points
    rounding = 1e-12 * np.linalg.norm(points)
    for share in 0.5 ** np.arange(_MOST_HALVINGS + 1):
        theta = (position.theta + share * change).clip(*objective.box.T)
        try:
            trial = objective.at(theta, position.lengthscale)
        except NotFinite:
            continue
        foretold = position.velocity(theta - position.theta)
        if np.linalg.norm(trial.particles.points - points - foretold) <= 0.5 * np.linalg.norm(foretold) + rounding:
            return trial, float(share)
    return position, 0.0
