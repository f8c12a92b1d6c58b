"""A force: from the particles, the target and ℓ to the move that each particle wants. The MMD's is −∇f."""

import functools
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...models.builtin import even_uniforms, normal_quantile
from ...witness.sums.cloud import Cloud
from ...witness.target import Witness
from ..workspace import Workspace

_STEP_SIZE = 0.5  # γ: a whole move would take a particle all the way, and all the others move too
FEWEST_DRAWS = 2048  # that stand for a closed form or a weighted target; evenly drawn, they add next to no error


class Wanted(NamedTuple):
    """What a force asks of a cloud."""

    move: np.ndarray  # (n, d), before γ
    witness: Witness | None = None  # of the whole target at the particles themselves, if the force has read it
    stiffness: np.ndarray | None = None  # (n,): ℓ² times the witness's curvature, where the MMD's force was read


class Placed(Protocol):
    """A model's particles, which keep their own witness."""

    @property
    def particles(self) -> Cloud: ...

    @property
    def lengthscale(self) -> float: ...

    @property
    def witness(self) -> Witness: ...


@dataclass
class Force:
    """A subclass gives the `move`. It may remember things between steps, so each cloud needs a force of its own."""

    workspace: Workspace
    count: int  # of the particles
    seed: int

    name = ""
    caution = 1.0  # the share of γ that lockstep takes
    sums = 1.0  # what a step costs, in sums over all the pairs

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        raise NotImplementedError

    def on_free(self, particles: Cloud, lengthscale: float, iteration: int, remaining: float) -> Wanted:
        """For free particles. `remaining` is the share of the run that is still to come."""
        return Wanted(self.move(particles, lengthscale, iteration))

    def step_sizes(self, wanted: Wanted, lengthscale: float, remaining: float) -> np.ndarray:
        """γ, unless the user gives one: of shape (n, 1), or (1, 1) if all share it."""
        return np.array([[_STEP_SIZE]])

    def on_model(self, position: Placed, iteration: int) -> Wanted:
        return Wanted(self.move(Cloud(position.particles.points), position.lengthscale, iteration))

    def step_seconds(self, particles: Cloud) -> float:
        """Roughly, for the warning of a long run."""
        return self.sums * self.workspace.target.exact_seconds(particles)

    @functools.cached_property
    def target(self) -> Cloud:
        """As points: a closed form is sampled evenly."""
        if isinstance(mixture := self.workspace.target.source, Cloud):
            return mixture
        uniforms = even_uniforms(np.random.default_rng(0), max(self.count, FEWEST_DRAWS), mixture.means.shape[1] + 1)
        parts = np.searchsorted(np.cumsum(mixture.weights)[:-1], uniforms[:, 0])
        variances, axes = np.linalg.eigh(mixture.covariances)
        noise = normal_quantile(uniforms[:, 1:].copy()) * np.sqrt(variances.clip(0))[parts]
        return Cloud(mixture.means[parts] + np.einsum("nab,nb->na", axes[parts], noise))


@dataclass
class MMDForce(Force):
    batch: int | None = None
    noise: float = 0.0

    name = "mmd"
    caution = 0.7  # γ = 0.7 ℓ² over the free flow's largest density, since a model's cloud may be a little denser

    def __post_init__(self) -> None:
        self.workspace.kernel.require_positive_definite(len(self.workspace.scales))
        self._rng = np.random.default_rng([self.seed, 2])
        self._noisy = bool(self.batch or self.noise)

    def on_free(self, particles: Cloud, lengthscale: float, iteration: int, remaining: float) -> Wanted:
        target, points, at = self.workspace.target, particles.points, None
        if self.batch:
            target = target.minibatch(self.batch, self._rng)
        if self.noise:  # the gradient is read at a jittered position, and the particle itself is not jittered
            at = Cloud(points + self.noise * lengthscale * remaining * self._rng.normal(size=points.shape))
        witness = target.witness_at(particles, lengthscale, at)
        return Wanted(
            -witness.gradient, None if self._noisy else witness, target.stiffness(particles, witness, lengthscale)
        )

    def step_sizes(self, wanted: Wanted, lengthscale: float, remaining: float) -> np.ndarray:
        sizes = self._natural_step_sizes(wanted, lengthscale, remaining)
        if self._noisy:  # averaging out a noisy gradient takes steps that fade
            sizes *= min(1.0, 2 * remaining + 0.02)
        return sizes

    def _natural_step_sizes(self, wanted: Wanted, lengthscale: float, remaining: float) -> np.ndarray:
        """One over the witness's curvature at each particle.

        A kernel with a kink has no curvature to go by. Its steps fade with the share of the run that is
        `remaining`, and the energy kernel's are in units of the target's spread.
        """
        kernel = self.workspace.kernel
        if kernel.name == "energy":
            size = max(lengthscale / 2, self.workspace.spread) * (remaining**2 + 0.01)
            return np.full((len(wanted.move), 1), size)
        assert wanted.stiffness is not None
        share = 1.0 if kernel.curvature else 0.5 * remaining + 0.02
        return share * lengthscale**2 / wanted.stiffness[:, None]

    def on_model(self, position: Placed, iteration: int) -> Wanted:
        return Wanted(-position.witness.gradient, position.witness)

    def step_seconds(self, particles: Cloud) -> float:
        return self.workspace.target.exact_seconds(particles, self.batch)
