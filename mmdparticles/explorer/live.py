"""One live run: the free flow beside a parametric one, with a lengthscale that can be steered."""

import dataclasses
import functools
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from .. import models
from ..data.points import Points
from ..descent.driver import Tick, drive
from ..descent.gauge import Gauge
from ..descent.lockstep import Pacemaker
from ..descent.recorder import arrows_of
from ..descent.schedules import Decay, annealing
from ..descent.showcase import Pace, free_mover, showcase_start, telling_lengthscale, watched_movers
from ..descent.track import gap
from ..inference.options import FitOptions
from ..render.picture.clouds import Stage
from ..render.picture.fields import cell_centres
from ..witness.scales import reference_lengthscale
from ..witness.sums.cloud import Cloud
from .settings import DRAWING_VIEW, Settings

PANEL = 440  # pixels on a side
_STEPS = 300  # over which the lengthscale anneals, and the steps of a kernel with a kink fade
_HEAT_CELLS, _MOST_MOMENTS, _MOST_READINGS, _MOST_UNDONE = 44**2, 120, 300, 300


class Moment(NamedTuple):
    """What the two panels show in one frame, in the user's units."""

    step: int
    lengthscale: float
    clouds: tuple[np.ndarray, np.ndarray]  # free, then parametric
    weights: np.ndarray | None  # of the model's particles
    heats: tuple[np.ndarray, ...]
    arrows: np.ndarray


class CurvePoint(NamedTuple):
    """A point of the curves."""

    step: int
    measured_at: float  # the ℓ of the two MMDs: the one that the run is held at or bound for
    free_mmd: float
    model_mmd: float
    gap: float
    wanted: float  # ‖∇f‖ at the model's particles
    residual: float


def _thinned(kept: list[Any], latest: Any, most: int) -> list[Any]:
    """`latest` after an even choice of what came before it, up to about `most`."""
    past = [one for one in kept if one.step < latest.step]
    if len(past) > 1 and past[-1].step - past[-2].step < latest.step / most:
        past.pop()
    return [*(past[::2] if len(past) > 2 * most else past), latest]


class LiveRun:
    def __init__(self, settings: Settings, points: Points) -> None:
        self.settings, self.step, self.dragged = settings, 0, False
        self.model_options = {"knots": settings.knots} if settings.model == "warp" else {}
        options = FitOptions(latents=settings.particles, kernel=settings.kernel, method=settings.method)
        model, pace = models.get(settings.model, **self.model_options), Pace(settings.lockstep == "on")
        first = showcase_start(functools.partial(options.pose, model, points), settings.seed)
        objective, self.workspace = first.objective, first.objective.workspace
        self.free = free_mover(first, _STEPS, pace)
        self._pacemaker = Pacemaker(self.free) if pace.lockstep else None
        (self.model,) = watched_movers(first, (settings.method,), self._pacemaker, pace, settings.seed).values()
        self.widest = 2 * self.workspace.joint_spread(first.particles.points)
        # On a line, the particles could show far finer detail than the density curves do; and lockstep, with one
        # step size for all, is slow at so fine a lengthscale.
        coarse, cloud = points.shape[1] == 1 or settings.lockstep == "on", self.workspace.cloud
        finest = telling_lengthscale(objective) if coarse else reference_lengthscale(cloud, settings.particles)
        self.final = min(finest, self.widest / 4)
        view = DRAWING_VIEW if settings.target == "drawing" else None
        self.stage = Stage(points, self.workspace.scales, [first.draw.points], (PANEL, PANEL), view, band=True)
        self._cells = cell_centres(self.stage, _HEAT_CELLS) / self.workspace.scales
        self._gauge = Gauge(settings.kernel, self.workspace.target.source)
        self.pieces: dict[int, Decay] = {}  # the schedule, by the step where each piece begins
        self.moments: list[Moment] = []
        self.readings: list[CurvePoint] = []
        self._past: deque[tuple[Any, Any]] = deque(maxlen=_MOST_UNDONE)  # the two movers' states
        self._held = np.zeros(len(self.free.particles), bool)
        self.steer(settings)

    def _schedule(self, step: int) -> float:
        first = max(self.pieces)
        return self.pieces[first](step - first)

    @property
    def lengthscale(self) -> float:
        return self._schedule(self.step)

    def _resume(self) -> None:
        """Drive on from here, after the schedule or the particles have been changed by hand."""
        self.free.began = max(self.pieces)
        self._ticks = drive(
            {"free": self._pacemaker or self.free, "model": self.model}, self._schedule, first=self.step
        )
        self.tick: Tick = next(self._ticks)

    @property
    def lengthscale_range(self) -> tuple[float, float]:
        return self.final / 2, self.widest * 2

    def _anneal_from(self, start: float) -> None:
        self.pieces[self.step] = dataclasses.replace(annealing(self.widest, self.final, _STEPS), start=start)

    def steer(self, settings: Settings) -> None:
        """Follow a change of `mode` or of the held lengthscale."""
        self.settings = settings
        if settings.mode == "anneal":
            self._anneal_from(self.widest)
        else:
            asked = settings.lengthscale or (self.lengthscale if self.pieces else self.final)
            held = float(np.clip(asked, *self.lengthscale_range))
            self.pieces[self.step] = Decay(held, final=held)
        self._resume()

    def drag(self, start: np.ndarray, end: np.ndarray, grab: bool, release: bool) -> None:
        """Move the free particles under the pointer, which goes from `start` to `end` in shares of the panel."""
        stage, scales = self.stage, self.workspace.scales
        if grab:
            apart = stage.shares(stage.placed(self.free.particles.points * scales)) - start
            self._held = np.linalg.norm(apart[:, : len(scales)], axis=1) < 0.09
        shift = ((end - start) * stage.pixel * PANEL)[: len(scales)] / scales
        self.free.particles = Cloud(self.free.particles.points + self._held[:, None] * shift)
        self.dragged |= bool(self._held.any())
        if release:
            if self._held.any() and self.settings.mode == "anneal":  # or they could not feel the way back
                self._anneal_from(max(self.lengthscale, self.widest / 2))
            self._held[:] = False
        self._resume()

    def advance(self) -> None:
        self._past.append((self.free.state(), self.model.state()))
        self.tick.steps["free"].velocity[self._held] = 0.0
        self.tick = next(self._ticks)
        self.step = self.tick.iteration

    def back(self) -> None:
        """Undo a step. The schedule that is now chosen stays, and begins a step earlier if it has to."""
        if not self._past:
            raise ValueError(
                "This is the start." if not self.step else f"The page goes back {_MOST_UNDONE} steps at most."
            )
        (free, model), self.step = self._past.pop(), self.step - 1
        if max(self.pieces) > self.step:
            self.pieces[self.step] = self.pieces.pop(max(self.pieces))
        self.free.restore(free)
        self.model.restore(model)
        self._resume()

    def _read(self) -> None:
        measured_at, latest = self.pieces[max(self.pieces)].final, self.readings[-1:]
        if latest and latest[0].measured_at == measured_at and 0 <= self.step - latest[0].step < 4:
            return  # the curves need no more, and a reading is a third of a frame's work
        projected, scales = self.tick.steps["model"], self.workspace.scales
        free, model = self.free.particles, projected.particles
        reading = CurvePoint(
            self.step,
            measured_at,
            self._gauge.mmd2(free, measured_at) ** 0.5,
            self._gauge.mmd2(model, measured_at) ** 0.5,
            float(gap(model.points * scales, free.points * scales)),
            projected.witness.mean_square**0.5,
            projected.facts()["residual"],
        )
        self.readings = _thinned(self.readings, reading, _MOST_READINGS)

    def moment(self) -> Moment:
        self._read()
        scales, projected = self.workspace.scales, self.tick.steps["model"]
        clouds, cells = (self.free.particles, projected.particles), self._cells.reshape(-1, len(scales))
        moment = Moment(
            self.step,
            self.lengthscale,
            (clouds[0].points * scales, clouds[1].points * scales),
            clouds[1].weights,
            tuple(
                self._gauge.witness(cloud, self.lengthscale, cells).reshape(self._cells.shape[:2]) for cloud in clouds
            ),
            np.array(arrows_of(projected, scales)),
        )
        self.moments = _thinned(self.moments, moment, _MOST_MOMENTS // 2)
        return moment
