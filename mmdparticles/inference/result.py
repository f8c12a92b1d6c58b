"""What a fit returns."""

import dataclasses
import functools
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._results import Result
from ..data.points import Points
from ..descent.diagnostics import as_columns, log_dominance_right, report
from ..descent.problem import Problem
from ..descent.projection import projected, residual
from ..models.model import Model
from .descents import Waypoint
from .intervals import Intervals, bootstrap
from .recipe import Recipe

_REPLAYED_FRAMES, _REPLAYED_POINTS = 150, 1000


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Result):
    """What `fit` returns.

    Attributes
    ----------
    theta, names : the estimate, shape (p,), and the parameters' names
    mmd2, lengthscale : float
        The MMD² at the estimate, at the final ℓ; in standard deviations if `standardised`.
    converged : bool
    reason : str
        Why the descent stopped, and anything that calls for care.
    restarts : int
        How many further descents were needed.
    bounds : array, shape (p, 2)
    history : dict of arrays
        As for a flow, and theta, residual, descent and log_dominance_right_misspecified.
        It is computed when first asked for.
    """

    theta: np.ndarray
    names: tuple[str, ...]
    mmd2: float
    lengthscale: float
    converged: bool
    reason: str
    restarts: int
    iterations: int
    bounds: np.ndarray
    model: str
    method: str
    target: Points
    standardised: bool
    seed: int
    notes: tuple[str, ...]
    _model: Model | None = None
    _recipe: Recipe | None = None
    _problem: Problem | None = None
    _path: list[Waypoint] = field(default_factory=list)
    _intervals: Intervals | None = None

    _summary_fields = (
        *("model", "method", "names", "theta", "mmd2", "lengthscale", "converged", "reason", "restarts"),
        *("iterations", "standardised", "seed"),
    )

    def _live_model(self) -> Model:
        if self._model is None:
            raise ValueError("A saved fit holds no code: open it with mp.load(path, model=your_model) to do this.")
        return self._model

    def sample(self, count: int, seed: int | None = 0) -> np.ndarray:
        """Independent draws from the fitted model, of shape (count, d)."""
        return self._live_model().sample(self.theta, count, seed)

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
        return bootstrap(
            self, level, replicates, executor, self.seed if seed is None else seed, checkpoint, progress
        ).limits

    @functools.cached_property
    def history(self) -> dict[str, np.ndarray]:
        assert self._problem is not None
        rows = []
        for waypoint in self._path:
            position = self._problem.at(waypoint.theta, waypoint.lengthscale)
            row = report(position.target, position.particles, position.witness, waypoint.lengthscale, self.lengthscale)
            plain = (
                position if position.draw.weights is None else self._unweighted.at(waypoint.theta, waypoint.lengthscale)
            )
            wanted = plain.witness.gradient
            rows.append(
                waypoint._asdict() | row | {"residual": residual(projected(plain.jacobian, wanted, 30), wanted)}
            )
        history = as_columns(rows)
        history["log_dominance_right_misspecified"] = log_dominance_right(history["mmd2"] - history["mmd2"].min())
        return history

    @functools.cached_property
    def _unweighted(self) -> Problem:
        assert self._problem is not None
        return dataclasses.replace(self._problem, smooth=False)

    @functools.cached_property
    def _replay(self) -> dict[str, np.ndarray]:
        """The model's cloud at some rows of the history, for drawing."""
        assert self._problem is not None
        rows = np.unique(np.linspace(0, len(self._path) - 1, _REPLAYED_FRAMES).round().astype(int))
        model, shown = self._problem.model, _REPLAYED_POINTS
        if model._options is None:
            latents = self._problem.latents[:: 1 + len(self._problem.latents) // (4 * shown)]
        else:
            latents = model._fixed_latents(np.random.default_rng(0), 2048 if self.target.shape[1] == 1 else shown, 1)[0]
        return {"rows": rows, "frames": np.array([model._draw(self._path[row].theta, latents).points for row in rows])}

    def __repr__(self) -> str:
        names, intervals = self.names[:30], self._intervals
        width = max(9, *map(len, names))
        lines = [f"{self.model} fitted to {self.target.title} ({len(self.target):,} points) by {self.method.upper()}"]
        lines.append(
            f"  {'parameter':<{width}} {'estimate':>12}"
            + (f"   {100 * intervals.level:g}% interval" if intervals else "")
        )
        for place, name in enumerate(names):
            limits = "   {:.5g} to {:.5g}".format(*intervals.limits[place]) if intervals else ""
            lines.append(f"  {name:<{width}} {self.theta[place]:>12.6g}{limits}")
        if len(names) < len(self.names):
            lines.append(f"  and {len(self.names) - len(names):,} more")
        restarts = f"{self.restarts} restart{'s' * (self.restarts > 1)}" if self.restarts else "no restart"
        lines.append(
            f"MMD² {self.mmd2:.5g} at lengthscale {self.lengthscale:.4g}{' (standardised units)' * self.standardised}"
        )
        lines.append(
            f"{'Converged' if self.converged else 'NOT converged'} after {self.iterations:,} steps and "
            f"{restarts}: {self.reason}."
        )
        return "\n".join(lines)
