"""Keeping enough of a moving cloud to replay it, in memory that does not grow with the steps."""

import math

import numpy as np

from ..witness.scales import spread

_MOST_FRAMES, _MOST_NUMBERS = 256, 32_000_000
_MOST_SHOWN = 250_000  # a picture of more particles looks no different


def motion(before: np.ndarray, after: np.ndarray) -> float:
    """The mean distance moved, from some of the particles."""
    every = 1 + len(before) // 2000
    return float(np.sqrt(np.square(after[::every] - before[::every]).sum(axis=1)).mean())


class Recorder:
    """Frames at even intervals of progress, which is motion with a little of time."""

    def __init__(self, particles: np.ndarray, steps: int) -> None:
        self._every = math.ceil(len(particles) / _MOST_SHOWN)
        shown = particles[:: self._every]
        self._most = int(np.clip(_MOST_NUMBERS // shown.size, 16, _MOST_FRAMES))
        self._per_step = spread(shown) / (4 * max(steps, 1))
        self._narrow = shown.size > 20_000 and np.abs(shown[0]).max() < 100 * spread(shown)
        self._gap = self._progress = 0.0
        self._latest = particles
        self._kept: list[tuple[float, int, np.ndarray]] = []

    def add(self, iteration: int, particles: np.ndarray) -> None:
        self._progress += motion(self._latest, particles) + self._per_step + 1e-300
        self._latest = particles
        if not self._kept or self._progress - self._kept[-1][0] >= self._gap:
            self._kept.append((self._progress, iteration, self._frame(particles)))
        if len(self._kept) >= self._most:
            self._gap = max(1.5 * self._gap, self._progress / self._most)
            thinned = self._kept[:1]
            for entry in self._kept[1:]:
                if entry[0] - thinned[-1][0] >= self._gap:
                    thinned.append(entry)
            self._kept = thinned

    def _frame(self, particles: np.ndarray) -> np.ndarray:
        shown = particles[:: self._every]
        return shown.astype(np.float32 if self._narrow and np.abs(shown).max() < 1e30 else np.float64)

    def finish(self, iteration: int, particles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frames' iterations (f,) and positions (f, n, d), ending with the given state."""
        kept = [entry for entry in self._kept if entry[1] < iteration] + [(0.0, iteration, self._frame(particles))]
        return np.array([entry[1] for entry in kept]), np.stack([entry[2] for entry in kept])
