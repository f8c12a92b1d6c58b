"""Bootstrap intervals."""

import dataclasses
import functools
import warnings
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from .._checks import as_seed, fraction, listed, whole
from .._results import keeping
from ..data.points import Points
from ..descent.quadratic import metric
from ..descent.rough import may_be_rough, wide_slopes
from ..models.model import Model
from .recipe import Recipe
from .replicates import fingerprint, replicate
from .search import begin, on_bounds


class Intervals(NamedTuple):
    limits: np.ndarray  # (p, 2)
    level: float
    replicates: int
    failed: int


def identity(result: Any) -> str:
    """What replicates depend on. Code and schedules are known by what they compute."""
    recipe, model, target = result._recipe, result._live_model(), result.target
    options = [getattr(recipe, option.name) for option in dataclasses.fields(recipe)]
    options = [
        [o(step) for step in (0, 1, 10, 100)] if callable(o) else np.array(o) if np.ndim(o) else o for o in options
    ]
    options = [o.tolist() if isinstance(o, np.ndarray) else o for o in options]
    behaviour = [f"{value:.6e}" for value in (*result.theta, *model.sample(result.theta, 8).ravel())]
    return fingerprint(target.values, target.weights, model.name, options, behaviour)


def _resampled_estimate(recipe: Recipe, model: Model, points: Points, seed: int) -> list[float]:
    rows = np.random.default_rng(seed).integers(len(points), size=len(points))
    weights = None if points.weights is None else points.weights[rows]
    search = begin(recipe, model, Points(points.values[rows], weights), seed)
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


def _unidentified(result: Any, recipe: Recipe, limits: np.ndarray) -> np.ndarray:
    """Parameters along which the distribution does not change, or whose interval fills the box."""
    width = result.bounds[:, 1] - result.bounds[:, 0]
    flagged = limits[:, 1] - limits[:, 0] > 0.7 * width
    problem, _ = recipe.pose(result._live_model(), result.target, np.random.default_rng(0))
    position = problem.at(result.theta, result.lengthscale)
    moved = metric(position, "pgd")
    if not isinstance(moved, np.ndarray):
        return np.ones(len(width), bool)  # so many parameters are never identified one by one
    free = np.flatnonzero(width > 0)
    size = np.sqrt(np.maximum(moved.diagonal()[free], 1e-300))
    values, vectors = np.linalg.eigh(moved[np.ix_(free, free)] / size / size[:, None])
    still = np.zeros(len(width), bool)  # some change of these moves no particle
    still[free] = np.square(vectors[:, values < 1e-8]).sum(axis=1) > 0.01
    if may_be_rough(problem):
        slopes = wide_slopes(position)
        only_by_jumps = (moved.diagonal() == 0) & slopes.any(axis=0)
        still = still & ~only_by_jumps | _traded_off(slopes)
    return (flagged | still | problem.model._redundant()) & (width > 0)


def bootstrap(
    result: Any, level: float, count: int, executor: Executor | None, seed: int, checkpoint: Any, progress: bool
) -> Intervals:
    level, count, model = fraction(level, "level"), whole(count, "replicates", 2), result._live_model()
    if result._recipe is None:
        raise ValueError("This saved fit had a schedule of your own, which is code and is not stored: fit it again.")
    # Each replicate estimates the same thing: the minimum at this lengthscale, in this box.
    lengthscale = result._recipe.lengthscale if callable(result._recipe.lengthscale) else result.lengthscale
    recipe = dataclasses.replace(result._recipe, start=result.theta, bounds=result.bounds, lengthscale=lengthscale)
    recipe = dataclasses.replace(recipe, standardise=result.standardised, anneal=callable(lengthscale))
    task = functools.partial(_resampled_estimate, recipe, model, result.target)
    whose = "" if checkpoint is None else "intervals " + identity(result)
    with keeping(lambda: result):
        found = replicate(task, count, as_seed(seed), executor, checkpoint, whose, progress)
    # Weibull's positions i/(B + 1) give the stated coverage even with few replicates.
    limits = np.quantile(found.values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull").T

    names, doubts = np.array(result.names), []
    if not result.converged:
        doubts.append("The fit did not converge, so its intervals may be far off.")
    if (count + 1) * (1 - level) < 2 - 1e-9:
        doubts.append(f"{count} replicates are too few for a {100 * level:g}% interval, which comes out too narrow.")
    if (
        stuck := on_bounds(result.theta, result.bounds)
        | on_bounds(limits[:, 0], result.bounds)
        | on_bounds(limits[:, 1], result.bounds)
    ).any():
        doubts.append(
            f"On a bound, or with an interval that reaches one: {listed(names[stuck], most=8)}. Its coverage is "
            "not assured."
        )
    if (flat := _unidentified(result, recipe, limits)).any():
        doubts.append(
            f"Not identified by these data: {listed(names[flat], most=8)}. Other values fit as well, so do not "
            "trust the interval."
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return Intervals(limits, level, count, len(found.failures))
