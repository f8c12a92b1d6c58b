"""One live run: the free flow beside a parametric one, with a lengthscale that can be steered."""

import dataclasses
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..api.comparisons.movers import StepOptions, free_mover, model_mover
from ..api.comparisons.start import common_start, comparison_lengthscale
from ..descent.driver import Tick, drive
from ..descent.parametric.lockstep import Pacemaker
from ..descent.recording.gauge import Gauge
from ..descent.recording.readings import residual
from ..descent.recording.recorder import arrows_of
from ..descent.recording.track import gap
from ..descent.schedules import Decay, annealing
from ..inference.options import FitOptions
from ..witness.scales import reference_lengthscale
from ..witness.sums.cloud import Cloud
from .ingredients import Ingredient
from .settings import Settings

_STEPS = 300  # over which the lengthscale anneals, and the steps of a kernel with a kink fade
_MOST_MOMENTS, _MOST_READINGS, _MOST_UNDONE = 60, 300, 300


class Moment(NamedTuple):
    """What the two panels show in one frame, in the user's units."""

    step: int
    lengthscale: float
    clouds: tuple[np.ndarray, np.ndarray]  # free, then parametric
    weights: np.ndarray | None  # of the model's particles
    theta: np.ndarray
    arrows: np.ndarray


class CurvePoint(NamedTuple):
    """A point of the curves."""

    step: int
    free_mmd: float
    model_mmd: float
    gap: float
    wanted: float  # the force's root mean square at the model's particles
    residual: float


def _thinned(kept: list[Any], latest: Any, most: int) -> list[Any]:
    """`latest` after an even choice of what came before it, up to about `most`."""
    past = [one for one in kept if one.step < latest.step]
    if len(past) > 1 and past[-1].step - past[-2].step < latest.step / most:
        past.pop()
    return [*(past[::2] if len(past) > 2 * most else past), latest]


class LiveRun:
    def __init__(self, settings: Settings, target: Ingredient, model: Ingredient) -> None:
        self.settings, self.step, self.dragged = settings, 0, False
        self.has_failed = False  # whether the page has been told that the model fails somewhere
        self.ingredients, self.options = (target, model), {**target.options, **model.options}
        options = FitOptions(latents=settings.particles, kernel=settings.kernel, method=settings.method, **self.options)
        first = common_start(options, model.value, target.value, settings.seed)
        self.objective, self.workspace = first.objective, first.objective.workspace
        stepping = StepOptions(settings.lockstep == "on", force=settings.force)
        self.free = free_mover(first, _STEPS, stepping, settings.seed)
        self._pacemaker = Pacemaker(self.free) if stepping.lockstep else None
        self.model = model_mover(first, settings.method, self.free, self._pacemaker, stepping)
        self.widest = 2 * self.workspace.joint_spread(first.particles.points)
        # On a line, the particles could show far finer detail than the density curves do; and lockstep, with one
        # step size for all, is slow at so fine a lengthscale.
        coarse, cloud = target.value.shape[1] == 1 or stepping.lockstep, self.workspace.cloud
        finest = comparison_lengthscale(self.objective) if coarse else reference_lengthscale(cloud, settings.particles)
        self.final = min(finest, self.widest / 4)
        self.gauge = Gauge(settings.kernel, self.workspace.target.source)
        self.pieces: dict[int, Decay] = {}  # the schedule, by the step where each piece begins
        self.moments: list[Moment] = []
        self.readings: list[CurvePoint] = []
        self._past: deque[tuple[Any, Any]] = deque(maxlen=_MOST_UNDONE)  # the two movers' states
        self._held = np.zeros(len(self.free.particles), bool)
        self.steer(settings)
        # The ℓ of the MMD curves. It stays when ℓ is steered, so that what follows compares with what came before.
        self.measured_at = self.pieces[0].final
        self.first = self.moment()

    def _schedule(self, step: int) -> float:
        first = max(self.pieces)
        return self.pieces[first](step - first)

    @property
    def lengthscale(self) -> float:
        return self._schedule(self.step)

    def _resume(self) -> None:
        """Drive on from here, after the schedule or the particles have been changed by hand."""
        self.free.began = max(self.pieces)
        ticks = drive({"free": self._pacemaker or self.free, "model": self.model}, self._schedule, first=self.step)
        self.tick: Tick = next(ticks)
        self._ticks = ticks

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

    def drag(self, shift: np.ndarray, grabbed: np.ndarray | None, release: bool) -> None:
        """Move the free particles that are held, or newly `grabbed`, by `shift` in the user's units."""
        if grabbed is not None:
            self._held = grabbed
        self.free.particles = Cloud(self.free.particles.points + self._held[:, None] * shift / self.workspace.scales)
        self.dragged |= bool(self._held.any())
        if release:
            if self._held.any() and self.settings.mode == "anneal":  # or they could not feel the way back
                self._anneal_from(max(self.lengthscale, self.widest / 2))
            self._held[:] = False
        self._resume()

    def advance(self) -> None:
        self._past.append((self.free.state(), self.model.state()))
        self.tick.steps["free"].velocity[self._held] = 0.0
        self.step += 1
        try:
            self.tick = next(self._ticks)
        except ValueError:  # a model of the user's own may fail at a new θ, or its Jacobian may
            self.back()
            raise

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
        if self.readings and 0 <= self.step - self.readings[-1].step < 4:
            return  # the curves need no more, and a reading is a third of a frame's work
        projected, scales = self.tick.steps["model"], self.workspace.scales
        free, model = self.free.particles, projected.particles
        reading = CurvePoint(
            self.step,
            self.gauge.mmd2(free, self.measured_at) ** 0.5,
            self.gauge.mmd2(model, self.measured_at) ** 0.5,
            float(gap(model.points * scales, free.points * scales)),
            projected.force_norm,
            residual(projected.position, projected.wanted.move),
        )
        self.readings = _thinned(self.readings, reading, _MOST_READINGS)

    def moment(self) -> Moment:
        self._read()
        scales, projected = self.workspace.scales, self.tick.steps["model"]
        clouds = self.free.particles.points * scales, projected.particles.points * scales
        weights, arrows = projected.particles.weights, np.array(arrows_of(projected, scales))
        moment = Moment(self.step, self.lengthscale, clouds, weights, projected.position.theta, arrows)
        self.moments = _thinned(self.moments, moment, _MOST_MOMENTS)
        return moment
