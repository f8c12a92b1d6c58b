"""One descent from each of many starts on a surface, and how many end at its lowest minimum."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ...descent.forces.force import MMDForce
from ...descent.parametric.line_search import LineSearch
from ...descent.parametric.mover import ModelMover
from ...descent.parametric.ridges import DefaultRidge
from ...descent.parametric.samples import Sample
from ...descent.recording.surface import Surface
from ...descent.recording.track import RunContext, Track
from .mapping import Plane, roughness

_TOLERANCE = 1e-3  # of the sampling noise: a step that gains less does not show
_CLOSE = 0.002  # of the surface's median height over its minimum: an end within this shows at the star
_NEAR = 0.03  # of the window: about a star's size in the picture


def even_starts(region: np.ndarray, count: int) -> np.ndarray:
    """The centres of a grid's cells; or, if `count` is no square, a lattice by the golden ratio."""
    places, side = np.arange(count), math.isqrt(count)
    shares = [(places + 0.5) / count, (places + 0.5) * (math.sqrt(5) - 1) / 2 % 1]
    if len(region) == 2 and side**2 == count:
        shares = [(places % side + 0.5) / side, (places // side + 0.5) / side]
    return region[:, 0] + np.column_stack(shares[: len(region)]) * np.ptp(region, axis=1)


def path_from(plane: Plane, start: np.ndarray, method: str, lengthscales: np.ndarray) -> np.ndarray:
    """(steps + 1, q): the method's plain direction, with the line search and the ridge of a comparison."""
    box = np.column_stack([plane.theta(side) for side in plane.region.T])  # equal bounds hold the other parameters
    objective = dataclasses.replace(plane.objective, box=box)
    force = MMDForce(objective.workspace, len(objective.latents), seed=0)
    search = LineSearch(tolerance=_TOLERANCE)
    mover = ModelMover(plane.theta(start), method, Sample(objective), force, DefaultRidge(), search)
    path = [mover.theta]
    resting_at = None  # the ℓ at which there was nothing more to gain
    for iteration, lengthscale in enumerate(lengthscales[:-1].tolist()):
        if lengthscale != resting_at:
            step = mover.step(iteration, lengthscale)
            mover.take(step)
            resting_at = None if step.move.step_size else lengthscale
        path.append(mover.theta)
    return np.array(path)[:, plane.places]


def _ends_lowest(plane: Plane, surface: Surface, ends: np.ndarray, lengthscale: float) -> np.ndarray:
    """By height, so that an equal minimum counts too, as when a mixture's labels swap."""
    level = surface.level(lengthscale)
    if not len(surface.minima[level]):
        return np.zeros(len(ends), bool)
    lowest, *others = (plane.energies(point, [lengthscale])[0] for point in (surface.minima[level][0], *ends))
    heights = surface.mmd2[level]
    rise = np.median(heights[np.isfinite(heights)]) - heights.min()
    return np.abs(np.array(others) - lowest) <= _CLOSE * rise + roughness(heights)


def track_of(
    plane: Plane, surface: Surface, paths: Sequence[np.ndarray], method: str, lengthscales: np.ndarray, on: RunContext
) -> Track:
    """A track whose particles are the starts. `arrived` counts those that are at the lowest minimum."""
    frames = np.reshape(paths, (len(paths), len(lengthscales), len(plane.places))).swapaxes(0, 1)
    near, final = _NEAR * np.ptp(plane.region, axis=1), surface.level(on.lengthscale)
    there = (np.abs(frames - frames[-1]) <= near).all(axis=2) & _ends_lowest(plane, surface, frames[-1], on.lengthscale)
    for step, level in enumerate(map(surface.level, lengthscales)):
        if level != final:  # the lowest minimum moves with ℓ
            there[step] = (np.abs(frames[step] - surface.minima[level][:1, None]) <= near).all(axis=2).any(axis=0)
    steps = np.arange(len(frames))
    return Track(
        method, on, {"iteration": steps, "lengthscale": lengthscales, "arrived": there.sum(axis=1)}, steps, frames
    )
