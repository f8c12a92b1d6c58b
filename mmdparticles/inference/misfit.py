"""Whether the MMD that a fit leaves is more than sampling would leave of a correct model.

Under a correct model, MMD² is a sum of independent χ² terms. Their weights are the eigenvalues of the covariance
of the kernel's features, without the directions in which the parameters can follow the data. A gamma distribution
with the same mean and variance stands in for the sum.
"""

import contextlib
import dataclasses

import numpy as np

from ..descent.parametric.objective import Position
from ..models.model import NotFinite
from ..witness.scales import representatives
from ..witness.sums.cloud import Cloud
from ..witness.sums.exact import exact_field
from .boxes import on_bounds
from .differences import MOST_PARAMETERS, GaussNewtonSteps

_LEVEL = 0.01  # of false alarms
_LEVEL_WITH_OUTLIERS = 0.001  # nominal, since those that lie among the inliers add to what is left
_OUTLYING = 0.5  # of the data's density: where the model has less, a row is more likely an outlier than not
_POINTS = 256  # of the data, for the eigenvalues: their Gram matrix costs the square
_FEW_LATENTS = 2048  # eight times as many are still quick to sum


def _squared_weights(position: Position, points: np.ndarray) -> float:
    """The sum of the squared eigenvalues, where the eigenvalues add up to 1."""
    profile = position.target.summation.kernel.profile(position.lengthscale)
    gram = np.array([exact_field(profile, points, [Cloud(point[None])], False).densities[0] for point in points])
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    between = np.square(gram).sum() - np.square(gram.diagonal()).sum()
    return between / (np.trace(gram) ** 2 or 1.0)


def _taken_by_the_fit(position: Position, points: np.ndarray, noise: float) -> tuple[float, float]:
    """What fitting takes from the sum of the eigenvalues, and from the sum of their squares."""
    box = position.objective.box
    inside = ~on_bounds(position.theta, box)[position.objective.movable]
    if not 0 < inside.sum() <= len(box) <= MOST_PARAMETERS:
        return 0.0, 0.0
    stepper = GaussNewtonSteps(position)
    directions, sizes, _ = np.linalg.svd(stepper.slopes(position)[:, inside], full_matrices=False)
    followed = directions[:, sizes > 10]  # those in which the box has room to follow any sampling error
    features = np.array([stepper.features(Cloud(point[None])) for point in points])
    features -= features.mean(axis=0)
    left = features - features @ followed @ followed.T
    variance = noise / position.objective.noise(position.target.summation.kernel.at_zero - 1)  # of one point
    before, after = (part.T @ part / (len(points) * variance) for part in (features, left))
    return np.trace(before) - np.trace(after), np.square(before).sum() - np.square(after).sum()


def _on_more_latents(position: Position) -> Position:
    """Even latents are taken to add no noise, but in a very heavy tail they lie too far apart for that."""
    objective = position.objective
    if not objective.quasi_random or not objective.model.traits.family or len(objective.latents) > _FEW_LATENTS:
        return position
    latents, _ = objective.model.fixed_latents(np.random.default_rng(0), 8 * len(objective.latents), 1)
    with contextlib.suppress(NotFinite):
        return min(position, objective.at(position.theta, position.lengthscale, latents), key=lambda one: one.mmd2)
    return position


def is_misfit(position: Position, noise: float, exact: bool, level: float = _LEVEL) -> bool:
    """`noise` is the mean MMD² at the true parameters, and `exact` says whether `position` is a true minimum."""
    from scipy.special import gammainccinv

    if position.mmd2 <= noise or position.mmd2 > 20 * noise:  # nothing below could change these answers
        return position.mmd2 > noise
    points = representatives(position.objective.workspace.cloud, _POINTS)
    mean, squares = 1.0, _squared_weights(position, points)
    if exact:
        from_mean, from_squares = _taken_by_the_fit(position, points, noise)
        mean, squares = max(mean - from_mean, 0.05), max(squares - from_squares, 0.1 * squares)
    scale = 2 * max(squares, 1e-6) / mean
    return bool(_on_more_latents(position).mmd2 / noise > scale * gammainccinv(mean / scale, level))


def misfits_its_inliers(position: Position, exact: bool) -> bool:
    """The same with a share of outliers, whose own part of the MMD is no fault of the model."""
    objective = position.objective
    cloud = objective.workspace.cloud
    at_the_data = position.target.witness_at(position.witness.at, position.lengthscale, cloud, gradient=False)
    kept = at_the_data.particle_density >= _OUTLYING * at_the_data.target_density
    if kept.sum() < 2:
        return True
    weights = None if cloud.weights is None else cloud.weights[kept] / cloud.weights[kept].sum()
    workspace = objective.workspace.aimed_at(Cloud(cloud.points[kept], weights), position.target.summation)
    if weights is not None:
        workspace.size = 1 / np.square(weights).sum()
    inliers = dataclasses.replace(objective, workspace=workspace)
    noise = inliers.noise(workspace.target.self_similarity(position.lengthscale))
    on_inliers = dataclasses.replace(position, objective=inliers, target=workspace.target)
    return is_misfit(on_inliers, noise, exact, _LEVEL_WITH_OUTLIERS)
