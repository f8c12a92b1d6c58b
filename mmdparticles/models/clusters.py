"""A first look at the groups in the data, from which a mixture takes its starts and its lengthscale."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .summary import Summary

_SAMPLE = 2000
_EM_STEPS = 60
_BACKGROUND = 0.01  # the share of a flat component that takes the outliers
_CLEARLY_BETTER = 8.0  # in log likelihood; less can be had from a few points that lie close by chance


class Clusters(NamedTuple):
    weights: np.ndarray  # (k,)
    means: np.ndarray  # (k, d)
    sds: np.ndarray  # (k, d)

    def as_theta(self) -> np.ndarray:
        return np.r_[self.weights[:-1], self.means.ravel(), self.sds.ravel()]


def _sample(data: Summary) -> np.ndarray:
    return data.points[:: 1 + len(data.points) // _SAMPLE]


def k_means(data: Summary, count: int) -> Clusters:
    """Begun as slices along the data's longest direction."""
    points = np.clip(_sample(data), data.low, data.high)
    scaled = (points - data.centre) / data.scale
    along = scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, -1]
    labels = np.argsort(np.argsort(along)) * count // len(points)
    for _ in range(20):
        groups = [labels == part if (labels == part).any() else labels >= 0 for part in range(count)]
        centres = np.array([scaled[group].mean(axis=0) for group in groups])
        labels = np.square(scaled[:, None] - centres).sum(axis=2).argmin(axis=1)
    sizes = np.array([group.sum() for group in groups])
    sds = np.array([np.maximum(points[group].std(axis=0), data.scale / 50) for group in groups])
    return Clusters(sizes / sizes.sum(), centres * data.scale + data.centre, sds)


def _resolution(column: np.ndarray, scale: float) -> float:
    """The usual gap between distinct values: no width below it can be told from rounding."""
    gaps = np.diff(np.unique(column))
    return float(np.median(gaps)) if len(gaps) else scale


def _log_densities(points: np.ndarray, clusters: Clusters) -> np.ndarray:
    """(k, n): each component's density times its weight."""
    weights, means, sds = clusters
    squares = np.square((points - means[:, None]) / sds[:, None]).sum(axis=2)
    return (np.log(weights) - np.log(sds * math.sqrt(2 * math.pi)).sum(axis=1))[:, None] - squares / 2


def _em(data: Summary, clusters: Clusters) -> tuple[Clusters, float]:
    """The clusters that EM leads to, and their log likelihood."""
    points, before = _sample(data), -np.inf
    least_sds = 0.5 * np.array([_resolution(*pair) for pair in zip(points.T, data.scale, strict=True)])
    background = math.log(_BACKGROUND) - np.log(2 * data.extent).sum()
    for _ in range(_EM_STEPS):
        logs = _log_densities(points, clusters._replace(sds=np.maximum(clusters.sds, least_sds)))
        highest = np.maximum(logs.max(axis=0), background)
        shares = np.exp(np.maximum(logs - highest, -200))
        totals = shares.sum(axis=0) + np.exp(background - highest)
        likelihood = float(np.sum(highest + np.log(totals)))
        shares /= totals
        sizes = shares.sum(axis=1)
        shares /= sizes[:, None]
        means = shares @ points
        variances = np.einsum("kn,knd->kd", shares, np.square(points - means[:, None]))
        clusters = Clusters(sizes / sizes.sum(), means, np.maximum(np.sqrt(variances), least_sds))
        if abs(likelihood - before) < 0.01:
            break
        before = likelihood
    return clusters, likelihood


def _with_a_narrow_one(data: Summary, others: Clusters, share: float) -> Clusters:
    """One more component, on the `share` of the points that is most crowded beside what the `others` expect."""
    from scipy.spatial import KDTree

    points = _sample(data)
    scaled, count = points / data.scale, min(max(round(share * len(points)), 5), len(points))
    centres = np.arange(0, len(points), 1 + len(points) // 200)
    distances, neighbours = KDTree(scaled).query(scaled[centres], np.arange(1, count + 1))
    radii = np.maximum(distances[:, -1], 1e-3)
    crowding = -points.shape[1] * np.log(radii) - _log_densities(points, others).max(axis=0)[neighbours].max(axis=1)
    group = points[neighbours[crowding.argmax()]]
    weights = np.r_[(1 - share) * others.weights, share]
    return Clusters(weights, np.vstack([others.means, group.mean(axis=0)]), np.vstack([others.sds, group.std(axis=0)]))


@functools.lru_cache(maxsize=2)  # a fit asks once for its lengthscale and once for a start
def by_likelihood(data: Summary, count: int) -> Clusters:
    """The best of a few runs of EM. Unlike k-means, it finds a narrow group beside or within a wide one."""
    best, height = _em(data, k_means(data, count))
    if count > 1:
        others, _ = _em(data, k_means(data, count - 1))
        for share in 0.2, 0.05:
            found, likelihood = _em(data, _with_a_narrow_one(data, others, share))
            if likelihood > height + _CLEARLY_BETTER:
                best, height = found, likelihood
    return best
