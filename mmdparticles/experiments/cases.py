"""The paper's estimation problems."""

from typing import NamedTuple

import numpy as np

from .. import models
from .coordinates import InCoordinates


class Case(NamedTuple):
    model: str
    truth: tuple[float, ...]
    size: int  # m
    lengthscale: float
    bounds: list[tuple[float, float]]
    links: tuple[str, ...] = ()  # the coordinates of the authors' code, which has no box; none for the text's
    scales: tuple[float, ...] | float = 1.0

    def coded(self) -> InCoordinates:
        return InCoordinates(models.get(self.model), self.links or [""] * len(self.truth), self.scales)

    def data(self, seed: int) -> np.ndarray:
        return self.coded().sample(self.coded().coordinates(self.truth), self.size, seed)


TWO_SCALE = Case("two-scale-mixture", (0.5, 3.0), 4000, 1.0, [(0.05, 6.0)] * 2)
G_AND_K = Case("g-and-k", (3.0, 1.0, 1.0, 0.5), 1000, 2.0, [(-10, 10), (0.1, 10), (-10, 10), (0, 2)])
LOTKA_VOLTERRA = Case("lotka-volterra", (100.0, 120.0), 100, 30.0, [(20.0, 200.0)] * 2)
G_AND_K_AS_CODED = G_AND_K._replace(
    truth=(3, 1, 1, -0.693), links=("", "softplus", "", ""), scales=(1, 0.75, 0.375, 0.2)
)
LOTKA_VOLTERRA_AS_CODED = LOTKA_VOLTERRA._replace(links=("", ""))
TOGGLE_SWITCH = Case(
    "toggle-switch",
    (22.0, 12.0, 4.0, 4.5, 325.0, 0.25, 0.15),
    300,
    120.0,
    [(0.01, 50), (0.01, 50), (0.01, 5), (0.01, 5), (250, 450), (0.01, 0.5), (0.01, 0.4)],
)


def corrupted_lotka_volterra(share: float, seed: int) -> np.ndarray:
    """The paper's data, with a `share` of them started from (50, 50) instead."""
    data, count = LOTKA_VOLTERRA.data(seed), round(share * LOTKA_VOLTERRA.size)
    if count:
        data[:count] = models.get("lotka-volterra").sample((50, 50), count, seed + 10**6)
    return data
