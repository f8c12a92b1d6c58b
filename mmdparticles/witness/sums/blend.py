"""Matérn and inverse multiquadric sums in linear time, as blends of Gaussian sums.

Both kernels are averages of Gaussian kernels over a Gamma-distributed variance. The trapezoid rule in
the logarithm of that variance turns the average into a short sum, and each term inherits the Gaussian
method's handling of outliers, clusters and tiny lengthscales.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .cloud import Cloud, Field
from .exact import exact_field
from .regions import gaussian_field

TYPICAL_TERMS = 25
_STEEPEST = math.exp(-0.5)  # the largest ℓ·‖∇k‖ of a Gaussian kernel


class Blend(NamedTuple):
    """The mean of Gaussian kernels of variance ℓ²·G**power, where G ~ Gamma(shape, rate)."""

    shape: float
    rate: float
    power: int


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


def _blend(
    blend: Blend, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, tolerance: float, force: float
) -> Field:
    scales, weights = _terms(blend, tolerance)
    pulls = _STEEPEST * weights / scales
    negligible = tolerance * force * lengthscale / 8
    # Terms so long that they are flat count as one, and so do those too short to reach a neighbour.
    first = max(0, min(int(np.searchsorted(np.cumsum(pulls), negligible)) - 1, int(pulls.argmax())))
    gradient = np.zeros(at.points.shape)
    densities = [np.full(len(at), weights[:first].sum()) for _ in clouds]
    for term in range(first, len(scales)):
        slack = min(tolerance / 4 * math.sqrt(pulls.max() / max(pulls[term], 1e-300)), 0.01)
        field = gaussian_field(at, clouds, lengthscale * scales[term], slack)
        nearby = math.sqrt(np.square(sum(field.densities)).mean())
        last = 2 * pulls[term + 1 :].sum() * nearby <= negligible
        gradient += weights[term] * field.gradient
        for density, part in zip(densities, field.densities, strict=True):
            density += (weights[term:].sum() if last else weights[term]) * part
        if last:
            break
    return Field(gradient, densities)


def blended_field(
    blend: Blend, profile: Any, at: Cloud, clouds: Sequence[Cloud], lengthscale: float, tolerance: float
) -> Field:
    """The clouds' sums at `at`, checked against exact sums at some of the points."""
    rows = at.probes(128)
    exact = exact_field(profile, at.points[rows], clouds)
    for tightened in (tolerance, tolerance * 1e-3) if exact.force > 0 else ():
        field = _blend(blend, at, clouds, lengthscale, tightened, math.sqrt(exact.force / len(rows)))
        if np.square(field.gradient[rows] - exact.gradient).sum() <= exact.force * (tolerance / 2) ** 2:
            return field
    return exact_field(profile, at.points, clouds)
