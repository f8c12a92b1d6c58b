"""Where a free cloud begins, in working units."""

import numpy as np

from ..._checks import require_same_dimension
from ...data.points import Points
from ...witness.scales import distinct, middle_and_sds, reference_lengthscale, representatives
from ...witness.sums.cloud import Cloud
from ..workspace import Workspace


def _place_of(workspace: Workspace, count: int) -> tuple[np.ndarray, np.ndarray]:
    middle, sds = middle_and_sds(representatives(workspace.cloud, 20_000))
    return middle, sds if sds.any() else sds + 3 * reference_lengthscale(workspace.cloud, count)


def round_cloud(workspace: Workspace, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` normal points in the middle of the target, a little narrower than it is."""
    middle, sds = _place_of(workspace, count)
    return middle + 0.7 * sds * rng.normal(size=(count, len(sds)))


def _drawn_apart(shape: Points, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` points of the shape. Two at one place would move as one, so repeated ones are jittered."""
    cloud = shape.cloud()
    points = representatives(cloud, count)
    points = points[np.arange(count) % len(points)]
    if len(np.unique(points, axis=0)) == count:
        return points
    sds = middle_and_sds(points)[1]
    unit = np.where(sds > 0, sds, 1.0) if shape.kind == "table" else 1.0
    gap = reference_lengthscale(Cloud(cloud.points / unit), len(cloud))  # between neighbours
    return points + 0.3 * gap * unit * rng.normal(size=points.shape)


def shaped_cloud(workspace: Workspace, shape: Points, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` points of `shape`, moved and scaled onto the target.

    A drawing keeps its proportions. A table's columns have units of their own, so each is scaled by itself.
    """
    require_same_dimension("start", shape.shape[1], "the target", len(workspace.scales))
    if len(distinct(shape.cloud())) == 1:
        raise ValueError(f"start must have some extent, and {shape.title} is a single point: give a shape, or none.")
    points = _drawn_apart(shape, count, rng)
    (middle, sds), (own_middle, own_sds) = _place_of(workspace, count), middle_and_sds(points)
    if shape.kind != "table":
        sds, own_sds = np.linalg.norm([sds], axis=1), np.linalg.norm([own_sds], axis=1)
    return middle + (points - own_middle) * sds / np.where(own_sds > 0, own_sds, 1.0)
