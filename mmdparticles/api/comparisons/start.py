"""A model set up to be watched beside the free flow, for comparisons and the live page."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._checks import listed, one_of
from ...descent import schedules
from ...descent.forces.registry import FORCES, new_force
from ...descent.free.mover import FreeMover
from ...descent.parametric.gram import Grams
from ...descent.parametric.line_search import SearchedSteps
from ...descent.parametric.lockstep import LockedMover, Pacemaker
from ...descent.parametric.objective import Objective, Position
from ...descent.parametric.projected import ProjectedMover
from ...descent.schedules import Schedule
from ...models.held_mixture import HeldMixture
from ...models.mixtures import NormalMixture
from ...witness.scales import median_distance, reference_lengthscale, representatives
from ...witness.sums.cloud import Cloud

_WATCHABLE = 0.12  # of the scene's spread: the longest step that the eye can follow


class Pace(NamedTuple):
    """Whether models keep step with the free flow, which of the paper's settings were given for that, and the force."""

    lockstep: bool = False
    ridge: Schedule | None = None
    step_size: Schedule | None = None
    fresh: bool = False
    force: Any = "mmd"  # a name or the user's function. Any other than the MMD's needs lockstep

    @classmethod
    def checked(cls, lockstep: Any, ridge: Any, step_size: Any, fresh: Any, force: Any) -> "Pace":
        if fresh not in (True, False):
            raise ValueError(f"fresh must be True or False, not {fresh!r}.")
        ridges = None if ridge is None else schedules.ridges(ridge)
        force = force if callable(force) else one_of(force, "force", FORCES)
        pace = cls(bool(lockstep) or force != "mmd", ridges, schedules.step_sizes(step_size), bool(fresh), force)
        if pace.given and not pace.lockstep:
            raise ValueError(
                f"Without lockstep each method finds its own steps, and takes no {listed(pace.given, 'or')}: add "
                "lockstep=True (--lockstep), or leave that out."
            )
        return pace

    @property
    def given(self) -> list[str]:
        return [name for name in ("ridge", "step_size", "fresh") if getattr(self, name)]

    def ignored_by(self, methods: tuple[str, ...]) -> list[str]:
        """A note for each method that goes without a setting."""
        notes = []
        if self.ridge and "gd" in methods:
            notes.append("GD has no ridge, so it ignores that setting.")
        if self.given and "ngd" in methods:
            notes.append(f"NGD takes its own steps on the same latents, so it ignores {listed(self.given)}.")
        return notes


def _as_held_mixture(
    objective: Objective, given: np.ndarray | None, rng: np.random.Generator
) -> tuple[Objective, np.ndarray]:
    model, count = HeldMixture(**objective.model.built_with or {}), len(objective.latents)
    data = representatives(objective.workspace.points.cloud(), 20_000)
    theta = model.huddled_start(data, count, rng).clip(*objective.box.T) if given is None else given
    return dataclasses.replace(objective, model=model, latents=model.held_latents(theta, count, rng)), theta


def showcase_start(
    pose: Callable[[np.random.Generator], tuple[Objective, np.ndarray]], seed: int, given: bool = False
) -> Position:
    """A start that leaves some way to go, unless the one that `pose` gives with its objective is the user's own."""
    rng = np.random.default_rng([seed, 3])
    objective, theta = pose(rng)
    if isinstance(objective.model, NormalMixture):
        objective, theta = _as_held_mixture(objective, theta if given else None, rng)
    elif not given:
        theta = objective.model.showcase_start(theta, objective.box).clip(*objective.box.T)
    return dataclasses.replace(objective, smooth=False).at(theta, 1.0)


def free_mover(start: Position, steps: int, pace: Pace, seed: int = 0) -> FreeMover:
    """Free twins of the model's particles."""
    twins = Cloud(start.particles.points)
    force = new_force(pace.force, start.objective.workspace, len(twins), seed)
    return FreeMover(force, twins, steps, pace.step_size, precondition=not pace.lockstep)


def _new_latents(objective: Objective, seed: int) -> Callable[[int], np.ndarray]:
    """From a step to its latents, which are the same for every method."""

    def latents(iteration: int) -> np.ndarray:
        rng, shown = np.random.default_rng([seed, 5, iteration]), objective.latents
        if isinstance(objective.model, HeldMixture):  # its particles keep to their components
            return np.column_stack([shown[:, 0], rng.normal(size=shown[:, 1:].shape)])
        return objective.model.latent(rng, len(shown))

    return latents


def watched_movers(
    start: Position, methods: tuple[str, ...], pacemaker: Pacemaker | None, pace: Pace, seed: int
) -> dict[str, ProjectedMover | LockedMover]:
    """In lockstep with a pacemaker; or else each method's own steps, kept so short that the eye can follow them.

    NGD always takes its own: its matrix is no projection of a velocity, so γ has another meaning for it.
    """
    reach = _WATCHABLE * start.objective.workspace.joint_spread(start.particles.points)
    fresh, grams = _new_latents(start.objective, seed) if pace.fresh else None, (Grams(), Grams())
    return {
        method: ProjectedMover(start, SearchedSteps(method, secant=False, reach=reach))
        if pacemaker is None or method == "ngd"
        else LockedMover(start, method, pacemaker, pace.ridge, fresh, *grams)
        for method in methods
    }


def comparison_lengthscale(objective: Objective) -> float:
    """Between the fine ℓ that suits free particles and the wide one that suits a fit."""
    cloud = objective.workspace.cloud
    return math.sqrt(reference_lengthscale(cloud, len(objective.latents)) * median_distance(cloud))
