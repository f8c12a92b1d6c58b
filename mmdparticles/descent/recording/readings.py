"""One row of a history: what a step knows, and what can be measured of it later."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._blas import one_blas_thread
from ...witness.sums.cloud import Cloud
from ...witness.target import Target, Witness
from ..driver import Step
from ..parametric.objective import Objective, Position
from ..parametric.step import ModelStep
from .diagnostics import REPORTED, Moment, report_current, report_final
from .narrowing import narrowed

_FEW_COLUMNS = 100


class Reading:
    """Values by name, each measured when it is first asked for. A subclass says how."""

    keys: tuple[str, ...] = REPORTED
    waiting = 0  # how many bytes it holds until then

    def __init__(self) -> None:
        self._values: dict[str, float] = {}

    def __getitem__(self, key: str) -> float:
        if key not in self._values:
            self._values = self._measure(key) | self._values  # a value that has been read stays as it is
        return self._values[key]

    def _measure(self, key: str) -> dict[str, float]:
        """That value, and those that come with it."""
        raise NotImplementedError

    def measure_first(self) -> None:
        """Before all values are read: measure the one that brings most of the others with it."""

    def measure_all(self) -> None:
        self.measure_first()
        for key in self.keys:
            self[key]

    def wait(self) -> None:
        """Keep no more than it takes to measure later."""

    def release(self) -> None:
        """Measure now what needs the `waiting` bytes, and let them go."""


class WitnessReading(Reading):
    """The MMDs and gradients of a cloud. Of the sums that its step made, only the totals are kept."""

    def __init__(self, target: Target, moment: Moment, witness: Witness | None) -> None:
        super().__init__()
        self._target = target
        self._moment = moment
        self._totals = witness and witness.totals
        if witness is not None:
            self._values["gradient_norm"] = math.sqrt(witness.mean_square)

    def _cloud(self) -> Cloud:
        raise NotImplementedError

    def measure_first(self) -> None:
        self["log_dominance_left"]  # whose sum gives the MMD too

    def _measure(self, key: str) -> dict[str, float]:
        cloud = self._cloud()
        target, moment = self._target, self._moment
        if key == "gradient_norm" or (key == "mmd2_current" and moment.lengthscale != moment.final):
            witness = self._witness(cloud)
            return {"gradient_norm": math.sqrt(witness.mean_square)} | report_current(target, witness, moment)
        if moment.last:
            target = target.in_float64()
        if moment.lengthscale == moment.final:
            witness = self._witness(cloud)
            if not (moment.last and witness.single):
                return report_final(target, witness, moment, gradient=True)
        gradient = key == "log_dominance_left"
        return report_final(target, target.witness_at(cloud, moment.final, gradient=gradient), moment, gradient)

    def _witness(self, cloud: Cloud) -> Witness:
        """At the current lengthscale."""
        if not self._totals:
            self._totals = self._target.witness_at(cloud, self._moment.lengthscale).totals
        return Witness.of_totals(cloud, self._totals)


class CloudReading(WitnessReading):
    """Of free particles, which have to be kept until all is measured."""

    def __init__(self, target: Target, step: Step, moment: Moment) -> None:
        super().__init__(target, moment, step.witness)
        self._particles: Cloud | None = step.particles
        self._points = np.empty(0)
        # With many columns the sums round more than float32 does, so it keeps all the digits that count.
        self._narrow = step.particles.points.shape[1] > _FEW_COLUMNS and not moment.last
        self.waiting = step.particles.points.nbytes // (2 if self._narrow else 1)

    def wait(self) -> None:
        assert self._particles is not None
        points = self._particles.points
        self._points = narrowed(points) if self._narrow else points
        self._particles = None  # which holds what its sums made of it, too

    def _cloud(self) -> Cloud:
        return self._particles or Cloud(self._points.astype(float, copy=False))

    def release(self) -> None:
        self.measure_all()
        self._particles = None


class ModelReading(WitnessReading):
    """Of a model's particles, which θ gives again. R and the condition come from the Jacobian that steps use."""

    def __init__(self, objective: Objective, theta: np.ndarray, moment: Moment, step: ModelStep | None = None) -> None:
        super().__init__(objective.workspace.target, moment, step and step.witness)
        self._objective = objective
        self._theta = theta
        self._force: np.ndarray | None = None  # the MMD's can be worked out again, and no other
        self.keys = (*REPORTED, "residual")
        if step is None:
            return
        if step.position.jacobian.has_spectrum:
            self.keys += ("condition",)
        if step.witness is None:
            self._force = step.wanted.move
            self.waiting = self._force.nbytes

    def _position(self) -> Position:
        return self._objective.at(self._theta, self._moment.lengthscale)

    def _cloud(self) -> Cloud:
        position = self._position()
        return position.witness.at if self._objective.outliers else position.particles

    @one_blas_thread()
    def _measure(self, key: str) -> dict[str, float]:
        measures: dict[str, Callable[[Position], float]] = {"residual": self._residual, "condition": condition}
        return {key: measures[key](self._position())} if key in measures else super()._measure(key)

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
