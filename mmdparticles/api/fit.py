"""`fit`: the minimum-MMD estimate, with nothing to tune."""

from typing import Any

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_seed, listed, log
from .._progress import on_interrupt
from ..data.points import Points
from ..data.reading import read_points
from ..descent.parametric.objective import Position
from ..inference.defined import require_defined_elsewhere
from ..inference.estimate import new_fitting
from ..inference.fitting import Fitting
from ..inference.frequencies import repeated
from ..inference.heaps import IF_A_LIMIT, WithHeaps
from ..inference.options import FitOptions, as_model
from ..inference.replay import Replay
from ..inference.setting_aside import Aside, without_heaps
from ..inference.verdict import Verdict, own_noise_advice, verdict
from ..models.failures import failure_notes, watching_failures
from ..models.model import Model
from ..witness.sums.cloud import Cloud
from .fit_result import FitResult
from .model_card import ModelCard

_USUAL_PASSES = 100


def _result(search: Fitting, end: Position, seed: int, found: Verdict) -> FitResult:
    """`end` is the search's best position, against all the data."""
    objective = end.objective
    path = search.labelled_path()
    return FitResult(
        way=Replay(search.options.method, objective, path, search.lengthscale),
        theta=path[-1].theta.copy(),
        mmd2=end.mmd2,
        converged=found.converged,
        reason=found.reason,
        restarts=search.restarts,
        iterations=search.iterations,
        bounds=objective.box.copy(),
        seed=seed,
        _card=ModelCard.of(objective.model),
        _options=search.options,
        _troubles=found.troubles,
        outlier_share=1 - end.inliers if objective.outliers else None,
    )


def _announce(search: Fitting) -> None:
    options = search.options
    workspace = search.objective.workspace
    workspace.announce()
    if options.ridge and options.method == "gd":
        log.warning("GD has no ridge, so it ignores that setting.")
    if search.traits.noisy:
        log.warning(f"This fit cannot converge, because {own_noise_advice(search)}.")
    simulated = Cloud(np.empty((len(search.objective.latents), len(workspace.scales))))  # only its size counts
    passes = _USUAL_PASSES if options.step_size is None else search.steps
    workspace.target.warn_if_long(simulated, passes, "Use fewer latents, or a sample of the data.", options.batch)


def _beside_heaps(aside: Aside, points: Points) -> Position:
    """The end of a fit that had heaps set aside, against all the `points`."""
    search = aside.search
    objective = WithHeaps.of(search.objective, points, aside.kept)
    heaps = listed((heap.described(points) for heap in aside.heaps), most=3)
    caution = f"; but {IF_A_LIMIT}" if any(heap.outwards for heap in aside.heaps) else ""
    objective.workspace.remark(f"{heaps}. The model makes no such heap, so they were set aside as outliers{caution}.")
    return objective.at(search.theta, search.lengthscale)


@one_blas_thread()
@watching_failures()
def fit_by(options: FitOptions, model: Model, points: Points, seed: int, progress: bool = False) -> FitResult:
    def so_far() -> FitResult | None:
        if not search.path:
            return None
        end = search.objective.at(search.path[-1].theta, search.lengthscale)
        return _result(search, end, seed, Verdict(False, ("interrupted",), ""))

    search = new_fitting(options, model, points, seed, progress)
    _announce(search)
    with on_interrupt(so_far):
        search.run()
        if failure_notes() and np.array_equal(search.theta, search.start):
            require_defined_elsewhere(search.objective, search.theta)
        if aside := without_heaps(search, points, seed):
            found = verdict(aside.search, aside.heaps)
            end = _beside_heaps(aside, points)
            search = aside.search
        else:
            found = verdict(search)
            end = search.best.position
    for note in failure_notes():
        end.objective.workspace.remark(note)
    return _result(search, end, seed, found)


def fit(
    model: str | Model,
    data: Any,
    *,
    weights: Any = None,
    counts: Any = None,
    outliers: bool = False,
    intervals: bool = False,
    method: str = "pgd",
    start: Any = None,
    bounds: Any = None,
    lengthscale: Any = None,
    anneal: bool = True,
    restarts: bool = True,
    latents: Any = None,
    steps: int | None = None,
    step_size: Any = None,
    ridge: Any = 0.0,
    fresh: bool = False,
    batch: int | None = None,
    kernel: Any = "gaussian",
    standardise: bool | None = None,
    summation: str = "auto",
    tolerance: float = 1e-4,
    seed: int | None = 0,
    progress: bool = False,
) -> FitResult:
    """Fit a generator to data by minimum MMD.

    Parameters
    ----------
    model : a name from ``models.names()``, or a Model
    data : anything that `read_points` reads
    counts : array of shape (m,), optional
        How often each row was seen, for a table of frequencies. Counts repeat rows; weights do not.
    outliers : bool
        Fit the share of outliers too, up to a half, so that they neither move nor widen the model. The default
        lengthscale is then the fitted model's own median distance, and a heap of rows at one value is set aside.
    intervals : bool
        Add 95% bootstrap intervals to what the result prints, draws and saves. `FitResult.intervals` has the options.
    method : "pgd", "ngd" or "gd"
        With a `step_size`, the paper's. Otherwise the fit is after the minimum, and "pgd" takes quasi-Newton steps that
        begin from PGD's matrix: to compare the methods, use `compare`.
    start : array of shape (p,), optional
    bounds : a (low, high) pair for each parameter, optional
        Both come from the data unless given, and then a bound that binds is widened. Equal bounds hold a
        parameter fixed.
    lengthscale : float or schedule, optional
        A number is the final ℓ, which the fit anneals to; a schedule is followed exactly, with no
        restarts. By default, the median distance between data points, or less for a mixture with a narrow component.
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
    ridge : float or schedule
        The paper's λ, for PGD and NGD.
    fresh : bool
        Draw new latents at each step.
    batch : int, optional
        Use so many data points, drawn anew at each step.
    kernel, weights, standardise, summation, tolerance, seed, progress
        As in `flow`.
    """
    options = FitOptions(
        method=method,
        start=start,
        bounds=bounds,
        lengthscale=lengthscale,
        anneal=anneal,
        step_size=step_size,
        steps=steps,
        restarts=restarts,
        latents=latents,
        fresh=fresh,
        batch=batch,
        ridge=ridge,
        kernel=kernel,
        standardise=standardise,
        summation=summation,
        tolerance=tolerance,
        outliers=outliers,
    )
    if intervals not in (True, False):
        raise ValueError(f"intervals must be True or False, not {intervals!r}: for a level, use result.intervals().")
    points = repeated(read_points(data).weighted(weights), counts)
    result = fit_by(options, as_model(model), points, as_seed(seed), progress)
    return result.with_intervals(progress=progress) if intervals else result
