"""What `compare` and `ladder` share: the free flow and some models, driven from the same particles and judged."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..._blas import one_blas_thread
from ..._checks import log
from ..._progress import progress_bar
from ...data.points import Points
from ...descent import schedules
from ...descent.driver import Mover, drive
from ...descent.free.mover import require_apart
from ...descent.parametric.lockstep import Pacemaker
from ...descent.parametric.objective import Position
from ...descent.recording.latent_grid import bent_grids
from ...descent.recording.recorder import Recorder
from ...descent.recording.track import Track, with_gaps
from ...inference.options import FitOptions
from ...models.model import Model
from .judging import judge
from .start import Pace, comparison_lengthscale, free_mover, showcase_start, watched_movers

Made = TypeVar("Made")
ByModel = dict[str, dict[str, Track]]  # under each model's label, and then by method
_MOST_FRAMES = 200
_OTHER_FORCE = "With another force than the MMD's, models move in lockstep with the free flow, and there is no NGD."
_HELD_WEIGHTS = " It moves particles and not their weights, so the mixture's weights stay as they began."


@dataclass
class Race:
    """Models under their labels, which tell them apart in notes. All must begin with the same particles."""

    models: Mapping[str, Model]
    methods: tuple[str, ...]
    points: Points
    options: FitOptions
    pace: Pace
    seed: int

    @functools.cached_property
    def starts(self) -> dict[str, Position]:
        given = self.options.start is not None
        poses = {
            label: functools.partial(self.options.build_objective, m, self.points) for label, m in self.models.items()
        }
        starts = {label: showcase_start(pose, self.seed, given) for label, pose in poses.items()}
        shared = next(iter(starts.values())).objective.workspace  # so that the target's sums serve all the models
        return {label: replace(s.objective, workspace=shared).at(s.theta, 1.0) for label, s in starts.items()}

    def model(self, label: str) -> Model:
        """The model in the data's dimension, as users know it: a mixture's particles are held only for the race."""
        return self.models[label].for_dimension(self.points.shape[1])

    @one_blas_thread()
    def run(self, steps: int, progress: bool, result: Callable[[Track, ByModel], Made]) -> Made:
        """What `result` makes of the free flow's track and the models' tracks."""
        first = next(iter(self.starts.values()))
        workspace, particles = first.objective.workspace, first.particles
        free = free_mover(first, steps, self.pace, self.seed)
        pacemaker = Pacemaker(free) if self.pace.lockstep else None
        movers: dict[str, Mover] = {"free": pacemaker or free}
        for label, start in self.starts.items():
            watched = watched_movers(start, self.methods, pacemaker, self.pace, self.seed)
            movers |= {method + label: mover for method, mover in watched.items()}
        workspace.force = free.force.name
        workspace.notes += self.pace.ignored_by(self.methods)
        if free.force.name != "mmd":
            workspace.notes.append(_OTHER_FORCE + ("" if particles.weights is None else _HELD_WEIGHTS))
        workspace.announce()
        require_apart(particles.points)
        workspace.target.warn_if_long(particles, len(movers) * steps, "Use fewer particles or steps.")
        schedule, final = schedules.lengthscales(
            self.options.lengthscale,
            self.options.anneal,
            steps,
            lambda: 2 * workspace.joint_spread(particles.points),
            lambda: comparison_lengthscale(first.objective),
        )
        ticks = progress_bar(drive(movers, schedule, steps), progress, "comparing", steps + 1)
        reported = set(np.linspace(0, steps, _MOST_FRAMES + 1).round().astype(int).tolist())
        return Recorder(workspace, final, reported).follow(ticks, lambda tracks, _: result(*self._judged(tracks)))

    def _judged(self, tracks: dict[str, Track]) -> tuple[Track, ByModel]:
        tracks, notes = with_gaps(tracks), []
        for label, start in self.starts.items():
            model, objective = self.model(label), start.objective
            for method in self.methods:
                track = tracks[method + label]
                mmd2_new, troubles = judge(track, model, objective.workspace, len(objective.latents), self.seed)
                grid = bent_grids(model, objective.latents, track.history["theta"])
                tracks[method + label] = replace(track, method=method, mmd2_new=mmd2_new, grid=grid)
                notes += [f"{method.upper()}{label} {trouble}" for trouble in troubles]
        for note in notes:
            log.warning(note)
        context = tracks["free"].context
        context = context._replace(notes=(*context.notes, *notes))
        tracks = {name: replace(track, context=context) for name, track in tracks.items()}
        return tracks["free"], {label: {m: tracks[m + label] for m in self.methods} for label in self.models}
