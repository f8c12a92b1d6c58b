"""The movers of a comparison. Every method gets the same help: one sample, one ridge and one kind of length."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._checks import one_of
from ...descent import schedules
from ...descent.forces.force import Force
from ...descent.forces.registry import FORCES, new_force
from ...descent.free.mover import FreeMover
from ...descent.parametric.lengths import GivenLength, LengthRule
from ...descent.parametric.line_search import LineSearch
from ...descent.parametric.lockstep import LockstepLength, Pacemaker
from ...descent.parametric.mover import ModelMover
from ...descent.parametric.objective import Objective, Position
from ...descent.parametric.ridges import ridges_of
from ...descent.parametric.samples import FreshSample, Sample
from ...descent.parametric.step import ModelStep
from ...descent.schedules import Schedule
from ...models.held_mixture import HeldMixture
from ...witness.sums.cloud import Cloud

_WATCHABLE = 0.12  # of the scene's spread: the longest step that the eye can follow


class StepOptions(NamedTuple):
    """Whether models keep step with the free flow, which of the paper's settings were given, and the force."""

    lockstep: bool = False
    ridge: Schedule | None = None
    step_size: Schedule | None = None
    fresh: bool = False
    force: Any = "mmd"  # a name or the user's function

    @classmethod
    def checked(cls, lockstep: Any, ridge: Any, step_size: Any, fresh: Any, force: Any) -> "StepOptions":
        """A line search needs the MMD's force and finds its own γ, so another force or a step size means lockstep."""
        if fresh not in (True, False):
            raise ValueError(f"fresh must be True or False, not {fresh!r}.")
        force = force if callable(force) else one_of(force, "force", FORCES)
        return cls(
            lockstep=bool(lockstep) or force != "mmd" or step_size is not None,
            ridge=None if ridge is None else schedules.ridges(ridge),
            step_size=schedules.step_sizes(step_size),
            fresh=bool(fresh),
            force=force,
        )

    def ignored_by(self, methods: tuple[str, ...]) -> list[str]:
        """A note for each method that goes without a setting."""
        notes = []
        if self.ridge and "gd" in methods:
            notes.append("GD has no ridge, so it ignores that setting.")
        if self.step_size and "ngd" in methods:
            notes.append("NGD finds its own step sizes, so it ignores step_size.")
        return notes


def free_mover(start: Position, steps: int, options: StepOptions, seed: int = 0) -> FreeMover:
    """Free twins of the model's particles."""
    twins = Cloud(start.particles.points)
    force = new_force(options.force, start.objective.workspace, len(twins), seed)
    return FreeMover(force, twins, steps, options.step_size, precondition=not options.lockstep)


@dataclasses.dataclass
class OnShownLatents:
    """A mover that steps on fresh latents, as it is seen: on the same particles throughout."""

    mover: ModelMover
    force: Force

    def step(self, iteration: int, lengthscale: float) -> ModelStep:
        move = self.mover.step(iteration, lengthscale).move
        position = self.mover.sample.objective.at(self.mover.theta, lengthscale)
        return ModelStep(position, self.force.on_model(position, iteration), move)

    def take(self, step: ModelStep) -> None:
        self.mover.take(step)


def _new_latents(objective: Objective, seed: int) -> Callable[[int], np.ndarray]:
    """From a step to its latents, which are the same for every method."""

    def latents(iteration: int) -> np.ndarray:
        rng = np.random.default_rng([seed, 5, iteration])
        shown = objective.latents
        if isinstance(objective.model, HeldMixture):  # its particles keep to their components
            return np.column_stack([shown[:, 0], rng.normal(size=shown[:, 1:].shape)])
        return objective.model.latent(rng, len(shown))

    return latents


def _length(start: Position, method: str, pacemaker: Pacemaker | None, options: StepOptions) -> LengthRule:
    """NGD always searches: its matrix is no projection of a velocity, so γ has another meaning for it."""
    if pacemaker is None or method == "ngd":
        return LineSearch(reach=_WATCHABLE * start.objective.workspace.joint_spread(start.particles.points))
    return GivenLength(options.step_size) if options.step_size else LockstepLength(pacemaker, method)


def model_mover(
    start: Position, method: str, free: FreeMover, pacemaker: Pacemaker | None, options: StepOptions
) -> ModelMover:
    """Under the force of its `free` twins. With a `pacemaker` it is in lockstep."""
    objective = start.objective
    fresh = FreshSample(objective, latents=_new_latents(objective, free.force.seed))
    return ModelMover(
        theta=start.theta,
        method=method,
        sample=fresh if options.fresh else Sample(objective),
        force=dataclasses.replace(free.force),
        ridge=ridges_of(options.ridge),
        length=_length(start, method, pacemaker, options),
    )
