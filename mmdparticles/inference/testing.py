"""The composite goodness-of-fit test: could the data have come from this model, at any parameters?"""

import functools
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_seed, whole
from .._results import Interrupted, Result
from ..data.points import Points
from ..data.reading import read_points
from ..models.model import Model
from .fitting import fit_by
from .intervals import identity
from .recipe import Recipe, as_model
from .replicates import Replicates, replicate
from .result import FitResult
from .search import begin


@dataclass(frozen=True, eq=False, repr=False)
class GofResult(Result):
    """What `gof_test` returns.

    Attributes
    ----------
    pvalue : float
        (1 + exceedances) / (1 + replicates). A failed replicate counts as an exceedance, so that
        failures can never be the cause of a rejection.
    statistic : float
        m times the least MMD².
    null : array
        The statistics of the replicates that did not fail.
    replicates, failed : int
    fit : FitResult
    """

    pvalue: float
    statistic: float
    null: np.ndarray
    replicates: int
    failed: int
    fit: FitResult

    _summary_fields = ("pvalue", "statistic", "replicates", "failed", "fit")
    _moves = False

    @property
    def target(self) -> Points:
        return self.fit.target

    def __repr__(self) -> str:
        verdict = "rejected at the 5% level" if self.pvalue <= 0.05 else "not rejected at the 5% level"
        verdict = "too few replicates to reject at the 5% level" if self.replicates < 19 else verdict
        failed = f", {self.failed} of which failed" * bool(self.failed)
        return (
            f"{self.fit.model} for {self.target.title}: p = {self.pvalue:.3g}, {verdict} "
            f"(statistic {self.statistic:.4g}; {self.replicates} replicates{failed})"
        )


def _null_statistic(recipe: Recipe, model: Model, theta: np.ndarray, count: int, seed: int) -> float:
    search = begin(recipe, model, Points(model.sample(theta, count, seed)), seed)
    search.run()
    return count * search.best.position.mmd2


def _concluded(fitted: FitResult, found: Replicates) -> GofResult:
    statistic, null, failed = len(fitted.target) * fitted.mmd2, np.array(found.values), len(found.failures)
    pvalue = (1 + int((null >= statistic).sum()) + failed) / (1 + len(null) + failed)
    return GofResult(pvalue, statistic, null, len(null) + failed, failed, fitted)


def gof_test(
    model: str | Model,
    data: Any,
    replicates: int = 200,
    *,
    seed: int | None = 0,
    executor: Executor | None = None,
    checkpoint: Any = None,
    progress: bool = False,
    **options: Any,
) -> GofResult:
    """Test a model by the parametric bootstrap.

    Each replicate draws as many points from the fitted model and fits them exactly as the data were
    fitted: whatever was chosen from the data, such as the lengthscale and the box, is chosen anew.

    Parameters
    ----------
    model, data, seed, **options
        As in `fit`.
    replicates : int
    executor : concurrent.futures.Executor, optional
        Where the replicates run. The p-value does not depend on it.
    checkpoint : path, optional
        A file that keeps finished replicates, and from which the same test resumes.
    """
    count, points, recipe = whole(replicates, "replicates"), read_points(data), Recipe(**options)
    if points.weights is not None:
        raise ValueError(f"The test needs a sample of equally weighted points, and {points.title} has weights.")
    points = Points(points.values, None, points.names, points.title, points.notes, _path=points._path)
    fitted = fit_by(recipe, as_model(model), points, as_seed(seed))
    task = functools.partial(_null_statistic, recipe, fitted._live_model(), fitted.theta, len(points))
    whose = "" if checkpoint is None else "test " + identity(fitted)
    try:
        return _concluded(fitted, replicate(task, count, fitted.seed, executor, checkpoint, whose, progress))
    except Interrupted as interruption:
        found = interruption.result
        raise Interrupted(_concluded(fitted, found) if found.values else fitted) from None
