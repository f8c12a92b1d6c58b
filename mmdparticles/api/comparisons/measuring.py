"""Why GD and PGD differ in a comparison: mean JᵀJ, and the landscape of two parameters, measured after the race."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...descent.forces.force import Force, Wanted
from ...descent.forces.registry import new_force
from ...descent.parametric.mover import direction
from ...descent.parametric.objective import Objective, Position
from ...descent.parametric.ridges import Ridge, ridges_of
from ...descent.recording.geometry import Ellipses, Geometry, Spectra
from ...descent.recording.surface import Surface
from ...descent.recording.track import Track
from ...models.jacobians.direct import singular_values
from ...models.jacobians.matrix import EXACT, Matrix, Solution
from ..landscapes.mapping import Plane, levels_of, mapped
from .movers import StepOptions

_MARKED = 40  # particles with arrows
_SPECTRA = 31  # at most, in a run: each costs a factorisation
_PASSED = 30  # points of the paths, among which the lowest is sought
_NODES = 29  # on a side of the landscape
_ROOM = 0.35  # around the paths, as a share of their extent: for the ellipse
_MOST_WIDENED = 4  # times, to make it square as GD counts θ. More would leave a narrow valley too few nodes


def obstacle(position: Position) -> str:
    """Why a model has no parameters view, as the end of a sentence; nothing if it has one."""
    if not position.jacobian.has_spectrum:
        return (
            f"{position.objective.model.name} is known only by its products with J, which do not give that matrix. "
            "Leave out the view, or try a model such as affine or warp"
        )
    return "" if position.objective.movable.any() else "equal bounds hold every parameter. Let at least one move"


class _Factored(Matrix):
    """rowsᵀ·rows, which solves for a whole stack of gradients at once."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows = rows
        self.size = rows.shape[1]

    @functools.cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        return singular_values(self._rows)

    def in_units(self, units: np.ndarray) -> Matrix:
        return _Factored(self._rows * units)

    def largest_eigenvalue(self) -> float:
        return float(self._factors[0][0] ** 2)

    def solve(self, gradient: np.ndarray, ridge: float, tolerance: float = EXACT) -> Solution:
        values, directions = self._factors
        return Solution(gradient @ directions.T / (values**2 + ridge) @ directions, converged=True)


@dataclass(frozen=True, eq=False)
class Survey:
    """One model's `tracks`, by method, and the objective that they descended."""

    objective: Objective
    tracks: Mapping[str, Track]
    stepping: StepOptions
    seed: int

    @property
    def _followed(self) -> Track:
        """GD's path, if it ran, since that shows where it is slow."""
        return next(self.tracks[method] for method in ("gd", "pgd", "ngd") if method in self.tracks)

    @functools.cached_property
    def _force(self) -> Force:
        return new_force(self.stepping.force, self.objective.workspace, len(self.objective.latents), self.seed)

    def _position(self, row: int) -> Position:
        history = self._followed.history
        return self.objective.at(history["theta"][row], float(history["lengthscale"][row]))

    def _wanted(self, position: Position, row: int) -> Wanted:
        return self._force.on_model(position, int(self._followed.iterations[row]))

    def _ridge(self, row: int) -> Ridge:
        return ridges_of(self.stepping.ridge)(int(self._followed.iterations[row]))

    def _gd_divisor(self, largest_eigenvalue: float) -> float:
        """As in lockstep: the longest step that overshoots in no direction, unless the paper's γ was given."""
        return 1.0 if self.stepping.step_size else largest_eigenvalue or 1.0

    def _ellipse(self, row: int) -> Ellipses:
        position = self._position(row)
        movable = self.objective.movable
        wanted = self._wanted(position, row)
        gd, pgd = (-direction(position, wanted, method, self._ridge(row)).update for method in ("gd", "pgd"))
        gd /= self._gd_divisor(position.gram.rescaled(units=self.objective.gd_units).largest_eigenvalue())
        columns = position.gram.as_array()[:, :, movable]
        marked = position.particles.probes(_MARKED)
        scales = self.objective.workspace.scales
        return Ellipses(
            matrices=np.einsum("nda,ndb->ab", columns, columns) / len(columns),
            changes=np.array([gd[movable], pgd[movable]]),
            starts=position.draw.points[marked],
            motions=np.array([position.jacobian.push(change)[marked] * scales for change in (gd, pgd)]),
            force_norms=np.sqrt(position.particles.mean_of(np.square(wanted.move).sum(axis=1))),
        )

    def _spectra(self, rows: np.ndarray) -> Spectra:
        units = self.objective.gd_units
        found = Spectra(*np.zeros((4, len(rows), np.count_nonzero(self.objective.movable))))
        gradients = shares = np.empty(0)
        for place, row in enumerate(rows):
            position = self._position(row)
            values, directions = position.gram.rescaled(units=units).spectrum()
            if not len(values):
                continue
            earlier = gradients
            gradients = np.sqrt(values)[:, None] * directions / units  # g, for a wanted motion of 1 along each
            is_as_before = not self.stepping.ridge and np.array_equal(gradients, earlier)  # as for any linear model
            if not is_as_before:
                updates = self._ridge(row).solve(position, _Factored(gradients), gradients).update
                shares = np.sum(gradients * updates, axis=1)
            gradient = position.gradient_along(self._wanted(position, row))
            moving = (place, slice(len(values)))
            found.eigenvalues[moving] = values
            found.wanted[moving] = np.abs(directions @ (units * gradient)) / np.sqrt(values)
            found.gd[moving] = values / self._gd_divisor(values[0])
            found.pgd[moving] = shares
        return found

    def geometry(self) -> Geometry | str:
        """Or else the reason why there is none."""
        if reason := obstacle(self._position(0)):
            return reason
        if not any(self._position(row).gram.column_sizes().any() for row in (0, -1)):
            return "that is 0 here, since no parameter moves a particle smoothly. Try a model that has a derivative"
        track = self._followed
        places = np.flatnonzero(self.objective.movable)
        bare = Geometry(track.method, track.iterations, places, self.objective.gd_units[places])
        if len(places) == 2:
            ellipses = [self._ellipse(row) for row in range(len(track.iterations))]
            return bare._replace(ellipses=Ellipses(*map(np.array, zip(*ellipses, strict=True))))
        shares_of_run = np.linspace(0, 1, _SPECTRA) ** 2  # most changes early
        rows = np.unique(np.rint(shares_of_run * (len(track.iterations) - 1)).astype(int))
        return bare._replace(iterations=track.iterations[rows], spectra=self._spectra(rows))

    @functools.cached_property
    def _passed(self) -> np.ndarray:
        """Each θ on the paths that the view shows."""
        shown = [track for method, track in self.tracks.items() if method != "ngd" or track is self._followed]
        return np.vstack([track.history["theta"] for track in shown])

    @functools.cached_property
    def _lowest_passed(self) -> np.ndarray:
        some = self._passed[np.unique(np.linspace(0, len(self._passed) - 1, _PASSED).astype(int))]
        finest = float(self._followed.history["lengthscale"].min())
        return min(some, key=lambda theta: self.objective.at(theta, finest).witness.energy)

    def _window(self, points: np.ndarray, room: np.ndarray) -> Plane:
        """With `room` around some `points` of the two parameters, within their bounds."""
        objective = self.objective
        movable = objective.movable
        low, high = objective.box[movable].T
        extent = np.ptp(points, axis=0)
        sides = np.minimum(extent + 2 * room, high - low)
        square = objective.gd_units[movable] * np.max(sides / objective.gd_units[movable])
        if (square <= _MOST_WIDENED * sides).all():
            sides = np.minimum(square, high - low)
        corner = np.clip(points.min(axis=0) + (extent - sides) / 2, low, high - sides)
        region = np.array([corner, corner + sides]).clip(low, high).T
        return Plane(objective, self._lowest_passed, np.flatnonzero(movable).tolist(), region)

    def _lowest_minimum(self, passed: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """(1, 2), or (0, 2) if there is none: from a coarse map of the box, or else of the paths' surroundings."""
        movable = self.objective.movable
        size = np.maximum(np.ptp(passed, axis=0), 0.2 * self.objective.units[movable])
        whole = self._window(passed, size * (50 if np.isfinite(self.objective.box[movable]).all() else 3))
        return mapped(whole, np.unique(levels[[0, -1]])[::-1], 15).minima[-1][:1]

    def _least_extent(self) -> np.ndarray:
        """For a parameter that hardly changed: the change that moves the particles by the target's spread."""
        movable = self.objective.movable
        sizes = self._position(-1).gram.column_sizes()[movable]
        extents = self.objective.workspace.spread / np.where(sizes > 0, sizes, np.inf)
        units = self.objective.units[movable]
        return np.where(extents > 0, np.minimum(extents, units), units)

    def landscape(self) -> Surface | None:
        """For two parameters that may move: a window on GD's and PGD's paths, and on the lowest minimum."""
        movable = self.objective.movable
        if np.count_nonzero(movable) != 2:
            return None
        passed = self._passed[:, movable]
        levels = levels_of(self._followed.history["lengthscale"])
        points = np.vstack([passed, self._lowest_minimum(passed, levels)])
        least = self._least_extent()
        return mapped(self._window(points, _ROOM * np.maximum(np.ptp(points, axis=0), least)), levels, _NODES)
