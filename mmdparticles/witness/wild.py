"""Wild values: typos, codes for "missing" and far groups, on which no scale may rest.

A scale is its usual statistic, taken without them. So data that have none are not touched at all.
"""

import numpy as np

from .scales import representatives
from .sums.cloud import Cloud

_GAP = 3.0  # a wild value is this many times as far from the median as the furthest tame one
_NEAREST, _FURTHEST = 9.0, 150.0  # in median deviations: for normal data, 6 and 100 standard deviations
_SAMPLE = 20_000
_UNFELT = 0.015  # a share of the points that moves none of the quantiles from which a fit takes its scales


def _reach(deviations: np.ndarray) -> float:
    """How far from its median a column's tame values may lie, given their sorted absolute deviations."""
    apart = deviations[deviations > 0]
    if not len(apart):
        return np.inf
    # Ties must not make this zero, nor tiny when just under half of the values are the same.
    typical = max(deviations[int(0.54 * len(deviations))], apart[len(apart) // 4])
    outer = apart[apart >= typical]
    reaches = np.maximum(_GAP * outer, _NEAREST * typical)
    before_a_gap = np.append(outer[1:], np.inf) > reaches
    return min(reaches[before_a_gap.argmax()], _FURTHEST * typical)


def wild_values(cloud: Cloud) -> np.ndarray:
    """(n, d): which values lie beyond a wide gap, or very far out, in their column. Up to 45% of them may."""
    sample = np.sort(representatives(cloud, _SAMPLE), axis=0)
    median = sample[len(sample) // 2]
    deviations = np.sort(np.abs(sample - median), axis=0)
    deviations[deviations < 1e-14 * np.abs(median)] = 0  # rounding
    return np.abs(cloud.points - median) > [_reach(column) for column in deviations.T]


def tame_sds(cloud: Cloud) -> np.ndarray:
    """Each column's standard deviation without its wild values, of shape (d,). A constant column has exactly 0."""
    tame = ~wild_values(cloud)
    weights = tame if cloud.weights is None else tame * cloud.weights[:, None]
    origin = cloud.points[tame.argmax(axis=0), np.arange(tame.shape[1])]
    centred = cloud.points - origin
    centred -= np.average(centred, axis=0, weights=weights)
    sds = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    return np.where(sds > 1e-14 * np.abs(origin), sds, 0.0)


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
    wild = wild_values(Cloud(sample)).any(axis=1)
    return Cloud(sample[~wild]) if _UNFELT < wild.mean() < 0.75 else cloud


def without_strays(cloud: Cloud) -> np.ndarray:
    """Points that stand for the cloud, less the wild ones unless they are enough to be a group of their own."""
    sample = representatives(cloud, _SAMPLE)
    wild = wild_values(Cloud(sample)).any(axis=1)
    return sample[~wild] if wild.sum() <= max(1, 0.01 * len(sample)) else sample


def densest_half(cloud: Cloud) -> Cloud:
    """The smallest ball about a point that holds half of the cloud. It leaves out a group too near to be wild."""
    from scipy.spatial.distance import cdist

    sample = representatives(cloud, 512)
    distances = cdist(sample, sample)
    radii = np.partition(distances, len(sample) // 2, axis=1)[:, len(sample) // 2]
    return Cloud(sample[distances[radii.argmin()] <= radii.min()])
