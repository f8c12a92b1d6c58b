"""Families of counts. Their points cannot slide, so a fit moves weight between the whole numbers instead."""

import math
from typing import Any

import numpy as np

from .builtin import POSITIVE, OnUniforms
from .jacobians.jacobian import Dense
from .model import Draw, NotFinite
from .summary import Summary

_TAIL = 1e-9  # the mass that a fit leaves out, at each end
_MOST_BINS = 1024
_STEP = 1e-5  # of the differences of the distribution function, relative to a parameter
_LARGEST_COUNT = 2.0**52


class _Counts(OnUniforms):
    """A subclass gives its distribution function `_cdf`, for counts from 0. θ₁ is the mean."""

    def _cdf(self, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _quantiles(self, theta: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The least counts whose distribution function reaches the levels, by bisection."""
        top = math.ceil(theta[0]) + 1.0
        while top < _LARGEST_COUNT and self._cdf(theta, np.array([top]))[0] < levels.max():
            top *= 2
        if top >= _LARGEST_COUNT:
            raise NotFinite(f"The counts of {self.name} are too large to hold at {self._describe(theta)}: rescale.")
        if top < len(levels):
            return np.searchsorted(self._cdf(theta, np.arange(top + 1)), levels).astype(float)
        short, enough = np.full(len(levels), -1.0), np.full(len(levels), top)
        while (enough - short).max() > 1:
            middle = np.ceil((short + enough) / 2)
            reached = self._cdf(theta, middle) >= levels
            short, enough = np.where(reached, short, middle), np.where(reached, middle, enough)
        return enough

    def _mass_below(self, theta: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(X < count), of shape (n,), and its derivative in θ, of shape (n, p)."""

        def mass(at: np.ndarray) -> np.ndarray:
            return np.where(counts > 0, self._cdf(at, np.maximum(counts - 1, 0)), 0.0)

        steps = _STEP * np.maximum(theta, 1e-100)
        slopes = [
            (mass(theta + step) - mass(np.maximum(theta - step, 0))) / (2 * step.sum()) for step in np.diag(steps)
        ]
        return mass(theta), np.column_stack(slopes)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        """A count's own derivative is zero. Its Jacobian here is the mean speed −(∂F/∂θ)/f of the mass at it."""
        points = self._quantiles(theta, latents[:, 0])
        values, places = np.unique(points, return_inverse=True)
        below, below_slopes = self._mass_below(theta, values)
        through, through_slopes = self._mass_below(theta, values + 1)
        speeds = -(below_slopes + through_slopes) / 2 / np.maximum(through - below, 1e-16)[:, None]
        return points[:, None], speeds[places, None]

    def smooth_draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray) -> Draw:
        """Each count with its probability. Where there are too many, neighbours share a bin."""
        least, most = self._quantiles(theta, np.array([_TAIL, 1 - _TAIL]))
        edges = np.arange(least, most + 2) if most - least < _MOST_BINS else _bin_edges(least, most + 1)
        below, slopes = self._mass_below(theta, edges)
        masses, mass_slopes = np.diff(below), np.diff(slopes, axis=0)
        held = masses > 0
        middles = (edges[:-1] + edges[1:] - 1)[held] / 2
        still = np.zeros((len(middles), 1, len(theta)))
        weights = masses[held] / masses[held].sum()
        return Draw(middles[:, None], lambda: Dense(still), weights, mass_slopes[held] / masses[held, None])

    def _mean(self, data: Summary) -> float:
        """A first guess, once the data have proved to be counts."""
        values = data.points[:, 0]
        unfit = values[(values < 0) | (values != np.round(values))]
        if len(unfit) > len(values) / 2:
            raise ValueError(
                f"{self.name} is a model for counts 0, 1, 2, …, but most of the data are like {unfit[0]:g}: "
                "round them, or choose another model, such as gamma."
            )
        return max(np.clip(values, 0, max(data.high[0], 1)).mean(), 0.5 / len(values))


def _bin_edges(first: float, last: float) -> np.ndarray:
    """Whole numbers whose square roots are evenly spaced. They stay put when the range changes a little."""
    low, high = math.sqrt(first), math.sqrt(last)
    spacing = 2.0 ** math.ceil(math.log2((high - low) / _MOST_BINS))
    roots = spacing * np.arange(math.floor(low / spacing), math.ceil(high / spacing) + 1)
    return np.unique(np.round(roots**2))


class Poisson(_Counts):
    name, names, _domain = "poisson", ("mean",), (POSITIVE,)

    def _cdf(self, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
        from scipy.special import pdtr

        return pdtr(counts, theta[0])

    def default_box(self, data: Summary) -> np.ndarray:
        mean = self._mean(data)
        return np.array([(mean / 30, 3 * mean + 3)])

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.array([data.centre[0] if data.centre[0] >= 3 else self._mean(data)])


class NegativeBinomial(_Counts):
    """With dispersion r, the variance is mean + mean²/r."""

    name, names, _domain = "negative-binomial", ("mean", "dispersion"), (POSITIVE, (1e-6, math.inf))

    def _cdf(self, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
        from scipy.special import betainc

        mean, dispersion = theta
        return betainc(dispersion, counts + 1, dispersion / (dispersion + mean))

    def default_start(self, data: Summary, rng: np.random.Generator | None = None) -> np.ndarray:
        mean = self._mean(data)
        variance = np.clip(data.points, 0, max(data.high[0], 2)).var()
        return np.array([mean, max(mean**2 / max(variance - mean, 0.1 * mean), 0.01)])

    def default_box(self, data: Summary) -> np.ndarray:
        return self.default_start(data)[:, None] * [1 / 30, 30]

    def showcase_start(self, start: np.ndarray, box: np.ndarray) -> np.ndarray:
        """Above the data, and narrow. Towards the box's corner the tail is so long that no kernel reaches its end."""
        return start * [2, 4]
