"""`ladder`: the free flow beside PGD on ever richer warps. The more a model can do, the closer PGD follows."""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import as_seed
from .._limits import limits
from ..data.reading import read_points
from ..descent.recording.geometry import Geometry
from ..descent.recording.surface import Surface
from ..descent.recording.track import RunContext, Rung, Track
from ..descent.schedules import steps_for
from ..inference.options import FitOptions
from ..models.warp import Warp
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.records import Record, context_from, geometry_from, rebuilt, rung_from, track_from
from ..storage.sheets import Sheet
from .compare import Comparison
from .comparisons.later import Later, known
from .comparisons.movers import StepOptions
from .comparisons.race import ByModel, Race
from .model_card import ModelCard
from .result import Result
from .run import Row

USUAL_STEPS = 200
_METHODS, _MOST_RUNGS = ("pgd", "gd"), 11


class _NoSuchRung(IndexError, ValueError):
    """What Python expects of a sequence, and what this library raises for bad input."""


@dataclass(frozen=True, eq=False, repr=False)
class Ladder(Result, kind="ladder"):
    """What `ladder` returns.

    Attributes
    ----------
    knots, parameters : a whole number for each rung
    gap : dict of arrays, under "pgd" and "gd", with a value for each rung
        The root mean square distance from a particle to its free twin, averaged over the run, in the user's units.
    mmd2 : dict of arrays, likewise
        Where each run ended.
    mmd2_new : dict of arrays, likewise
        The same measure for 4,000 new draws from each model. None if the run's file is older than this.
    latents : array
        Those behind the particles, on every rung.

    ``ladder[-1]`` is the last rung, as a comparison.
    """

    free: Track
    rungs: tuple[Rung, ...]
    seed: int
    latents: np.ndarray | None = None
    _geometries: tuple[Later[Geometry | str | None], ...] = ()  # one for each rung, unless the run kept none
    _landscapes: tuple[Later[Surface | None], ...] = ()  # likewise: on a line, a warp without knots has two parameters

    _summary_keys = ("knots", "parameters", "gap", "mmd2", "mmd2_new", "lengthscale", "standardised", "seed", "force")

    @property
    def context(self) -> RunContext:
        return self.free.context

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
        return {m: np.array([rung.tracks[m].mmd2() for rung in self.rungs]) for m in _METHODS}

    @property
    def mmd2_new(self) -> dict[str, np.ndarray] | None:
        if any(track.mmd2_new is None for rung in self.rungs for track in rung.tracks.values()):
            return None
        return {m: np.array([rung.tracks[m].mmd2_new for rung in self.rungs]) for m in _METHODS}

    def __len__(self) -> int:
        return len(self.rungs)

    def __getitem__(self, place: int) -> Comparison:
        if not isinstance(place, numbers.Integral) or not -len(self) <= place < len(self):
            raise _NoSuchRung(
                f"A rung is chosen by its place, from 0 to {len(self) - 1} or from -1 down, not {place!r}."
            )
        rung = self.rungs[place]
        card = ModelCard.of(Warp(rung.knots, len(self.scales)), self.latents)
        tracks = {"free": self.free} | dict(sorted(rung.tracks.items()))
        comparison = Comparison(tracks, card, self.seed, lockstep=True)
        if not self._geometries:
            return comparison
        return replace(comparison, _geometry=self._geometries[place], _landscape=self._landscapes[place])

    def __repr__(self) -> str:
        free = math.sqrt(self.free.mmd2())
        groups = {"mean gap": self.gap, "MMD of the particles": self.mmd2, "MMD of new draws": self.mmd2_new}
        shown = {name: values for name, values in groups.items() if values is not None}
        columns = [
            values[m] if name == "mean gap" else np.sqrt(values[m]) for name, values in shown.items() for m in _METHODS
        ]
        subject = f"The free flow to {self.target.title}{self._by_force()}"
        lines = [f"{subject} ends at an MMD of {free:.3g} {self._at_lengthscale()}."]
        lines.append(" " * 19 + "".join(f"{name:>22}" for name in shown))
        lines.append("  knots  parameters" + f"{'PGD':>12}{'GD':>10}" * len(shown))
        for knots, parameters, *figures in zip(self.knots, self.parameters, *columns, strict=True):
            lines.append(f"{knots:>7}{parameters:>12,}" + ("{:>12.3g}{:>10.3g}" * len(shown)).format(*figures))
        return "\n".join(lines)

    def rows(self) -> list[Row]:
        """A flat dict of figures for the free flow, and for each method on each rung."""
        free = self[0]["free"].rows()[0] | {"knots": None}
        rungs = [(knots, self[place]) for place, knots in enumerate(self.knots)]
        return [free, *(rung[method].rows()[0] | {"knots": knots} for knots, rung in rungs for method in _METHODS)]

    def record(self) -> Record:
        own: Record = {"free": self.free, "rungs": self.rungs, "seed": self.seed, "latents": self.latents}
        own["geometries"] = [geometry.value for geometry in self._geometries]
        own["landscapes"] = [landscape.value for landscape in self._landscapes]
        return super().record() | own

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Ladder":
        context = context_from(record)
        rungs = tuple(rung_from(rung, context) for rung in record["rungs"])
        geometries = tuple(known(geometry_from(stored)) for stored in record.get("geometries", ()))
        landscapes = tuple(known(rebuilt(Surface, stored)) for stored in record.get("landscapes", ()))
        free = track_from(record["free"], context)
        return cls(free, rungs, record["seed"], record.get("latents"), geometries, landscapes)

    def _scene(self, look: Look) -> Scene:
        return views.ladder_scene(self.free, self.rungs, look)

    def _sheet(self) -> Sheet:
        figures = [values.tolist() for by_method in (self.gap, self.mmd2) for values in by_method.values()]
        figures += [[rung.tracks[method].mmd2_new for rung in self.rungs] for method in _METHODS]
        names = ["knots", "parameters", "gap_pgd", "gap_gd", "mmd2_pgd", "mmd2_gd", "mmd2_new_pgd", "mmd2_new_gd"]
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
    steps: int | None = None,
    *,
    force: Any = "mmd",
    ridge: Any = None,
    step_size: Any = None,
    fresh: bool = False,
    lengthscale: Any = None,
    anneal: bool = True,
    kernel: Any = "gaussian",
    standardise: bool | None = None,
    summation: str = "auto",
    seed: int | None = 0,
    progress: bool = False,
) -> Ladder:
    """Run the free flow, and PGD and GD in lockstep with it, on a warp with each number of `knots`.

    The target has one or two columns. The other arguments are those of `compare`.
    """
    counts = _checked_knots(knots)
    steps = limits.count("steps", steps_for(lengthscale, USUAL_STEPS) if steps is None else steps)
    seed = as_seed(seed)
    stepping = StepOptions.checked(True, ridge, step_size, fresh, force)
    points = read_points(target)
    options = FitOptions(
        latents=limits.count("particles", particles, 2),
        lengthscale=lengthscale,
        anneal=anneal,
        kernel=kernel,
        standardise=standardise,
        summation=summation,
        step_size=step_size,
    )
    race = Race({count: Warp(count) for count in counts}, _METHODS, points, options, stepping, seed)

    def result(free: Track, by_model: ByModel) -> Ladder:
        rungs = (Rung(count, len(race.starts[count].theta), by_model[count]) for count in counts)
        return Ladder(free, tuple(rungs), seed, race.starts[counts[0]].objective.latents)

    climbed = race.run(steps, progress, result)
    surveys = [race.survey(rung.knots, rung.tracks) for rung in climbed.rungs]
    geometries = tuple(Later[Geometry | str | None](survey.geometry) for survey in surveys)
    landscapes = tuple(Later(survey.landscape) for survey in surveys)
    return replace(climbed, _geometries=geometries, _landscapes=landscapes)
