"""The sliced force: optimal transport along random axes."""

import numpy as np

from ..._compile import compiled
from ...witness.sums.cloud import Cloud
from .force import Force

_FRAMES = 16  # orthogonal ones in a step; their noise stays below the gaps between particles


@compiled
def _quantiles(order: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The particles, in their `order`, take equal shares of the sorted `values`. This is the mean of each one's."""
    totals, point, left = np.zeros(len(order)), 0, weights[0]
    for particle in order:
        wanted = 1 / len(order)
        while wanted > left and point < len(values) - 1:
            totals[particle] += left * values[point]
            wanted, point, left = wanted - left, point + 1, weights[point + 1]
        totals[particle] += wanted * values[point]
        left -= wanted
    return totals * len(order)


class Sliced(Force):
    """Along random axes, the way to the target's quantile of the same rank."""

    name = "sliced"

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, 6, iteration])  # the same frames for every cloud
        points, target = (cloud.points - self.target.middle for cloud in (particles, self.target))
        move, dimension, even = np.zeros(points.shape), points.shape[1], np.full(len(target), self.target.share)
        frames = np.linalg.qr(rng.normal(size=(_FRAMES if dimension > 1 else 1, dimension, dimension)))[0]
        for frame in frames:
            along = frame @ points.T
            for here, there in zip(along, frame @ target.T, strict=True):
                weights = even if self.target.weights is None else self.target.weights[there.argsort()]
                here[:] = _quantiles(here.argsort(), np.sort(there), weights) - here
            move += along.T @ frame
        return move / len(frames)
