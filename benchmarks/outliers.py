"""Default fits when some of the data are moved far up, and what that robustness costs.

A fit reaches the minimum if its MMD² is no more than 0.005/m, about 1% of the sampling noise, above that of one
descent from the true parameters, at the same lengthscale and on the same latents. An error is the root mean square of
the parameters' errors, each over its true scale, and a table gives its median over the seeds.
"""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from common import table
from scipy import stats

import mmdparticles as mp

SIZE, SEEDS = 500, 30


class Family(NamedTuple):
    name: str
    truth: list[float]
    scales: list[float]
    likelihood: Callable[[np.ndarray], Any] | None  # SciPy's fit, in the same parameters


def _log_normal(values: np.ndarray) -> list[float]:
    sd_log, _, median = stats.lognorm.fit(values, floc=0)
    return [np.log(median), sd_log]


def _multivariate_normal(values: np.ndarray) -> list[float]:
    mean, covariance = stats.multivariate_normal.fit(values)
    return [*mean, *np.linalg.cholesky(covariance)[np.tril_indices(len(mean))]]


FAMILIES = [
    Family("normal", [10, 2], [2, 2], stats.norm.fit),
    Family("log-normal", [1, 0.5], [0.5, 0.5], _log_normal),
    Family("exponential", [3], [3], lambda values: stats.expon.fit(values, floc=0)[1:]),
    Family("gamma", [3, 2], [3, 2], lambda values: stats.gamma.fit(values, floc=0)[::2]),
    Family("laplace", [-4, 0.5], [0.5, 0.5], stats.laplace.fit),
    Family("cauchy", [0, 1], [1, 1], stats.cauchy.fit),
    Family("student-t", [5, 2, 4], [2, 2, 4], lambda values: np.roll(stats.t.fit(values), -1)),
    Family("g-and-k", [3, 1, 1, 0.5], [1, 1, 1, 1], None),
    Family("poisson", [6], [6], lambda values: [values.mean()]),
    Family("multivariate-normal", [1.7, 70, 0.09, 8, 9], [0.09, 12, 0.09, 12, 12], _multivariate_normal),
]
MOVED = [(0, 0)] + [(count, ranges) for count in (1, SIZE // 10, 4 * SIZE // 10) for ranges in (10, 1000)]


def spoiled(family: Family, count: int, ranges: float, seed: int) -> np.ndarray:
    """A sample whose first `count` rows are moved up by so many interquartile `ranges`."""
    data = mp.models.get(family.name).sample(family.truth, SIZE, seed)
    data[:count] += ranges * stats.iqr(data, axis=0)
    return data


def excess(family: Family, data: np.ndarray, fit: Any) -> float:
    """The fit's MMD² above that of a descent from the truth, in units of 1/m, which bounds the sampling noise."""
    same = {"lengthscale": fit.lengthscale, "standardise": fit.standardised, "seed": fit.seed}
    informed = mp.fit(family.name, data, start=family.truth, anneal=False, restarts=False, **same)
    return len(data) * (fit.mmd2 - informed.mmd2)


def _error(family: Family, theta: Any) -> float:
    return float(np.sqrt(np.mean(np.square((np.asarray(theta) - family.truth) / family.scales))))


def _by_likelihood(family: Family, data: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore"):
        return _error(family, family.likelihood(data.squeeze())) if family.likelihood else np.nan


def _rows() -> Iterator[list[str]]:
    for family in FAMILIES:
        cells, reached = [], 0
        for count, ranges in MOVED:
            errors = []
            for seed in range(SEEDS):
                data = spoiled(family, count, ranges, seed)
                fit = mp.fit(family.name, data, seed=seed)
                reached += excess(family, data, fit) < 0.005
                errors.append([_error(family, fit.theta), _by_likelihood(family, data)])
            ours, theirs = np.median(errors, axis=0)
            cells.append(f"{ours:.2g} / {theirs:.3g}" if family.likelihood else f"{ours:.2g}")
        yield [family.name, f"{reached} of {len(MOVED) * SEEDS}", *cells]


def _price() -> Iterator[list[str]]:
    # On some samples the likelihood's degrees of freedom run off to infinity, and leave no mean error to compare.
    for family in (family for family in FAMILIES if family.likelihood and family.name != "student-t"):
        samples = [spoiled(family, 0, 0, seed) for seed in range(300)]
        ours = [_error(family, mp.fit(family.name, data).theta) for data in samples]
        theirs = [_by_likelihood(family, data) for data in samples]
        yield [family.name, f"{np.square(ours).mean() / np.square(theirs).mean():.2f}"]


def _blindness() -> Iterator[list[str]]:
    sample = functools.partial(spoiled, FAMILIES[0], ranges=1000)
    for count in (1, 5, 10, 25, 50, 200):
        tests = [mp.gof_test("normal", sample(count=count, seed=seed), 19, seed=seed) for seed in range(SEEDS)]
        inflation = np.median([test.fit.theta[1] for test in tests]) / FAMILIES[0].truth[1]
        yield [f"{count / SIZE:.1%}", f"{inflation:.2f}", f"{sum(test.pvalue <= 0.05 for test in tests)} of {SEEDS}"]


def main() -> None:
    header = ["model", "reach the minimum", "clean", *(f"{count} × {ranges:,}" for count, ranges in MOVED[1:])]
    table("Median error, ours / the likelihood's, with points moved × interquartile ranges", header, _rows())
    table("Clean data: our mean squared error over the likelihood's", ["model", "ratio"], _price())
    table("A normal fit with far outliers", ["share", "fitted sd over the true one", "the test rejects"], _blindness())
