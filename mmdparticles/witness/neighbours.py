"""Distances between points, in any dimension. With many columns they come from matrix products."""

import numpy as np

from .._blas import one_blas_thread
from .._compile import compiled

_MOST_FOR_A_TREE = 10  # dimensions; in more, a tree visits most of the points anyway
_LEAF = 64  # points for each of the 2ᵈ corners of space, below which it does so from five dimensions on
_BLOCK = 1024  # points on a side of the pairs that are held at once: 8 MB
_SPARE = 2  # more candidates than are asked for, since the products' rounding may swap close ones
_CLOSE = 1e-6  # of two points' squared norms: a squared distance below it has lost too many digits in a product


@compiled
def _keep_nearest(products: np.ndarray, halves: np.ndarray, first: int, keys: np.ndarray, places: np.ndarray) -> None:
    """½‖y‖² − x·y ranks the points y by their distance from x. Each row of `keys` holds the least so far, rising."""
    for row in range(len(products)):
        for column in range(products.shape[1]):
            key = halves[column] - products[row, column]
            rank = keys.shape[1] - 1
            if key < keys[row, rank]:
                while rank > 0 and key < keys[row, rank - 1]:
                    keys[row, rank] = keys[row, rank - 1]
                    places[row, rank] = places[row, rank - 1]
                    rank -= 1
                keys[row, rank] = key
                places[row, rank] = first + column


def _middle(points: np.ndarray) -> np.ndarray:
    """About which products keep their digits."""
    return np.median(points[:: 1 + len(points) // 32], axis=0)


@one_blas_thread()
def _candidates(at: np.ndarray, points: np.ndarray, count: int) -> np.ndarray:
    centre = _middle(points)
    at = at - centre
    keys = np.full((len(at), min(count + _SPARE, len(points))), np.inf)
    places = np.zeros(keys.shape, np.int64)
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK] - centre
        halves = 0.5 * np.einsum("ij,ij->i", block, block)
        for top in range(0, len(at), _BLOCK):
            rows = slice(top, top + _BLOCK)
            _keep_nearest(at[rows] @ block.T, halves, first, keys[rows], places[rows])
    return places


def _suits_a_tree(count: int, dimension: int) -> bool:
    return dimension < 5 or (dimension <= _MOST_FOR_A_TREE and count > _LEAF * 2**dimension)


def nearest(at: np.ndarray, points: np.ndarray, ranks: list[int]) -> np.ndarray:
    """(n, ranks): from each row of `at` to the nearest of the `points` (rank 1), and on; infinite beyond the last."""
    if _suits_a_tree(*points.shape) or len(points) < max(ranks):
        from scipy.spatial import KDTree

        return KDTree(points, balanced_tree=False, compact_nodes=False).query(at, ranks)[0]
    skipped = max(min(ranks) - 1 - _SPARE, 0)
    places = _candidates(at, points, max(ranks))[:, skipped:]
    distances = np.sort([np.linalg.norm(at - points[column], axis=1) for column in places.T], axis=0)
    return distances[np.array(ranks) - 1 - skipped].T


def squared_distances(points: np.ndarray) -> np.ndarray:
    """Of all pairs of a small cloud, each once. Equal points have exactly 0."""
    from scipy.spatial.distance import pdist

    if points.shape[1] <= 2 * _MOST_FOR_A_TREE:
        return pdist(points, "sqeuclidean")
    centred = points - _middle(points)
    with one_blas_thread():
        products = centred @ centred.T
    norms = np.add.outer(products.diagonal(), products.diagonal())
    squares = norms - 2 * products
    above = ~np.tri(len(points), dtype=bool)
    first, second = np.nonzero(above & (squares <= _CLOSE * norms))
    if len(first) > 10 * len(points):  # far groups, or many ties
        return pdist(points, "sqeuclidean")
    squares[first, second] = np.square(points[first] - points[second]).sum(axis=1)
    return squares[above]
