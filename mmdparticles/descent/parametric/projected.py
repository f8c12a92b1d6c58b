"""The projected mover: particles that may move only as the model allows, θ ← θ − γ Δθ.

A *rule* says how far to go. `GivenSteps` is the paper's update to the letter; `line_search.SearchedSteps` needs no γ.
"""

import copy
import functools
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...models.model import NotFinite
from ...witness.sums.cloud import Cloud
from ...witness.target import Witness
from ..driver import Motion
from ..schedules import Decay, Schedule
from .objective import Objective, Position
from .projection import least_squares, natural_matrix, projected, residual, solve

NO_RIDGE = Decay(0.0)


class Move(NamedTuple):
    position: Position  # where it led
    step_size: float  # γ if given, or else the share of the proposed step that was taken


class Rule(Protocol):
    def move(self, position: Position, iteration: int) -> Move: ...

    def motion(self, step: "ProjectedStep") -> Motion:
        """The wanted and the made motion, on one scale."""


@dataclass(frozen=True)
class ProjectedStep:
    iteration: int
    position: Position
    rule: Rule

    @property
    def particles(self) -> Cloud:
        return self.position.particles

    @property
    def witness(self) -> Witness:
        return self.position.witness

    @functools.cached_property
    def possible(self) -> np.ndarray:
        """The part of −∇f that the model can make, shape (n, d)."""
        return projected(self.position.jacobian, -self.witness.gradient, steps=20)

    @functools.cached_property
    def motion(self) -> Motion:
        return self.rule.motion(self)

    def facts(self) -> dict[str, Any]:
        return {"theta": self.position.theta, "residual": residual(self.possible, -self.witness.gradient)}


@dataclass
class ProjectedMover:
    position: Position
    rule: Rule
    step_size: float = 0.0  # of the move that led here

    def step(self, iteration: int, lengthscale: float) -> ProjectedStep:
        return ProjectedStep(iteration, self.position.with_lengthscale(lengthscale), self.rule)

    def take(self, step: ProjectedStep) -> None:
        self.position, self.step_size = self.rule.move(step.position, step.iteration)

    def state(self) -> tuple[np.ndarray, float, Rule]:
        """What `restore` needs to undo later steps. A rule may learn as it goes, so it is copied."""
        return self.position.theta, self.step_size, copy.deepcopy(self.rule)

    def restore(self, state: tuple[np.ndarray, float, Rule]) -> None:
        theta, self.step_size, self.rule = state
        self.position = self.position.objective.at(theta, self.position.lengthscale)


def direction(position: Position, method: str, ridge: float) -> np.ndarray:
    """The paper's Δθ."""
    if method == "gd":  # g = mean Jᵀ∇f
        return position.gradient
    if method == "pgd":  # (mean JᵀJ + λI)⁻¹ g: the least-squares fit of JΔθ to ∇f
        return least_squares(position.jacobian, position.witness.gradient, ridge, steps=100)
    kernel, points = position.target.summation.kernel, position.particles.points
    return solve(natural_matrix(kernel, points, position.lengthscale, position.jacobian), position.gradient, ridge)


@dataclass
class GivenSteps:
    """θ ← clip(θ − γ Δθ), with no line search and no cap."""

    method: str
    step_size: Schedule
    ridge: Schedule = NO_RIDGE
    rng: np.random.Generator = field(default_factory=np.random.default_rng)
    fresh: bool = False  # whether each step has new latents
    batch: int | None = None  # and a new batch of the data

    def move(self, position: Position, iteration: int) -> Move:
        objective, step_size = position.objective, self.step_size(iteration)
        theta = position.theta - step_size * direction(position, self.method, self.ridge(iteration))
        try:
            return Move(self.at(objective, theta.clip(*objective.box.T), position.lengthscale), step_size)
        except NotFinite as error:
            raise ValueError(
                f"The descent diverged at step {iteration}: lower step_size (now {step_size:.3g}) or leave it "
                f"out. {error}"
            ) from None

    def motion(self, step: ProjectedStep) -> Motion:
        position, step_size = step.position, self.step_size(step.iteration)
        made = position.velocity(direction(position, self.method, self.ridge(step.iteration)))
        return Motion(-step_size * step.witness.gradient, -step_size * made)

    def at(self, objective: Objective, theta: np.ndarray, lengthscale: float) -> Position:
        latents = objective.model.latent(self.rng, len(objective.latents)) if self.fresh else None
        target = objective.workspace.target.minibatch(self.batch, self.rng) if self.batch else None
        return objective.at(theta, lengthscale, latents, target)
