"""How often a fit warns that its model does not fit: when the model is correct, and when it is not."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from common import table
from scipy.special import ndtr
from simulators import mixed_counts

import mmdparticles as mp

SETS = 100


def copula(theta: np.ndarray, z: np.ndarray) -> np.ndarray:
    return ndtr(np.column_stack([z[:, 0], theta[0] * z[:, 0] + np.sqrt(1 - theta[0] ** 2) * z[:, 1]]))


COPULA = mp.Model(copula, lambda rng, n: rng.normal(size=(n, 2)), [(-0.99, 0.99)])
CORRECT: list[tuple[str, Any, list[float], int]] = [
    ("Gaussian copula, random latents", COPULA, [0.6], 200),
    ("a gamma–Poisson simulator", mp.Model.from_simulator(mixed_counts, [(0.2, 20), (0.1, 20)]), [3, 2], 200),
    *(
        (name, mp.models.get(name), truth, size)
        for name, truth, size in [
            ("normal", [1, 2], 20),
            ("normal", [1, 2], 500),
            ("exponential", [3], 200),
            ("cauchy", [0, 1], 500),
            ("poisson", [4], 200),
            ("normal-mixture", [0.2, -12, 0, 0.5, 4], 200),
            ("multivariate-normal", [0, 0, 1, 0.5, 1], 200),
        ]
    ),
]
WRONG = [("normal", "exponential", [1], 100), ("poisson", "negative-binomial", [4, 2], 200)]


def _warnings(model: Any, source: Any, truth: list[float], size: int) -> list[str]:
    """By default, and with a share of outliers."""
    cells = []
    for outliers in (False, True):
        samples = (source.sample(truth, size, seed) for seed in range(SETS))
        fits = (mp.fit(model, data, outliers=outliers, seed=seed) for seed, data in enumerate(samples))
        cells.append(f"{sum('does not fit' in fit.reason or 'censored' in fit.reason for fit in fits)} of {SETS}")
    return cells


def _rows() -> Iterator[list[Any]]:
    for label, model, truth, size in CORRECT:
        yield [label, "its own", size, *_warnings(model, model, truth, size)]
    for name, source, truth, size in WRONG:
        yield [name, source, size, *_warnings(name, mp.models.get(source), truth, size)]


def main() -> None:
    table("The misfit warning", ["model", "data", "points", "warned", "with outliers=True"], _rows())
