"""Fits when some of the data are moved far up, and what that robustness costs.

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

SIZE, SEEDS, LINE_SEEDS = 500, 30, 3
FEWER_SEEDS = {"student-t": 5, "g-and-k": 5, "multivariate-normal": 10}  # whose fits with outliers=True are slow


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
GROUPS = [(count, ranges) for count, ranges in MOVED if count != 1]
# Of a regression's 100 points, so many of those with the largest x are moved by (Δx, Δy).
SHIFTED = {
    "none": (0, (0, 0)),
    "10, down by 1,000": (10, (0, -1000)),
    "10, down by 10": (10, (0, -10)),
    "30, down by 10": (30, (0, -10)),
    "10, right by 20": (10, (20, 0)),
    "30, right by 20": (30, (20, 0)),
}
LINE_OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "outliers=True": {"outliers": True},
    "lengthscale=1": {"lengthscale": 1},
    "both": {"outliers": True, "lengthscale": 1},
}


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


def _with_share(family: Family) -> list[str]:
    seeds = range(FEWER_SEEDS.get(family.name, SEEDS))
    clean = [spoiled(family, 0, 0, seed) for seed in seeds]
    default = np.median([_error(family, mp.fit(family.name, data, seed=seed).theta) for seed, data in enumerate(clean)])
    cells = []
    for count, ranges in GROUPS:
        fits = [mp.fit(family.name, spoiled(family, count, ranges, s), outliers=True, seed=s) for s in seeds]
        error, share = np.median([[_error(family, fit.theta), fit.outlier_share] for fit in fits], axis=0)
        cells.append(f"{error:.3f} ({share:.3f})")
    return [family.name, str(len(seeds)), f"{default:.3f}", *cells]


def _line(x: np.ndarray) -> mp.Model:
    """The manual's regression, whose x are the observed ones."""
    return mp.Model(
        lambda theta, z: np.column_stack([z[:, 0], theta[0] + theta[1] * z[:, 0] + theta[2] * z[:, 1]]),
        lambda rng, n: np.column_stack([np.resize(x, n), rng.normal(size=n)]),
        [(-50, 50), (-10, 10), (0.01, 20)],
    )


def _slopes(data: np.ndarray) -> list[float]:
    lines = [mp.fit(_line(data[:, 0]), data, **options).theta[1] for options in LINE_OPTIONS.values()]
    return [np.polyfit(*data.T, 1)[0], *lines]


def _regressions() -> Iterator[list[str]]:
    for name, (count, shift) in SHIFTED.items():
        slopes = []
        for seed in range(LINE_SEEDS):
            rng = np.random.default_rng(seed)
            x = rng.uniform(0, 10, 100)
            data = np.column_stack([x, rng.normal(2 + 0.5 * x)])
            data[np.argsort(-x)[:count]] += shift
            slopes.append(_slopes(data))
        yield [name, *(f"{slope:.2f}" for slope in np.median(slopes, axis=0))]


def with_outliers() -> None:
    header = [
        "model",
        "seeds",
        "clean, by default",
        "clean",
        *(f"{count} × {ranges:,}" for count, ranges in GROUPS[1:]),
    ]
    table("outliers=True: the median error, and the median share that is found", header, map(_with_share, FAMILIES))
    header = ["points moved", "least squares", *LINE_OPTIONS]
    table("The median slope of a regression, where the truth is 0.5", header, _regressions())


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
    with_outliers()
