"""How far a model goes. Here is the paper's rule, a given γ; `lockstep.py` and `line_search.py` have two more."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..schedules import Schedule
from .objective import Position


class Way(NamedTuple):
    """Which way a model is to go: against `update`."""

    update: np.ndarray  # (p,): the paper's Δθ
    gradient: np.ndarray  # (p,): g
    converged: bool = True  # whether the linear solve behind the update did


class Move(NamedTuple):
    theta: np.ndarray  # where the step leads
    step_size: float  # γ
    next_rule: "LengthRule"  # a rule never changes: what it learns is in the one that it hands on
    landing: Position | None = None  # at `theta`, if the rule has been there
    unshortened: np.ndarray | None = None  # the change of θ at a prescribed γ, before bends and bounds held it back
    free_step_size: float | None = None  # the γ of the free flow that the step is to follow, if there is one


class LengthRule:
    def __call__(self, position: Position, way: Way, iteration: int) -> Move:
        raise NotImplementedError

    def room(self, position: Position) -> Position:
        """The position, with any further parameters held that this rule could not move. The paper only clips."""
        return position

    def advice(self, iteration: int) -> str:
        """What to do if the step at this iteration has led to where the generator is undefined."""
        return "narrow the bounds, or do without fresh latents"


@dataclass(frozen=True)
class GivenLength(LengthRule):
    """θ ← clip(θ − γΔθ), with no search and no cap."""

    step_size: Schedule

    def __call__(self, position: Position, way: Way, iteration: int) -> Move:
        step_size = self.step_size(iteration)
        change = -step_size * way.update
        theta = position.objective.clipped(position.theta + change)
        return Move(theta, step_size, self, unshortened=change, free_step_size=step_size)

    def advice(self, iteration: int) -> str:
        return f"lower step_size (now {self.step_size(iteration):.3g}) or leave it out"
