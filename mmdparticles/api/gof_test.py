"""The composite goodness-of-fit test: could the data have come from this model, at any parameters?"""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_seed
from .._limits import limits
from .._progress import Interrupted
from ..data.points import Points
from ..data.reading import read_points
from ..descent.recording.track import RunContext
from ..inference.frequencies import repeated
from ..inference.null import null_statistics
from ..inference.options import FitOptions, as_model
from ..inference.replicates import Replicates
from ..models.model import Model
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.records import Record
from ..storage.sheets import Sheet
from .fit import fit_by
from .fit_result import FitResult
from .result import STILL_FORMATS, Result


@dataclass(frozen=True, eq=False, repr=False)
class GofResult(Result, kind="test"):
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

    _summary_keys = ("pvalue", "statistic", "replicates", "failed", "fit")
    formats = STILL_FORMATS

    @property
    def context(self) -> RunContext:
        return self.fit.context

    def __repr__(self) -> str:
        verdict = "rejected at the 5% level" if self.pvalue <= 0.05 else "not rejected at the 5% level"
        verdict = "too few replicates to reject at the 5% level" if self.replicates < 19 else verdict
        failed = f", {self.failed} of which failed" if self.failed else ""
        doubt = "" if self.fit.converged else f"The fit has NOT converged, so do not trust p: {self.fit.reason}.\n"
        return (
            f"{doubt}{self.fit.model} for {self.target.title}: p = {self.pvalue:.3g}, {verdict} "
            f"(statistic {self.statistic:.4g}; {self.replicates} replicates{failed})"
        )

    def record(self) -> Record:
        own = {"kind": self._kind, "pvalue": self.pvalue, "statistic": self.statistic, "null": self.null}
        return own | {"replicates": self.replicates, "failed": self.failed, "fit": self.fit.record()}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "GofResult":
        fit = FitResult.from_record(record["fit"], model)
        return cls(record["pvalue"], record["statistic"], record["null"], record["replicates"], record["failed"], fit)

    def _scene(self, look: Look) -> Scene:
        title = f"Could {self.target.title} come from {self.fit.model}?"
        failed = f", of which {self.failed} failed" if self.failed else ""
        caption = f"p = {self.pvalue:.3g} from {self.replicates} replicates{failed}"
        return views.null_scene(self.null, self.statistic, title, caption, look)

    def _sheet(self) -> Sheet:
        replicates = (["replicate", statistic] for statistic in self.null.tolist())
        return Sheet(["source", "statistic"], [["data", self.statistic], *replicates])


def _concluded(fitted: FitResult, found: Replicates) -> GofResult:
    statistic, null, failed = len(fitted.target) * fitted.mmd2, np.array(found.values), len(found.failures)
    pvalue = (1 + int((null >= statistic).sum()) + failed) / (1 + len(null) + failed)
    return GofResult(pvalue, statistic, null, len(null) + failed, failed, fitted)


def gof_test(
    model: str | Model,
    data: Any,
    replicates: int = 200,
    *,
    counts: Any = None,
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
    model, data, counts, seed, **options
        As in `fit`, except for `outliers`.
    replicates : int
    executor : concurrent.futures.Executor, optional
        Where the replicates run. The p-value does not depend on it.
    checkpoint : path, optional
        A file that keeps finished replicates, and from which the same test resumes.
    """
    count, points, chosen = limits.count("replicates", replicates), read_points(data), FitOptions(**options)
    if chosen.outliers:
        raise ValueError(
            "The test cannot take outliers=True (--outliers), which would excuse any misfit as outliers: leave it "
            "out, or use fit to find their share."
        )
    if points.weights is not None:
        raise ValueError(f"The test needs a sample of equally weighted points, and {points.title} has weights.")
    points = repeated(points, counts)
    points = Points(
        points.values, None, points.names, points.title, points.notes, path=points.path, image_shape=points.image_shape
    )
    fitted = fit_by(chosen, as_model(model), points, as_seed(seed))
    try:
        return _concluded(
            fitted, null_statistics(fitted.estimate(), count, fitted.seed, executor, checkpoint, progress)
        )
    except Interrupted as interruption:
        found = interruption.result
        raise Interrupted(_concluded(fitted, found) if found.values else fitted) from None
