"""A model set up to be watched beside the free flow, for comparisons and the live page."""

import dataclasses
import math

import numpy as np

from ..data.points import Points
from ..descent.line_search import SearchedSteps
from ..descent.objective import Objective, Position
from ..descent.projected import ProjectedMover
from ..descent.track import Landscape
from ..models.model import Model, NotFinite
from ..witness.scales import median_distance, reference_lengthscale
from .options import FitOptions

_LANDSCAPE_SIDE, _LANDSCAPE_LEVELS = 25, 8


def showcase_start(options: FitOptions, model: Model, points: Points, seed: int) -> Position:
    """A start that leaves some way to go, unless the user gave one."""
    objective, theta = options.pose(model, points, np.random.default_rng([seed, 3]))
    if options.start is None:
        theta = objective.model.showcase_start(theta, objective.box).clip(*objective.box.T)
    return dataclasses.replace(objective, smooth=False).at(theta, 1.0)


def watched_mover(start: Position, method: str) -> ProjectedMover:
    """The method's plain direction, in steps so short that the eye can follow them."""
    reach = 0.12 * start.objective.workspace.joint_spread(start.particles.points)
    return ProjectedMover(start, SearchedSteps(method, secant=False, reach=reach))


def telling_lengthscale(objective: Objective) -> float:
    """Between the fine ℓ that suits free particles and the wide one that suits a fit."""
    cloud = objective.workspace.cloud
    return math.sqrt(reference_lengthscale(cloud, len(objective.latents)) * median_distance(cloud))


def landscape(objective: Objective, thetas: np.ndarray, lengthscales: np.ndarray) -> Landscape:
    """MMD² around the parameters `thetas`, at some of the `lengthscales`."""
    margin = 0.5 * np.maximum(np.ptp(thetas, axis=0), 0.2 * objective.units)
    region = np.column_stack([thetas.min(axis=0) - margin, thetas.max(axis=0) + margin]).clip(
        *objective.box.T[:, :, None]
    )
    levels = np.unique(np.geomspace(lengthscales.min(), lengthscales.max(), _LANDSCAPE_LEVELS))
    first, second = (np.linspace(low, high, _LANDSCAPE_SIDE) for low, high in region)
    heights = np.full((len(levels), _LANDSCAPE_SIDE, _LANDSCAPE_SIDE), np.inf)
    constants = [objective.workspace.target.self_similarity(level) for level in levels]
    for row, column in np.ndindex(heights.shape[1:]):
        try:
            position = objective.at(np.array([first[column], second[row]]), levels[0])
        except NotFinite:
            continue
        heights[:, row, column] = [position.with_lengthscale(level).witness.energy for level in levels]
    return Landscape(region, levels, heights + np.array(constants)[:, None, None])
