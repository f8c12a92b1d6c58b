"""Matérn and inverse multiquadric sums in linear time, as blends of Gaussian sums.

Both kernels are averages of Gaussian kernels over a Gamma-distributed variance. The trapezoid rule in
the logarithm of that variance turns the average into a short sum, and each term inherits the Gaussian
method's handling of outliers, clusters and tiny lengthscales.
"""

import math

import numpy as np

from ..kernels import GAUSSIAN, Blend
from .cloud import Field
from .grid import least_cost
from .request import Offer, Request

_TYPICAL_TERMS = 25
_STEEPEST = math.exp(-0.5)  # the largest ℓ·‖∇k‖ of a Gaussian kernel


def _terms(blend: Blend, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Lengthscales in units of ℓ, from long to short, and their weights."""
    shape, rate, power = blend
    digits = -math.log(tolerance)
    step = min(math.pi**2 / (digits + 2.5 * (shape + 1)), math.pi * math.sqrt(2 / (shape + 1) / (digits + 3)))
    step = max(step, math.pi**2 / (digits + 12) / math.sqrt(shape + 1))
    span = min(80.0, 80 / shape + 15 / math.sqrt(shape))
    logs = step * np.arange(-math.ceil(span / step), math.ceil(min(span, 6.0) / step))
    weights = np.exp(shape * (logs - np.expm1(logs)))
    lengthscales = (shape / rate * np.exp(logs)) ** (power / 2)
    order = np.argsort(-lengthscales)
    return lengthscales[order], weights[order] / weights.sum()


def _blend(request: Request, blend: Blend, tolerance: float) -> Field:
    at, clouds, lengthscale = request.at, request.clouds, request.lengthscale
    rows, exact = request.probed
    scales, weights = _terms(blend, tolerance)
    pulls = _STEEPEST * weights / scales
    weak = tolerance / 8 * lengthscale * math.sqrt(exact.force / len(rows))
    slight = tolerance / 8 * float(np.linalg.norm(sum(exact.densities))) / math.sqrt(len(rows))
    corners = np.array([cloud.box for cloud in (at, *clouds)]).reshape(-1, request.dimension)
    falls = weights * np.minimum((np.linalg.norm(np.ptp(corners, axis=0)) / lengthscale / scales) ** 2 / 2, 1)
    # Terms so long that they are flat count as constants, and those too short to add anything as the last one.
    first = int(min(np.searchsorted(np.cumsum(pulls), weak), np.searchsorted(np.cumsum(falls), slight), pulls.argmax()))
    gradient = np.zeros(at.points.shape)
    densities = [np.full(len(at), weights[:first].sum()) for _ in clouds]
    for term in range(first, len(scales)):
        minor = min(pulls.max() / max(pulls[term], 1e-300), weights.max() / max(weights[term], 1e-300))
        slack = min(tolerance / 4 * math.sqrt(minor), 0.01)
        changes = {"tolerance": slack, "densities": True, "keep": False, "negligible": None}
        field = request.again(kernel=GAUSSIAN, lengthscale=lengthscale * scales[term], **changes)
        nearby = math.sqrt(np.square(sum(field.densities)).mean())
        last = 2 * pulls[term + 1 :].sum() * nearby <= weak and weights[term + 1 :].sum() * nearby <= slight
        gradient += weights[term] * field.gradient
        for density, part in zip(densities, field.densities, strict=True):
            density += (weights[term:].sum() if last else weights[term]) * part
        if last:
            break
    return Field(gradient, densities)


def blend_of_gaussians(request: Request, budget: float) -> Offer | None:
    blend = request.kernel.as_gaussians()
    cost = _TYPICAL_TERMS * 3.0**request.dimension * least_cost(request)  # the short terms need fine grids
    if blend is None or cost > budget or request.probed[1].force == 0:
        return None

    def run() -> Field | None:
        for tolerance in (request.tolerance, request.tolerance * 1e-3):
            miss, field = request.miss(_blend(request, blend, tolerance))
            if miss <= 0.5:  # the probes are only a sample
                return field
        return None

    return Offer(cost, run)
