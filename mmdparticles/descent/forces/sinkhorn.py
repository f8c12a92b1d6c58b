"""The sinkhorn force, S(x; y, v) − S(x; x, w): v and w are Sinkhorn's scalings for the cost ½‖x − y‖² and ε = ℓ²."""

import functools
from typing import NamedTuple

import numpy as np

from ...witness.scales import representatives
from ...witness.sums.cloud import Cloud
from ..workspace import Workspace
from .force import Force
from .mean_shift import mean_shift

_MANY, _HEADROOM = 5000, 5.0  # points, and logs above the 99th percentile of their scalings; see `_capped`


class _Effort(NamedTuple):
    error: float  # the marginal's, on average. Later steps go on refining the same scalings
    iterations: int  # at one ℓ; more would do less than a start from a longer one


# Where points lie many ℓ apart the error falls very slowly. So a step earns iterations, and is thorough while some
# are saved. Otherwise it mends only an error at which the particles would begin to swing.
_THOROUGH, _HASTY = _Effort(0.05, 10), _Effort(0.3, 3)
_EARNED, _MOST_SAVED = 2, 500


class Sinkhorn(Force):
    """Scalings are kept from step to step as logarithms, potential/ε: the target's, since its points stay put."""

    name = "sinkhorn"
    sums = 4.0  # it earns two iterations a step, each there and back

    def __init__(self, workspace: Workspace, count: int, seed: int) -> None:
        super().__init__(workspace, count, seed)
        if workspace.kernel.name != "gaussian":
            raise ValueError(
                f'The sinkhorn force needs the Gaussian kernel, not "{workspace.kernel.name}": leave out the kernel.'
            )
        self._scalings, self._own_scalings = np.zeros(len(self.target)), np.zeros(count)
        self._shift, self._saved = functools.partial(mean_shift, workspace.target.summation), _MOST_SAVED

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        self._saved = min(self._saved + _EARNED, _MOST_SAVED)
        effort = _THOROUGH if self._saved > 0 else _HASTY
        return self._to_target(particles, lengthscale, effort) - self._to_themselves(particles, lengthscale, effort)

    def _to_target(self, particles: Cloud, lengthscale: float, effort: _Effort) -> np.ndarray:
        """An iteration changes a potential by about ε, so one that has far to go is first found at a longer ℓ."""
        shift, error = self._iterated(particles, lengthscale, effort)
        if error > effort.error and lengthscale < self.workspace.joint_spread(particles.points):
            self._scalings /= 4  # the same potential, at four times the ε
            self._to_target(particles, 2 * lengthscale, effort)
            self._scalings *= 4
            shift, _ = self._iterated(particles, lengthscale, effort)
        return shift

    def _iterated(self, particles: Cloud, lengthscale: float, effort: _Effort) -> tuple[np.ndarray, float]:
        """The shift comes after the last update: with the scalings of a step ago, particles in a tail would swing."""
        scalings = _capped(self.target, self._scalings)
        there = self._shift(particles, self.target, lengthscale, scalings)
        for _ in range(effort.iterations):
            back = self._shift(self.target, particles, lengthscale, _capped(particles, -there.log_density))
            error = _imbalance(self.target, scalings + back.log_density)
            self._scalings, self._saved = -back.log_density, self._saved - 1
            scalings = _capped(self.target, self._scalings)
            there = self._shift(particles, self.target, lengthscale, scalings)
            if error < effort.error:
                break
        return there.shift, error

    def _to_themselves(self, particles: Cloud, lengthscale: float, effort: _Effort) -> np.ndarray:
        """One scaling serves both ends, so it goes half way in an iteration."""
        for _ in range(effort.iterations):
            scalings = self._own_scalings
            own = self._shift(particles, particles, lengthscale, scalings)
            self._own_scalings = (scalings - own.log_density) / 2
            if _imbalance(particles, scalings + own.log_density) < effort.error:
                break
        return own.shift


def _capped(cloud: Cloud, scalings: np.ndarray) -> np.ndarray:
    """A few lonely points have scalings that would drown all others in a fast sum. So up to 1% may go short of mass."""
    if len(cloud) <= _MANY:
        return scalings
    some = representatives(Cloud(scalings[:, None], cloud.weights), _MANY)
    return np.minimum(scalings, np.quantile(some, 0.99) + _HEADROOM)


def _imbalance(cloud: Cloud, log_marginal: np.ndarray) -> float:
    """The mean error of a marginal, from the log of the mass that each point gets, over the mass that it should."""
    return cloud.mean_of(np.abs(np.expm1(log_marginal)))
