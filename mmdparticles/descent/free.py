"""The free mover: every particle goes down the gradient of the witness, x ← x − γ∇f(x)."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..witness.sums.cloud import Cloud
from ..witness.target import Witness
from .schedules import Schedule
from .workspace import Workspace

_RUNAWAY = 30.0  # a step this many times the size of the whole scene has diverged


def require_apart(start: np.ndarray) -> None:
    if len(start) > 1 and (start == start[0]).all():
        raise ValueError("The particles all start at one place, so they would move as one: add a little noise.")


class FreeStep(NamedTuple):
    iteration: int
    lengthscale: float
    particles: Cloud
    witness: Witness | None  # None if it was read from a batch, or at jittered positions
    step_sizes: np.ndarray  # γ, of shape (n, 1), or (1, 1) if all share it
    velocity: np.ndarray  # (n, d)

    @property
    def motion(self) -> None:
        return None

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
    workspace: Workspace
    particles: Cloud
    steps: int  # the length of the run, over which noise and the steps of a kernel with a kink fade
    step_size: Schedule | None = None  # the paper's γ; by default, the natural one
    precondition: bool = True  # whether each particle has a γ of its own
    batch: int | None = None
    noise: float = 0.0
    rng: np.random.Generator = field(default_factory=np.random.default_rng)
    began: int = 0  # the iteration from which `steps` count

    def __post_init__(self) -> None:
        self._scene = self.workspace.joint_spread(self.particles.points)

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        remaining = max(1 - (iteration - self.began) / max(self.steps, 1), 0.0)
        witness = self._witness(lengthscale, remaining)
        step_sizes = self._step_sizes(witness, iteration, lengthscale, remaining)
        velocity = -step_sizes * witness.gradient
        return FreeStep(iteration, lengthscale, self.particles, None if self._noisy else witness, step_sizes, velocity)

    def take(self, step: FreeStep) -> None:
        self._require_steady(step)
        self.particles = Cloud(step.particles.points + step.velocity)

    def state(self) -> np.ndarray:
        """What `restore` needs to undo later steps."""
        return self.particles.points

    def restore(self, state: np.ndarray) -> None:
        self.particles = Cloud(state)

    @property
    def _noisy(self) -> bool:
        return bool(self.batch or self.noise)

    def _witness(self, lengthscale: float, remaining: float) -> Witness:
        target, points, at = self.workspace.target, self.particles.points, None
        if self.batch:
            target = target.minibatch(self.batch, self.rng)
        if self.noise:  # the gradient is read at a jittered position, and the particle itself is not jittered
            at = Cloud(points + self.noise * lengthscale * remaining * self.rng.normal(size=points.shape))
        return target.witness_at(self.particles, lengthscale, at)

    def _step_sizes(self, witness: Witness, iteration: int, lengthscale: float, remaining: float) -> np.ndarray:
        if self.step_size is not None:
            return np.array([[self.step_size(iteration)]])
        sizes = self._natural_step_sizes(witness, lengthscale, remaining)
        if self._noisy:  # averaging out a noisy gradient takes steps that fade
            sizes *= min(1.0, 2 * remaining + 0.02)
        return sizes if self.precondition else sizes.min(keepdims=True)

    def _natural_step_sizes(self, witness: Witness, lengthscale: float, remaining: float) -> np.ndarray:
        """One over the witness's curvature at each particle.

        A kernel with a kink has no curvature to go by. Its steps fade with the share of the run that is
        `remaining`, and the energy kernel's are in units of the target's spread.
        """
        kernel = self.workspace.kernel
        if kernel.name == "energy":
            size = max(lengthscale / 2, self.workspace.spread) * (remaining**2 + 0.01)
            return np.full((len(witness.gradient), 1), size)
        sizes = lengthscale**2 / np.maximum(witness.density[:, None], 1e-12)
        return sizes / kernel.curvature if kernel.curvature else sizes * (0.5 * remaining + 0.02)

    def _require_steady(self, step: FreeStep) -> None:
        if self.step_size is None:
            return
        jump = np.abs(step.velocity).max()
        if not jump < _RUNAWAY * (self._scene or step.lengthscale):
            raise ValueError(
                f"The flow diverged at step {step.iteration}: a particle jumped by {jump:.3g}, where the data span "
                f"about {self._scene:.3g}. Lower step_size (now {step.step_size:.3g}), or leave it out."
            )
