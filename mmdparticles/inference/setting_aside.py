"""The fit with a share of outliers, done again without the heaps that were in its way."""

from typing import NamedTuple

import numpy as np

from ..data.points import Points
from .estimate import new_fitting
from .fitting import Fitting
from .heaps import Heap, heaps_in_the_way, heaps_of, only, rows_to_keep
from .misfit import misfits_its_inliers

_MOST_FITS = 4  # a model of counts takes back some of a heap's rows after each, and the last few hardly move it


class Aside(NamedTuple):
    search: Fitting  # on the rows that were kept
    heaps: list[Heap]
    kept: np.ndarray  # (m,)


def _suspects(search: Fitting, points: Points) -> list[Heap]:
    """A model of counts may make a heap after a fashion, by fitting the other rows badly."""
    position = search.best.position
    if in_the_way := heaps_in_the_way(position):
        return in_the_way
    explained = [heap for heap in heaps_of(points) if heap.is_explained(position)]
    return explained if explained and misfits_its_inliers(position, exact=False) else []


def without_heaps(search: Fitting, points: Points, seed: int) -> Aside | None:
    """From a finished `search` on all the `points`. None if it has nothing to set aside."""
    heaps = _suspects(search, points) if search.options.outliers else []
    if not heaps:
        return None
    kept = rows_to_keep(points, heaps)
    if 10 * kept.sum() < len(points):  # such data are mostly heaps, as the dark pixels of pictures are
        return None
    for _ in range(_MOST_FITS):
        aside = Aside(new_fitting(search.options, search.objective.model, only(points, kept), seed), heaps, kept)
        aside.search.run()
        kept = rows_to_keep(points, heaps, aside.search.best.position)
        if np.array_equal(kept, aside.kept):
            break
    return None if all(heap.is_explained(aside.search.best.position) for heap in heaps) else aside
