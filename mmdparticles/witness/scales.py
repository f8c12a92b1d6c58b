"""Lengths taken from the data. None of them looks at all pairs of a large cloud."""

import math

import numpy as np

from .neighbours import nearest, squared_distances
from .sums.cloud import Cloud

_FELT = 4  # other points that one point feels, at ℓ(n)
_ROWS_FOR_PAIRS = 1000  # enough for a mean or a median over pairs
_LEAST_SHARE = 0.6  # of the distance between neighbouring rows: at a shorter ℓ they would hardly feel each other


def distinct(cloud: Cloud) -> Cloud:
    """The same distribution, with each repeated point once and its weights added up."""
    points = cloud.points
    if len(np.unique(points[:, 0])) == len(points):
        return cloud
    order = np.lexsort(points.T[::-1])
    ordered = points[order]
    starts = np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)])
    if len(starts) == len(points):
        return cloud
    weights = np.full(len(points), 1 / len(points)) if cloud.weights is None else cloud.weights
    return Cloud(ordered[starts], np.add.reduceat(weights[order], starts))


def representatives(cloud: Cloud, count: int) -> np.ndarray:
    """Equally weighted points that stand for the cloud; at most `count` of them."""
    if cloud.weights is None:
        return cloud.points[cloud.probes(count)]
    levels = (np.arange(count) + np.arange(1, count + 1) * 0.6180339887498949 % 1) / count
    cumulative = np.cumsum(cloud.weights)
    return cloud.points[np.searchsorted(cumulative, levels * cumulative[-1])]


def spread(points: np.ndarray) -> float:
    """The root mean square distance from the mean."""
    return math.sqrt(points.var(axis=0).sum())


def middle_and_sds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation, with its outermost 1% pulled in."""
    columns = points.T.copy()
    columns.sort()  # several times as quick as np.quantile
    low, high = np.rint(np.array([0.005, 0.995]) * (len(points) - 1)).astype(int)
    offsets = np.clip(points, columns[:, low].copy(), columns[:, high].copy())
    first = offsets[0].copy()
    offsets -= first  # so that a constant column has exactly no spread
    mean = offsets.mean(axis=0)
    offsets -= mean  # in place, since a wide table takes longer to copy than to sum
    return first + mean, np.sqrt(np.square(offsets, out=offsets).mean(axis=0))


def size_of_a_point(points: np.ndarray) -> float:
    """A length for data that have none of their own."""
    return float(np.abs(points).max()) or 1.0


def weighted_median(values: np.ndarray, weights: np.ndarray | None) -> float:
    if weights is None:
        return float(np.median(values))
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _for_pairs(cloud: Cloud) -> np.ndarray:
    """Equally weighted points that stand for the cloud, few enough to take all their pairs."""
    points = cloud.points
    if len(points) <= _ROWS_FOR_PAIRS and cloud.weights is None:
        return points
    # Sorted first, so that the order of the rows does not matter.
    if cloud.weights is None and points.shape[1] == 1:
        return representatives(Cloud(np.sort(points, axis=0)), _ROWS_FOR_PAIRS)
    order = np.lexsort(points.T[::-1]) if len(points) < 10**5 else np.argsort(points[:, 0])
    return representatives(cloud.subset(order), _ROWS_FOR_PAIRS)


def median_distance(cloud: Cloud) -> float:
    """The median non-zero distance between points, over at most 1,000 of them."""
    points = _for_pairs(cloud)
    distances = np.sqrt(squared_distances(points))
    ties = len(distances) - np.count_nonzero(distances)
    if ties < len(distances):
        middle = ties + (len(distances) - ties) // 2
        distances.partition(middle)
        odd = (len(distances) - ties) % 2
        return float(distances[middle] if odd else (distances[:middle].max() + distances[middle]) / 2)
    others = np.linalg.norm(cloud.points - points[0], axis=1)  # a few may differ and have been missed
    return float(np.median(others[others > 0])) if others.any() else size_of_a_point(points)


def reference_lengthscale(cloud: Cloud, particles: int) -> float:
    """The finest detail that so many particles can show.

    It is the median distance from a point to its max(2, 2m/N)-th neighbour, among the m distinct points.
    """
    unique = distinct(cloud)
    points = unique.points
    if len(points) == 1:
        return 0.01 * size_of_a_point(points)
    count = 2000 if points.shape[1] <= 8 else 200
    asked = representatives(Cloud(points) if cloud.weights is None else unique, count)
    rank = max(2, 2 * len(points) // particles)
    if rank > 64:  # the same share of a thinned set lies at about the same distance
        points, rank = points[unique.probes(len(points) * 64 // rank)], 64
    found = float(np.median(nearest(asked, points, [min(rank, len(points) - 1) + 1])))
    return max(found, 1e-13 * size_of_a_point(asked))


def neighbourly_lengthscale(cloud: Cloud, count: int) -> float:
    """ℓ(n): the Gaussian lengthscale at which one of `count` points of the cloud feels about four others.

    There the mean kernel between two rows that differ in value is 4/n. On rounded data, and on data with no
    structure, that can be shorter than the gaps between the rows, so it has a floor.
    """
    rows = distinct(cloud).points
    if len(rows) == 1:
        return 0.01 * size_of_a_point(rows)
    gaps = nearest(representatives(Cloud(rows), _ROWS_FOR_PAIRS), rows, [2])
    floor = _LEAST_SHARE * float(np.median(gaps))
    squares = squared_distances(_for_pairs(cloud))
    squares = np.sort(squares[squares > 0])
    squares = squares[len(squares) // 40_000 :: 1 + len(squares) // 20_000]  # quantiles, which give the same means
    wanted = min(_FELT / count, 0.5)  # a handful of points cannot each feel four others

    if not len(squares):
        return floor
    short, long = floor, math.sqrt(squares[-1])
    while long > (1 + 1e-4) * short:  # by bisection, since the mean kernel rises with ℓ
        middle = math.sqrt(short * long)
        if np.exp(np.maximum(squares * (-0.5 / middle**2), -50)).mean() < wanted:
            short = middle
        else:
            long = middle
    return short
