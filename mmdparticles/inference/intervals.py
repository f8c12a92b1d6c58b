"""Bootstrap intervals."""

import dataclasses
import functools
import warnings
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from .._checks import as_seed, fraction, listed
from .._limits import limits
from ..data.points import Points
from ..descent.quadratic import metric
from ..models.model import Model
from .estimate import Estimate
from .options import FitOptions
from .replicates import replicate
from .rough import may_be_rough, wide_slopes
from .search import begin, on_bounds


class Intervals(NamedTuple):
    limits: np.ndarray  # (p, 2)
    level: float
    replicates: int
    failed: int


def _resampled_estimate(options: FitOptions, model: Model, points: Points, seed: int) -> list[float]:
    rows = np.random.default_rng(seed).integers(len(points), size=len(points))
    weights = None if points.weights is None else points.weights[rows]
    search = begin(options, model, Points(points.values[rows], weights), seed)
    search.descend_first()
    if search.met_rough_ground():
        search.descend_by_differences(search.best.position.theta)
    return search.labelled_path()[-1].theta.tolist()


def _traded_off(slopes: np.ndarray) -> np.ndarray:
    """Parameters on a ridge: others can undo their effect, so that a third of the box is within sampling noise.

    Replicates start at the estimate and have no reason to move along a ridge, so their spread does not show it.
    """
    values, vectors = np.linalg.eigh(slopes.T @ slopes)
    # Variances, to which the box itself sets a limit of 1.
    along_ridges = np.square(vectors) @ np.where(values < 9, 1 / (values + 1), 0)
    alone = 1 / (np.square(slopes).sum(axis=0) + 1)
    return along_ridges > 9 * alone


def _unidentified(estimate: Estimate, options: FitOptions, limits: np.ndarray) -> np.ndarray:
    """Parameters along which the distribution does not change, or whose interval fills the box."""
    width = estimate.bounds[:, 1] - estimate.bounds[:, 0]
    flagged = limits[:, 1] - limits[:, 0] > 0.7 * width
    objective, _ = options.pose(estimate.model, estimate.data, np.random.default_rng(0))
    position = objective.at(estimate.theta, estimate.lengthscale)
    moved = metric(position, "pgd")
    if not isinstance(moved, np.ndarray):
        return np.ones(len(width), bool)  # so many parameters are never identified one by one
    free = np.flatnonzero(width > 0)
    size = np.sqrt(np.maximum(moved.diagonal()[free], 1e-300))
    values, vectors = np.linalg.eigh(moved[np.ix_(free, free)] / size / size[:, None])
    still = np.zeros(len(width), bool)  # some change of these moves no particle
    still[free] = np.square(vectors[:, values < 1e-8]).sum(axis=1) > 0.01
    if may_be_rough(objective):
        slopes = wide_slopes(position)
        only_by_jumps = (moved.diagonal() == 0) & slopes.any(axis=0)
        still = still & ~only_by_jumps | _traded_off(slopes)
    return (flagged | still | objective.model.redundant()) & (width > 0)


def bootstrap(
    estimate: Estimate, level: float, count: int, executor: Executor | None, seed: int, checkpoint: Any, progress: bool
) -> Intervals:
    level, count = fraction(level, "level"), limits.count("replicates", count, 2)
    # Each replicate estimates the same thing: the minimum at this lengthscale, in this box.
    scheduled = callable(estimate.options.lengthscale)
    options = dataclasses.replace(
        estimate.options,
        start=estimate.theta,
        bounds=estimate.bounds,
        lengthscale=estimate.options.lengthscale if scheduled else estimate.lengthscale,
        anneal=scheduled,
        standardise=estimate.standardised,
    )
    task = functools.partial(_resampled_estimate, options, estimate.model, estimate.data)
    whose = "" if checkpoint is None else "intervals " + estimate.identity()
    found = replicate(task, count, as_seed(seed), executor, checkpoint, whose, progress)
    # Weibull's positions i/(B + 1) give the stated coverage even with few replicates.
    ends = np.quantile(found.values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull").T

    names, doubts = np.array(estimate.model.names), []
    if not estimate.converged:
        doubts.append("The fit did not converge, so its intervals may be far off.")
    if (count + 1) * (1 - level) < 2 - 1e-9:
        doubts.append(f"{count} replicates are too few for a {100 * level:g}% interval, which comes out too narrow.")
    stuck = np.any([on_bounds(values, estimate.bounds) for values in (estimate.theta, *ends.T)], axis=0)
    if stuck.any():
        doubts.append(
            f"On a bound, or with an interval that reaches one: {listed(names[stuck], most=8)}. Its coverage is "
            "not assured."
        )
    if (flat := _unidentified(estimate, options, ends)).any():
        doubts.append(
            f"Not identified by these data: {listed(names[flat], most=8)}. Other values fit as well, so do not "
            "trust the interval."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=4)
    return Intervals(ends, level, count, len(found.failures))
