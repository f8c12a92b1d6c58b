"""Parametric descent: the flow, allowed to move only as the model can.

One driver serves GD, NGD and PGD. A *stepper* decides how far to go: `GivenSteps` runs the paper's
update to the letter, and `SearchedSteps` needs no tuning.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..models.model import NotFinite
from .problem import Position, Problem
from .projection import as_products, least_squares, natural_matrix, solve
from .quadratic import proposal
from .schedules import Schedule

SETTLED, STALLED, OUT_OF_STEPS = "settled", "stalled", "out of steps"


class Stage(NamedTuple):
    """At most `steps` steps at one lengthscale; fewer once a step promises under `tolerance` of the noise."""

    lengthscale: float
    steps: int = 1
    tolerance: float = 0.0
    waits: bool = False  # take all the steps even so, standing still, to keep time with a schedule


class FitState(NamedTuple):
    iteration: int
    position: Position
    step_size: float  # of the step that led here: γ if given, or else the share of the proposal taken
    outcome: str = OUT_OF_STEPS  # why descent would have stopped, had it stopped here


class Stepper(Protocol):
    def step(self, position: Position, iteration: int, tolerance: float) -> tuple[Position, float] | str:
        """The next position with the size of the step to it, or else the reason to stop."""


@dataclass
class GivenSteps:
    """θ ← clip(θ − γ Δθ), with no line search and no cap."""

    method: str
    step_size: Schedule
    ridge: float = 0.0
    rng: np.random.Generator = field(default_factory=np.random.default_rng)
    fresh: bool = False
    batch: int | None = None

    def direction(self, position: Position) -> np.ndarray:
        """The paper's Δθ."""
        if self.method == "pgd":
            return least_squares(position.jacobian, position.witness.gradient, self.ridge, steps=100)
        if self.method == "gd":
            return position.gradient
        kernel, points = position.target.summation.kernel, position.particles.points
        return solve(
            natural_matrix(kernel, points, position.lengthscale, position.jacobian), position.gradient, self.ridge
        )

    def at(self, problem: Problem, theta: np.ndarray, lengthscale: float) -> Position:
        latents = problem.model.latent(self.rng, len(problem.latents)) if self.fresh else None
        target = problem.setting.target.minibatch(self.batch, self.rng) if self.batch else None
        return problem.at(theta, lengthscale, latents, target)

    def step(self, position: Position, iteration: int, tolerance: float) -> tuple[Position, float] | str:
        problem, step_size = position.problem, self.step_size(iteration)
        theta = (position.theta - step_size * self.direction(position)).clip(*problem.box.T)
        try:
            return self.at(problem, theta, position.lengthscale), step_size
        except NotFinite as error:
            raise ValueError(
                f"The descent diverged at step {iteration}: lower step_size (now {step_size:.3g}) or leave it "
                f"out. {error}"
            ) from None


@dataclass
class SearchedSteps:
    """The method's natural step, capped so that particles move at most a lengthscale, then backtracked."""

    method: str
    secant: bool = True  # whether PGD learns the curvature that its matrix misses
    reach: float = math.inf  # a further cap on the particles' motion
    _secants: deque = field(default_factory=lambda: deque(maxlen=10))
    _lengthscale: float = 0.0
    _boldness: float = 1.0
    _quiet: int = 0

    def at(self, problem: Problem, theta: np.ndarray, lengthscale: float) -> Position:
        return problem.at(theta, lengthscale)

    def step(self, position: Position, iteration: int, tolerance: float) -> tuple[Position, float] | str:
        if position.lengthscale != self._lengthscale:
            self._lengthscale, self._quiet = position.lengthscale, 0
            self._secants.clear()
        problem, gradient = position.problem, position.gradient
        noise = problem.noise(position.particles.mean_of(position.witness.particle_density))
        negligible = max(tolerance * noise, 1e-15 * abs(position.witness.energy))
        move = proposal(position, self.method, self._secants)
        promise = -2 * float(gradient @ move)  # the fall in MMD², to first order
        # Until secants have corrected it, the matrix understates what a flat direction has to give.
        informed = len(self._secants) >= min(len(move), 3) or not self.secant
        if self._quiet >= 3 or 0 <= promise <= negligible * (1 if informed else 1e-3):
            return SETTLED
        found = self._search(position, move, promise, negligible) if promise > 0 else None
        if found is None:
            if not self._secants:
                return SETTLED if promise < 0.1 * noise else STALLED
            self._secants.clear()
            return self.step(position, iteration, tolerance)
        following = found[0]
        self._quiet = self._quiet + 1 if position.witness.energy - following.witness.energy < negligible else 0
        if self.secant and self.method == "pgd":
            moved, change = (
                (following.theta - position.theta) / problem.units,
                (following.gradient - gradient) * problem.units,
            )
            if moved @ change > 0:
                self._secants.append((moved, change))
        return found

    def _search(
        self, position: Position, move: np.ndarray, promise: float, negligible: float
    ) -> tuple[Position, float] | None:
        problem = position.problem
        squared = np.square(as_products(position.jacobian).push(move)).sum(axis=1)
        rank = int(0.9 * (len(squared) - 1))  # the few particles in a heavy tail may go further
        motion = math.sqrt(np.partition(squared, rank)[rank])
        share = 1.0 if self._secants or self.method == "ngd" else self._boldness
        share = min(share, min(position.lengthscale, self.reach) / max(motion, 1e-300))
        for attempt in range(30):
            try:
                trial = problem.at((position.theta + share * move).clip(*problem.box.T), position.lengthscale)
                gain = position.witness.energy - trial.witness.energy
                # Where the parabola through what was promised and what was gained has its lowest point.
                better = 0.5 / max(1 - gain / (share * promise), 0.25)
                if gain > 1e-4 * share * promise and np.isfinite(trial.gradient).all():
                    self._boldness = min(max(share * better, 0.25), 1e3)
                    return trial, share
                share *= min(max(better, 0.1), 0.5)
            except NotFinite:
                share *= 0.25
            if attempt >= 2 and share * promise < negligible:
                break
        return None


def descend(start: Position, stages: Iterable[Stage], stepper: Stepper) -> Iterator[FitState]:
    """The states of one descent: its start, one after each step, and its end with the `outcome`."""
    state = FitState(0, start, 0.0)
    for stage in stages:
        state = FitState(state.iteration, state.position.with_lengthscale(stage.lengthscale), state.step_size)
        for _ in range(stage.steps):
            taken = stepper.step(state.position, state.iteration, stage.tolerance)
            if isinstance(taken, str):
                if not stage.waits:
                    state = state._replace(outcome=taken)
                    break
                taken = state.position, 0.0
            yield state
            state = FitState(state.iteration + 1, *taken)
    yield state
