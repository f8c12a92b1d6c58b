"""The sliced force: optimal transport along random axes."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._blas import one_blas_thread
from ..._compile import compiled
from ...witness.sums.cloud import Cloud
from .force import Force

_FRAMES = 16  # orthogonal ones in a step; their noise stays below the gaps between particles
_MOST_AXES = 256  # in all the frames of a step, unless one frame has more: each axis costs a sort of the target
_SORTING = 1e-9  # seconds for each number and each halving


class _Frame(NamedTuple):
    into: Callable[[np.ndarray], np.ndarray]  # (d, n) → (d, n): the points along its axes
    back: Callable[[np.ndarray], np.ndarray]


def _by_matrices(dimension: int, count: int, rng: np.random.Generator) -> Iterator[_Frame]:
    for axes in np.linalg.qr(rng.normal(size=(count, dimension, dimension)))[0]:
        yield _Frame(axes.dot, axes.T.dot)


def _by_cosines(dimension: int, count: int, rng: np.random.Generator) -> Iterator[_Frame]:
    """Random signs, a random order and a cosine transform turn a point in d·log d steps, where a matrix takes d²."""
    from scipy.fft import dct, idct

    def into(order: np.ndarray, signs: np.ndarray, points: np.ndarray) -> np.ndarray:
        shuffled = points[order]
        shuffled *= signs
        return dct(shuffled, axis=0, norm="ortho", overwrite_x=True)

    def back(order: np.ndarray, signs: np.ndarray, along: np.ndarray) -> np.ndarray:
        return (idct(along, axis=0, norm="ortho") * signs)[np.argsort(order)]

    for _ in range(count):
        turn = rng.permutation(dimension), rng.choice(np.array([-1, 1], np.float32), (dimension, 1))
        yield _Frame(functools.partial(into, *turn), functools.partial(back, *turn))


@compiled
def _quantiles(order: np.ndarray, values: np.ndarray, weights: np.ndarray, means: np.ndarray) -> None:
    """The particles, in their `order`, take equal shares of the sorted `values`. `means` gets that of each one's."""
    point = 0
    left = weights[0]
    for particle in order:
        wanted = 1 / len(order)
        total = 0.0
        while wanted > left and point < len(values) - 1:
            total += left * values[point]
            wanted -= left
            point += 1
            left = weights[point]
        means[particle] = (total + wanted * values[point]) * len(order)
        left -= wanted


@compiled
def _quantiles_on_each_axis(orders: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`weights` has a row for each axis, or one for them all."""
    means = np.empty(orders.shape)
    for axis in range(len(orders)):
        _quantiles(orders[axis], values[axis], weights[axis % len(weights)], means[axis])
    return means


class Sliced(Force):
    """Along random axes, the way to the target's quantile of the same rank."""

    name = "sliced"

    @property
    def _frames(self) -> int:
        dimension = len(self.workspace.scales)
        return 1 if dimension == 1 else min(max(_MOST_AXES // dimension, 1), _FRAMES)

    @property
    def _is_wide(self) -> bool:
        """Then so few frames are a far greater noise than float32's rounding."""
        return len(self.workspace.scales) * _FRAMES > _MOST_AXES

    @functools.cached_property
    def _unit(self) -> float:
        return (self.workspace.spread or 1.0) if self._is_wide else 1.0

    def _by_axis(self, cloud: Cloud) -> np.ndarray:
        points = (cloud.points - self.target.middle).T / self._unit
        return np.ascontiguousarray(points.clip(-1e30, 1e30), np.float32) if self._is_wide else points

    @functools.cached_property
    def _target_by_axis(self) -> np.ndarray:
        return self._by_axis(self.target)

    @one_blas_thread()
    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, 6, iteration])  # the same frames for every cloud
        points = self._by_axis(particles)
        move = np.zeros(points.shape)
        for frame in (_by_cosines if self._is_wide else _by_matrices)(len(points), self._frames, rng):
            here = frame.into(points)
            there = frame.into(self._target_by_axis)
            if self.target.weights is None:
                weights = np.full((1, len(self.target)), self.target.share)
            else:
                weights = self.target.weights[there.argsort()]
            there.sort()
            move += frame.back(_quantiles_on_each_axis(here.argsort(), there, weights) - here)
        return np.ascontiguousarray(move.T) * (self._unit / self._frames)

    def step_seconds(self, particles: Cloud) -> float:
        points = len(particles) + len(self.target)
        return _SORTING * self._frames * particles.points.shape[1] * points * math.log2(points)
