"""One live run: the free flow beside a parametric one, with a lengthscale that can be steered."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .. import models
from ..data.points import Points
from ..descent.driver import Tick, drive
from ..descent.free import FreeMover
from ..descent.recorder import arrows_of
from ..descent.schedules import Decay, annealing
from ..inference.options import FitOptions
from ..inference.showcase import showcase_start, telling_lengthscale, watched_mover
from ..render.clouds import Stage
from ..witness.scales import reference_lengthscale
from ..witness.sums.cloud import Cloud
from .settings import DRAWING_VIEW, Settings

PANEL = 440  # pixels on a side
_STEPS = 300  # over which the lengthscale anneals, and the steps of a kernel with a kink fade
_HEAT_SIDE, _MOST_MOMENTS = 44, 120


class Moment(NamedTuple):
    """All that one frame shows, in the user's units."""

    step: int
    lengthscale: float
    clouds: tuple[np.ndarray, np.ndarray]  # free, then parametric
    heats: tuple[np.ndarray, ...]
    arrows: np.ndarray
    mmds: tuple[float, ...]
    residual: float


class LiveRun:
    def __init__(self, settings: Settings, points: Points) -> None:
        self.settings = settings
        options = FitOptions(latents=settings.particles, kernel=settings.kernel, method=settings.method)
        first = showcase_start(options, models.get(settings.model), points, settings.seed)
        objective, self.workspace = first.objective, first.objective.workspace
        self.free, self.model = (
            FreeMover(self.workspace, first.particles, _STEPS),
            watched_mover(first, settings.method),
        )
        self.step, self.dragged = 0, False
        self.widest = 2 * self.workspace.joint_spread(first.particles.points)
        # On a line, the particles could show far finer detail than the density curves do.
        on_a_line, cloud = points.shape[1] == 1, self.workspace.cloud
        finest = telling_lengthscale(objective) if on_a_line else reference_lengthscale(cloud, settings.particles)
        self.final = min(finest, self.widest / 4)
        view = DRAWING_VIEW if settings.target == "drawing" else None
        self.stage = Stage(points, self.workspace.scales, [first.draw.points], (PANEL, PANEL), view)
        shares = (np.arange(_HEAT_SIDE) + 0.5) / _HEAT_SIDE
        sides = [np.interp(shares, [0, 1], axis.limits) for axis in (self.stage.x, self.stage.y)][: points.shape[1]]
        self._pixels = Cloud(np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, len(sides)) / self.workspace.scales)
        self.pieces: dict[int, Decay] = {}  # the schedule, by the step where each piece begins
        self._mmds: tuple[float, ...] = ()
        self.moments: list[Moment] = []
        self._every, self._held = 1, np.zeros(len(self.free.particles), bool)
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
        self._ticks = drive({"free": self.free, "model": self.model}, self._schedule, first=self.step)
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
            placed = stage.placed(self.free.particles.points * scales)
            apart = np.column_stack([stage.x.share(placed[:, 0]), stage.y.share(placed[:, 1])]) - start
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
        self.tick.steps["free"].velocity[self._held] = 0.0
        self.tick = next(self._ticks)
        self.step = self.tick.iteration

    def _heat(self, cloud: Cloud) -> np.ndarray:
        witness = self.workspace.target.witness_at(cloud, self.lengthscale, self._pixels, gradient=False)
        values = witness.particle_density - witness.target_density
        # Scaled by the target's own density too, so that the map fades as the match improves.
        return (values / (max(np.abs(values).max(), 0.3 * witness.target_density.max()) or 1.0)).reshape(-1, _HEAT_SIDE)

    def moment(self) -> Moment:
        target, scales, projected = self.workspace.target, self.workspace.scales, self.tick.steps["model"]
        clouds = self.free.particles, projected.particles
        if self.step % 4 == 0 or not self._mmds:  # the curves need no more, and it is a third of a frame's work
            witnesses = (target.witness_at(cloud, self.final, gradient=False) for cloud in clouds)
            self._mmds = tuple(target.mmd2(witness, self.final) ** 0.5 for witness in witnesses)
        moment = Moment(
            self.step,
            self.lengthscale,
            (clouds[0].points * scales, clouds[1].points * scales),
            tuple(map(self._heat, clouds)),
            np.array(arrows_of(projected, scales)),
            self._mmds,
            projected.facts()["residual"],
        )
        # The latest moment, after an evenly thinned past.
        self.moments = [m for m in self.moments if m.step % self._every == 0 and m.step < self.step] + [moment]
        self._every *= 1 + (len(self.moments) > _MOST_MOMENTS)
        return moment

    def python(self, target: str) -> str:
        """Lines that repeat the run so far."""
        settings = self.settings
        pieces = "".join(f"    ({first}, {d.start!r}, {d.rate!r}, {d.final!r}),\n" for first, d in self.pieces.items())
        caveats = "# Particles were dragged on the page; that is not repeated here.\n" * self.dragged
        if not self.workspace.target.summation.kernel.curvature:
            caveats += (
                "# Under this kernel the free steps fade over the whole run, so they differ a little from the page's.\n"
            )
        return (
            f"import mmdparticles as mp\n\n{caveats}target = {target}\n"
            f"pieces = [  # from this step on: start, rate, final\n{pieces}]\n\n\n"
            "def lengthscale(step):\n"
            "    first, start, rate, final = max(piece for piece in pieces if piece[0] <= step)\n"
            "    return max(final, start * rate ** (step - first))\n\n\n"
            f"run = mp.compare(\n    {settings.model!r}, target, particles={settings.particles}, "
            f"steps={max(self.step, 1)}, lengthscale=lengthscale,\n"
            f"    kernel={settings.kernel!r}, standardise={self.workspace.standardised}, seed={settings.seed},\n)\n"
            'run.save("run.gif")\n'
        )
