"""Simulators as people write them, fitted from wide boxes with no start.

A fit recovers the truth if each parameter is within its tolerance, which is about four standard errors.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from common import table

import mmdparticles as mp

TRIALS = 20


def queue(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """M/G/1: the first five gaps between departures. Service is uniform, and arrivals are Poisson."""
    least, extra, rate = theta
    arrivals = rng.exponential(1 / rate, (n, 5)).cumsum(axis=1)
    departures = np.zeros((n, 6))
    for customer in range(5):
        begins = np.maximum(arrivals[:, customer], departures[:, customer])
        departures[:, customer + 1] = begins + rng.uniform(least, least + extra, n)
    return np.diff(departures)


def epidemic(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """A chain-binomial SIR model: the number infected in a town of 1,000, every fifth day."""
    infection, recovery = theta
    susceptible, infected, seen = np.full(n, 990), np.full(n, 10), []
    for day in range(1, 31):
        new = rng.binomial(susceptible, -np.expm1(-infection * infected / 1000))
        susceptible, infected = susceptible - new, infected + new - rng.binomial(infected, -np.expm1(-recovery))
        if day % 5 == 0:
            seen.append(infected)
    return np.column_stack(seen)


def rejection(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """Fish that a net keeps more often the longer they are: draw until there are enough."""
    kept = np.empty(0)
    while len(kept) < n:
        lengths = rng.normal(theta[0], theta[1], n)
        kept = np.append(kept, lengths[rng.random(n) < 0.1 + 0.9 * (lengths > 20)])
    return kept[:n]


def mixed_counts(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(rng.gamma(theta[0], theta[1], n))


def claims(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """A year's total of a Poisson number of exponential claims."""
    return rng.gamma(rng.poisson(theta[0], n), theta[1])


def autoregression(theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """The last three of ten steps, which are smooth in θ."""
    level, memory, noise = theta
    series = [np.full(n, level)]
    for _ in range(10):
        series.append(level + memory * (series[-1] - level) + rng.normal(0, noise, n))
    return np.column_stack(series[-3:])


class Case(NamedTuple):
    simulate: Callable[..., np.ndarray]
    bounds: list[tuple[float, float]]
    truth: list[float]
    tolerance: list[float]
    size: int


CASES = [
    Case(queue, [(0, 20), (0, 20), (0.01, 10)], [1, 4, 0.4], [0.6, 1.1, 0.06], 500),
    Case(epidemic, [(0.01, 5), (0.01, 2)], [0.5, 0.15], [0.025, 0.008], 200),
    Case(rejection, [(-100, 200), (0.1, 100)], [22, 5], [3, 1.3], 500),
    Case(mixed_counts, [(0.05, 100), (0.05, 100)], [3, 2], [1.1, 0.7], 1000),
    Case(claims, [(0.1, 100), (1, 1e5)], [2, 300], [0.6, 100], 1000),
    Case(autoregression, [(-100, 100), (-0.99, 0.99), (0.01, 100)], [12, 0.6, 2], [0.5, 0.13, 0.25], 400),
]


def trial(case: Case, seed: int) -> tuple[bool, bool]:
    """Whether the fit recovers the truth, and whether it is called converged with no warning."""
    data = case.simulate(np.array(case.truth), case.size, np.random.default_rng(seed))
    fit = mp.fit(mp.Model.from_simulator(case.simulate, case.bounds), data, seed=seed)
    return bool((np.abs(fit.theta - case.truth) <= case.tolerance).all()), "\nConverged" in str(fit)


def _rows() -> Iterator[list[str]]:
    for case in CASES:
        recovered, plain = np.transpose([trial(case, seed) for seed in range(TRIALS)])
        counts = [f"{recovered.sum()} of {TRIALS}", (~recovered & plain).sum(), (recovered & ~plain).sum()]
        yield [case.simulate.__name__, f"{case.size:,}", *counts]


def main() -> None:
    header = ["simulator", "points", "recovered", "missed with no warning", "recovered with a warning"]
    table("Simulators from wide boxes", header, _rows())
