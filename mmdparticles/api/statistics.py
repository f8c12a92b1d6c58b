"""`mmd2` and `witness_gradient`: check the input, then sum."""

from typing import Any

import numpy as np

from .._checks import as_lengthscale, as_points, as_weights, require_same_dimension
from ..data.origin import Origin
from ..data.pairing import in_order_of
from ..data.points import Points
from ..witness.kernels import KernelLike
from ..witness.mixture import GaussianMixture
from ..witness.scales import median_distance
from ..witness.summation import Summation, small_gradient
from ..witness.sums.cloud import Cloud
from ..witness.target import Target, weighted_cloud

_FEWER = 'Use fewer points, or summation="auto" in up to three dimensions.'


def _cloud(values: Any, name: str) -> Cloud:
    if isinstance(values, Points):
        return values.cloud()
    return Cloud(as_points(values, name))


def _source(x: Any, y: Any, weights: Any) -> Cloud | GaussianMixture:
    """`y` with its `weights`, and with its columns in the order of `x`."""
    if isinstance(y, GaussianMixture):
        if weights is not None:
            raise ValueError("weights belong to a sample: give a mixture's weights to GaussianMixture.")
        return y
    ordered = in_order_of(x, y)
    if weights is None:
        return _cloud(ordered, "y")
    points = as_points(ordered, "y")
    origin = y.origin if isinstance(y, Points) else Origin.of(y, len(points))
    return weighted_cloud(points, as_weights(origin.matched(weights, "weights").values, len(points)))


def _prepare(x: Cloud, source: Cloud | GaussianMixture, lengthscale: Any, summation: Summation) -> tuple[Target, float]:
    located = source.points if isinstance(source, Cloud) else source.means
    require_same_dimension("x", x.points.shape[1], "y", located.shape[1])
    if lengthscale is None:
        lengthscale = median_distance(source if isinstance(source, Cloud) else Cloud(source.sample(1000)))
    return Target(source, summation), as_lengthscale(lengthscale)


def witness_gradient(
    x: Any,
    y: Any,
    lengthscale: float | None = None,
    *,
    kernel: KernelLike = "gaussian",
    weights: Any = None,
    summation: str = "exact",
    tolerance: float = 1e-4,
    dtype: Any = None,
) -> np.ndarray:
    """The gradient of the witness f = mean k(·, x) − mean k(·, y), at each of the points `x`.

    Parameters
    ----------
    x : array, shape (n, d) or (n,)
    y : array of shape (m, d) or (m,), Points, or GaussianMixture
    lengthscale : float, optional
        The paper's ℓ. By default, the median distance between the points of `y`.
    kernel : "gaussian", "matern32", "matern52", "laplace", "imq", "energy", a Matern or a function
        A function takes an array of u = distance/ℓ.
    weights : array, shape (m,), optional
        Weights of `y`, at any scale. If both have a pandas index with the same labels, they are matched by it.
    summation : "exact", "grid" or "auto"
        "grid" takes linear time, in one to three dimensions. "auto" takes the cheaper of the two.
    tolerance : float
        An inexact sum's root mean square error: the gradient's, relative to the larger of attraction and repulsion,
        and each kernel mean's, relative to their sum. An MMD² is within 1% whatever the tolerance.
    dtype : "float64" or "float32", optional
        The precision in which pairs are summed. By default "exact" takes float64, and the others take float32 where
        that meets the tolerance. The result is float64 either way.

    Returns
    -------
    array, shape (n, d)
    """
    usual = (
        (kernel, summation, tolerance) == ("gaussian", "exact", 1e-4) and weights is None and dtype in (None, "float64")
    )
    if usual and lengthscale is not None and (gradient := small_gradient(x, y, lengthscale)) is not None:
        return gradient
    how = Summation.checked(kernel, summation, tolerance, dtype)
    particles = Cloud(as_points(x, "x"))
    target, lengthscale = _prepare(particles, _source(x, y, weights), lengthscale, how)
    target.warn_if_long(particles, 1, _FEWER, constant=False)
    if isinstance(target.source, Cloud):
        return how.field(particles, [particles, target.source], lengthscale, densities=False).gradient
    return target.witness_at(particles, lengthscale).gradient


def mmd2(
    x: Any,
    y: Any,
    lengthscale: float | None = None,
    *,
    kernel: KernelLike = "gaussian",
    weights: Any = None,
    unbiased: bool = False,
    summation: str = "exact",
    tolerance: float = 1e-4,
    dtype: Any = None,
) -> float:
    """The squared maximum mean discrepancy between `x` and `y`, with no factor ½.

    The default is the V-statistic, which is never negative. ``unbiased=True`` gives the U-statistic,
    which leaves out each point's pair with itself. The other arguments are `witness_gradient`'s.
    """
    how = Summation.checked(kernel, summation, tolerance, dtype)
    particles = _cloud(x, "x")
    target, lengthscale = _prepare(particles, _source(x, y, weights), lengthscale, how)
    target.warn_if_long(particles, 1, _FEWER)
    witness = target.witness_at(particles, lengthscale, gradient=False)
    biased = target.mmd2(witness, lengthscale)
    if not unbiased:
        return biased

    def diagonal(cloud: Cloud | GaussianMixture, mean: float) -> float:
        """What each point's pair with itself adds to a cloud's `mean` kernel value."""
        if isinstance(cloud, GaussianMixture):
            return 0.0
        if len(cloud) < 2:
            raise ValueError("The U-statistic needs at least two points in each of x and y, not one.")
        share = 1 / len(cloud) if cloud.weights is None else cloud.mean_of(cloud.weights)
        return (how.kernel.at_zero - mean) * share / (1 - share)

    own = particles.mean_of(witness.particle_density)
    return biased - diagonal(particles, own) - diagonal(target.source, target.self_similarity(lengthscale))
