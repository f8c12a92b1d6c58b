"""A first look at the groups in the data, from which a mixture takes its starts and its lengthscale."""

from typing import NamedTuple

import numpy as np

from .summary import Summary

_SAMPLE = 2000
_EM_STEPS = 100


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


def by_likelihood(data: Summary, count: int) -> Clusters:
    """EM from `k_means`, on all but the outermost points. Unlike k-means, it tells narrow groups from wide ones."""
    points = _sample(data)
    inner = ((points >= data.low) & (points <= data.high)).all(axis=1)
    points = points[inner] if inner.mean() > 0.5 else np.clip(points, data.low, data.high)
    least_sds = 0.5 * np.array([_resolution(*pair) for pair in zip(points.T, data.scale, strict=True)])
    weights, means, sds = k_means(data, count)
    before = -np.inf
    for _ in range(_EM_STEPS):
        squares = np.square((points - means[:, None]) / sds[:, None]).sum(axis=2)  # (k, n)
        logs = (np.log(weights) - np.log(sds).sum(axis=1))[:, None] - squares / 2
        highest = logs.max(axis=0)
        shares = np.exp(logs - highest) + 1e-100
        likelihood = np.mean(highest + np.log(shares.sum(axis=0)))
        shares /= shares.sum(axis=0)
        weights = shares.mean(axis=1)
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ points
        variances = np.einsum("kn,knd->kd", shares, np.square(points - means[:, None]))
        sds = np.maximum(np.sqrt(variances), least_sds)
        if abs(likelihood - before) < 1e-6:
            break
        before = likelihood
    return Clusters(weights, means, sds)
