"""The drift force, the sliced force and the user's own, and the registry of them all."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import LARGEST, as_numbers, listed, one_of
from .._compile import compiled
from ..witness.scales import representatives
from ..witness.sums.cloud import Cloud
from ..witness.sums.exact import exact_field
from .force import FEWEST_DRAWS, Force, MMDForce
from .mean_shift import mean_shift
from .sinkhorn import Sinkhorn
from .workspace import Workspace

_FRAMES = 16  # orthogonal ones in a step; their noise stays below the gaps between particles


class Drift(Force):
    """S(x; y, 1) − S(x; x, 1), where S is the mean shift."""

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
        shift = functools.partial(mean_shift, self.workspace.target.summation, particles, lengthscale=lengthscale)
        return shift(self.target).shift - shift(particles).shift


@compiled
def _quantiles(order: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The particles, in their `order`, take equal shares of the sorted `values`. This is the mean of each one's."""
    totals, point, left = np.zeros(len(order)), 0, weights[0]
    for particle in order:
        wanted = 1 / len(order)
        while wanted > left and point < len(values) - 1:
            totals[particle] += left * values[point]
            wanted, point, left = wanted - left, point + 1, weights[point + 1]
        totals[particle] += wanted * values[point]
        left -= wanted
    return totals * len(order)


class Sliced(Force):
    """Along random axes, the way to the target's quantile of the same rank."""

    name = "sliced"

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        rng = np.random.default_rng([self.seed, 6, iteration])  # the same frames for every cloud
        points, target = (cloud.points - self.target.middle for cloud in (particles, self.target))
        move, dimension, even = np.zeros(points.shape), points.shape[1], np.full(len(target), self.target.share)
        frames = np.linalg.qr(rng.normal(size=(_FRAMES if dimension > 1 else 1, dimension, dimension)))[0]
        for frame in frames:
            along = frame @ points.T
            for here, there in zip(along, frame @ target.T, strict=True):
                weights = even if self.target.weights is None else self.target.weights[there.argsort()]
                here[:] = _quantiles(here.argsort(), np.sort(there), weights) - here
            move += along.T @ frame
        return move / len(frames)


@dataclass
class OwnForce(Force):
    function: Callable[[np.ndarray, np.ndarray, float], Any]

    def __post_init__(self) -> None:
        title, cloud = getattr(self.function, "__name__", ""), self.target
        self.name = f"your own ({title})" if title.isidentifier() else "your own"
        self._points = representatives(cloud, max(len(cloud), FEWEST_DRAWS))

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
