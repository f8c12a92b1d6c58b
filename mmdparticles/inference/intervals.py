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
from ..models.model import Model
from .boxes import on_bounds
from .estimate import Estimate, new_fitting
from .generators import follows_derivative
from .heaps import heaps_in_the_way, only, rows_to_keep
from .options import FitOptions
from .quadratic import written_metric
from .replicates import replicate
from .unsettled import unsettled


class Intervals(NamedTuple):
    limits: np.ndarray  # (p, 2)
    level: float
    replicates: int
    failed: int


def _resampled_estimate(options: FitOptions, model: Model, points: Points, default_box: bool, seed: int) -> list[float]:
    rows = np.random.default_rng(seed).integers(len(points), size=len(points))
    weights = None if points.weights is None else points.weights[rows]
    resampled = Points(points.values[rows], weights, image_shape=points.image_shape)
    search = new_fitting(options, model, resampled, seed)
    search.default_box = default_box  # which the options no longer show, since they give the estimate's box
    search.run_again()
    return search.labelled_path()[-1].theta.tolist()


def _rows_fitted(estimate: Estimate, options: FitOptions) -> Points:
    """The data, without any heaps that the fit set aside."""
    if not options.outliers:
        return estimate.data
    objective, _ = options.build_objective(estimate.model, estimate.data, np.random.default_rng(0))
    position = objective.at(estimate.theta, estimate.lengthscale)
    heaps = heaps_in_the_way(position)
    return only(estimate.data, rows_to_keep(estimate.data, heaps, position)) if heaps else estimate.data


def _matched(replicates: list[list[float]], estimate: Estimate) -> np.ndarray:
    """With their parts labelled as the estimate's are, unless given bounds have already told the parts apart."""
    model = estimate.model.for_dimension(estimate.data.shape[1])
    found = np.array(replicates)
    matched = np.array([model.matched(theta, estimate.theta) for theta in found])
    if estimate.options.bounds is not None:
        outside = ~np.isclose(matched, matched.clip(*estimate.bounds.T), rtol=1e-12, atol=0).all(axis=1)
        matched[outside] = found[outside]
    return matched


def _unidentified(estimate: Estimate, options: FitOptions, limits: np.ndarray) -> np.ndarray:
    """Parameters that the data do not settle, or whose interval fills the box.

    Replicates start at the estimate and have no reason to move along a ridge, so their spread does not show one.
    """
    width = estimate.bounds[:, 1] - estimate.bounds[:, 0]
    objective, _ = options.build_objective(estimate.model, estimate.data, np.random.default_rng(0))
    position = objective.at(estimate.theta, estimate.lengthscale)
    if written_metric(position, "pgd", objective.units) is None:
        return np.ones(len(width), bool)  # so many parameters are never identified one by one
    noise = objective.noise(position.target.self_similarity(estimate.lengthscale))
    traits = objective.model.traits
    smooth = traits.smooth or (not (traits.reseeded or traits.rough) and follows_derivative(position))
    loose = unsettled(position, noise, smooth)
    return (loose | objective.model.redundant() | (limits[:, 1] - limits[:, 0] > 0.7 * width)) & (width > 0)


def bootstrap(
    estimate: Estimate, level: float, count: int, executor: Executor | None, seed: int, checkpoint: Any, progress: bool
) -> Intervals:
    level, count = fraction(level, "level"), limits.count("replicates", count, 2)
    reported = estimate
    estimate = reported.resuming(checkpoint)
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
    default_box = estimate.options.bounds is None
    task = functools.partial(_resampled_estimate, options, estimate.model, _rows_fitted(estimate, options), default_box)
    whose = None if checkpoint is None else estimate.identity("intervals")
    found = replicate(task, count, as_seed(seed), executor, checkpoint, whose, progress)
    # Weibull's positions i/(B + 1) give the stated coverage even with few replicates.
    ends = np.quantile(_matched(found.values, reported), [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull").T

    names, doubts = np.array(estimate.model.names), []
    if not estimate.converged:
        doubts.append("The fit did not converge, so its intervals may be far off.")
    if (count + 1) * (1 - level) < 2 - 1e-9:
        doubts.append(f"{count} replicates are too few for a {100 * level:g}% interval, which comes out too narrow.")
    # Replicates widen a default box as they need, so only a bound that holds one of the ends counts.
    hard = estimate.model.widest_box(estimate.bounds) if default_box and not scheduled else estimate.bounds
    stuck = np.any([on_bounds(estimate.theta, estimate.bounds), *(on_bounds(end, hard) for end in ends.T)], axis=0)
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
