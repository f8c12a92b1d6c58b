"""A fit's track. The search keeps only its waypoints, and the rest is computed when first asked for."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..descent.parametric.objective import Objective
from ..descent.recording.diagnostics import log_dominance_right
from ..descent.recording.history import History
from ..descent.recording.latent_grid import bent_grids
from ..descent.recording.readings import ModelReading, Moment, Row
from ..descent.recording.track import RunContext, Track
from ..models.failures import NotFinite

_FRAMES, _POINTS = 150, 1000


class Waypoint(NamedTuple):
    iteration: int
    theta: np.ndarray
    lengthscale: float
    step_size: float
    descent: int  # 0 for the first, then one more with each restart


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    method: str
    objective: Objective
    path: list[Waypoint]
    lengthscale: float  # the final one

    @property
    def context(self) -> RunContext:
        return RunContext.of(self.objective.workspace, self.lengthscale)

    @functools.cached_property
    def history(self) -> dict[str, np.ndarray]:
        rows = []
        for waypoint in self.path:
            moment = Moment(waypoint.lengthscale, self.lengthscale, last=waypoint is self.path[-1])
            rows.append(Row(waypoint._asdict(), ModelReading(self.objective, waypoint.theta, moment)))
        history = History.of(rows)
        history["log_dominance_right_misspecified"] = log_dominance_right(history["mmd2"] - history["mmd2"].min())
        return history

    def _frame(self, theta: np.ndarray, latents: np.ndarray) -> np.ndarray:
        model = self.objective.model
        try:
            return model.draw(theta, latents).points
        except NotFinite:  # it is only known to work on the latents of the search
            points = model.draw(theta, self.objective.latents).points
            return points[np.arange(len(latents)) % len(points)]

    @functools.cached_property
    def track(self) -> Track:
        model, latents = self.objective.model, self.objective.latents
        if not model.traits.family:
            latents = latents[:: 1 + len(latents) // (4 * _POINTS)]
        else:
            count = 2048 if len(self.context.scales) == 1 else _POINTS
            latents = model.fixed_latents(np.random.default_rng(0), count, 1)[0]
        rows = np.unique(np.linspace(0, len(self.path) - 1, _FRAMES).round().astype(int))
        iterations, thetas = self.history["iteration"][rows], self.history["theta"][rows]
        frames = np.array([self._frame(theta, latents) for theta in thetas])
        grid = bent_grids(model, latents, thetas)
        return Track(self.method, self.context, self.history, iterations, frames, grid=grid)
