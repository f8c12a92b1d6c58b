"""`ladder`: the free flow beside PGD on ever richer warps. The more a model can do, the closer PGD follows."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import as_seed
from .._limits import limits
from ..data.reading import read_points
from ..descent.driver import Mover
from ..descent.gram import Grams
from ..descent.lockstep import LockedMover, Pacemaker
from ..descent.track import Backdrop, Rung, Track
from ..inference.options import FitOptions
from ..inference.showcase import free_mover, race, showcase_start
from ..models.warp import Warp
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage import tracks as stored
from ..storage.archive import Record
from ..storage.sheets import Sheet
from .result import Result

_METHODS, _MOST_RUNGS = ("pgd", "gd"), 11


@dataclass(frozen=True, eq=False, repr=False)
class Ladder(Result):
    """What `ladder` returns.

    Attributes
    ----------
    knots, parameters : a whole number for each rung
    gap : dict of arrays, under "pgd" and "gd", with a value for each rung
        The root mean square distance from a particle to its free twin, averaged over the run, in the user's units.
    mmd2 : dict of arrays, likewise
        Where each run ended.
    """

    free: Track
    rungs: tuple[Rung, ...]
    seed: int

    _summary_keys = ("knots", "parameters", "gap", "mmd2", "lengthscale", "standardised", "seed")

    @property
    def backdrop(self) -> Backdrop:
        return self.free.backdrop

    @property
    def knots(self) -> tuple[int, ...]:
        return tuple(rung.knots for rung in self.rungs)

    @property
    def parameters(self) -> tuple[int, ...]:
        return tuple(rung.parameters for rung in self.rungs)

    @property
    def gap(self) -> dict[str, np.ndarray]:
        return {m: np.array([rung.tracks[m].history["gap"].mean() for rung in self.rungs]) for m in _METHODS}

    @property
    def mmd2(self) -> dict[str, np.ndarray]:
        return {m: np.array([rung.tracks[m].history["mmd2"][-1] for rung in self.rungs]) for m in _METHODS}

    def __repr__(self) -> str:
        free = math.sqrt(self.free.history["mmd2"][-1])
        lines = [f"The free flow to {self.target.title} ends at an MMD of {free:.3g} {self._at_lengthscale()}."]
        lines.append("  knots  parameters   PGD's gap    GD's gap   PGD's MMD    GD's MMD")
        for knots, parameters, *gaps, pgd, gd in self._sheet().rows:
            figures = "".join(f"{value:>12.3g}" for value in (*gaps, math.sqrt(pgd), math.sqrt(gd)))
            lines.append(f"{knots:>7}{parameters:>12,}{figures}")
        return "\n".join(lines)

    def record(self) -> Record:
        own = {"kind": "ladder", "seed": self.seed, "free": stored.track_record(self.free)}
        return own | {"rungs": list(map(stored.rung_record, self.rungs))} | stored.backdrop_record(self.backdrop)

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Ladder":
        backdrop = stored.backdrop_from(record)
        rungs = tuple(stored.rung_from(rung, backdrop) for rung in record["rungs"])
        return cls(stored.track_from(record["free"], backdrop), rungs, record["seed"])

    def _scene(self, look: Look) -> Scene:
        return views.ladder_scene(self.free, self.rungs, look)

    def _sheet(self) -> Sheet:
        figures = [values.tolist() for by_method in (self.gap, self.mmd2) for values in by_method.values()]
        names = ["knots", "parameters", "gap_pgd", "gap_gd", "mmd2_pgd", "mmd2_gd"]
        return Sheet(names, zip(self.knots, self.parameters, *figures, strict=True))


def _checked_knots(knots: Any) -> list[int]:
    counts = [limits.count("knots", count, 0) for count in np.ravel(np.array(knots, object))]
    if not 0 < len(set(counts)) == len(counts) <= _MOST_RUNGS:
        raise ValueError(f"knots must hold 1 to {_MOST_RUNGS} different numbers, such as 0, 3, 8, 24, not {counts}.")
    return counts


def ladder(
    target: Any = "ring",
    knots: Any = (0, 3, 8, 24),
    particles: int = 400,
    steps: int = 200,
    *,
    lengthscale: Any = None,
    anneal: bool = True,
    kernel: Any = "gaussian",
    standardise: bool | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Ladder:
    """Run the free flow, and PGD and GD in lockstep with it, on a warp with each number of `knots`.

    The target has one or two columns. The other arguments are those of `compare`.
    """
    counts, steps, seed, points = (
        _checked_knots(knots),
        limits.count("steps", steps),
        as_seed(seed),
        read_points(target),
    )
    latents = limits.count("particles", particles, 2)
    options = FitOptions(latents=latents, lengthscale=lengthscale, kernel=kernel, standardise=standardise)
    starts = [showcase_start(options, Warp(count), points, seed) for count in counts]  # the same particles in each
    pacemaker = Pacemaker(free_mover(starts[0], steps, lockstep=True))
    movers: dict[str, Mover] = {"free": pacemaker}
    for count, start in zip(counts, starts, strict=True):
        grams = Grams()
        movers |= {f"{method} {count}": LockedMover(start, method, pacemaker, grams) for method in _METHODS}

    def result(tracks: dict[str, Track]) -> Ladder:
        rungs = (
            Rung(count, len(start.theta), {m: replace(tracks[f"{m} {count}"], method=m) for m in _METHODS})
            for count, start in zip(counts, starts, strict=True)
        )
        return Ladder(tracks["free"], tuple(rungs), seed)

    return race(starts[0], movers, steps, lengthscale, anneal, progress, result)
