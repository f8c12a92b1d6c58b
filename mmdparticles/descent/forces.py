"""Forces: from the particles, the target and ℓ to the move that each particle wants, all in working units.

mmd       −∇f
drift     S(x; y, 1) − S(x; x, 1), where S is the mean shift
sinkhorn  S(x; y, v) − S(x; x, w), where v and w are Sinkhorn's scalings for the cost ½‖x − y‖² and ε = ℓ²
sliced    along random axes, the way to the target's quantile of the same rank
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import LARGEST, as_numbers, listed, one_of
from ..models.builtin import even_uniforms, normal_quantile
from ..witness.scales import representatives
from ..witness.sums.cloud import Cloud
from ..witness.sums.exact import exact_field
from ..witness.target import Witness
from .mean_shift import Shift, mean_shift
from .objective import Position
from .projection import as_products
from .workspace import Workspace

_STEP_SIZE = 0.5  # γ: a whole move would take a particle all the way, and all the others move too
_FEWEST_DRAWS = 2048  # that stand for a closed form or a weighted target; evenly drawn, they add next to no error
_MARGINAL_ERROR = 0.05  # Sinkhorn's, on average. The potentials are kept, so later steps go on refining them
_MOST_ITERATIONS = 10  # at one ℓ; more would do less than a start from a longer one
# Where points lie many ℓ apart, the error falls very slowly. So a step earns a few iterations, and may save some up.
_EARNED, _MOST_SAVED = 2, 500
_FRAMES = 16  # orthogonal ones in a step; their noise stays below the gaps between particles


class Push(NamedTuple):
    move: np.ndarray  # (n, d), before γ
    witness: Witness | None = None  # of the whole target at the particles themselves, if the force has read it
    density: np.ndarray | None = None  # (n,): the kernel density where the MMD's force was read


@dataclass
class Force:
    """A subclass gives the `move`. It may remember things between steps, so each cloud needs a force of its own."""

    workspace: Workspace
    count: int  # of the particles
    seed: int

    name = ""
    caution = 1.0  # the share of γ that lockstep takes

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        raise NotImplementedError

    def push(self, particles: Cloud, lengthscale: float, iteration: int, remaining: float) -> Push:
        """For free particles. `remaining` is the share of the run that is still to come."""
        return Push(self.move(particles, lengthscale, iteration))

    def step_sizes(self, push: Push, lengthscale: float, remaining: float) -> np.ndarray:
        """γ, unless the user gives one: of shape (n, 1), or (1, 1) if all share it."""
        return np.array([[_STEP_SIZE]])

    def on_model(self, position: Position, iteration: int) -> tuple[np.ndarray, np.ndarray]:
        """The move of a model's particles, and g = −mean Jᵀ·move."""
        move = self.move(Cloud(position.particles.points), position.lengthscale, iteration)
        return move, -as_products(position.jacobian).pull(move) / len(move)

    @functools.cached_property
    def target(self) -> Cloud:
        """As points: a closed form is sampled evenly."""
        if isinstance(mixture := self.workspace.target.source, Cloud):
            return mixture
        uniforms = even_uniforms(np.random.default_rng(0), max(self.count, _FEWEST_DRAWS), mixture.means.shape[1] + 1)
        parts = np.searchsorted(np.cumsum(mixture.weights)[:-1], uniforms[:, 0])
        variances, axes = np.linalg.eigh(mixture.covariances)
        noise = normal_quantile(uniforms[:, 1:].copy()) * np.sqrt(variances.clip(0))[parts]
        return Cloud(mixture.means[parts] + np.einsum("nab,nb->na", axes[parts], noise))

    def _shift(self, at: Cloud, cloud: Cloud, lengthscale: float, scalings: np.ndarray | None = None) -> Shift:
        return mean_shift(self.workspace.target.summation, at, cloud, lengthscale, scalings)


@dataclass
class MMDForce(Force):
    batch: int | None = None
    noise: float = 0.0

    name = "mmd"
    caution = 0.7  # γ = 0.7 ℓ² over the free flow's largest density, since a model's cloud may be a little denser

    def __post_init__(self) -> None:
        self._rng, self._noisy = np.random.default_rng([self.seed, 2]), bool(self.batch or self.noise)

    def push(self, particles: Cloud, lengthscale: float, iteration: int, remaining: float) -> Push:
        target, points, at = self.workspace.target, particles.points, None
        if self.batch:
            target = target.minibatch(self.batch, self._rng)
        if self.noise:  # the gradient is read at a jittered position, and the particle itself is not jittered
            at = Cloud(points + self.noise * lengthscale * remaining * self._rng.normal(size=points.shape))
        witness = target.witness_at(particles, lengthscale, at)
        return Push(-witness.gradient, None if self._noisy else witness, witness.density)

    def step_sizes(self, push: Push, lengthscale: float, remaining: float) -> np.ndarray:
        sizes = self._natural_step_sizes(push, lengthscale, remaining)
        if self._noisy:  # averaging out a noisy gradient takes steps that fade
            sizes *= min(1.0, 2 * remaining + 0.02)
        return sizes

    def _natural_step_sizes(self, push: Push, lengthscale: float, remaining: float) -> np.ndarray:
        """One over the witness's curvature at each particle.

        A kernel with a kink has no curvature to go by. Its steps fade with the share of the run that is
        `remaining`, and the energy kernel's are in units of the target's spread.
        """
        kernel = self.workspace.kernel
        if kernel.name == "energy":
            size = max(lengthscale / 2, self.workspace.spread) * (remaining**2 + 0.01)
            return np.full((len(push.move), 1), size)
        assert push.density is not None
        sizes = lengthscale**2 / np.maximum(push.density[:, None], 1e-12)
        return sizes / kernel.curvature if kernel.curvature else sizes * (0.5 * remaining + 0.02)

    def on_model(self, position: Position, iteration: int) -> tuple[np.ndarray, np.ndarray]:
        """This g moves a mixture's weights too, since the witness says where weight is missing."""
        return -position.witness.gradient, position.gradient


class Drift(Force):
    name = "drift"

    def __init__(self, workspace: Workspace, count: int, seed: int) -> None:
        super().__init__(workspace, count, seed)
        distances = np.geomspace(0.01, 100, 200)[:, None]  # in lengthscales
        values = exact_field(workspace.kernel.profile(1.0), distances, [Cloud(np.zeros((1, 1)))]).densities[0]
        if values.min() < -1e-9 * values.max():
            raise ValueError(
                f'The drift force weighs points by the kernel, which must be positive, and "{workspace.kernel.name}" '
                "is not: use a Gaussian, Matérn, imq or laplace kernel."
            )

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        attraction, crowding = (self._shift(particles, cloud, lengthscale) for cloud in (self.target, particles))
        return attraction.shift - crowding.shift


class Sinkhorn(Force):
    """A scaling is exp(potential/ε). The potential that is kept is the target's, whose points stay where they are."""

    name = "sinkhorn"

    def __init__(self, workspace: Workspace, count: int, seed: int) -> None:
        super().__init__(workspace, count, seed)
        if workspace.kernel.name != "gaussian":
            raise ValueError(
                f'The sinkhorn force needs the Gaussian kernel, not "{workspace.kernel.name}": leave out the kernel.'
            )
        self._potential, self._own_potential = np.zeros(len(self.target)), np.zeros(count)
        self._saved = _MOST_SAVED

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        self._saved = min(self._saved + _EARNED, _MOST_SAVED)
        return self._to_target(particles, lengthscale) - self._to_themselves(particles, lengthscale)

    def _to_target(self, particles: Cloud, lengthscale: float) -> np.ndarray:
        """An iteration changes a potential by about ε, so one that has far to go is first found at a longer ℓ."""
        shift, error = self._iterated(particles, lengthscale)
        if error > _MARGINAL_ERROR and self._saved > 0 and lengthscale < self.workspace.joint_spread(particles.points):
            self._to_target(particles, 2 * lengthscale)
            shift, _ = self._iterated(particles, lengthscale)
        return shift

    def _iterated(self, particles: Cloud, lengthscale: float) -> tuple[np.ndarray, float]:
        epsilon = lengthscale**2
        for _ in range(_MOST_ITERATIONS):
            scalings, self._saved = self._potential / epsilon, self._saved - 1
            there = self._shift(particles, self.target, lengthscale, scalings)
            back = self._shift(self.target, particles, lengthscale, -there.log_density)
            self._potential = -epsilon * back.log_density
            error = _imbalance(self.target, scalings + back.log_density)
            if error < _MARGINAL_ERROR or self._saved <= 0:
                break
        return there.shift, error

    def _to_themselves(self, particles: Cloud, lengthscale: float) -> np.ndarray:
        """One potential serves both ends, so it goes half way in an iteration."""
        epsilon = lengthscale**2
        for _ in range(_MOST_ITERATIONS):
            scalings = self._own_potential / epsilon
            own = self._shift(particles, particles, lengthscale, scalings)
            self._own_potential = epsilon * (scalings - own.log_density) / 2
            if _imbalance(particles, scalings + own.log_density) < _MARGINAL_ERROR:
                break
        return own.shift


def _imbalance(cloud: Cloud, log_marginal: np.ndarray) -> float:
    """The mean error of a marginal, from the log of the mass that each point gets, over the mass that it should."""
    return cloud.mean_of(np.abs(np.expm1(log_marginal)))


class Sliced(Force):
    name = "sliced"

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, 6, iteration])  # the same frames for every cloud
        points, target = (cloud.points - self.target.middle for cloud in (particles, self.target))
        move, dimension = np.zeros(points.shape), points.shape[1]
        frames = np.linalg.qr(rng.normal(size=(_FRAMES if dimension > 1 else 1, dimension, dimension)))[0]
        for frame in frames:
            along = frame @ points.T
            for here, there in zip(along, frame @ target.T, strict=True):
                order = here.argsort()
                here[order] = self._quantiles(there) - here[order]
            move += along.T @ frame
        return move / len(frames)

    def _quantiles(self, values: np.ndarray) -> np.ndarray:
        """The mean of each particle's share of the target's `values`, from the lowest share to the highest."""
        if self.target.weights is None:
            ordered, weights = np.sort(values), np.full(len(values), self.target.share)
        else:
            order = values.argsort()
            ordered, weights = values[order], self.target.weights[order]
        mass, moment = np.cumsum([weights, weights * ordered], axis=1)
        shares = np.arange(1, self.count + 1) / self.count
        return self.count * np.diff(np.interp(shares, np.append(0, mass), np.append(0, moment)), prepend=0)


@dataclass
class OwnForce(Force):
    function: Callable[[np.ndarray, np.ndarray, float], Any]

    def __post_init__(self) -> None:
        title, cloud = getattr(self.function, "__name__", ""), self.target
        self.name = f"your own ({title})" if title.isidentifier() else "your own"
        self._points = representatives(cloud, max(len(cloud), _FEWEST_DRAWS))

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        subject, shape = f"At step {iteration}, the force", particles.points.shape
        try:
            move = self.function(particles.points.copy(), self._points.copy(), lengthscale)
        except Exception as error:
            raise ValueError(f"{subject}(particles, target, lengthscale) raised {error!r}.") from error
        if (move := as_numbers(move, subject)).shape != shape:
            raise ValueError(f"{subject} must return a move for each particle, shape {shape}, not {move.shape}.")
        if len(wrong := np.argwhere(~(np.abs(move) < LARGEST))):
            raise ValueError(
                f"{subject} must return finite moves, but gave {move[tuple(wrong[0])]:g} for particle {wrong[0, 0]}. "
                "Far from the target a kernel sum is 0: guard any division by it."
            )
        return move.copy()  # the function may fill the same array again, for another cloud


FORCES: dict[str, type[Force]] = {force.name: force for force in (MMDForce, Drift, Sinkhorn, Sliced)}


def new_force(force: Any, workspace: Workspace, count: int, seed: int, **noisy: Any) -> Force:
    """From a name or the user's function, for `count` particles. Only the MMD's takes `batch` and `noise`."""
    if callable(force):
        made: Force = OwnForce(workspace, count, seed, force)
    elif one_of(force, "force", FORCES) == "mmd":
        return MMDForce(workspace, count, seed, **noisy)
    else:
        made = FORCES[force](workspace, count, seed)
    if given := [name for name, value in noisy.items() if value]:
        raise ValueError(f'Only the mmd force takes {listed(given)}: leave that out, or use force="mmd".')
    return made
