"""A model set up to be watched beside the free flow, for comparisons and the live page."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from .._progress import progress_bar
from ..data.points import Points
from ..descent import schedules
from ..descent.driver import Mover, drive
from ..descent.free import FreeMover, require_apart
from ..descent.line_search import SearchedSteps
from ..descent.lockstep import LockedMover, Pacemaker
from ..descent.objective import Objective, Position
from ..descent.projected import ProjectedMover
from ..descent.recorder import Recorder
from ..descent.track import Landscape, Track, with_gaps
from ..models.held_mixture import HeldMixture
from ..models.mixtures import NormalMixture
from ..models.model import Model, NotFinite
from ..witness.scales import median_distance, reference_lengthscale, representatives
from ..witness.sums.cloud import Cloud
from .options import FitOptions

Made = TypeVar("Made")
_MOST_FRAMES = 200
_LANDSCAPE_SIDE, _LANDSCAPE_LEVELS = 25, 8


def _as_held_mixture(
    objective: Objective, given: np.ndarray | None, rng: np.random.Generator
) -> tuple[Objective, np.ndarray]:
    model, count = HeldMixture(**objective.model.built_with or {}), len(objective.latents)
    data = representatives(objective.workspace.points.cloud(), 20_000)
    theta = model.huddled_start(data, count, rng).clip(*objective.box.T) if given is None else given
    return dataclasses.replace(objective, model=model, latents=model.held_latents(theta, count, rng)), theta


def showcase_start(options: FitOptions, model: Model, points: Points, seed: int) -> Position:
    """A start that leaves some way to go, unless the user gave one."""
    rng = np.random.default_rng([seed, 3])
    objective, theta = options.pose(model, points, rng)
    if isinstance(objective.model, NormalMixture):
        objective, theta = _as_held_mixture(objective, None if options.start is None else theta, rng)
    elif options.start is None:
        theta = objective.model.showcase_start(theta, objective.box).clip(*objective.box.T)
    return dataclasses.replace(objective, smooth=False).at(theta, 1.0)


def free_mover(start: Position, steps: int, lockstep: bool) -> FreeMover:
    """Free twins of the model's particles."""
    return FreeMover(start.objective.workspace, Cloud(start.particles.points), steps, precondition=not lockstep)


def watched_mover(start: Position, method: str, pacemaker: Pacemaker | None = None) -> ProjectedMover | LockedMover:
    """In lockstep with a pacemaker; or else the method's own steps, kept so short that the eye can follow them.

    NGD always takes its own: its matrix is no projection of a velocity, so γ has another meaning for it.
    """
    if pacemaker is not None and method != "ngd":
        return LockedMover(start, method, pacemaker)
    reach = 0.12 * start.objective.workspace.joint_spread(start.particles.points)
    return ProjectedMover(start, SearchedSteps(method, secant=False, reach=reach))


def telling_lengthscale(objective: Objective) -> float:
    """Between the fine ℓ that suits free particles and the wide one that suits a fit."""
    cloud = objective.workspace.cloud
    return math.sqrt(reference_lengthscale(cloud, len(objective.latents)) * median_distance(cloud))


def race(
    start: Position,
    movers: Mapping[str, Mover],
    steps: int,
    lengthscale: Any,
    anneal: bool,
    progress: bool,
    result: Callable[[dict[str, Track]], Made],
) -> Made:
    """Drive movers that begin at `start`, one of them "free", and make a `result` of their tracks."""
    workspace = start.objective.workspace
    workspace.announce()
    require_apart(start.particles.points)
    workspace.target.warn_if_long(start.particles, len(movers) * steps, "Use fewer particles or steps.")
    widest = 2 * workspace.joint_spread(start.particles.points)
    schedule, final = schedules.lengthscales(
        lengthscale, anneal, steps, lambda: widest, lambda: telling_lengthscale(start.objective)
    )
    ticks = progress_bar(drive(movers, schedule, steps), progress, "comparing", steps + 1)
    recorder = Recorder(workspace, final, set(np.linspace(0, steps, _MOST_FRAMES + 1).round().astype(int).tolist()))
    return recorder.follow(ticks, lambda tracks, _: result(with_gaps(tracks)))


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
