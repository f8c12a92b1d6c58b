"""The model's mover: particles that may move only as the model allows, θ ← θ − γΔθ.

A step has three choices. A *sample* says on which points it is estimated, `direction` says which way it goes, and a
*length rule* says how far.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.model import NotFinite
from ..forces.force import Force, Wanted
from .adam import Adam
from .lengths import LengthRule, Way
from .natural import natural_matrix
from .objective import Position
from .ridges import Ridge, Ridges
from .samples import Sample
from .step import ModelStep

METHODS = ("pgd", "ngd", "gd")


class Diverged(ValueError):
    """A step has led to where the generator is not finite."""


def direction(position: Position, wanted: Wanted, method: str | Adam, ridge: Ridge) -> Way:
    """The paper's Δθ."""
    gradient = position.gradient_along(wanted)  # g = mean Jᵀ∇f
    if isinstance(method, Adam):  # for training only, and not the paper's
        return Way(method.update(gradient), gradient)
    if method == "gd":  # Δθ = g
        return Way(position.objective.gd_units**2 * gradient, gradient)
    if method == "pgd":  # Δθ = (mean JᵀJ + λI)⁻¹ g: the least-squares fit of JΔθ to ∇f
        solution = ridge.solve(position, position.gram, gradient / position.inliers)
    else:  # Δθ = (mean over pairs of Jᵀ ∇₁∇₂k J + λI)⁻¹ g
        solution = ridge.solve(position, natural_matrix(position), gradient)
    return Way(solution.update, gradient, solution.converged)


@dataclass
class ModelMover:
    theta: np.ndarray
    method: str | Adam
    sample: Sample
    force: Force
    ridge: Ridges
    length: LengthRule

    def step(self, iteration: int, lengthscale: float) -> ModelStep:
        position = self.position(iteration, lengthscale)  # x = G(θ, z)
        wanted = self.force.on_model(position, iteration)  # −∇f(x)
        way = direction(self.length.room(position), wanted, self.method, self.ridge(iteration))  # −JΔθ ≈ wanted
        if not way.converged:
            self._say_unconverged(position)
        return ModelStep(position, wanted, self.length(position, way, iteration))  # θ − γΔθ

    def take(self, step: ModelStep) -> None:
        self.theta = step.move.theta
        self.length = step.move.next_rule
        self.sample.remember(step.move.landing)

    def position(self, iteration: int, lengthscale: float) -> Position:
        try:
            return self.sample(self.theta, lengthscale, iteration)
        except NotFinite as error:
            if iteration == 0:
                raise
            advice = self.length.advice(iteration - 1)
            raise Diverged(f"{str(self.method).upper()} diverged at step {iteration - 1}: {advice}. {error}") from error

    def _say_unconverged(self, position: Position) -> None:
        position.objective.workspace.remark(
            f"Some of {str(self.method).upper()}'s steps are not exactly the paper's, since their linear solve did not "
            "converge. A larger ridge helps."
        )

    def state(self) -> tuple[Any, ...]:
        """What `restore` needs to undo later steps."""
        return self.theta, self.length, copy.copy(self.ridge)

    def restore(self, state: tuple[Any, ...]) -> None:
        self.theta, self.length, ridge = state
        self.ridge = copy.copy(ridge)
