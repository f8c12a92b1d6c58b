"""One step of a model, as the recorder and the pictures see it."""

from typing import Any, NamedTuple

import numpy as np

from ...witness.sums.cloud import Cloud
from ...witness.target import Witness
from ..driver import Motion
from ..forces.force import Wanted
from .lengths import Move
from .objective import Position


class ModelStep(NamedTuple):
    position: Position
    wanted: Wanted
    move: Move

    @property
    def particles(self) -> Cloud:
        return self.position.particles

    @property
    def witness(self) -> Witness | None:
        return self.wanted.witness

    @property
    def motion(self) -> Motion:
        """The step that is taken, beside the free one that it stands for."""
        position, force = self.position, self.wanted.move
        made = position.jacobian.push(self.move.theta - position.theta)
        free_step_size = self.move.free_step_size or _matching_step_size(position, force, made)
        return Motion(wanted=free_step_size * force / position.lengthscale, made=made / position.lengthscale)

    def facts(self) -> dict[str, Any]:
        facts = {"theta": self.position.theta, "step_size": self.move.step_size, "force_norm": self.force_norm}
        if self.move.unshortened is None:
            return facts
        return facts | {
            "step_share": _share(self.position, self.move.theta - self.position.theta, self.move.unshortened)
        }

    @property
    def force_norm(self) -> float:
        """The force's root mean square over the particles."""
        return self.particles.mean_of(np.square(self.wanted.move).sum(axis=1)) ** 0.5


def _matching_step_size(position: Position, force: np.ndarray, made: np.ndarray) -> float:
    """The γ at which `made` is the projection of the free move: for PGD with no ridge, its own γ."""
    along = float(np.sum(made * force))
    if along > 0:
        return float(np.sum(made * made)) / along
    return 1 / (abs(float(position.curvatures.sum())) or 1.0)  # a model at rest: the free flow's natural step


def _share(position: Position, change: np.ndarray, unshortened: np.ndarray) -> float:
    """How far `change` moves the particles, beside how far the `unshortened` step would."""
    if (np.abs(change - unshortened) <= 1e-9 * np.abs(unshortened) + 1e-15 * np.abs(position.theta)).all():
        return 1.0
    made = float(np.linalg.norm(position.jacobian.push(change)))
    whole = float(np.linalg.norm(position.jacobian.push(unshortened)))
    return min(made / whole, 1.0) if whole else 0.0
