"""MMD² over one or two parameters, at several lengthscales, with its local minima."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._progress import progress_bar
from ...descent.parametric.objective import Objective
from ...descent.recording.surface import Surface
from ...models.model import NotFinite

_LEVELS = 6  # lengthscales: each costs a whole map, and with fewer the surface jumps as ℓ shrinks
_MOST_MINIMA = 12  # more marks than this no longer read as separate traps


class Plane(NamedTuple):
    """The objective along the parameters at `places`, inside `region`. The others keep their values in `held`.

    `held` is the lowest point that is known, which no grid may then miss.
    """

    objective: Objective
    held: np.ndarray  # (p,)
    places: list[int]
    region: np.ndarray  # (q, 2)

    def theta(self, point: np.ndarray) -> np.ndarray:
        theta = self.held.copy()
        theta[self.places] = point
        return theta

    @property
    def lowest_known(self) -> np.ndarray:
        return self.held[self.places].clip(*self.region.T)

    def energies(self, point: np.ndarray, lengthscales: Sequence[float] | np.ndarray) -> np.ndarray:
        """MMD² at each lengthscale, from one draw, without the target's constant term."""
        try:
            position = self.objective.at(self.theta(point), lengthscales[0])
        except NotFinite:
            return np.full(len(lengthscales), np.inf)
        witness_at = position.target.witness_at
        return np.array([witness_at(position.particles, float(at), gradient=False).energy for at in lengthscales])


def levels_of(lengthscales: np.ndarray) -> np.ndarray:
    """A few that span those of a schedule, falling."""
    widest, finest = lengthscales.max(), lengthscales.min()
    return np.geomspace(widest, finest, _LEVELS if widest > finest else 1)


def roughness(heights: np.ndarray) -> float:
    """The size of a simulator's ripples: a fourth difference all but cancels what is smooth."""
    known = np.where(np.isfinite(heights), heights, np.nan)
    ripples = np.concatenate([np.abs(np.diff(known, 4, axis)).ravel() for axis in range(heights.ndim)])
    return float(np.nanmedian(ripples)) if np.isfinite(ripples).any() else 0.0


def _hollows(heights: np.ndarray, depth: float) -> list[tuple[int, ...]]:
    """The nodes, lowest first, from which every way to a lower one climbs by more than `depth`."""
    from scipy.ndimage import label, minimum_filter

    lowest_around = np.isfinite(heights) & (heights == minimum_filter(heights, 3, mode="nearest"))
    found: list[tuple[int, ...]] = []
    for node in sorted(map(tuple, np.argwhere(lowest_around)), key=heights.__getitem__):
        pools = label(heights <= heights[node] + depth, np.ones((3,) * heights.ndim))[0]
        pool = pools == pools[node]
        if heights[pool].min() == heights[node] and not any(pool[other] for other in found):
            found.append(node)
    return found[:_MOST_MINIMA]


def _minima(plane: Plane, lengthscale: float, heights: np.ndarray, hints: np.ndarray) -> np.ndarray:
    """The grid's hollows, refined. `hints` are tried too, for a basin that is narrower than a cell."""
    from scipy.optimize import minimize

    # Everything here is in cells. Nelder–Mead needs no derivative, which a simulator may lack.
    last, count, low = len(heights) - 1, heights.ndim, plane.region[:, 0]
    cell, depth = np.ptp(plane.region, axis=1) / last, roughness(heights) + 1e-9  # the least is for rounding

    def height(node: np.ndarray) -> float:
        return plane.energies((low + cell * node).clip(*plane.region.T), [lengthscale])[0]

    def refined(node: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        inwards = np.diag(np.where(node < last / 2, size, -size))
        options = {"initial_simplex": np.vstack([node, node + inwards]), "xatol": 1e-3, "fatol": math.inf}
        with np.errstate(invalid="ignore"):
            end = minimize(height, node, method="Nelder-Mead", bounds=[(0, last)] * count, options=options)
        return end.fun, end.x

    def is_allowed(node: np.ndarray) -> bool:
        return plane.objective.model.allows(plane.theta(low + cell * node))

    ends = [refined(np.array(node[::-1], float), 0.5) for node in _hollows(heights, depth)]
    ends = [end for end in ends if is_allowed(end[1])]
    for hint in hints:
        end = refined(((hint - low) / cell).clip(0, last), 0.1)
        if is_allowed(end[1]) and all(end[0] < value - depth for value, _ in ends):
            ends.append(end)
    around, kept = list(itertools.product((-0.1, 0, 0.1), repeat=count)), list[np.ndarray]()
    for _, node in sorted(ends, key=lambda end: end[0]):
        is_new = all(np.abs(node - other).max() > 0.5 for other in kept)
        if is_new and all(np.isfinite(height(node + step)) for step in around):  # the edge of a blank is no minimum
            kept.append(node)
    return (low + cell * np.reshape(kept, (-1, count))).clip(*plane.region.T)


def mapped(plane: Plane, lengthscales: np.ndarray, side: int, progress: bool = False) -> Surface:
    """On a grid of `side` nodes along each parameter. The `lengthscales` fall."""
    axes = [np.linspace(low, high, side) for low, high in plane.region]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    values = np.array([plane.energies(point, lengthscales) for point in progress_bar(points, progress, "mapping")])
    values += [plane.objective.workspace.target.self_similarity(at) for at in lengthscales]
    heights = np.maximum(values, 0).T.reshape(-1, *[side] * len(axes))  # what falls below zero is rounding
    minima = [points[:0]]
    for lengthscale, level in zip(progress_bar(lengthscales, progress, "refining"), heights, strict=True):
        minima.append(_minima(plane, lengthscale, level, hints=np.vstack([minima[-1][:1], plane.lowest_known])))
    return Surface(plane.region, lengthscales, heights, tuple(minima[1:]))
