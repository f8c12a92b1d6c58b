"""Lockstep: one step size γ for the free flow and for every model, so that only the projection tells them apart.

free   x ← x + γ·force
PGD    θ ← θ − γ (mean JᵀJ + λI)⁻¹ g
GD     θ ← θ − γ g / λ_max(mean JᵀJ)

Here g = −mean Jᵀ·force, which for the MMD's force, −∇f, is the gradient of ½MMD².
A γ that the user gives is the paper's: GD's step is then γg, and no step is halved.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...models.model import NotFinite
from ...witness.sums.cloud import Cloud
from ...witness.target import Witness
from ..driver import Motion
from ..free.mover import FreeMover, FreeStep
from ..schedules import Schedule
from .gram import Gram, Grams, movable_parameters
from .objective import Position
from .projection import residual

_MOST_HALVINGS = 12  # a step that is shorter still would not show


@dataclass
class Pacemaker:
    """The plain free flow, which sets γ. The driver must step it before the movers that follow it."""

    free: FreeMover  # with precondition=False
    step_size: float = 0.0

    @property
    def given(self) -> bool:
        """Whether γ is the user's."""
        return self.free.step_size is not None

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        step = self.free.step(iteration, lengthscale)
        if not self.given:
            caution = self.free.force.caution
            step = step._replace(step_sizes=caution * step.step_sizes, velocity=caution * step.velocity)
        self.step_size = step.step_size
        return step

    def take(self, step: FreeStep) -> None:
        self.free.take(step)


class LockedStep(NamedTuple):
    iteration: int
    position: Position
    gram: Gram  # at the position
    move: np.ndarray  # (n, d): what the force wants there, before γ
    step_size: float  # γ
    following: Position | NotFinite  # where the step leads, or why it leads nowhere
    change: np.ndarray  # of θ
    share: float  # of the method's step that this is: below 1 where the model's bends or bounds held it back
    sizes: np.ndarray  # see `Gram.sizes`

    @property
    def particles(self) -> Cloud:
        return self.position.particles

    @property
    def witness(self) -> Witness:
        return self.position.witness

    @property
    def motion(self) -> Motion:
        wanted, made = self.step_size * self.move, self.position.velocity(self.change)
        return Motion(wanted / self.position.lengthscale, made / self.position.lengthscale)

    def facts(self) -> dict[str, Any]:
        sizes = {"step_size": self.step_size, "step_share": self.share}
        return {"theta": self.position.theta, "residual": residual(self.gram.possible(self.move), self.move)} | sizes


@dataclass
class LockedMover:
    """A model that moves by GD or PGD at the pacemaker's γ."""

    position: Position
    method: str
    pacemaker: Pacemaker
    ridge: Schedule | None = None  # the paper's λ; by default, see `gram.py`
    fresh: Callable[[int], np.ndarray] | None = None  # each step's new latents, on which it is estimated
    grams: Grams = field(default_factory=Grams)
    fresh_grams: Grams = field(default_factory=Grams)
    sizes: np.ndarray = field(default_factory=lambda: np.zeros(1))

    def __post_init__(self) -> None:
        self._force, self._fresh_force = (replace(self.pacemaker.free.force) for _ in range(2))

    def step(self, iteration: int, lengthscale: float) -> LockedStep:
        shown = self.position.with_lengthscale(lengthscale)
        shown_gram = gram = self.grams.at(shown, shown.objective.latents, self.sizes)
        move, gradient = self._force.on_model(shown, iteration)
        if self.fresh:
            latents = self.fresh(iteration)
            sample = shown.objective.at(shown.theta, lengthscale, latents)
            gram = self.fresh_grams.at(sample, latents, self.sizes)
            gradient = self._fresh_force.on_model(sample, iteration)[1]
        step_size, gradient = self.pacemaker.step_size, np.where(movable_parameters(shown), gradient, 0.0)
        full = -step_size * self._direction(gradient, gram, iteration)
        following = _moved(shown, full) if self.pacemaker.given else _as_far_as_linear(shown, full)
        change = following.theta - shown.theta if isinstance(following, Position) else full
        share = _share(shown, change, full)
        return LockedStep(iteration, shown, shown_gram, move, step_size, following, change, share, gram.sizes)

    def _direction(self, gradient: np.ndarray, gram: Gram, iteration: int) -> np.ndarray:
        if self.method == "pgd":
            return gram.solve(gradient, self.ridge(iteration) if self.ridge else None)
        return gradient if self.pacemaker.given else gram.longest_step(gradient)

    def take(self, step: LockedStep) -> None:
        if isinstance(step.following, NotFinite):
            raise ValueError(
                f"{self.method.upper()} diverged at step {step.iteration}: lower step_size (now {step.step_size:.3g}) "
                f"or leave it out. {step.following}"
            )
        self.position, self.sizes = step.following, step.sizes

    def state(self) -> tuple[np.ndarray, np.ndarray]:
        """What `restore` needs to undo later steps."""
        return self.position.theta, self.sizes

    def restore(self, state: tuple[np.ndarray, np.ndarray]) -> None:
        theta, self.sizes = state
        self.position = self.position.objective.at(theta, self.position.lengthscale)


def _moved(position: Position, change: np.ndarray) -> Position | NotFinite:
    objective = position.objective
    try:
        return objective.at((position.theta + change).clip(*objective.box.T), position.lengthscale)
    except NotFinite as error:
        return error


def _as_far_as_linear(position: Position, change: np.ndarray) -> Position:
    """Where `change` leads. It is halved until the particles go as J foretold, but for their rounding."""
    points, drawn = position.particles.points, position.draw.points
    rounding = 1e-12 * np.linalg.norm(points)
    if np.array_equal(drawn, drawn.round()):  # counts, which land up to half a unit from where their mass went
        rounding = 0.5 * np.linalg.norm(np.ones(points.shape) / position.objective.workspace.scales)
    for halvings in range(_MOST_HALVINGS + 1):
        if isinstance(trial := _moved(position, change / 2**halvings), Position):
            foretold = position.velocity(trial.theta - position.theta)
            if np.linalg.norm(trial.particles.points - points - foretold) <= 0.5 * np.linalg.norm(foretold) + rounding:
                return trial
    return position


def _share(position: Position, change: np.ndarray, full: np.ndarray) -> float:
    """How far `change` moves the particles, beside how far the `full` step would."""
    if (np.abs(change - full) <= 1e-9 * np.abs(full) + 1e-15 * np.abs(position.theta)).all():
        return 1.0
    made, whole = (float(np.linalg.norm(position.velocity(step))) for step in (change, full))
    return min(made / whole, 1.0) if whole else 0.0
