"""`compare`: the free flow beside GD, NGD and PGD, from the same particles to the same target."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_seed, one_of
from .._limits import limits
from ..data.holdout import split
from ..data.points import Points
from ..data.reading import read_points
from ..descent.recording.geometry import Geometry
from ..descent.recording.score import Score
from ..descent.recording.surface import Surface
from ..descent.recording.track import RunContext, Track, with_gaps
from ..descent.schedules import steps_for
from ..inference.options import FitOptions, as_model
from ..models.failures import watching_failures
from ..models.model import Model
from ..render.picture import views
from ..render.picture.colours import METHOD_NAMES
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.records import Record, context_from, geometry_from, rebuilt, tracks_from
from ..storage.sheets import Sheet
from ..witness.kernels import get_kernel
from .comparisons.judging import NEW_DRAWS
from .comparisons.later import Later, known
from .comparisons.measuring import obstacle
from .comparisons.movers import StepOptions
from .comparisons.race import ByModel, Race
from .comparisons.start import common_start
from .method_run import MethodRun
from .model_card import ModelCard, ModelResult
from .result import plain_data
from .run import Row

USUAL_STEPS = 120
_USUAL_PARTICLES = 400
_METHODS = ("gd", "ngd", "pgd")
_NEEDS_MATRIX = "The parameters view shows mean JᵀJ, but {}."
_NOT_KEPT = "this run was cut short, or saved by an earlier release, and kept none. Run it again"
_NOTHING: Later[Any] = known(None)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ModelResult, kind="comparison"):
    """What `compare` returns. Its dicts are keyed by "free", "gd", "ngd" and "pgd", or those that ran.

    Attributes
    ----------
    mmd2, theta : dict
        Where each method ended.
    mmd2_new : dict, with no "free"
        The same measure for 4,000 new draws from each model. None if the run's file is older than this.
    latents : array
        Those behind the particles. A mixture's are a component's number, and then standard normals.
    history : dict of histories
        As for a flow; the parametric ones have theta, residual and condition too. `gap` is the root mean square
        distance from each particle to its free twin, in the user's units.
    frames : dict of arrays, shape (f, n, d)
        The particles at each row of the history; at most 2,000 of them.

    ``comparison["pgd"]`` is one method's run, to draw alone or beside others. ``view="parameters"`` draws
    why GD and PGD differ.
    """

    tracks: dict[str, Track]
    _card: ModelCard
    seed: int
    lockstep: bool = False
    _geometry: Later[Geometry | str | None] = _NOTHING  # or why the model has none
    _landscape: Later[Surface | None] = _NOTHING

    _summary_keys = (
        "model",
        "names",
        "theta",
        "mmd2",
        "mmd2_new",
        "lengthscale",
        "standardised",
        "seed",
        "lockstep",
        "force",
    )

    @property
    def context(self) -> RunContext:
        return self.tracks["free"].context

    @property
    def latents(self) -> np.ndarray | None:
        return self._card.latents

    @property
    def landscape(self) -> Surface | None:
        """Where two parameters may move."""
        return self._landscape.value

    @property
    def history(self) -> dict[str, dict[str, np.ndarray]]:
        return {method: track.history.copy() for method, track in self.tracks.items()}

    @property
    def frames(self) -> dict[str, np.ndarray]:
        return {method: track.frames for method, track in self.tracks.items()}

    @property
    def mmd2(self) -> dict[str, float]:
        return {method: track.mmd2() for method, track in self.tracks.items()}

    @property
    def mmd2_new(self) -> dict[str, float | None] | None:
        values = {method: track.mmd2_new for method, track in self.tracks.items() if method != "free"}
        return None if all(value is None for value in values.values()) else values

    @property
    def theta(self) -> dict[str, np.ndarray]:
        return {method: track.history["theta"][-1] for method, track in self.tracks.items() if method != "free"}

    def __getitem__(self, method: str) -> MethodRun:
        track = self.tracks[one_of(method, "method", self.tracks)]
        return MethodRun(track, None if method == "free" else self.tracks["free"], self._card, self.seed)

    def __repr__(self) -> str:
        def mmds(values: Mapping[str, float | None]) -> str:
            known = {method: value for method, value in values.items() if value is not None}
            return ", ".join(f"{m if m == 'free' else m.upper()} {math.sqrt(v):.3g}" for m, v in known.items())

        ends = f"{self.model} on {self.target.title}{self._by_force()}, MMD {self._at_lengthscale()}: {mmds(self.mmd2)}"
        lines = [ends] if self.mmd2_new is None else [ends, f"On {NEW_DRAWS:,} new draws: {mmds(self.mmd2_new)}"]
        lines += [
            f"{METHOD_NAMES[method]}: {score!r}".replace("\n", "\n  ") for method, score in self._scores().items()
        ]
        return "\n".join(lines)

    def _scores(self) -> dict[str, Score]:
        return {method: track.score for method, track in self.tracks.items() if track.score is not None}

    def rows(self) -> list[Row]:
        """A flat dict of figures for each method, the free flow too, which `pandas.DataFrame` takes."""
        return [row for method in self.tracks for row in self[method].rows()]

    def summary(self) -> dict[str, Any]:
        return super().summary() | ({"score": plain_data(self._scores())} if self._scores() else {})

    def record(self) -> Record:
        own = {"tracks": self.tracks, "seed": self.seed, "lockstep": self.lockstep}
        return super().record() | own | {"geometry": self._geometry.value, "landscape": self.landscape}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Comparison":
        tracks = tracks_from(record["tracks"], context_from(record))
        return cls(
            with_gaps(tracks),
            ModelCard.from_record(record, model),
            record["seed"],
            record.get("lockstep", False),
            known(geometry_from(record.get("geometry"))),
            known(rebuilt(Surface, record["landscape"])),
        )

    def _scene(self, look: Look) -> Scene:
        if look.view != "parameters":
            return views.comparison_scene(self.tracks, self.model, self.lockstep, look)
        look.require_suits(self.target, int(self.tracks["free"].iterations[-1]), of_comparison=True)
        geometry = self._geometry.value
        if not isinstance(geometry, Geometry):
            raise ValueError(_NEEDS_MATRIX.format(geometry or _NOT_KEPT))
        return views.parameters_scene(self.tracks, self.model, self.names, geometry, self.landscape, look)

    def _sheet(self) -> Sheet:
        keys = ["iteration", "lengthscale", "mmd2", "gradient_norm", "residual", "gap"]
        rows = []
        for method, track in self.tracks.items():
            history = track.history
            for row in range(len(history["iteration"])):
                rows.append([method, *(history[key][row].item() if key in history else "" for key in keys), None])
            rows[-1][-1] = track.mmd2_new  # which is measured at the end only
        return Sheet(["method", *keys, "mmd2_new"], rows)


def _checked_methods(methods: Any, kernel: Any, force: Any) -> tuple[str, ...]:
    has_ngd = get_kernel(kernel).curvature is not None and force == "mmd"
    if methods is None:
        return _METHODS if has_ngd else ("gd", "pgd")
    asked = methods.split(",") if isinstance(methods, str) else methods
    if not isinstance(asked, Iterable) or not (chosen := {one_of(method, "method", _METHODS) for method in asked}):
        raise ValueError(f"methods must name some of gd, ngd and pgd, not {methods!r}. The free flow always runs.")
    if "ngd" in chosen and force != "mmd":
        raise ValueError("NGD descends the MMD and follows no other force: choose from gd and pgd.")
    if "ngd" in chosen and not has_ngd:
        raise ValueError(f'NGD needs a kernel with two derivatives, not "{get_kernel(kernel).name}": leave it out.')
    return tuple(method for method in _METHODS if method in chosen)


def require_parameters_view(model: str | Model, target: Points, given: Mapping[str, Any]) -> None:
    """Refuse a model that has no such view before it runs. `given` are the other arguments of `compare`."""
    particles = limits.count("particles", given.get("particles", _USUAL_PARTICLES), 2)
    options = FitOptions(start=given.get("start"), bounds=given.get("bounds"), latents=particles)
    if reason := obstacle(common_start(options, as_model(model), target, as_seed(given.get("seed", 0)))):
        raise ValueError(_NEEDS_MATRIX.format(reason))


@watching_failures()
def compare(
    model: str | Model = "affine",
    target: Any = "ring",
    particles: int = _USUAL_PARTICLES,
    steps: int | None = None,
    *,
    force: Any = "mmd",
    lockstep: bool = False,
    methods: Any = None,
    ridge: Any = None,
    step_size: Any = None,
    fresh: bool = False,
    holdout: float | None = None,
    start: Any = None,
    bounds: Any = None,
    lengthscale: Any = None,
    anneal: bool = True,
    kernel: Any = "gaussian",
    standardise: bool | None = None,
    summation: str = "auto",
    seed: int | None = 0,
    progress: bool = False,
) -> Comparison:
    """Run the free flow, GD, NGD and PGD from the same particles, under one lengthscale schedule.

    The default start lies away from the data, and the default lengthscale between a flow's and a fit's.

    Parameters
    ----------
    steps : int
        120, or as many as a given lengthscale schedule needs.
    force : a name or a function, as in `flow`
        With another than "mmd", the comparison is in lockstep and without NGD.
    lockstep : bool
        The free flow, GD and PGD share one step size, so that they differ by the projection alone. Otherwise all
        methods have the same line search, as NGD always has.
    ridge : float or schedule, optional
        The paper's λ, for PGD and NGD; 0 is the exact projection. By default, 1e-4 of their matrix's largest
        eigenvalue.
    step_size : float or schedule, optional
        The paper's γ, in lockstep. No step is halved, and GD's is not divided by that eigenvalue.
    fresh : bool
        Estimate each step on new latents. The particles that are shown stay the same ones.
    methods : some of "gd", "ngd" and "pgd"
        By default all, but a kernel with a kink leaves out NGD. The free flow always runs.

    The other arguments are those of `flow` and `fit`.
    """
    steps = limits.count("steps", steps_for(lengthscale, USUAL_STEPS) if steps is None else steps)
    seed = as_seed(seed)
    points, held_out = split(read_points(target), holdout)
    stepping = StepOptions.checked(lockstep, ridge, step_size, fresh, force)
    options = FitOptions(
        start=start,
        bounds=bounds,
        latents=limits.count("particles", particles, 2),
        lengthscale=lengthscale,
        anneal=anneal,
        kernel=kernel,
        standardise=standardise,
        summation=summation,
        step_size=step_size,
    )
    methods = _checked_methods(methods, options.kernel, force)
    race = Race({None: as_model(model)}, methods, points, options, stepping, seed, held_out)
    objective = race.starts[None].objective
    card = ModelCard.of(race.model(None), objective.latents)

    def comparison(free: Track, by_model: ByModel) -> Comparison:
        return Comparison({"free": free} | by_model[None], card, seed, stepping.lockstep)

    result = race.run(steps, progress, comparison)
    survey = race.survey(None, {method: result.tracks[method] for method in methods})
    return dataclasses.replace(result, _geometry=Later(survey.geometry), _landscape=Later(survey.landscape))
