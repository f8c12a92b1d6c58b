"""Keeping enough of a moving cloud to replay it, in memory that does not grow with the steps."""

import math
from typing import NamedTuple

import numpy as np

from ..._compile import compiled
from ...witness.scales import spread
from .narrowing import narrowed
from .track import Arrows

_MOST_FRAMES, _MOST_NUMBERS = 256, 32_000_000
# Of many columns a picture shows only a few, or a few particles as tiles, so their frames get less room: 24 MB.
_MANY_COLUMNS, _MOST_WIDE_NUMBERS = 16, 6_000_000
_MOST_SHOWN = 250_000  # a picture of more particles looks no different


@compiled
def _mean_distance(before: np.ndarray, after: np.ndarray, every: int) -> float:
    total, rows = 0.0, range(0, len(before), every)
    for row in rows:
        squared = 0.0
        for axis in range(before.shape[1]):
            squared += (after[row, axis] - before[row, axis]) * (after[row, axis] - before[row, axis])
        total += math.sqrt(squared)
    return total / len(rows)


def distance_moved(before: np.ndarray, after: np.ndarray) -> float:
    """The mean distance moved, from some of the particles."""
    return _mean_distance(
        np.ascontiguousarray(before, float), np.ascontiguousarray(after, float), 1 + len(before) // 2000
    )


class _Exposure(NamedTuple):
    progress: float
    iteration: int
    particles: np.ndarray
    arrows: Arrows | None


class Film:
    """Frames at even intervals of progress, which is motion with a little of time."""

    def __init__(self, particles: np.ndarray, steps: int) -> None:
        self._every = math.ceil(len(particles) / _MOST_SHOWN)
        shown = particles[:: self._every]
        room = _MOST_WIDE_NUMBERS if shown.shape[1] > _MANY_COLUMNS else _MOST_NUMBERS
        self._most = int(np.clip(room // shown.size, 16, _MOST_FRAMES))
        self._per_step = spread(shown) / (4 * max(steps, 1))
        self._gap = self._progress = 0.0
        self._latest = particles
        self._kept: list[_Exposure] = []

    def add(self, iteration: int, particles: np.ndarray, arrows: Arrows | None) -> None:
        self._progress += distance_moved(self._latest, particles) + self._per_step + 1e-300
        self._latest = particles
        if not self._kept or self._progress - self._kept[-1].progress >= self._gap:
            self._kept.append(_Exposure(self._progress, iteration, self._shown(particles), arrows))
        if len(self._kept) >= self._most:
            self._gap = max(1.5 * self._gap, self._progress / self._most)
            thinned = self._kept[:1]
            for entry in self._kept[1:]:
                if entry.progress - thinned[-1].progress >= self._gap:
                    thinned.append(entry)
            self._kept = thinned

    def _shown(self, particles: np.ndarray) -> np.ndarray:
        return narrowed(particles[:: self._every])

    def finish(
        self, iteration: int, particles: np.ndarray, arrows: Arrows | None
    ) -> tuple[np.ndarray, np.ndarray, list[Arrows | None]]:
        """The frames' iterations (f,), positions (f, n, d) and arrows, ending with the given state."""
        kept = [frame for frame in self._kept if frame.iteration < iteration]
        kept.append(_Exposure(self._progress, iteration, self._shown(particles), arrows))
        iterations, marks = np.array([frame.iteration for frame in kept]), [frame.arrows for frame in kept]
        return iterations, np.stack([frame.particles for frame in kept]), marks
