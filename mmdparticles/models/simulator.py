"""A simulator that draws its own noise, as a generator whose latent is a seed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


def seeds(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.integers(2**53, size=count)


@dataclass(frozen=True)
class Reseeded:
    """Every call on the same latents gets the same stream of random numbers, whatever θ is."""

    simulate: Callable[[np.ndarray, int, np.random.Generator], Any]

    def __call__(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        return self.simulate(theta, len(latents), np.random.default_rng(int(latents[0])))
