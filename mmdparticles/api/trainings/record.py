"""The record of a training: the same draws at some hundred steps, and no θ but the last."""

import time
from typing import NamedTuple

import numpy as np

from ...descent.recording.history import History
from ...descent.recording.narrowing import narrowed
from ...descent.recording.readings import Reading, Row
from ...descent.recording.scoring import at_random, in_working_units
from ...descent.recording.track import RunContext, Track
from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud
from ...witness.target import Target
from .frame import Frame
from .setup import Trainee

_ROWS = 100  # of the history, besides the start
_MOST_ROWS_MEASURED = 5000  # of the training data, which then stand for them all
_MOST_NUMBERS = 2_400_000  # in all the frames: about 10 MB
_FEWEST_IN_A_FRAME = 96  # draws, which fill a sheet of tiles
_FEWEST_FRAMES = 16


def shown_draws(dimension: int) -> int:
    """Enough to fill a scatter, and to measure an MMD by. Wide data are shown as tiles or pairs, which need fewer."""
    return 1024 if dimension <= 16 else 512


class _Draws(Reading):
    """The MMD² of one step's draws, on training rows and on held-out ones."""

    def __init__(self, points: np.ndarray, frame: Frame, targets: dict[str, Target], lengthscale: float) -> None:
        super().__init__()
        self.keys = tuple(targets)
        self._points = points
        self._frame = frame
        self._targets = targets
        self._lengthscale = lengthscale

    def in_working_units(self, count: int | None = None) -> np.ndarray:
        return self._frame.out_of(self._points[:count])

    def _measure(self, key: str) -> dict[str, float]:
        target = self._targets[key]
        witness = target.witness_at(Cloud(self.in_working_units()), self._lengthscale, gradient=False)
        return {key: target.mmd2(witness, self._lengthscale)}


class Snapshot(NamedTuple):
    iteration: int
    lengthscale: float  # in working units
    theta: np.ndarray


class TrainingRecord:
    def __init__(self, trainee: Trainee, context: RunContext, method: str, steps: int) -> None:
        self._trainee = trainee
        self._context = context
        self._method = method
        self._reported = set(np.linspace(0, steps, _ROWS + 1).round().astype(int).tolist())
        training = at_random(in_working_units(context.target, context.scales), _MOST_ROWS_MEASURED)
        self._targets = {"mmd2": Target(training, Summation(dtype=None))}
        if context.held_out is not None:
            self._targets["mmd2_held_out"] = Target(
                in_working_units(context.held_out, context.scales), Summation(dtype=None)
            )
        self._facts: list[dict[str, float]] = []
        self.draws: list[_Draws] = []
        self.latest: Snapshot  # of those that have a row
        self._began = time.perf_counter()

    def add(self, snapshot: Snapshot, always: bool = False) -> None:
        """A row, if one is due. Draws that are not finite raise `NotFinite`, and leave no row."""
        is_new = not self._facts or snapshot.iteration > self.latest.iteration
        if not is_new or not (always or snapshot.iteration in self._reported):
            return
        objective = self._trainee.objective
        points = narrowed(objective.at(snapshot.theta, 1.0).particles.points)
        seconds = time.perf_counter() - self._began
        self.draws.append(_Draws(points, self._trainee.frame, self._targets, self._context.lengthscale))
        self._facts.append({"iteration": snapshot.iteration, "lengthscale": snapshot.lengthscale, "seconds": seconds})
        self.latest = snapshot

    def track(self) -> Track:
        scales = self._context.scales
        history = History.of([Row(*row) for row in zip(self._facts, self.draws, strict=False)])
        count = max(_MOST_NUMBERS // ((_ROWS + 1) * len(scales)), _FEWEST_IN_A_FRAME)
        most_frames = max(_MOST_NUMBERS // (count * len(scales)), _FEWEST_FRAMES)
        rows = np.unique(np.linspace(0, len(self._facts) - 1, most_frames).round().astype(int))
        frames = np.stack([narrowed(self.draws[row].in_working_units(count) * scales) for row in rows])
        particles = narrowed(self.draws[rows[-1]].in_working_units() * scales)
        grid = "a training keeps only its last parameters"
        return Track(
            self._method, self._context, history, history["iteration"][rows], frames, grid=grid, particles=particles
        )
