"""One row of a history: what a step knows, and what can be measured of it later."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._blas import one_blas_thread
from ...witness.sums.cloud import Cloud
from ...witness.target import Target, Witness
from ..driver import Step
from ..parametric.objective import Objective, Position
from ..parametric.step import ModelStep
from .diagnostics import REPORTED, report


class Moment(NamedTuple):
    """When a row is."""

    lengthscale: float
    final: float  # the run's last ℓ
    last: bool  # whether this is the run's last row


class Reading:
    """Values by name, each measured when it is first asked for. A subclass says how."""

    keys: tuple[str, ...] = REPORTED
    waiting = 0  # how many numbers it holds until then

    def __init__(self) -> None:
        self._values: dict[str, float] = {}

    def __getitem__(self, key: str) -> float:
        if key not in self._values:
            self._values |= self._measure(key)
        return self._values[key]

    def _measure(self, key: str) -> dict[str, float]:
        """That value, and those that come with it."""
        raise NotImplementedError

    def release(self) -> None:
        """Measure now what needs the `waiting` numbers, and let them go."""


class CloudReading(Reading):
    """Of free particles, which have to be kept. Of their sums, only the totals are."""

    def __init__(self, target: Target, step: Step, moment: Moment) -> None:
        super().__init__()
        self._target = target
        self._moment = moment
        self._points: np.ndarray | None = step.particles.points
        self._totals = step.witness and step.witness.totals
        self.waiting = step.particles.points.size

    def _measure(self, key: str) -> dict[str, float]:
        assert self._points is not None
        cloud = Cloud(self._points)
        if self._totals:
            witness = Witness.of_totals(cloud, self._totals)
        else:
            witness = self._target.witness_at(cloud, self._moment.lengthscale)
        values = report(self._target, witness, *self._moment)
        self._points = None
        return values

    def release(self) -> None:
        self["mmd2"]


class ModelReading(Reading):
    """Of a model's particles, which θ gives again. R and the condition come from the Jacobian that steps use."""

    def __init__(self, objective: Objective, theta: np.ndarray, moment: Moment, step: ModelStep | None = None) -> None:
        super().__init__()
        self._objective = objective
        self._theta = theta
        self._moment = moment
        self._totals = None
        self._force: np.ndarray | None = None  # the MMD's can be worked out again, and no other
        self.keys = (*REPORTED, "residual")
        if step is None:
            return
        if step.position.jacobian.has_spectrum:
            self.keys += ("condition",)
        if step.witness is None:
            self._force = step.wanted.move
            self.waiting = self._force.size
        else:
            self._totals = step.witness.totals

    @one_blas_thread()
    def _measure(self, key: str) -> dict[str, float]:
        position = self._objective.at(self._theta, self._moment.lengthscale)
        measures: dict[str, Callable[[Position], float]] = {"residual": self._residual, "condition": condition}
        if key in measures:
            return {key: measures[key](position)}
        witness = Witness.of_totals(position.particles, self._totals) if self._totals else position.witness
        return report(position.target, witness, *self._moment)

    def _residual(self, position: Position) -> float:
        if position.draw.weights is not None:  # R is about moving particles, and not weight
            position = self._objective.unsmoothed().at(self._theta, self._moment.lengthscale)
        return residual(position, -position.witness.gradient if self._force is None else self._force)

    def release(self) -> None:
        if self._force is not None:
            self["residual"]
            self._force = None


def residual(position: Position, force: np.ndarray) -> float:
    """R: the share of the `force`, of shape (n, d), that no change of θ can follow."""
    value, converged = position.jacobian.residual(force)
    if not converged:
        position.objective.workspace.remark(
            "This model is too large for R to be solved for exactly, so the history's residual is only an upper bound."
        )
    return value


def condition(position: Position) -> float:
    """Of mean JᵀJ, with θ as GD counts it and held parameters aside."""
    return position.gram.rescaled(units=position.objective.gd_units).condition(position.objective.movable)


class Row(NamedTuple):
    facts: dict[str, Any]
    reading: Reading


def row_of(target: Target, iteration: int, step: Step, moment: Moment) -> Row:
    facts = {"iteration": iteration, **step.facts(), "lengthscale": moment.lengthscale}
    if isinstance(step, ModelStep):
        return Row(facts, ModelReading(step.position.objective, step.position.theta, moment, step))
    return Row(facts, CloudReading(target, step, moment))
