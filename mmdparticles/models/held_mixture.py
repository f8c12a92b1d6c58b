"""A normal mixture as particles that keep to their components, for watching it beside the free flow.

Through the inverse CDF, a particle between two components has a huge Jacobian row, and the cloud ends in streaks.
"""

import warnings

import numpy as np

from ..witness.scales import middle_and_sds
from .builtin import even_uniforms, normal_quantile
from .mixtures import NormalMixture
from .model import Draw

_HUDDLE = 0.25  # the start is the data's clusters, drawn in to this share of their distance from the middle


def _clusters(points: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Centres and sizes, from the best of some runs of k-means."""
    from scipy.cluster.vq import kmeans2

    points = points + 1e-6 * rng.normal(size=points.shape)  # ties would leave nothing to seed a cluster with
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about an empty cluster
        runs = [kmeans2(points, count, minit="++", rng=rng) for _ in range(12)]
    centres, labels = min(runs, key=lambda run: np.square(points - run[0][run[1]]).sum())
    return centres, np.bincount(labels, minlength=count)


def _apportioned(shares: np.ndarray, count: int) -> np.ndarray:
    """Whole numbers in proportion to `shares` that add up to `count`, and none of them zero."""
    ends = np.rint(np.cumsum(shares) / shares.sum() * (count - len(shares))).astype(int)
    return 1 + np.diff(ends, prepend=0)


class HeldMixture(NormalMixture):
    """A latent is a component's number, then standard normals. A weight weighs its component's particles."""

    def huddled_start(self, points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Small components close together in the middle of `points`, with weights that `count` particles can share."""
        middle, sds = middle_and_sds(points)
        sds = np.where(sds > 0, sds, 1.0)
        some = (points[np.arange(2000) * len(points) // 2000] - middle) / sds
        centres, sizes = _clusters(some, self._parts, rng)
        order = np.argsort(centres[:, 0])
        weights = _apportioned(sizes[order], max(count, self._parts)) / max(count, self._parts)
        means = middle + _HUDDLE * sds * centres[order]
        return np.r_[weights[:-1], means.ravel(), np.tile(0.2 * _HUDDLE * sds, self._parts)]

    def held_latents(self, theta: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        if count < self._parts:
            raise ValueError(f"{self._parts} components need at least as many particles, not {count}.")
        weights = self._unpack(theta)[0]
        sizes = _apportioned(np.maximum(weights * count - 1, 1e-9), count)
        normal = [normal_quantile(even_uniforms(rng, int(size), self._width)) for size in sizes]
        return np.column_stack([np.repeat(np.arange(self._parts), sizes), np.vstack(normal)])

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        return self._weighted_draw(theta, latents[:, 0].astype(int), latents[:, 1:])
