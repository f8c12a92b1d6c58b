"""Wild values: typos, codes for "missing" and far groups, on which no scale may rest.

A scale is its usual statistic, taken without them. So data that have none are not touched at all.
"""

import math
from typing import NamedTuple

import numpy as np

from .._compile import compiled
from .scales import representatives
from .sums.cloud import Cloud

_GAP = 3.0  # a wild value is this many times as far from the median as the furthest tame one
_NEAREST, _FURTHEST = 9.0, 150.0  # in median deviations: for normal data, 6 and 100 standard deviations
_SAMPLE = 20_000
_UNFELT = 0.015  # a share of the points that moves none of the quantiles from which a fit takes its scales


@compiled
def _reach(ordered: np.ndarray, deviations: np.ndarray) -> float:
    """How far from its median a column's tame values may lie, given them in order. `deviations` is scratch."""
    count = len(ordered)
    median = ordered[count // 2]
    below, above, ties = count // 2 - 1, count // 2, 0
    for rank in range(count):  # the absolute deviations, in order, from the two sides of the median
        if above == count or (below >= 0 and median - ordered[below] < ordered[above] - median):
            deviations[rank] = median - ordered[below]
            below -= 1
        else:
            deviations[rank] = ordered[above] - median
            above += 1
        if deviations[rank] == 0 or deviations[rank] < 1e-14 * abs(median):  # rounding
            deviations[rank] = 0.0
            ties += 1
    if ties == count:
        return np.inf
    # Ties must not make this zero, nor tiny when just under half of the values are the same.
    rank = max(int(0.54 * count), ties + (count - ties) // 4)
    typical = deviations[rank]
    while rank + 1 < count and deviations[rank + 1] <= max(_GAP * deviations[rank], _NEAREST * typical):
        rank += 1
    return min(max(_GAP * deviations[rank], _NEAREST * typical), _FURTHEST * typical)


class _Tame(NamedTuple):
    """Each column's tame values lie within its `reach` of its `median`."""

    median: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, sample: np.ndarray) -> "_Tame":
        columns = sample.T.copy()
        columns.sort()
        scratch = np.empty(len(sample))
        return cls(columns[:, len(sample) // 2].copy(), np.array([_reach(column, scratch) for column in columns]))

    def wild(self, points: np.ndarray) -> np.ndarray:
        return (points > self.median + self.reach) | (points < self.median - self.reach)


def _tame(cloud: Cloud) -> _Tame:
    if cloud.tame is None:
        cloud.tame = _Tame.of(representatives(cloud, _SAMPLE))
    return cloud.tame


def wild_values(cloud: Cloud) -> np.ndarray:
    """(n, d): which values lie beyond a wide gap, or very far out, in their column. Up to 45% of them may."""
    return _tame(cloud).wild(cloud.points)


def tame_sds(cloud: Cloud) -> np.ndarray:
    """Each column's standard deviation without its wild values, of shape (d,). A constant column has exactly 0."""
    median = _tame(cloud).median
    weights = np.full(len(cloud), cloud.share) if cloud.weights is None else cloud.weights
    sds = _tame_sds(cloud.points, weights, *_tame(cloud))
    return np.where(sds > 1e-14 * np.abs(median), sds, 0.0)


@compiled
def _tame_sds(points: np.ndarray, weights: np.ndarray, median: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """About the median, which lies within a standard deviation of the mean, so that one pass keeps its digits."""
    total, first, second = np.zeros(len(median)), np.zeros(len(median)), np.zeros(len(median))
    for row in range(len(points)):
        for axis in range(len(median)):
            offset = points[row, axis] - median[axis]
            weight = weights[row] if abs(offset) <= reach[axis] else 0.0
            total[axis] += weight
            first[axis] += weight * offset
            second[axis] += weight * offset * offset
    for axis in range(len(median)):
        second[axis] = math.sqrt(max(second[axis] / total[axis] - (first[axis] / total[axis]) ** 2, 0.0))
    return second


def densest_sds(cloud: Cloud) -> np.ndarray:
    """As `tame_sds`, of the values around each column's shortest half. That leaves out a near group too."""
    ordered = np.sort(representatives(cloud, _SAMPLE), axis=0)
    half = len(ordered) // 2
    lengths = ordered[half:] - ordered[: len(ordered) - half]
    middle, length = ordered[lengths.argmin(axis=0) + half // 2, np.arange(ordered.shape[1])], lengths.min(axis=0)
    sds = ordered.std(axis=0, where=np.abs(ordered - middle) <= 2.5 * length)  # for normal data, 3.4 sds
    return np.where(length > 1e-14 * np.abs(middle), sds, tame_sds(cloud))


def bulk(cloud: Cloud) -> Cloud:
    """The points that hold no wild value; or the cloud itself, if the others are too few to move a quantile."""
    sample = representatives(cloud, _SAMPLE)
    wild = _tame(cloud).wild(sample).any(axis=1)
    return Cloud(sample[~wild]) if _UNFELT < wild.mean() < 0.75 else cloud


def without_strays(cloud: Cloud) -> np.ndarray:
    """Points that stand for the cloud, less the wild ones unless they are enough to be a group of their own."""
    sample = representatives(cloud, _SAMPLE)
    wild = _tame(cloud).wild(sample).any(axis=1)
    return sample[~wild] if 0 < wild.sum() <= max(1, 0.01 * len(sample)) else sample


def densest_half(cloud: Cloud) -> Cloud:
    """The smallest ball about a point that holds half of the cloud. It leaves out a group too near to be wild."""
    from scipy.spatial.distance import cdist

    sample = representatives(cloud, 512)
    distances = cdist(sample, sample)
    radii = np.partition(distances, len(sample) // 2, axis=1)[:, len(sample) // 2]
    return Cloud(sample[distances[radii.argmin()] <= radii.min()])
