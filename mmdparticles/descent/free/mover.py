"""The free mover: every particle makes the move that its force wants, x ← x + γ·force. The MMD's is −∇f."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...witness.sums.cloud import Cloud
from ...witness.target import Witness
from ..driver import Motion
from ..forces.force import Force, Wanted
from ..forces.registry import FORCES
from ..schedules import Schedule
from .restraint import FROM_DIMENSIONS, Restraint

_RUNAWAY = 30.0  # a step this many times the size of the whole scene has diverged


def require_apart(start: np.ndarray) -> None:
    if len(start) > 1 and (start == start[0]).all():
        raise ValueError("The particles all start at one place, so they would move as one: add a little noise.")


class FreeStep(NamedTuple):
    iteration: int
    lengthscale: float
    particles: Cloud
    witness: Witness | None  # None for another force, or if it was read from a batch or at jittered positions
    step_sizes: np.ndarray  # γ, of shape (n, 1), or (1, 1) if all share it
    velocity: np.ndarray  # (n, d)
    motion: Motion | None  # for pictures, which can work out the MMD's force again but no other

    @property
    def step_size(self) -> float:
        """The median γ."""
        ordered = self.step_sizes[:: 1 + len(self.step_sizes) // 2000, 0].copy()
        ordered.sort()  # np.median takes as long as a small flow's whole step
        return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2

    def facts(self) -> dict[str, Any]:
        return {"step_size": self.step_size}


@dataclass
class FreeMover:
    force: Force
    particles: Cloud
    steps: int  # the length of the run, over which noise and the steps of a kernel with a kink fade
    step_size: Schedule | None = None  # the paper's γ; by default, the force's own
    precondition: bool = True  # whether each particle has a γ of its own
    began: int = 0  # the iteration from which `steps` count

    def __post_init__(self) -> None:
        self._scene = self.force.workspace.joint_spread(self.particles.points)
        self._restraint = self._next_restraint = Restraint()

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        remaining = max(1 - (iteration - self.began) / max(self.steps, 1), 0.0)
        wanted = self.force.on_free(self.particles, lengthscale, iteration, remaining)
        step_sizes = self._step_sizes(wanted, iteration, lengthscale, remaining)
        velocity = step_sizes * wanted.move
        motion = None
        if self.force.name != "mmd":
            in_lengthscales = velocity / lengthscale
            motion = Motion(wanted=in_lengthscales, made=in_lengthscales)
        return FreeStep(iteration, lengthscale, self.particles, wanted.witness, step_sizes, velocity, motion)

    def take(self, step: FreeStep) -> None:
        self._require_steady(step)
        self._restraint = self._next_restraint
        self.particles = Cloud(step.particles.points + step.velocity)

    def state(self) -> np.ndarray:
        """What `restore` needs to undo later steps."""
        return self.particles.points

    def restore(self, state: np.ndarray) -> None:
        self.particles = Cloud(state)

    def _step_sizes(self, wanted: Wanted, iteration: int, lengthscale: float, remaining: float) -> np.ndarray:
        if self.step_size is not None:
            return np.array([[self.step_size(iteration)]])
        sizes = self.force.step_sizes(wanted, lengthscale, remaining)
        if not self.precondition:
            sizes = sizes.min(keepdims=True)
        if (
            wanted.witness is None
            or wanted.move.shape[1] < FROM_DIMENSIONS
            or not self.force.workspace.kernel.curvature
        ):
            return sizes  # noise and kinks make particles swing at any step, and theirs fade anyway
        self._next_restraint = self._restraint.after(wanted.move, sizes)
        return self._next_restraint.share * sizes

    def _require_steady(self, step: FreeStep) -> None:
        if self.step_size is None and self.force.name in FORCES:
            return
        jump = np.abs(step.velocity).max()
        if not jump < _RUNAWAY * (self._scene or step.lengthscale):
            way_out = "check the force's sign and size" if self.step_size is None else "leave it out"
            raise ValueError(
                f"The flow diverged at step {step.iteration}: a particle jumped by {jump:.3g}, where the data span "
                f"about {self._scene:.3g}. Lower step_size (now {step.step_size:.3g}), or {way_out}."
            )
