"""A history that costs nothing until it is read.

What a step knows is noted at once. The diagnostics take further sums, so each row keeps its cloud until then.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...witness.sums.cloud import Cloud
from ...witness.target import Target, Witness
from ..driver import Step
from .diagnostics import as_columns, report


class Reading:
    """The diagnostics of one step, as `report` gives them."""

    def __init__(self, target: Target, step: Step, lengthscale: float, final: float, last: bool) -> None:
        cloud, totals = step.particles, step.witness and step.witness.totals  # and none of the sums' arrays
        self._state: Any = target, cloud.points, cloud.weights, totals, lengthscale, final, last
        self._row: dict[str, float] = {}

    def measure(self) -> dict[str, float]:
        if state := self._state:
            target, points, weights, totals, lengthscale, final, last = state
            cloud = Cloud(points, weights)
            witness = Witness.of_totals(cloud, totals) if totals else target.witness_at(cloud, lengthscale)
            self._row, self._state = report(target, witness, lengthscale, final, last), None
        return self._row

    def __getstate__(self) -> dict[str, Any]:
        return {"_row": self.measure(), "_state": None}


class History(Mapping[str, np.ndarray]):
    """Columns by name: the `noted` ones, and those of the `readings`."""

    def __init__(self, noted: dict[str, np.ndarray], readings: Sequence[Reading]) -> None:
        self._noted, self.readings = noted, readings

    @functools.cached_property
    def _measured(self) -> dict[str, np.ndarray]:
        return as_columns([reading.measure() for reading in self.readings])

    def __getitem__(self, key: str) -> np.ndarray:
        return self._measured[key] if key in self.readings[-1].measure() else self._noted[key]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._noted, *self.readings[-1].measure()])

    def __len__(self) -> int:
        return len(self._noted) + len(self.readings[-1].measure())

    def __or__(self, more: dict[str, np.ndarray]) -> "History":
        return History(self._noted | more, self.readings)
