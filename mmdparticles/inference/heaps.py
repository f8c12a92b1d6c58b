"""Heaps: one value that far more rows share than share its neighbours, such as a code for "missing" or a limit.

A smooth model can make no heap, and a narrow one would sooner sit on it than on the data. So a fit with a share of
outliers sets heaps aside before it judges the other rows.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..data.points import Points
from ..descent.parametric.objective import Objective, Position
from ..witness.sums.cloud import Cloud
from ..witness.target import Target

_FEWEST_ROWS, _LEAST_SHARE = 8, 0.02  # of a heap: fewer are chance ties, or too few to move a fit
_FEWEST_VALUES = 8  # distinct ones in a column: with fewer, it is a scale of categories, and any may be common
_NEIGHBOURS = 3  # distinct values on each side, which a heap must tower over
_TOWER = 3.0  # times their rows
_BY_CHANCE = 5  # and by so many rows more, as small counts seldom do by chance
_ROUNDED = 0.9  # distinct values to a row, outside the heap, below which the data count as rounded
_EXPLAINED = 0.5  # of a heap: a model that makes so much of it has a peak there, as one of counts may
_COLLAPSED = 0.95  # of a model: with so much on one of many values, it has only shrunk onto the heap
_FELT = 1e-3  # of the model's mean kernel with itself: a heap that feels less is already an outlier like any other
_CUT_OFF = 0.01  # of a model, beyond a heap at the data's edge: so the data would go on but for a limit
IF_A_LIMIT = "if that is a detection limit, fit a simulator that censors its draws there too (mp.Model.from_simulator)"


class Heap(NamedTuple):
    column: int
    value: float
    share: float  # of the data
    slack: float  # how far from the value a draw may lie and be rounded to it; 0 unless the data are rounded
    outwards: int  # −1 if it is the lowest value, 1 if it is the highest, and otherwise 0

    def rows(self, values: np.ndarray) -> np.ndarray:
        return values[:, self.column] == self.value

    def made_by(self, position: Position) -> float:
        """The share of the model's draws that would be rounded to the value."""
        rounding = 1e-12 * abs(self.value)
        near = np.abs(position.draw.points[:, self.column] - self.value) <= self.slack + rounding
        return float(np.average(near, weights=position.draw.weights))

    def is_explained(self, position: Position) -> bool:
        return _EXPLAINED * self.share <= self.made_by(position) < _COLLAPSED

    def cuts_off(self, position: Position) -> bool:
        """Whether it lies at the data's edge, and the model goes on beyond it."""
        beyond = self.outwards * (position.draw.points[:, self.column] - self.value) > self.slack
        return bool(np.average(beyond, weights=position.draw.weights) >= _CUT_OFF)

    def described(self, points: Points) -> str:
        which = "values" if len(points.names) == 1 else f"values of {points.names[self.column]}"
        edge = {-1: ", the lowest", 0: "", 1: ", the highest"}[self.outwards]
        return f"{self.share:.0%} of the {which} are tied at {self.value:.6g}{edge}"


def _heaps_in(cloud: Cloud, column: int) -> list[Heap]:
    values, counts = np.unique(cloud.points[:, column], return_counts=True)
    common = counts >= max(_FEWEST_ROWS, _LEAST_SHARE * len(cloud))
    if len(values) < _FEWEST_VALUES:
        return []
    heaps = []
    for place in np.flatnonzero(common).tolist():
        around = [p for p in range(place - _NEIGHBOURS, place + _NEIGHBOURS + 1) if 0 <= p < len(values) and p != place]
        # The second largest, so that two codes side by side do not hide each other.
        if counts[place] < _TOWER * np.sort(counts[around])[-2] + _BY_CHANCE:
            continue
        is_rounded = len(values) - 1 < _ROUNDED * (counts.sum() - counts[place])
        slack = float(np.diff(values).min()) / 2 if is_rounded else 0.0
        share = float(np.average(cloud.points[:, column] == values[place], weights=cloud.weights))
        outwards = int(place == len(values) - 1) - int(place == 0)
        heaps.append(Heap(column, float(values[place]), share, slack, outwards))
    return heaps


def heaps_of(points: Points) -> list[Heap]:
    """The largest first."""
    cloud = points.cloud()
    heaps = [heap for column in range(points.shape[1]) for heap in _heaps_in(cloud, column)]
    return sorted(heaps, key=lambda heap: -heap.share)


def unexplained_heaps(position: Position) -> list[Heap]:
    """Those in the data that the model does not make."""
    return [heap for heap in heaps_of(position.objective.workspace.points) if not heap.is_explained(position)]


def heaps_in_the_way(position: Position) -> list[Heap]:
    """The unexplained heaps, unless all lie too far from the model to have any say in the fit."""
    heaps = unexplained_heaps(position)
    if not heaps:
        return []
    workspace = position.objective.workspace
    rows = np.any([heap.rows(workspace.points.values) for heap in heaps], axis=0)
    heaped = Cloud(np.unique(workspace.points.values[rows], axis=0) / workspace.scales)
    particles = position.particles
    itself = Target(particles, position.target.summation)
    felt = itself.witness_at(heaped, position.lengthscale, gradient=False).target_density
    return heaps if felt.max() > _FELT * itself.self_similarity(position.lengthscale) else []


def rows_to_keep(points: Points, heaps: list[Heap], fitted: Position | None = None) -> np.ndarray:
    """(m,): the rows outside the heaps, and as many of each heap as the `fitted` model makes, as one of counts may."""
    kept = ~np.any([heap.rows(points.values) for heap in heaps], axis=0)
    if fitted is None:
        return kept
    made = [heap.made_by(fitted) for heap in heaps]
    inliers = fitted.inliers * kept.sum() / max(1 - sum(made), 1 - _COLLAPSED)
    for heap, share in zip(heaps, made, strict=True):
        kept[np.flatnonzero(heap.rows(points.values))[: round(share * inliers)]] = True
    return kept


def only(points: Points, rows: np.ndarray) -> Points:
    weights = None if points.weights is None else points.weights[rows]
    return dataclasses.replace(points, values=points.values[rows], weights=weights, colours=None, mixture=None)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class WithHeaps(Objective):
    """A fit to the `rest` of the data, as it is reported: measured against all of them."""

    rest: Objective
    rest_share: float

    @classmethod
    def of(cls, rest: Objective, points: Points, kept: np.ndarray) -> "WithHeaps":
        cloud = points.cloud()
        whole = Cloud(cloud.points / rest.workspace.scales, cloud.weights)
        workspace = rest.workspace.aimed_at(whole, rest.workspace.target.summation)
        workspace.points = points
        fields = {field.name: getattr(rest, field.name) for field in dataclasses.fields(rest)}
        fields["workspace"] = workspace
        share = float(np.average(kept, weights=points.weights))
        return cls(**fields, rest=rest, rest_share=share)

    def at(
        self, theta: np.ndarray, lengthscale: float, latents: np.ndarray | None = None, target: Target | None = None
    ) -> Position:
        found = super().at(theta, lengthscale, latents, target)
        return _BesideHeaps(self, theta, lengthscale, found.draw, found.target, found.latents)


class _BesideHeaps(Position):
    objective: WithHeaps

    @functools.cached_property
    def inliers(self) -> float:
        rest = self.objective.rest
        on_the_rest = Position(rest, self.theta, self.lengthscale, self.draw, rest.workspace.target, self.latents)
        return self.objective.rest_share * on_the_rest.inliers
