"""The free flow: every particle moves down the gradient of the witness."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import as_points, as_seed, positive, require_same_dimension, whole
from .._limits import limits
from ..data.reading import read_points
from ..witness.cloud import Cloud
from ..witness.kernels import Kernel
from ..witness.scales import reference_lengthscale, representatives, spread
from ..witness.summation import Summation
from ..witness.target import Witness
from . import schedules
from .setting import Setting

_RUNAWAY = 30.0  # a step this many times the size of the whole scene has diverged


class State(NamedTuple):
    """The flow before step `iteration`. Its arrays are read-only."""

    iteration: int
    particles: np.ndarray  # (n, d), in the user's units
    lengthscale: float
    step_size: float  # γ; the median, where each particle has its own
    velocity: np.ndarray  # (n, d): the move that comes next, in the user's units


def natural_step(kernel: Kernel, witness: Witness, lengthscale: float, size: float, remaining: float) -> np.ndarray:
    """Each particle's step size, shape (n, 1): one over the witness's curvature there.

    A kernel with a kink has no curvature to go by. Its steps fade with the share of the run that is
    `remaining`, and the energy kernel's are in units of the target's `size`.
    """
    if kernel.name == "energy":
        return np.full((len(witness.gradient), 1), max(lengthscale / 2, size) * (remaining**2 + 0.01))
    step = lengthscale**2 / np.maximum(witness.density[:, None], 1e-12)
    return step / kernel.curvature if kernel.curvature else step * (0.5 * remaining + 0.02)


def _starting_particles(particles: Any, setting: Setting, rng: np.random.Generator) -> np.ndarray:
    """The given positions, or a round cloud of that many in the middle of the target."""
    dimension = len(setting.scales)
    if particles is None:
        particles = 3000 if setting.points._kind == "picture" else 500
    if np.ndim(particles) > 0:
        start = as_points(particles, "particles")
        limits._require("particles", len(start), f"A flow of {len(start):,} particles")
        require_same_dimension("particles", start.shape[1], "the target", dimension)
        if len(start) > 1 and (start == start[0]).all():
            raise ValueError("The particles all start at one place, so they would move as one: add a little noise.")
        return start / setting.scales
    count = whole(particles, "particles")
    limits._require("particles", count, f"A flow of {count:,} particles")
    target = representatives(setting.cloud, 20_000)
    target = np.clip(target, *np.quantile(target, [0.005, 0.995], axis=0, method="nearest"))
    sds = (target - target[0]).std(axis=0)
    if not sds.any():
        sds += 3 * reference_lengthscale(setting.cloud, count)
    return target[0] + (target - target[0]).mean(axis=0) + 0.7 * sds * rng.normal(size=(count, dimension))


class Flow:
    """The free flow as an iterator of `State`, from step 0 to step `steps`. It takes the arguments of `flow`."""

    def __init__(
        self,
        target: Any = "ring",
        particles: Any = None,
        steps: int | None = None,
        *,
        lengthscale: Any = None,
        anneal: bool = True,
        step_size: Any = None,
        kernel: str | Kernel = "gaussian",
        weights: Any = None,
        precondition: bool = True,
        batch: int | None = None,
        noise: float = 0.0,
        standardise: bool | None = None,
        summation: str = "auto",
        tolerance: float = 1e-4,
        dtype: Any = "float64",
        seed: int | None = 0,
    ) -> None:
        how = Summation.checked(kernel, summation, tolerance, dtype)
        self.steps = schedules.steps_for(lengthscale, 400) if steps is None else whole(steps, "steps", 0)
        self._step_size, self._precondition = schedules.step_sizes(step_size), precondition
        self._batch = None if batch is None else whole(batch, "batch")
        self._noise, self._seed = positive(noise, "noise", or_zero=True), as_seed(seed)
        setting = self._setting = Setting(read_points(target)._weighted(weights), how, standardise, lengthscale)
        start = self._start = _starting_particles(particles, setting, np.random.default_rng([self._seed, 1]))
        self._scene, self._size = setting.joint_spread(start), spread(representatives(setting.cloud, 20_000))
        self._lengthscale, self.lengthscale = schedules.lengthscales(
            lengthscale,
            anneal,
            self.steps,
            lambda: 2 * self._scene,
            lambda: reference_lengthscale(setting.cloud, len(start)),
        )
        advice = "Use fewer particles or steps, or a batch of the target."
        setting.target.warn_if_long(Cloud(start), self.steps, advice, self._batch)

    def __len__(self) -> int:
        return self.steps + 1

    def __iter__(self) -> Iterator[State]:
        for state, _, _ in self._walk():
            yield state

    def _walk(self) -> Iterator[tuple[State, Cloud, Witness]]:
        """Each state, with its particles in working units and the witness that moves them."""
        particles, rng = Cloud(self._start), np.random.default_rng([self._seed, 2])
        for iteration in range(self.steps + 1):
            lengthscale = self._lengthscale(iteration)
            witness = self._witness(particles, lengthscale, iteration, rng)
            step_size = self._step(witness, lengthscale, iteration)
            velocity = -step_size * witness.gradient
            yield self._state(iteration, particles, lengthscale, step_size, velocity), particles, witness
            if iteration < self.steps:
                self._require_steady(velocity, lengthscale, iteration)
                particles = Cloud(particles.points + velocity)

    def _witness(self, particles: Cloud, lengthscale: float, iteration: int, rng: np.random.Generator) -> Witness:
        target, at = self._setting.target, None
        if self._batch:
            target = target.minibatch(self._batch, rng)
        if self._noise:  # the gradient is read at a jittered position, and the particle itself is not jittered
            fading = self._noise * lengthscale * (1 - iteration / max(self.steps, 1))
            at = Cloud(particles.points + fading * rng.normal(size=particles.points.shape))
        return target.witness_at(particles, lengthscale, at)

    def _step(self, witness: Witness, lengthscale: float, iteration: int) -> np.ndarray:
        if self._step_size is not None:
            return np.array([[self._step_size(iteration)]])
        remaining = 1 - iteration / max(self.steps, 1)
        step = natural_step(self._setting.target.summation.kernel, witness, lengthscale, self._size, remaining)
        if self._batch or self._noise:  # averaging out a noisy gradient takes steps that fade
            step *= min(1.0, 2 * remaining + 0.02)
        return step if self._precondition else step.min(keepdims=True)

    def _state(self, iteration: int, particles: Cloud, lengthscale: float, step: Any, velocity: Any) -> State:
        arrays = [
            a * self._setting.scales if self._setting.standardised else a.view() for a in (particles.points, velocity)
        ]
        for array in arrays:
            array.flags.writeable = False
        typical = np.median(step[:: 1 + len(step) // 2000]) if len(step) > 1 else step[0, 0]
        return State(iteration, arrays[0], lengthscale, float(typical), arrays[1])

    def _require_steady(self, velocity: np.ndarray, lengthscale: float, iteration: int) -> None:
        if self._step_size is None:
            return
        jump = np.abs(velocity).max()
        if not jump < _RUNAWAY * (self._scene or lengthscale):
            raise ValueError(
                f"The flow diverged at step {iteration}: a particle jumped by {jump:.3g}, where the data span about "
                f"{self._scene:.3g}. Lower step_size (now {self._step_size(iteration):.3g}), or leave it out."
            )
