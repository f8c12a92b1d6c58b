"""Flights for the particles that the gradient cannot help.

Between groups that lie far apart the witness is flat. A particle that is left there as ℓ shrinks never moves again,
and a group that missed its share never gets it. So now and then, particles where the witness is high fly to target
points where it is low. Moving one of N from x to y changes MMD² by (2/N)·(f(y) − f(x) + (1 − k(x, y))/N).
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud
from ...witness.sums.exact import exact_field
from ...witness.target import Target, Witness
from ..driver import Mover
from ..workspace import Workspace
from .mover import FreeStep

_ROUNDS = np.linspace(0.25, 0.85, 9)  # when flights may start, as shares of the run
_FLIGHT = 0.05  # and how long they take, so that an animation shows them
_STRAY = 2.5  # lengthscales from every target point
_STARVED = 0.8  # the particles' density over the target's
_DESERVED = 2.0  # particles' worth of the target's density, at a destination
_WORTHWHILE = 1.2  # times k(0)/N, which a flight must gain for MMD² to fall
_COARSE = 3.0  # times the final ℓ; below that, only strays fly
_TWINS, _NUDGE = 1e-6, 1e-3  # times the final ℓ
_SETTLING = 50  # steps; in a shorter run a place is mostly starved because the flow has not got there yet
_MOST_FLIGHTS = 1000


def _lowest(values: np.ndarray, count: int) -> np.ndarray:
    """The rows of up to `count` lowest values, in rising order."""
    rows = np.argpartition(values, count)[:count] if count < len(values) else np.arange(len(values))
    return rows[np.argsort(values[rows])]


class _Flights(NamedTuple):
    rows: np.ndarray
    destinations: np.ndarray
    landing: int  # the iteration at which they are there


class _Places:
    """Some points with the witness at each, kept up to date as particles leave and arrive."""

    def __init__(self, points: np.ndarray, witness: Witness, rows: np.ndarray) -> None:
        self.points, self.own, self.target = points[rows], witness.particle_density[rows], witness.target_density[rows]
        self.rows, self.open = rows, np.ones(len(rows), bool)

    @property
    def witness(self) -> np.ndarray:
        return self.own - self.target


class Rescue:
    """A free mover that leaves no strays, and no far group without its particles."""

    def __init__(self, mover: Mover, workspace: Workspace, steps: int, final: float, rng: np.random.Generator) -> None:
        self._mover = mover
        self._workspace = workspace
        self._rng = rng
        self._width = workspace.kernel.width
        self._final = final * self._width
        self._target = workspace.target
        if workspace.kernel.stiffness is not None:  # with lobes or several scales, a low mean need not mean "far away"
            self._target = Target(workspace.cloud, Summation(dtype=None))
        self._rounds, self._duration = set((_ROUNDS * steps).astype(int).tolist()), math.ceil(_FLIGHT * steps) or 1
        self._flights: _Flights | None = None
        self._settles = steps >= _SETTLING
        # The density that one target point gives at the distance of a stray.
        stray = _STRAY * np.eye(1, len(workspace.scales))
        self._lonely = self._kernels(stray, [0 * stray[0]], 1.0)[0][0] / workspace.size

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        step = cast(FreeStep, self._mover.step(iteration, lengthscale))
        if self._flights and iteration >= self._flights.landing:
            self._flights = None
        if iteration in self._rounds:
            self._part_twins(step)
            self._flights = self._flights or self._plan(step)
        if self._flights:
            rows, destinations, landing = self._flights
            step.velocity[rows] = (destinations - step.particles.points[rows]) / (landing - iteration)
        return step

    def take(self, step: FreeStep) -> None:
        self._mover.take(step)

    def _part_twins(self, step: FreeStep) -> None:
        """A small group draws its particles into one place while ℓ is large, and then they would move as one."""
        points = step.particles.points
        order = np.argsort(points[:, 0])
        level = np.flatnonzero(np.diff(points[:, 0].take(order)) < _TWINS * self._final)  # only these need a look
        before, after = order[level], order[level + 1]
        twins = after[np.abs(points[after] - points[before]).max(axis=1) < _TWINS * self._final]
        step.velocity[twins] += _NUDGE * self._final * self._rng.normal(size=(len(twins), points.shape[1]))

    def _kernels(self, points: np.ndarray, sources: list[np.ndarray], lengthscale: float) -> list[np.ndarray]:
        """k(·, source) at the points, for one source or two."""
        profile = self._target.summation.kernel.profile(lengthscale)
        return exact_field(profile, points, [Cloud(one[None].copy()) for one in sources], gradient=False).densities

    def _plan(self, step: FreeStep) -> _Flights | None:
        target = self._target
        particles = step.particles
        count = len(particles)
        lengthscale = step.lengthscale * self._width
        known = step.witness if target is self._workspace.target else None
        here = known or target.witness_at(particles, lengthscale)
        strays, coarse = here.target_density < self._lonely, self._settles and lengthscale > _COARSE * self._final
        if not (coarse or strays.any()):
            return None
        candidates = self._candidates(count)
        there = target.witness_at(particles, lengthscale, Cloud(candidates), gradient=False)
        height = np.where(strays, np.inf, here.particle_density - here.target_density)
        leaving = _Places(particles.points, here, _lowest(-height, _MOST_FLIGHTS))
        arriving = _Places(candidates, there, _lowest(there.particle_density - there.target_density, 2 * _MOST_FLIGHTS))

        # The odd point of a heavy tail does not deserve a particle, however low the witness is there.
        one_particle = target.summation.kernel.at_zero / count  # the density that it gives where it stands
        arriving.open = arriving.target >= min(_DESERVED * one_particle, np.median(there.target_density))

        least_gain = _WORTHWHILE * one_particle
        all_places = np.concatenate([leaving.points, arriving.points])
        rows, destinations = [], []
        while (pair := self._best_flight(leaving, arriving, strays[leaving.rows], coarse, least_gain)) is not None:
            origin, destination = leaving.points[pair[0]], arriving.points[pair[1]]
            leaving.open[pair[0]] = arriving.open[pair[1]] = False
            gained, lost = self._kernels(all_places, [destination, origin], lengthscale)
            change = (gained - lost) / count
            leaving.own += change[: len(leaving.rows)]
            arriving.own += change[len(leaving.rows) :]
            rows.append(leaving.rows[pair[0]])
            destinations.append(destination)
        if not rows:
            return None
        jitter = _NUDGE * self._final * self._rng.normal(size=np.shape(destinations))
        return _Flights(np.array(rows), destinations + jitter, step.iteration + self._duration)

    def _candidates(self, count: int) -> np.ndarray:
        """Enough points of the target, drawn anew, that a group which deserves a few particles has one."""
        cloud, size = self._workspace.cloud, min(max(count, 100), 20_000)
        return cloud.points[
            self._rng.choice(len(cloud), size, p=None if cloud.weights is None else cloud.weights / cloud.weights.sum())
        ]

    @staticmethod
    def _best_flight(
        leaving: _Places, arriving: _Places, strays: np.ndarray, coarse: bool, least_gain: float
    ) -> tuple[int, int] | None:
        """A stray goes where it is wanted most. Any other particle goes only where too few are, and if MMD² falls."""
        origins, destinations = leaving.open & strays, arriving.open
        if not (stray := origins.any()):
            origins, destinations = leaving.open & coarse, destinations & (arriving.own < _STARVED * arriving.target)
        if not (origins.any() and destinations.any()):
            return None
        origin = int(np.where(origins, leaving.witness, -np.inf).argmax())
        destination = int(np.where(destinations, arriving.witness, np.inf).argmin())
        gain = leaving.witness[origin] - arriving.witness[destination]
        return (origin, destination) if stray or gain > least_gain else None
