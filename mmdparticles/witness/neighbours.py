"""The distances to the nearest points of a cloud, in any dimension and with no matrix of all pairs."""

import numpy as np

from .._compile import compiled

_MOST_FOR_A_TREE = 10  # dimensions; in more, a tree visits most of the points anyway
_BLOCK = 1024  # points on a side of the pairs that are held at once: 8 MB
_CANDIDATES = 4  # nearest by products, whose rounding may swap close ones; differences then decide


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


def _candidates(at: np.ndarray, points: np.ndarray) -> np.ndarray:
    centre = np.median(points[:: 1 + len(points) // 256], axis=0)  # about which products keep their digits
    at = at - centre
    keys = np.full((len(at), min(_CANDIDATES, len(points))), np.inf)
    places = np.zeros(keys.shape, np.int64)
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK] - centre
        halves = 0.5 * np.einsum("ij,ij->i", block, block)
        for top in range(0, len(at), _BLOCK):
            rows = slice(top, top + _BLOCK)
            _keep_nearest(at[rows] @ block.T, halves, first, keys[rows], places[rows])
    return places


def nearest_two(at: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 2): from each row of `at` to the nearest of the `points`, and to the next; infinite if there is no next."""
    if points.shape[1] <= _MOST_FOR_A_TREE or len(points) == 1:
        from scipy.spatial import KDTree

        return KDTree(points, balanced_tree=False, compact_nodes=False).query(at, 2)[0]
    distances = [np.linalg.norm(at - points[places], axis=1) for places in _candidates(at, points).T]
    return np.sort(distances, axis=0)[:2].T
