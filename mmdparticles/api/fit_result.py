"""What a fit returns: its estimate, printed, drawn and stored."""

import contextlib
import dataclasses
import functools
import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import counted
from .._progress import on_interrupt
from ..descent.recording.gauge import whole_target
from ..descent.recording.scoring import DRAWS, mmd2_of
from ..descent.recording.track import RunContext, Track
from ..inference.estimate import Estimate
from ..inference.intervals import Intervals, bootstrap
from ..inference.options import FitOptions
from ..inference.replay import Replay
from ..render.picture import views
from ..render.picture.histograms import Draws
from ..render.picture.look import Look
from ..render.picture.scene import Scene, digits_for, number, plain
from ..render.picture.table import Entry, Table
from ..storage import records
from ..storage.records import Record
from ..storage.sheets import Sheet
from ..witness.scales import representatives
from ..witness.sums.cloud import Cloud
from .comparisons.judging import NEW_DRAWS
from .model_card import ModelCard, ModelResult
from .result import plain_data
from .run import Row, Run, figures

_STORED = ("theta", "mmd2", "converged", "reason", "restarts", "iterations", "bounds", "seed")
# In the draws that check a model. Ten to a row of data add little to the band, and the most add 2 MB to a file.
_FEWEST_NUMBERS, _MOST_NUMBERS = 20_000, 250_000


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Run, ModelResult, kind="fit"):
    """What `fit` returns.

    Attributes
    ----------
    theta, names : the estimate, shape (p,), and the parameters' names
    mmd2, lengthscale : float
        The MMD² at the estimate, at the final ℓ; in standard deviations if `standardised`.
    outlier_share : float or None
        With ``outliers=True``, the share of the data that the model leaves out. `mmd2` then includes their part.
    converged : bool
    reason : str
        What is wrong, if anything, and then why the descent stopped. A fit can converge and still be on a bound,
        not settled by the data, or of a model that does not fit.
    restarts : int
        How many further descents were needed.
    bounds : array, shape (p, 2)
    history : dict of arrays
        As for a flow, and theta, residual, descent and log_dominance_right_misspecified.
        It is computed when first asked for.
    """

    way: Replay | Track  # the way to the estimate: still to be replayed, or as it was stored
    theta: np.ndarray
    mmd2: float
    converged: bool
    reason: str
    restarts: int
    iterations: int
    bounds: np.ndarray
    seed: int
    _card: ModelCard
    _options: FitOptions | None  # code is not stored, so a loaded fit may lack them
    _intervals: Intervals | None = None
    _troubles: tuple[str, ...] = ()  # with which `reason` begins
    outlier_share: float | None = None
    _stored_draws: np.ndarray | None = None
    _stored_particles: int | None = None  # how many were simulated

    _summary_keys = (
        *("model", "method", "names", "theta", "mmd2", "lengthscale", "converged", "reason", "restarts"),
        *("iterations", "standardised", "seed", "outlier_share"),
    )

    @property
    def context(self) -> RunContext:
        return self.way.context

    @property
    def method(self) -> str:
        return self.way.method

    @property
    def history(self) -> dict[str, np.ndarray]:
        return self.way.history.copy()

    @property
    def track(self) -> Track:
        return self.way if isinstance(self.way, Track) else self.way.track

    @property
    def shown_track(self) -> Track:
        """With a share of outliers, the model's particles weigh only as much as the inliers."""
        if self.outlier_share is None:
            return self.track
        frames, count = self.track.frames.shape[:2]
        return dataclasses.replace(self.track, weights=np.full((frames, count), (1 - self.outlier_share) / count))

    def _cloud(self) -> np.ndarray:
        return self.sample(DRAWS, self.seed)

    @property
    def _particles(self) -> int | None:
        return len(self.way.objective.latents) if isinstance(self.way, Replay) else self._stored_particles

    def _row(self) -> Row:
        mmd2_new = None
        if self._card.model is not None and self.kernel is not None:
            weights = np.full(NEW_DRAWS, (1 - (self.outlier_share or 0)) / NEW_DRAWS)
            draws = Cloud(self.sample(NEW_DRAWS, self.seed) / self.scales, weights)
            mmd2_new = mmd2_of(draws, whole_target(self.context), self.lengthscale)
        return figures(self.method, self.seed, self._particles, self.iterations, self.lengthscale, self.mmd2, mmd2_new)

    def sample(self, count: int, seed: int | None = 0) -> np.ndarray:
        """Independent draws from the fitted model, of shape (count, d)."""
        return self._card.live().sample(self.theta, count, seed)

    def intervals(
        self,
        level: float = 0.95,
        replicates: int = 200,
        executor: Executor | None = None,
        *,
        seed: int | None = None,
        checkpoint: Any = None,
        progress: bool = False,
    ) -> np.ndarray:
        """Percentile bootstrap intervals, of shape (p, 2).

        The data are resampled and fitted again at the same lengthscale. A warning names any parameter
        that sits on a bound or that the data do not identify. `seed` is the fit's unless given;
        `executor` and `checkpoint` are as in `gof_test`.
        """
        return self._bootstrap(level, replicates, executor, seed, checkpoint, progress).limits

    def with_intervals(
        self,
        level: float = 0.95,
        replicates: int = 200,
        executor: Executor | None = None,
        checkpoint: Any = None,
        progress: bool = False,
    ) -> "FitResult":
        """The same fit, printed and saved with its intervals."""
        intervals = self._bootstrap(level, replicates, executor, None, checkpoint, progress)
        return dataclasses.replace(self, _intervals=intervals)

    def _bootstrap(
        self, level: float, count: int, executor: Executor | None, seed: int | None, checkpoint: Any, progress: bool
    ) -> Intervals:
        estimate, seed = self.estimate(), self.seed if seed is None else seed
        with on_interrupt(lambda: self):
            return bootstrap(estimate, level, count, executor, seed, checkpoint, progress)

    def estimate(self) -> Estimate:
        model, options = self._card.live(), self._options
        if options is None:
            raise ValueError(
                "This saved fit had a schedule of your own, which is code and is not stored: fit it again."
            )
        found = self.bounds, self.lengthscale, self.standardised, self.converged
        return Estimate(self.theta, model, self.target, options, *found, self.seed)

    def __repr__(self) -> str:
        names, intervals = self.names[:30], self._intervals
        width = max(9, *map(len, names))
        optimiser = self._options.optimiser if self._options else self.method.upper()
        labels = ["WARNING" if self.converged else "NOT converged", *["WARNING"] * len(self._troubles)]
        lines = [f"{label}, {trouble}." for label, trouble in zip(labels, self._troubles, strict=False)]
        lines.append(f"{self.model} fitted to {self.target.title} ({len(self.target):,} points) by {optimiser}")
        estimates = [f"{self.theta[place]:.{self._digits(place, 6)}g}" for place in range(len(names))]
        room = max(12, *map(len, estimates))
        lines.append(
            f"  {'parameter':<{width}} {'estimate':>{room}}"
            + (f"   {100 * intervals.level:g}% interval" if intervals else "")
        )
        for place, name in enumerate(names):
            ends = [f"{end:.{self._digits(place, 5)}g}" for end in intervals.limits[place]] if intervals else []
            lines.append(f"  {name:<{width}} {estimates[place]:>{room}}   {' to '.join(ends)}".rstrip())
        if len(names) < len(self.names):
            lines.append(f"  and {len(self.names) - len(names):,} more")
        if self.outlier_share is not None:
            lines.append(f"Outliers: {self.outlier_share:.1%} of the data")
        restarts = counted(self.restarts, "restart") if self.restarts else "no restart"
        lines.append(f"MMD {math.sqrt(self.mmd2):.3g} {self._at_lengthscale(4)}")
        ending = "Stopped" if self._troubles else "Converged" if self.converged else "NOT converged"
        stop = self.reason.removeprefix("; ".join(self._troubles)).removeprefix("; ")
        lines.append(f"{ending} after {counted(self.iterations, 'step')} and {restarts}{': ' if stop else ''}{stop}.")
        return "\n".join(lines)

    def summary(self) -> dict[str, Any]:
        if self._intervals is None:
            return super().summary()
        limits, level, replicates, failed = self._intervals
        more = {"intervals": plain_data(limits), "level": level, "replicates": replicates, "failed": failed}
        return super().summary() | more

    def record(self) -> Record:
        own = {key: getattr(self, key) for key in _STORED}
        own |= {"troubles": self._troubles, "outlier_share": self.outlier_share, "draws": self._draws}
        own |= {"options": records.options_record(self._options), "intervals": self._intervals}
        own |= {"simulated": self._particles}
        return super().record() | records.track_record(self.track) | own

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "FitResult":
        return cls(
            way=records.track_from(record, records.context_from(record)),
            **{key: record[key] for key in _STORED},
            _card=ModelCard.from_record(record, model),
            _options=records.options_from(record["options"]),
            _intervals=records.rebuilt(Intervals, record["intervals"]),
            _troubles=record.get("troubles", ()),
            outlier_share=record.get("outlier_share"),
            _stored_draws=record.get("draws"),
            _stored_particles=record.get("simulated"),
        )

    @functools.cached_property
    def _draws(self) -> np.ndarray:
        """What the still checks against the data. A file keeps them, since it cannot keep the model's code."""
        if self._stored_draws is not None:
            return self._stored_draws
        dimension = self.target.shape[1]
        count = int(np.clip(10 * len(self.target), _FEWEST_NUMBERS, _MOST_NUMBERS)) // dimension
        with contextlib.suppress(ValueError):  # there is no code, or it fails on some latents
            draws = self.sample(max(count, 100), self.seed)
            if np.isfinite(draws).all():
                return draws
        return self.track.frames[-1]

    def _digits(self, place: int, least: int) -> int:
        """Enough to tell an estimate from its neighbours, however far from zero the data lie."""
        value = self.theta[place]
        digits = [digits_for(value, np.ptp(self.bounds[place]) / 1000, least)]
        if self._intervals is not None:
            digits.append(digits_for(value, np.ptp(self._intervals.limits[place]) / 10, least))
        low, middle, high = self._data_quantiles
        for centre, spread in zip(np.abs(middle), high - low, strict=True):
            if abs(value) > spread:  # or it is no place among the data
                digits.append(digits_for(min(abs(value), centre), spread / 100, least))
        return max(digits)

    @functools.cached_property
    def _data_quantiles(self) -> np.ndarray:
        return np.quantile(representatives(self.target.cloud(), 2000), [0.25, 0.5, 0.75], axis=0)

    def _estimates(self) -> Table:
        entries = []
        for place, name in enumerate(self.names):
            digits = self._digits(place, 4)
            remark = ""
            if self._intervals is not None:
                low, high = self._intervals.limits[place]
                remark = f"({number(low, digits)} to {number(high, digits)})"
            entries.append(Entry(f"{plain(name, 24)} = {number(self.theta[place], digits)}", remark))
        level = "" if self._intervals is None else f", with {100 * self._intervals.level:g}% intervals"
        return Table(f"Estimates{level}", entries)

    def _scene(self, look: Look) -> Scene:
        track = self.shown_track
        model = self.model
        share = 1 - (self.outlier_share or 0)
        if self.outlier_share is not None:
            model += f" with {self.outlier_share:.0%} outliers"
        title = f"{model} fitted to {self.target.title}" + ("" if self.converged else " (not converged)")
        if views.shows_check(look):
            return views.check_scene(track, Draws(self._draws, share), self._estimates(), title, look)
        return views.fit_scene(track, self.names, title, look)

    def _sheet(self) -> Sheet:
        columns = {"parameter": self.names, "estimate": self.theta.tolist()}
        if self._intervals is not None:
            columns["low"], columns["high"] = self._intervals.limits.T.tolist()
        return Sheet(list(columns), zip(*columns.values(), strict=True))
