"""A model set up to be watched beside the free flow, for comparisons and the live page."""

import dataclasses
import math

import numpy as np

from ...data.points import Points
from ...descent.parametric.objective import Objective, Position
from ...inference.options import FitOptions
from ...models.held_mixture import HeldMixture
from ...models.mixtures import NormalMixture
from ...models.model import Model
from ...witness.scales import median_distance, reference_lengthscale, representatives


def _as_held_mixture(
    objective: Objective, given: np.ndarray | None, rng: np.random.Generator
) -> tuple[Objective, np.ndarray]:
    model, count = HeldMixture(**objective.model.built_with or {}), len(objective.latents)
    data = representatives(objective.workspace.points.cloud(), 20_000)
    theta = model.huddled_start(data, count, rng).clip(*objective.box.T) if given is None else given
    return dataclasses.replace(objective, model=model, latents=model.held_latents(theta, count, rng)), theta


def common_start(options: FitOptions, model: Model, points: Points, seed: int) -> Position:
    """A start that leaves some way to go, unless the user has given one."""
    rng = np.random.default_rng([seed, 3])
    objective, theta = options.build_objective(model, points, rng)
    given = options.start is not None
    if isinstance(objective.model, NormalMixture):
        objective, theta = _as_held_mixture(objective, theta if given else None, rng)
    elif not given:
        theta = objective.clipped(objective.model.showcase_start(theta, objective.box))
    return objective.unsmoothed().at(theta, 1.0)


def comparison_lengthscale(objective: Objective) -> float:
    """Between the fine ℓ that suits free particles and the wide one that suits a fit."""
    workspace = objective.workspace
    count = len(objective.latents)
    between = math.sqrt(reference_lengthscale(workspace.cloud, count) * median_distance(workspace.cloud))
    return workspace.fine_enough(between, count)
