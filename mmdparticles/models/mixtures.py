"""Mixtures of normals."""

import math
from typing import Any

import numpy as np

from .._checks import whole
from .._compile import compiled
from .._limits import limits
from .builtin import POSITIVE, REAL, BuiltIn, OnUniforms, even_uniforms, normal_quantile
from .clusters import by_likelihood, k_means
from .jacobians.jacobian import Dense
from .model import Draw
from .summary import Summary

_WEIGHTS = (1e-3, 1 - 1e-3)
_OBLONG = 1.5  # a component whose mean width is over so many times its least counts as narrow as that makes it
_FLATTEST = 4  # but by no more than this factor, or a column of ties would leave a lengthscale that feels nothing


@compiled
def _mixture_quantile(level: float, weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> float:
    """Newton's method inside a bracket that always holds the root."""
    low, high = np.inf, -np.inf
    for part in range(len(weights)):
        low, high = min(low, means[part] - 9 * sds[part]), max(high, means[part] + 9 * sds[part])
    x, side = (low + high) / 2, 1.0 if level < 0.5 else -1.0  # work in the nearer tail
    for _ in range(200):
        tail, density = 0.0, 0.0
        for part in range(len(weights)):
            z = (x - means[part]) / sds[part]
            tail += weights[part] * 0.5 * math.erfc(-side * z / math.sqrt(2))
            density += weights[part] * math.exp(-0.5 * z * z) / (sds[part] * math.sqrt(2 * math.pi))
        excess = side * (tail - min(level, 1 - level))
        low, high = (low, x) if excess > 0 else (x, high)
        following = x - excess / density
        if abs(excess) < 1e-9 * tail and low <= following <= high:
            return following
        x = following if low < following < high else (low + high) / 2
    return x


@compiled
def _inverse_cdf(weights: np.ndarray, means: np.ndarray, sds: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each coordinate from its CDF, given the coordinates before it. `means` and `sds` are (d, k)."""
    points = np.empty(levels.shape)
    shares = np.empty(len(weights))
    for row in range(len(levels)):
        for part in range(len(weights)):
            shares[part] = weights[part]
        for axis in range(len(means)):
            x = points[row, axis] = _mixture_quantile(levels[row, axis], shares, means[axis], sds[axis])
            density = 1e-300
            for part in range(len(weights)):
                z = (x - means[axis, part]) / sds[axis, part]
                shares[part] *= math.exp(-0.5 * z**2) / (sds[axis, part] * math.sqrt(2 * math.pi))
                shares[part] += 1e-300
                density += shares[part]
            for part in range(len(weights)):  # Bayes' rule gives the weights for the next coordinate
                shares[part] /= density
    return points


@compiled
def _inverse_cdf_slopes(
    weights: np.ndarray, means: np.ndarray, sds: np.ndarray, levels: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The Jacobian of those `points`, found implicitly. Its columns are log weights, means and sds, by component."""
    dimension, parts = means.shape
    size = parts * (1 + 2 * dimension)
    jacobian = np.zeros((len(levels), dimension, size))
    shares, log_slopes, z = np.empty(parts), np.empty((parts, size)), np.empty(parts)
    for row in range(len(levels)):
        for part in range(parts):
            shares[part] = weights[part]
            for column in range(size):
                log_slopes[part, column] = column == part
        for axis in range(dimension):
            level, slopes = levels[row, axis], jacobian[row, axis]
            x = points[row, axis]
            density = 1e-300
            for part in range(parts):
                z[part] = (x - means[axis, part]) / sds[axis, part]
                surplus = shares[part] * (0.5 * math.erfc(-z[part] / math.sqrt(2)) - level)
                for column in range(size):
                    slopes[column] -= surplus * log_slopes[part, column]
                shares[part] *= math.exp(-0.5 * z[part] ** 2) / (sds[axis, part] * math.sqrt(2 * math.pi))
                shares[part] += 1e-300
                density += shares[part]
                slopes[parts + part * dimension + axis] += shares[part]
                slopes[parts + (parts + part) * dimension + axis] += shares[part] * z[part]
            for column in range(size):
                slopes[column] /= density
            for part in range(parts):  # Bayes' rule gives the weights for the next coordinate
                shares[part] /= density
                steep = z[part] / sds[axis, part]
                for column in range(size):
                    log_slopes[part, column] -= steep * slopes[column]
                log_slopes[part, parts + part * dimension + axis] += steep
                log_slopes[part, parts + (parts + part) * dimension + axis] += steep * z[part] - 1 / sds[axis, part]
    return jacobian


class NormalMixture(OnUniforms):
    """All weights but the last, then each component's means, then its sds. Components are axis-aligned."""

    name = "normal-mixture"

    def __init__(self, components: int = 2, dimension: int | None = None) -> None:
        self.built_with = {"components": components, "dimension": dimension}
        parts = self._parts = limits.count("components", components)
        d = self._dimension = self._width = whole(dimension or 1, "dimension")
        labels = [f"{part + 1}_{axis + 1}" if d > 1 else f"{part + 1}" for part in range(parts) for axis in range(d)]
        weights = [f"weight{part + 1}" for part in range(parts - 1)]
        self.names = (*weights, *(f"{kind}{label}" for kind in ("mean", "sd") for label in labels))
        self._domain = ((0.0, 1.0),) * (parts - 1) + (REAL,) * (parts * d) + (POSITIVE,) * (parts * d)

    def _unpack(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Weights (k,), the slopes of their logarithms (k, k − 1), means and sds (k, d).

        A box cannot keep the weights' sum below 1, so a larger sum is scaled back.
        """
        free = self._parts - 1
        rest = 1 - theta[:free].sum()
        weights = np.maximum(np.append(theta[:free], rest), 1e-9)
        slopes = np.vstack([np.eye(free), np.full(free, -1.0 if rest > 1e-9 else 0.0)])
        means, sds = theta[free:].reshape(2, self._parts, -1)
        return (weights / weights.sum(), slopes / weights[:, None] - slopes.sum(axis=0) / weights.sum(), means, sds)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        weights, log_slopes, means, sds = self._unpack(theta)
        mixture = weights, means.T.copy(), sds.T.copy()
        points = _inverse_cdf(*mixture, latents)

        def jacobian() -> np.ndarray:
            slopes = _inverse_cdf_slopes(*mixture, latents, points)
            return np.concatenate([slopes[..., : self._parts] @ log_slopes, slopes[..., self._parts :]], axis=2)

        return points, jacobian

    def _weighted_draw(self, theta: np.ndarray, part: np.ndarray, normal: np.ndarray) -> Draw:
        """Standard normals, (n, d), each in the component that `part` gives it. They share that component's weight."""
        weights, log_slopes, means, sds = self._unpack(theta)
        count, dimension = normal.shape
        parts = self._parts

        def jacobian() -> Dense:
            array = np.zeros((count, dimension, len(theta)))
            for axis in range(dimension):
                array[np.arange(count), axis, parts - 1 + part * dimension + axis] = 1
                array[np.arange(count), axis, parts - 1 + (parts + part) * dimension + axis] = normal[:, axis]
            return Dense(array)

        by_weight = np.zeros((parts, len(theta)))
        by_weight[:, : parts - 1] = log_slopes
        shares = weights / np.bincount(part, minlength=parts)
        points = means.take(part, axis=0) + sds.take(part, axis=0) * normal
        return Draw(points, jacobian, shares[part], by_weight.take(part, axis=0))

    def smooth_draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray) -> Draw:
        """Every component on all the latents, with its weight.

        Through the inverse CDF, a weight changes the objective only when a point hops across the gap
        between two components, and once they are well apart its gradient says nothing.
        """
        part = np.repeat(np.arange(self._parts), len(latents))
        return self._weighted_draw(theta, part, np.tile(normal_quantile(latents), (self._parts, 1)))

    def default_box(self, data: Summary) -> np.ndarray:
        whole = data.whole  # a far group may well be a component
        means = list(zip(whole.low - whole.extent / 8, whole.high + whole.extent / 8, strict=True))
        sds = list(zip(data.scale * 1e-3, whole.extent, strict=True))
        return np.array([_WEIGHTS] * (self._parts - 1) + means * self._parts + sds * self._parts)

    def widest_box(self, box: np.ndarray) -> np.ndarray:
        return np.array([_WEIGHTS] * (self._parts - 1) + [*self._domain[self._parts - 1 :]])

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        start = k_means(data, self._parts).as_theta()
        return self.relabelled(start, start)

    def other_starts(self, data: Summary) -> list[np.ndarray]:
        views = [data] if data.whole is data else [data, data.whole]
        return [by_likelihood(view, self._parts).as_theta() for view in views]

    def default_lengthscale(self, usual: float, data: Summary, scales: np.ndarray) -> float:
        """A kernel hardly feels the width of a much narrower component, which then swells or collapses."""
        clusters = by_likelihood(data, self._parts)
        sizes = clusters.weights * len(data.points)
        sds = (clusters.sds / scales)[sizes >= min(5, sizes.max())]
        radii = np.linalg.norm(sds, axis=1)
        across = _OBLONG * math.sqrt(sds.shape[1]) * sds.min(axis=1)
        narrowest = np.clip(across, radii / _FLATTEST, radii).min()
        if usual <= 3 * narrowest:
            return usual
        fine = np.clip(usual / 4, narrowest, 3 * narrowest)
        return min(max(fine, radii.max() / 20), usual)  # the widest component's latents must still overlap

    def allows(self, theta: np.ndarray) -> bool:
        return bool(theta[: self._parts - 1].sum() <= 1 + 1e-9)

    def _in_order(self, theta: np.ndarray, order: np.ndarray) -> np.ndarray:
        weights, _, means, sds = self._unpack(theta)
        return np.concatenate([weights[order][:-1], means[order].ravel(), sds[order].ravel()])

    def relabelled(self, theta: np.ndarray, guide: np.ndarray) -> np.ndarray:
        return self._in_order(theta, np.argsort(self._unpack(guide)[2][:, 0], kind="stable"))

    def matched(self, theta: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """By Bhattacharyya's distance, which has no units and tells components apart by their widths too."""
        from scipy.optimize import linear_sum_assignment

        weights, _, means, sds = self._unpack(theta)
        their_weights, _, their_means, their_sds = (part[:, None] for part in self._unpack(estimate))
        variances = np.maximum(sds**2 + their_sds**2, 1e-300)
        # Its terms in one component alone are the same for every assignment, and are left out.
        distances = ((means - their_means) ** 2 / (4 * variances) + np.log(variances) / 2).sum(axis=2)
        order = linear_sum_assignment(distances + np.square(np.sqrt(weights) - np.sqrt(their_weights)))[1]
        return theta if (np.diff(order) > 0).all() else self._in_order(theta, order)


class TwoScaleMixture(BuiltIn):
    """The paper's ½N(−0.25, σ₁²) + ½N(0.25, σ₂²). A latent is (second component?, standard normal)."""

    name, names, _domain = "two-scale-mixture", ("sigma1", "sigma2"), (POSITIVE, POSITIVE)
    _width, _showcase = 2, (4.0, 3.5)

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return np.column_stack([uniforms[:, 0] > 0.5, normal_quantile(uniforms[:, 1])])

    def fixed_latents(self, rng: np.random.Generator, count: int | None, size: float) -> tuple[np.ndarray, bool]:
        count = count or int(np.clip(16 * math.sqrt(size), 512, 8192))
        halves = [even_uniforms(rng, half, 1)[:, 0] for half in (count // 2, count - count // 2)]
        return self._from_uniform(np.column_stack([np.arange(count) >= count // 2, np.concatenate(halves)])), True

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        second, normal = latents.T
        jacobian = np.column_stack([(1 - second) * normal, second * normal])[:, None]
        return jacobian @ theta + (0.5 * second - 0.25)[:, None], jacobian

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array([(min(0.05, data.scale[0] / 20), max(6.0, data.extent[0]))] * 2)

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.repeat(data.scale, 2)
