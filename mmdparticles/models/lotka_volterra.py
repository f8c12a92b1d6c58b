"""The paper's predators and prey, with their Jacobian by forward sensitivities."""

import math
from typing import Any

import numpy as np

from .._compile import compiled
from .._limits import limits
from .builtin import POSITIVE, BuiltIn
from .summary import Summary

_FLOOR = 1e-9  # of a population


@compiled
def _lotka_volterra(theta: np.ndarray, noise: np.ndarray) -> Any:
    """Euler–Maruyama over [0, 1]. `by` holds each population's derivative in the two starting values."""
    count, steps = len(noise), noise.shape[1] // 3
    points, by = np.empty((count, 2)), np.zeros((count, 2, 2))
    for row in range(count):
        points[row, 0], points[row, 1] = max(theta[0], _FLOOR), max(theta[1], _FLOOR)
        by[row, 0, 0] = by[row, 1, 1] = 1.0
    for step in range(steps):
        for row in range(count):  # innermost, so that independent paths overlap in the processor
            prey, predators = points[row, 0], points[row, 1]
            births, meals, deaths = 5 * prey / steps, 0.025 * prey * predators / steps, 6 * predators / steps
            birth_noise = math.sqrt(births) * noise[row, 3 * step]
            meal_noise = math.sqrt(meals) * noise[row, 3 * step + 1]
            death_noise = math.sqrt(deaths) * noise[row, 3 * step + 2]
            new_prey = prey + (births + birth_noise) - (meals + meal_noise)
            new_predators = predators + (meals + meal_noise) - (deaths + death_noise)
            for p in range(2):
                prey_rate, predator_rate = by[row, 0, p] / prey, by[row, 1, p] / predators
                eaten = (meals + meal_noise / 2) * (prey_rate + predator_rate)
                by[row, 0, p] += (births + birth_noise / 2) * prey_rate - eaten
                by[row, 1, p] += eaten - (deaths + death_noise / 2) * predator_rate
                by[row, 0, p] *= 1.0 if new_prey > _FLOOR else 0.0
                by[row, 1, p] *= 1.0 if new_predators > _FLOOR else 0.0
            points[row, 0], points[row, 1] = max(new_prey, _FLOOR), max(new_predators, _FLOOR)
    return points, by


class LotkaVolterra(BuiltIn):
    """The populations at time 1, from their unknown starting values; the rates are (5, 0.025, 6)."""

    name, names, _domain = "lotka-volterra", ("prey0", "predators0"), (POSITIVE, POSITIVE)
    _dimension, _showcase = 2, (50.0, 60.0)

    def __init__(self, steps: int = 50) -> None:
        self.built_with = {"steps": steps}
        self._width = 3 * limits.count("horizon", steps, called="steps")

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        return _lotka_volterra(theta, latents)

    def default_box(self, data: Summary) -> np.ndarray:
        # Time 1 is most of one cycle, so the populations start on about the orbit where they end.
        return np.array([(min(20.0, max(data.centre.min() / 2, 1.0)), max(200.0, 1.25 * data.centre.max()))] * 2)

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.maximum(data.centre, 1.0)
