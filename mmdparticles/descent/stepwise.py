"""A parametric flow taken one visible step at a time, for comparisons and the live page."""

from typing import NamedTuple

import numpy as np

from .parametric import SearchedSteps, Stage, descend
from .problem import Problem
from .projection import as_products, projected, residual
from .quadratic import proposal


class Glance(NamedTuple):
    """What the particles want and what they get, as the share of a lengthscale that a free step would go."""

    wanted: np.ndarray  # (n, d): along −∇f
    made: np.ndarray  # (n, d): the method's motion, at the length that best matches `wanted`
    residual: float


class Stepwise:
    """The method's plain direction, with no secants, and particles that move at most `reach` a step."""

    def __init__(self, problem: Problem, theta: np.ndarray, lengthscale: float, method: str, reach: float) -> None:
        self.position = problem.at(theta, lengthscale)
        self._stepper = SearchedSteps(method, secant=False, reach=reach)

    def glance(self, lengthscale: float) -> Glance:
        position = self.position = self.position.with_lengthscale(lengthscale)
        wanted = -position.witness.gradient
        made = possible = projected(position.jacobian, wanted, steps=20)
        if self._stepper.method != "pgd":
            made = as_products(position.jacobian).push(proposal(position, self._stepper.method))
            made = made * (np.sum(made * wanted) / (np.sum(made * made) or 1.0))
        pace = lengthscale / abs(position.witness.density.mean())
        return Glance(pace * wanted, pace * made, residual(possible, wanted))

    def step(self, lengthscale: float) -> None:
        *_, end = descend(self.position, [Stage(lengthscale, 1, 1e-6)], self._stepper)
        self.position = end.position
