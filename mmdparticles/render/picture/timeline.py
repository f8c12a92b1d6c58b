"""Which moments of a run become frames, and curves that grow with them."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...descent.recording.film import distance_moved
from ...descent.recording.track import Track
from .colours import FAINT
from .scene import Axis, Layer, Moving, Panel, span

_TIME_SHARE = 0.15  # of the frames go by steps, so that quiet stretches are not skipped outright
_CURVE_ROWS = 50  # one for every four pixels or so of a usual chart


class Series(NamedTuple):
    steps: np.ndarray
    values: np.ndarray
    colour: str
    kind: str = "line"


class Unread(NamedTuple):
    """A column of a track's history that is costly to measure, and so waits until a chart is drawn."""

    track: Track
    key: str
    colour: str
    power: float = 1.0  # to which its values are raised


def _motion(track: Track) -> np.ndarray:
    """How far the picture has come at each recorded frame."""
    frames = (frame[:: 1 + len(frame) // 2000] / track.context.scales for frame in track.frames)
    moved = np.array([0.0, *itertools.starmap(distance_moved, itertools.pairwise(frames))])
    # The root of the speed, so that the first few leaps do not take most of the frames.
    return np.cumsum(np.sqrt(moved * np.diff(track.iterations, prepend=track.iterations[0])))


class Timeline:
    """The step that each frame shows. All the tracks of a picture go by this one clock."""

    def __init__(self, steps: np.ndarray, snapped: bool = False) -> None:
        self.steps, self._snapped = steps, snapped

    @classmethod
    def over(cls, tracks: Sequence[Track], count: int) -> "Timeline":
        """`count` frames from the start to the end, spaced by how much moves."""
        steps = np.unique(np.concatenate([track.iterations for track in tracks]))
        moved = np.sum([np.interp(steps, track.iterations, _motion(track)) for track in tracks], axis=0)
        progress = (1 - _TIME_SHARE) * moved / (moved[-1] or 1) + _TIME_SHARE * (steps - steps[0]) / (
            np.ptp(steps) or 1
        )
        return cls(np.interp(np.linspace(0, progress[-1], count), progress, steps))

    @classmethod
    def at(cls, tracks: Sequence[Track], steps: Sequence[int]) -> "Timeline":
        """The recorded frames that are nearest to these steps."""
        recorded = np.unique(np.concatenate([track.iterations for track in tracks]))
        return cls(recorded[np.abs(recorded - np.array(steps)[:, None]).argmin(axis=1)], snapped=True)

    def __len__(self) -> int:
        return len(self.steps)

    def row(self, track: Track, frame: int) -> float:
        """Where a frame lies among the track's own. A track that has ended stands still."""
        row = float(np.interp(self.steps[frame], track.iterations, np.arange(len(track.iterations))))
        return round(row) if self._snapped else row

    def follow(self, track: Track, recorded: np.ndarray) -> Moving:
        """A function from the frame to what was `recorded` with the track's frames, interpolated."""

        @functools.lru_cache(2)
        def leg(row: int) -> tuple[np.ndarray, np.ndarray]:
            """Where it begins, and the way to the next row. Several frames mostly lie between two rows."""
            before = recorded[row].astype(float)
            return before, recorded[min(row + 1, len(recorded) - 1)] - before

        @functools.lru_cache(8)
        def at(frame: int) -> np.ndarray:
            row, share = divmod(self.row(track, frame), 1)
            before, way = leg(int(row))
            return before + share * way if share else before

        return at

    def between(self, steps: np.ndarray, values: np.ndarray) -> Moving:
        """A function from the frame to `values` that were measured at some `steps`, interpolated."""

        def at(frame: int) -> np.ndarray:
            row, share = divmod(float(np.interp(self.steps[frame], steps, np.arange(len(steps)))), 1)
            before = values[int(row)]
            return before + share * (values[int(row) + 1] - before) if share else before

        return at

    def step(self, track: Track, frame: int) -> float:
        return float(np.interp(self.row(track, frame), np.arange(len(track.iterations)), track.iterations))

    def value(self, track: Track, values: np.ndarray) -> Callable[[int], float]:
        """A function from the frame to the `values` of a column of the track's history."""
        return lambda frame: float(np.interp(self.step(track, frame), track.history["iteration"], values))

    def reading(self, track: Track, key: str, frame: int) -> float:
        """A column of the track's history at the whole step that a frame names. No other row is measured."""
        steps = track.history["iteration"]
        step = np.clip(round(self.step(track, frame)), steps[0], steps[-1])
        around = np.unique([np.searchsorted(steps, step, "right") - 1, np.searchsorted(steps, step)])
        return float(np.interp(step, steps[around], track.at(key, around)))

    def read(self, column: Unread) -> Series:
        """At no more rows than a chart can tell apart, and at the steps of a still."""
        steps = column.track.history["iteration"]
        rows = np.arange(len(steps))
        if len(steps) > _CURVE_ROWS:
            even = np.linspace(0, 1, _CURVE_ROWS)
            rows = np.rint(rows[-1] * (even + 2 * even**2) / 3).astype(int)  # closer at first, where most changes
            marked = np.searchsorted(steps, self.steps).clip(0, len(steps) - 1) if self._snapped else rows
            rows = np.union1d(rows, marked)
        return Series(steps[rows], column.track.at(column.key, rows) ** column.power, column.colour)

    def trace(self, steps: np.ndarray, points: np.ndarray, colour: str, kind: str = "line") -> list[Layer]:
        """A curve that is drawn as the run goes, with a dot at its tip."""

        @functools.lru_cache(1)
        def path(frame: int) -> np.ndarray:
            now = self.steps[frame]
            tip = [np.interp(now, steps, coordinate) for coordinate in points.T]
            past = points[steps < now]
            return np.vstack([past[:: 1 + len(points) // 300], tip])

        return [Layer(kind, path, colour, size=2.2), Layer("dots", lambda frame: path(frame)[-1:], colour, size=3.6)]

    def chart(
        self, columns: Sequence[Series | Unread], log: bool = True, limits: tuple[float, float] | None = None
    ) -> Panel:
        """Curves against the step, in a panel that has no place or title yet."""
        series = [self.read(one) if isinstance(one, Unread) else one for one in columns]
        x = Axis(span([s.steps for s in series], margin=0.03), "step", whole=True)
        panel = Panel((0, 0, 0, 0), x, Axis(limits or span([s.values for s in series], log, 0.08), log=log))
        curves = [np.column_stack([s.steps, s.values]) for s in series]
        panel.layers += [Layer("line", curve, FAINT, size=1.2) for curve in curves]
        for one, curve in zip(series, curves, strict=True):
            panel.layers += self.trace(one.steps, curve, one.colour, one.kind)
        return panel
