"""`fit`: the minimum-MMD estimate, with nothing to tune."""

from typing import Any

import numpy as np

from .._checks import as_seed
from .._results import keeping
from ..data.points import Points
from ..data.reading import read_points
from ..descent.parametric import FitState
from ..models.model import Model
from ..witness.cloud import Cloud
from .recipe import Recipe, as_model
from .result import FitResult
from .search import Search, begin
from .verdict import verdict

_USUAL_PASSES = 100


def _result(search: Search, seed: int, converged: bool, reason: str) -> FitResult:
    problem, position = search.problem, search.best.position
    path = search.labelled_path()
    return FitResult(
        theta=path[-1].theta.copy(),
        names=problem.model.names,
        mmd2=position.mmd2,
        lengthscale=search.lengthscale,
        converged=converged,
        reason=reason,
        restarts=search.restarts,
        iterations=search.iterations,
        bounds=problem.box.copy(),
        model=problem.model.name,
        method=search.recipe.method,
        target=problem.setting.points,
        standardised=problem.setting.standardised,
        seed=seed,
        notes=tuple(problem.setting.notes),
        _model=problem.model,
        _recipe=search.recipe,
        _problem=problem,
        _path=path,
    )


def fit_by(recipe: Recipe, model: Model, points: Points, seed: int, progress: bool = False) -> FitResult:
    search = begin(recipe, model, points, seed)
    setting = search.problem.setting
    setting.announce()
    simulated = Cloud(np.empty((len(search.problem.latents), points.shape[1])))  # only its size counts
    passes = _USUAL_PASSES if recipe.step_size is None else search.steps
    setting.target.warn_if_long(simulated, passes, "Use fewer latents, or a sample of the data.", recipe.batch)

    def so_far() -> FitResult | None:
        if not search.path:
            return None
        search.best = FitState(search.iterations, search.problem.at(search.path[-1].theta, search.lengthscale), 0.0)
        return _result(search, seed, False, "interrupted")

    with keeping(so_far):
        search.run(progress)
    return _result(search, seed, *verdict(search))


def fit(
    model: str | Model, data: Any, *, weights: Any = None, seed: int | None = 0, progress: bool = False, **options: Any
) -> FitResult:
    """Fit a generator to data by minimum MMD.

    Parameters
    ----------
    model : a name from ``models.names()``, or a Model
    data : anything that `read_points` reads
    method : "pgd", "ngd" or "gd"
    start : array of shape (p,), optional
    bounds : a (low, high) pair for each parameter, optional
        Both come from the data unless given. Equal bounds hold a parameter fixed.
    lengthscale : float or schedule, optional
        A number is the final ℓ, which the fit anneals to; a schedule is followed exactly, with no
        restarts. By default, the median distance between data points.
    anneal : bool
        False holds the lengthscale fixed.
    restarts : bool
        Whether to descend again, from elsewhere in the box, while the fit is worse than sampling noise,
        and by wide differences if the generator's derivative proves erratic.
    latents : int or array, optional
        How many points to simulate, or the latents themselves.
    steps : int, optional
        The most steps at the final lengthscale (500); with a `step_size`, the exact number (1,000).
    step_size : float or schedule, optional
        Runs the paper's update to the letter: no line search, cap or restart. Only then:
    ridge : float
        The paper's λ.
    fresh : bool
        Draw new latents at each step.
    batch : int, optional
        Use so many data points, drawn anew at each step.
    kernel, weights, standardise, summation, tolerance, seed, progress
        As in `flow`.
    """
    return fit_by(Recipe(**options), as_model(model), read_points(data)._weighted(weights), as_seed(seed), progress)
