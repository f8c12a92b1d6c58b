"""Gamma and beta quantiles with their derivatives in the shapes, which SciPy does not give.

Where F(x; a) = u, dx/da = −(∂F/∂a)/f. The power series of F is differentiated term by term.
"""

import math
from typing import Any

import numpy as np

from .._compile import compiled

_MOST_TERMS = 1_000_000


@compiled
def _gamma_slopes(shape: float, digamma: float, points: np.ndarray) -> np.ndarray:
    """F = x^a e^(−x) Σ x^n / Γ(a + n + 1); `digamma` is ψ(a + 1)."""
    slopes = np.zeros(len(points))
    for row, x in enumerate(points):
        if x > 0:
            term, log_slope = x / shape, math.log(x) - digamma
            largest = term
            for n in range(1, _MOST_TERMS):
                slopes[row] -= term * log_slope
                term, log_slope = term * x / (shape + n), log_slope - 1 / (shape + n)
                largest = max(largest, term)
                if not term > 1e-17 * largest:
                    break
    return slopes


@compiled
def _beta_slopes(shapes: np.ndarray, digammas: np.ndarray, points: np.ndarray) -> np.ndarray:
    """F = x^a (1 − x)^b / (a B(a, b)) · Σ x^n (a + b)_n / (a + 1)_n; `digammas` are ψ(a), ψ(b), ψ(a + b)."""
    slopes = np.zeros((len(points), 2))
    for row, point in enumerate(points):
        if not 0 < point < 1:
            continue
        # Past the mean, the mirror image converges faster.
        first = int(point * (shapes[0] + shapes[1] + 2) > shapes[0] + 1)
        a, b, x = shapes[first], shapes[1 - first], 1 - point if first else point
        term = size = x * (1 - x) / a * (1 if first else -1)
        by_a = math.log(x) - 1 / a - digammas[first] + digammas[2]
        by_b = math.log1p(-x) - digammas[1 - first] + digammas[2]
        for n in range(_MOST_TERMS):
            slopes[row, first] += term * by_a
            slopes[row, 1 - first] += term * by_b
            term *= x * (a + b + n) / (a + 1 + n)
            by_a, by_b = by_a + 1 / (a + b + n) - 1 / (a + 1 + n), by_b + 1 / (a + b + n)
            if not abs(term) > 1e-16 * abs(size):
                break
    return slopes


def gamma_quantile(shape: float, levels: np.ndarray) -> Any:
    from scipy import special

    points = special.gammaincinv(shape, levels)
    return points, _gamma_slopes(shape, special.digamma(shape + 1), points)


def beta_quantile(a: float, b: float, levels: np.ndarray) -> Any:
    from scipy import special

    points = special.betaincinv(a, b, levels)
    return points, _beta_slopes(np.array([a, b]), special.digamma([a, b, a + b]), points)
