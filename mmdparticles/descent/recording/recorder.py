"""From the driver's ticks to tracks."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._progress import on_interrupt
from ..driver import Step, Tick
from ..workspace import Workspace
from .film import Film
from .history import History
from .readings import Moment, Row, row_of
from .track import Arrows, RunContext, Track

Made = TypeVar("Made")
_MARKED, _SHOWN = 40, 2000  # particles with arrows, and in a frame
_MOST_WAITING = 64_000_000  # bytes that may wait for their rows to be read


def arrows_of(step: Step, scales: np.ndarray) -> Arrows | None:
    if (motion := step.motion) is None:
        return None
    marked = step.particles.probes(_MARKED)
    return Arrows(*(part[marked] * scales for part in (step.particles.points, *motion)))


class _Entry(NamedTuple):
    """One mover at one reported iteration."""

    row: Row
    frame: np.ndarray | None
    weights: np.ndarray | None
    arrows: Arrows | None


class Recorder:
    """A history row and a frame for each mover at the `reported` iterations, and at the last one.

    A lone flow may be long and large, so it gives a `film`, which chooses the frames by how much moves.
    """

    def __init__(self, workspace: Workspace, final: float, reported: Collection[int], film: Film | None = None) -> None:
        self._workspace, self._final, self._reported, self._film = workspace, final, reported, film
        self._entries: dict[int, dict[Any, _Entry]] = {}

    def follow(self, ticks: Iterable[Tick], result: Callable[[dict[Any, Track], Tick], Made]) -> Made:
        """Record the ticks, and make a `result` of the tracks and the last tick. Ctrl-C keeps the run so far."""
        tick = None
        with on_interrupt(lambda: tick and result(self._tracks(tick), tick)):
            for tick in ticks:
                self.add(tick)
            assert tick is not None
            return result(self._tracks(tick), tick)

    def add(self, tick: Tick) -> None:
        if self._film is not None:
            self._film.add(tick.iteration, *self._lone_cloud(tick))
        if tick.iteration in self._reported:
            self._report(tick, last=False)

    def _tracks(self, last: Tick) -> dict[Any, Track]:
        self._report(last, last=True)
        return {name: self._track(name, last) for name in last.steps}

    def _lone_cloud(self, tick: Tick) -> tuple[np.ndarray, Arrows | None]:
        (step,) = tick.steps.values()
        return self._workspace.in_users_units(step.particles.points), arrows_of(step, self._workspace.scales)

    def _report(self, tick: Tick, last: bool) -> None:
        self._entries[tick.iteration] = {name: self._entry(tick, step, last) for name, step in tick.steps.items()}

    def _entry(self, tick: Tick, step: Step, last: bool) -> _Entry:
        row = row_of(self._workspace.target, tick.iteration, step, Moment(tick.lengthscale, self._final, last))
        # The last cloud is the result, so it takes no room to wait.
        if not last and row.reading.waiting * len(self._reported) * len(tick.steps) > _MOST_WAITING:
            row.reading.release()
        else:
            row.reading.wait()
        if self._film is not None:
            return _Entry(row, None, None, None)
        scales = self._workspace.scales
        particles = step.particles
        shown = particles.probes(_SHOWN)
        weights = None if particles.weights is None else particles.weights[shown] / particles.weights[shown].sum()
        return _Entry(row, particles.points[shown] * scales, weights, arrows_of(step, scales))

    def _track(self, name: Any, last: Tick) -> Track:
        entries = [by_name[name] for by_name in self._entries.values()]
        history = History.of([entry.row for entry in entries])
        if self._film is None:
            iterations, frames = history["iteration"], np.array([entry.frame for entry in entries])
            marks = [entry.arrows for entry in entries]
        else:
            iterations, frames, marks = self._film.finish(last.iteration, *self._lone_cloud(last))
        arrows = Arrows(*np.stack([mark for mark in marks if mark], 1)) if marks[0] else None
        weights = None if entries[0].weights is None else np.array([entry.weights for entry in entries])
        context = RunContext.of(self._workspace, self._final)
        track = Track(name, context, history, iterations, frames, arrows, weights)
        particles = last.steps[name].particles.points
        if self._film is None and len(particles) > _SHOWN:
            return replace(track, particles=particles * self._workspace.scales)
        return track
