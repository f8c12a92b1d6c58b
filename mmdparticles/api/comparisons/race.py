"""What `compare` and `ladder` share: the free flow and some models, driven from the same particles and judged."""

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._blas import one_blas_thread
from ..._progress import progress_bar
from ...data.points import Points
from ...descent import schedules
from ...descent.driver import Mover, drive
from ...descent.free.mover import FreeMover, require_apart
from ...descent.parametric.lockstep import Pacemaker
from ...descent.parametric.objective import Position
from ...descent.recording.latent_grid import bent_grids
from ...descent.recording.recorder import Recorder
from ...descent.recording.scoring import DRAWS
from ...descent.recording.track import RunContext, Track, with_gaps
from ...descent.workspace import Workspace
from ...inference.options import FitOptions
from ...models.failures import failure_notes
from ...models.model import Model
from ..run import scorer_for
from .judging import condition_notes, judge
from .measuring import Survey
from .movers import OnShownLatents, StepOptions, free_mover, model_mover
from .start import common_start, comparison_lengthscale

Made = TypeVar("Made")
ByModel = dict[int | None, dict[str, Track]]  # under each model's key, and then by method
_MOST_FRAMES = 200
_OTHER_FORCE = "With another force than the MMD's, models move in lockstep with the free flow, and there is no NGD."
_HELD_WEIGHTS = " It moves particles and not their weights, so the mixture's weights stay as they began."


class Runner(NamedTuple):
    """One method on one model."""

    knots: int | None  # of a ladder's rung
    method: str

    def __str__(self) -> str:
        return self.method.upper() + ("" if self.knots is None else f" with {self.knots} knots")


@dataclass
class Race:
    """A ladder's models under their knots, or a single one under None. All must begin with the same particles."""

    models: Mapping[int | None, Model]
    methods: tuple[str, ...]
    points: Points
    options: FitOptions
    stepping: StepOptions
    seed: int
    held_out: Points | None = None

    @functools.cached_property
    def starts(self) -> dict[int | None, Position]:
        starts = {key: common_start(self.options, model, self.points, self.seed) for key, model in self.models.items()}
        shared = next(iter(starts.values())).objective.workspace  # so that the target's sums serve all the models
        return {key: replace(s.objective, workspace=shared).at(s.theta, 1.0) for key, s in starts.items()}

    def model(self, key: int | None) -> Model:
        """The model in the data's dimension, as users know it: a mixture's particles are held only for the race."""
        return self.models[key].for_dimension(self.points.shape[1])

    def survey(self, key: int | None, tracks: Mapping[str, Track]) -> Survey:
        """What can be measured later of one model's tracks."""
        return Survey(self.starts[key].objective, tracks, self.stepping, self.seed)

    def _runners(self) -> list[Runner]:
        return [Runner(key, method) for key in self.models for method in self.methods]

    def _movers(self, free: FreeMover) -> dict[Hashable, Mover]:
        pacemaker = Pacemaker(free) if self.stepping.lockstep else None
        movers: dict[Hashable, Mover] = {"free": pacemaker or free}
        for runner in self._runners():
            mover = model_mover(self.starts[runner.knots], runner.method, free, pacemaker, self.stepping)
            movers[runner] = OnShownLatents(mover, replace(free.force)) if self.stepping.fresh else mover
        return movers

    @one_blas_thread()
    def run(self, steps: int, progress: bool, result: Callable[[Track, ByModel], Made]) -> Made:
        """What `result` makes of the free flow's track and the models' tracks."""
        first = next(iter(self.starts.values()))
        workspace = first.objective.workspace
        particles = first.particles
        free = free_mover(first, steps, self.stepping, self.seed)
        movers = self._movers(free)
        schedule, final = schedules.lengthscales(
            self.options.lengthscale,
            self.options.anneal,
            steps,
            lambda: 2 * workspace.joint_spread(particles.points) / workspace.kernel.finest,
            lambda: comparison_lengthscale(first.objective),
        )
        workspace.held_out = self.held_out
        workspace.force = free.force.name
        workspace.notes += self.stepping.ignored_by(self.methods)
        workspace.notes += schedules.shortfall(self.options.lengthscale, final, steps)
        if free.force.name != "mmd":
            workspace.notes.append(_OTHER_FORCE + ("" if particles.weights is None else _HELD_WEIGHTS))
        workspace.announce()
        require_apart(particles.points)
        workspace.target.warn_if_long(particles, len(movers) * steps, "Use fewer particles or steps.")
        ticks = progress_bar(drive(movers, schedule, steps), progress, "comparing", steps + 1)
        reported = set(np.linspace(0, steps, _MOST_FRAMES + 1).round().astype(int).tolist())
        return Recorder(workspace, final, reported).follow(ticks, lambda tracks, _: result(*self._judged(tracks)))

    def _judged(self, tracks: dict[Any, Track]) -> tuple[Track, ByModel]:
        tracks = with_gaps(tracks)
        workspace = next(iter(self.starts.values())).objective.workspace
        for runner in self._runners():
            track = tracks[runner]
            model = self.model(runner.knots)
            latents = self.starts[runner.knots].objective.latents
            mmd2_new, troubles = judge(track, model, workspace, len(latents), self.seed)
            grid = bent_grids(model, latents, track.history["theta"])
            tracks[runner] = replace(track, method=runner.method, mmd2_new=mmd2_new, grid=grid)
            for trouble in troubles:
                workspace.remark(f"{runner} {trouble}")
        if (gd := tracks.get(Runner(None, "gd"))) is not None:
            for note in condition_notes(self.starts[None].objective, gd):
                workspace.remark(note)
        for note in failure_notes():
            workspace.remark(note)
        if self.held_out is not None:
            tracks = self._scored(tracks, workspace)
        context = RunContext.of(workspace, tracks["free"].context.lengthscale)
        tracks = {name: replace(track, context=context) for name, track in tracks.items()}
        return tracks["free"], {key: {m: tracks[Runner(key, m)] for m in self.methods} for key in self.models}

    def _scored(self, tracks: dict[Any, Track], workspace: Workspace) -> dict[Any, Track]:
        clouds: dict[Any, np.ndarray] = {"free": tracks["free"].last_cloud}
        for runner in self._runners():
            if tracks[runner].mmd2_new is not None:  # or else its generator gives no new draws
                clouds[runner] = self.model(runner.knots).sample(tracks[runner].history["theta"][-1], DRAWS, self.seed)
        scorer = scorer_for(tracks["free"].context)
        scores = {name: scorer.score(cloud / workspace.scales) for name, cloud in clouds.items()}
        for name, score in scores.items():
            for note in score.notes:
                workspace.remark(f"{'The free flow' if name == 'free' else name}: {note}")
        return {name: replace(track, score=scores.get(name)) for name, track in tracks.items()}
