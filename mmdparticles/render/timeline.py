"""Which moments of a run become frames, and curves that grow with them."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..descent.film import distance_moved
from .colours import FAINT
from .scene import Axis, Layer, Panel, span

_TIME_SHARE = 0.15  # of the frames go by steps, so that quiet stretches are not skipped outright


class Series(NamedTuple):
    steps: np.ndarray
    values: np.ndarray
    colour: str
    label: str = ""


class Timeline:
    """`count` frames over recorded clouds, spaced by how much moves."""

    def __init__(self, steps: np.ndarray, clouds: Sequence[np.ndarray], scales: np.ndarray, count: int) -> None:
        self.count, self._steps = count, steps
        thinned = [frames[:, :: 1 + frames.shape[1] // 2000] / scales for frames in clouds]
        moved = np.sum(
            [[0.0, *itertools.starmap(distance_moved, itertools.pairwise(frames))] for frames in thinned], axis=0
        )
        # The root of the speed, so that the first few leaps do not take most of the frames.
        moved = np.cumsum(np.sqrt(moved * np.diff(steps, prepend=steps[0])))
        progress = (1 - _TIME_SHARE) * moved / (moved[-1] or 1) + _TIME_SHARE * (steps - steps[0]) / (
            np.ptp(steps) or 1
        )
        self._rows = np.interp(np.linspace(1, 0, count)[::-1] * progress[-1], progress, np.arange(len(steps)))
        self._rows[-1] = len(steps) - 1

    def follow(self, recorded: np.ndarray) -> Callable[[int], np.ndarray]:
        """A function from the frame to what was recorded, interpolated."""

        def at(frame: int) -> np.ndarray:
            row, share = int(self._rows[frame]), self._rows[frame] % 1
            before = recorded[row].astype(float)
            return before + share * (recorded[row + 1] - before) if share else before

        return at

    def step(self, frame: int) -> float:
        return float(self.follow(self._steps)(frame))

    def value(self, steps: np.ndarray, values: np.ndarray) -> Callable[[int], float]:
        return lambda frame: float(np.interp(self.step(frame), steps, values))

    def so_far(self, steps: np.ndarray, points: np.ndarray, frame: int) -> np.ndarray:
        """The points of a curve up to this frame."""
        now = self.step(frame)
        tip = [np.interp(now, steps, coordinate) for coordinate in points.T]
        past = points[steps < now]
        return np.vstack([past[:: 1 + len(points) // 300], tip])

    def trace(self, steps: np.ndarray, points: np.ndarray, colour: str, label: str = "") -> list[Layer]:
        """A curve that is drawn as the run goes, with a dot at its tip."""
        path = functools.partial(self.so_far, steps, points)
        return [
            Layer("line", path, colour, label, 2.2),
            Layer("dots", lambda frame: path(frame)[-1:], colour, size=3.6),
        ]

    def chart(
        self, box: tuple[float, float, float, float], title: str, series: Sequence[Series], log: bool, last: bool = True
    ) -> Panel:
        """Curves against the step. Only the `last` chart of a column names that axis."""
        x = Axis(span([s.steps for s in series], margin=0.03), "step" * last, ticked=last, whole=True)
        panel = Panel(box, x, Axis(span([s.values for s in series], log, 0.08), log=log), title=title)
        curves = [np.column_stack([s.steps, s.values]) for s in series]
        panel.layers += [Layer("line", curve, FAINT, size=1.2) for curve in curves]
        for one, curve in zip(series, curves, strict=True):
            panel.layers += self.trace(one.steps, curve, one.colour, one.label)
        return panel
