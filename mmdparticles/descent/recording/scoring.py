"""Working out a score. Everything here is in working units."""

import functools
import math

import numpy as np

from ...data.points import Points
from ...witness.neighbours import nearest
from ...witness.principal import principal_axes
from ...witness.scales import distinct, neighbourly_lengthscale, weighted_median
from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud
from ...witness.target import Target
from .score import Score

DRAWS = 2000  # of a model, for its score
_NEIGHBOURS = 256  # the score's lengthscale is ℓ(256), whatever the run's size, so that scores can be compared
_COPY = 3.0  # times nearer to one training row than to any other
_POOL = 4000  # training rows that stand for them all in `mmd2_real`, unless the cloud is larger
_MOST_ASKED = 5000  # points whose neighbours are looked for: enough for a median and a share to about 1%
_CLEAR = 2.0  # standard deviations of a sample's MMD², by which a normal must be worse than real rows
_CHANCE_MARGIN = 1.5  # beside the edge of the data, chance makes more copies than within
_MANY_COPIES = 0.05  # a share, which the cloud's must exceed the held-out rows' by, besides three standard errors


def in_working_units(points: Points, scales: np.ndarray) -> Cloud:
    cloud = points.cloud()
    return Cloud(cloud.points / scales, cloud.weights)


def score_lengthscale(training: Cloud) -> float:
    return neighbourly_lengthscale(training, _NEIGHBOURS)


def mmd2_of(cloud: Cloud, target: Target, lengthscale: float) -> float:
    """Within 1%, with every point of both."""
    return target.mmd2(target.witness_at(cloud, lengthscale, gradient=False), lengthscale)


def at_random(cloud: Cloud, count: int) -> Cloud:
    """At most `count` of the points, with their weights."""
    if len(cloud) <= count:
        return cloud
    rows = np.random.default_rng(0).choice(len(cloud), count, replace=False)
    weights = None if cloud.weights is None else cloud.weights[rows] / cloud.weights[rows].sum()
    return Cloud(cloud.points[rows], weights)


def own_share(cloud: Cloud) -> float:
    """Of all pairs, those of a point with itself: 1/n, for equal weights."""
    return cloud.share if cloud.weights is None else cloud.mean_of(cloud.weights)


def _between_others(mean_kernel: float, cloud: Cloud) -> float:
    """A cloud's mean kernel without those pairs."""
    share = own_share(cloud)
    return (mean_kernel - share) / (1 - share) if share < 1 else 1.0


class Scorer:
    """Training rows and held-out rows, against which any number of clouds can be scored."""

    def __init__(self, training: Cloud, held_out: Cloud, lengthscale: float | None = None) -> None:
        self._training = training
        self._held_out = held_out
        self.lengthscale = lengthscale or score_lengthscale(training)
        self._target = Target(held_out, Summation())

    def mmd2(self, cloud: Cloud) -> float:
        return mmd2_of(cloud, self._target, self.lengthscale)

    def score(self, points: np.ndarray) -> Score:
        cloud = at_random(Cloud(points), len(self._training))
        mmd2 = self.mmd2(cloud)
        real, deviation = self._real(len(cloud))
        normal = self._normal(len(cloud))
        distance, copies = self._closeness(cloud)
        real_distance, real_copies = self._real_closeness
        return Score(
            mmd2=mmd2,
            mmd2_real=real,
            mmd2_normal=normal,
            excess=(mmd2 - real) / (normal - real) if normal - real > _CLEAR * deviation + 1e-12 else None,
            nearest=distance / real_distance if real_distance > 0 else None,
            copies=copies,
            copies_real=real_copies,
            lengthscale=self.lengthscale,
            notes=self._of_copies(copies, real_copies, len(cloud)),
        )

    def _expected(self, count: int, between_draws: float, with_held_out: float) -> float:
        """The mean V-statistic of `count` draws, from their mean kernels. No luck of one sample enters it."""
        own = 1 / count + (1 - 1 / count) * between_draws
        return max(own - 2 * with_held_out + self._target.self_similarity(self.lengthscale), 0.0)

    def _real(self, count: int) -> tuple[float, float]:
        """What so many training rows score, and the standard deviation of that from one sample to the next."""
        pool = at_random(self._training, max(count, _POOL))
        witness = self._target.witness_at(pool, self.lengthscale, gradient=False)
        between = _between_others(pool.mean_of(witness.particle_density), pool)
        mean = self._expected(count, between, pool.mean_of(witness.target_density))
        # MMD² is then a sum of χ² terms, whose weights' squares add up to the variance of the centred kernel.
        squared = _between_others(Target(pool, Summation()).self_similarity(self.lengthscale / math.sqrt(2)), pool)
        centred = squared - 2 * pool.mean_of(np.square(witness.particle_density - own_share(pool))) + between**2
        return mean, math.sqrt(2 * max(centred, 0.0)) * (1 / count + own_share(self._held_out))

    @functools.cached_property
    def _normal_kernels(self) -> tuple[float, float]:
        """The normal's mean kernel with itself and with the held-out rows, both in closed form."""
        mean, variances, axes = principal_axes(self._training)
        variances = variances / self.lengthscale**2
        offsets = (self._held_out.points - mean) / self.lengthscale
        along = offsets @ axes.T
        squares = np.square(offsets - along @ axes).sum(axis=1) + np.square(along) @ (1 / (1 + variances))
        with_held_out = np.exp(-0.5 * (squares + np.log1p(variances).sum()))
        return math.exp(-0.5 * np.log1p(2 * variances).sum()), self._held_out.mean_of(with_held_out)

    def _normal(self, count: int) -> float:
        return self._expected(count, *self._normal_kernels)

    @functools.cached_property
    def _distinct_rows(self) -> np.ndarray:
        return distinct(self._training).points

    def _closeness(self, cloud: Cloud) -> tuple[float, float]:
        """The median distance to the nearest training row, and the share of copies."""
        asked = at_random(cloud, _MOST_ASKED)
        first, second = nearest(asked.points, self._distinct_rows, [1, 2]).T
        return weighted_median(first, asked.weights), asked.mean_of(_COPY * first < second)

    @functools.cached_property
    def _real_closeness(self) -> tuple[float, float]:
        return self._closeness(self._held_out)

    def _of_copies(self, copies: float, real: float, count: int) -> tuple[str, ...]:
        variance = copies * (1 - copies) / count + real * (1 - real) * own_share(self._held_out)
        # Independent points in d dimensions are that near by chance in a share of 3⁻ᵈ, which even rows never are.
        by_chance = _CHANCE_MARGIN * _COPY ** -self._training.points.shape[1]
        if copies - max(real, by_chance) <= max(3 * math.sqrt(variance), _MANY_COPIES):
            return ()
        return (
            f"The cloud copies its training rows: {copies:.0%} of it are near copies, against {real:.0%} of the "
            "held-out rows. A longer lengthscale copies less.",
        )
