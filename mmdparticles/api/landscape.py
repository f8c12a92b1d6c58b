"""`landscape`: MMD² over a model's parameters, and descents from many starts at a fixed and a shrinking ℓ."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_points, as_scalar, as_seed, listed, one_of
from .._limits import limits
from .._progress import on_interrupt, progress_bar
from ..data.points import Points
from ..data.reading import read_points
from ..descent import schedules
from ..descent.parametric.objective import Position
from ..descent.recording.surface import Surface
from ..descent.recording.track import RunContext, Track
from ..inference.boxes import on_bounds
from ..inference.fitting import default_lengthscale
from ..inference.generators import follows_derivative
from ..inference.options import FitOptions, as_model
from ..inference.plan import DefaultFit
from ..models.failures import failure_notes, watching_failures
from ..models.model import Model, NotFinite, as_bounds
from ..render.picture.landscape import landscape_scene
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage.records import Record, context_from, rebuilt, tracks_from
from ..storage.sheets import Sheet
from .landscapes.many_starts import even_starts, path_from, track_of
from .landscapes.mapping import Plane, levels_of, mapped
from .landscapes.window import narrowed
from .result import Result

_SIDES = {1: 201, 2: 29}  # nodes along each parameter: the picture interpolates, and minima are refined
_SKETCH_SIDE = 9  # of a first, quick map, which is what an early Ctrl-C keeps
_STAIRS_SHARE = 2 / 3  # of the steps: GD needs the rest to settle at the final ℓ
_OPEN_REACH = 2  # times a parameter's natural size: how far the window goes where the box is open
_USUAL_STEPS = 96  # GD, the slowest, mostly settles in so many
_LEAST_SHRINKING = 3  # a smaller factor would leave the two halves of the picture alike


@dataclass(frozen=True, eq=False, repr=False)
class Landscape(Result, kind="landscape"):
    """What `landscape` returns, for q parameters: 1 or 2.

    Attributes
    ----------
    names, axes : the q parameters, and the values of each on the grid
    lengthscales : array, shape (k,), falling
    mmd2 : array, shape (k, len(axes[1]), len(axes[0])), or (k, len(axes[0]))
        NaN where the generator is undefined.
    minima : array, shape (j, q)
        The local minima at the final ℓ, the lowest first.
    held : dict
        The values of the model's other parameters.
    starts : array, shape (s, q)
    paths : dict of dicts
        ``paths["fixed"]["gd"]`` or ``paths["shrinking"]["pgd"]`` has shape (s, steps + 1, q).
    reached : dict of dicts
        ``reached["fixed"]["gd"]`` or ``reached["shrinking"]["pgd"]`` is the share of the starts that end at the
        lowest minimum; None if there are no starts.
    """

    _surface: Surface
    tracks: dict[str, dict[str, Track]]  # under "fixed" and "shrinking", and then by method
    model: str
    names: tuple[str, ...]
    held: dict[str, float]
    seed: int

    _summary_keys = ("model", "names", "held", "minima", "reached", "lengthscale", "standardised", "seed")

    @property
    def context(self) -> RunContext:
        return self.tracks["fixed"]["gd"].context

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        return self._surface.axes

    @property
    def lengthscales(self) -> np.ndarray:
        return self._surface.lengthscales

    @property
    def mmd2(self) -> np.ndarray:
        return np.where(np.isfinite(self._surface.mmd2), self._surface.mmd2, np.nan)

    @property
    def minima(self) -> np.ndarray:
        return self._surface.minima[self._surface.level(self.lengthscale)]

    @property
    def starts(self) -> np.ndarray:
        return self.tracks["fixed"]["gd"].frames[0]

    @property
    def paths(self) -> dict[str, dict[str, np.ndarray]]:
        return {way: {m: track.frames.swapaxes(0, 1) for m, track in own.items()} for way, own in self.tracks.items()}

    @property
    def reached(self) -> dict[str, dict[str, float | None]]:
        def share(track: Track) -> float | None:
            return int(track.history["arrived"][-1]) / len(self.starts) if len(self.starts) else None

        return {way: {method: share(track) for method, track in own.items()} for way, own in self.tracks.items()}

    def __repr__(self) -> str:
        lines = [f"{self.model} on {self.target.title}: MMD² over {listed(self.names)} {self._at_lengthscale()}"]
        for place, point in enumerate(self.minima):
            where = ", ".join(f"{name} = {value:.4g}" for name, value in zip(self.names, point, strict=True))
            lines.append(f"  {'another' if place else 'the lowest'} minimum: {where}")
        for way, shares in self.reached.items() if len(self.starts) else ():
            each = ", ".join(f"{method.upper()} {share:.0%}" for method, share in shares.items())
            lines.append(f"Starts that reach the lowest at a {way} ℓ, of {len(self.starts):,}: {each}")
        return "\n".join(lines)

    def record(self) -> Record:
        own = {"model": self.model, "names": self.names, "seed": self.seed, "tracks": self.tracks}
        return super().record() | own | {"held": list(self.held.items()), "landscape": self._surface}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Landscape":
        context, surface = context_from(record), rebuilt(Surface, record["landscape"])
        assert surface is not None
        tracks = {way: tracks_from(own, context) for way, own in record["tracks"].items()}
        return cls(surface, tracks, record["model"], record["names"], dict(record["held"]), record["seed"])

    def _scene(self, look: Look) -> Scene:
        title = f"MMD landscape: {self.model} on {self.target.title}"
        return landscape_scene(self._surface, self.tracks, self.names, self.held, title, look)

    def _sheet(self) -> Sheet:
        lengthscale, *values = np.meshgrid(self.lengthscales, *self.axes[::-1], indexing="ij")
        table = np.column_stack([column.ravel() for column in (lengthscale, *values[::-1], self.mmd2)])
        rows = (["" if np.isnan(cell) else cell for cell in row] for row in table.tolist())
        return Sheet(["lengthscale", *self.names, "mmd2"], rows)


def _places(parameters: Any, names: tuple[str, ...]) -> list[int]:
    asked = names[:2] if parameters is None else parameters.split(",") if isinstance(parameters, str) else parameters
    places = [names.index(one_of(name, "parameter", names)) for name in np.ravel(asked).tolist()]
    if len(places) not in _SIDES or len(set(places)) < len(places):
        raise ValueError(f"parameters must name one or two different ones of {listed(names)}, not {parameters!r}.")
    return places


def _plane(
    model: Model, points: Points, places: list[int], bounds: Any, seed: int, progress: bool, **options: Any
) -> tuple[Plane, float]:
    """With the lengthscale of the fit behind it."""
    names = [model.names[place] for place in places]
    window = None if bounds is None else as_bounds(bounds, names)
    # The fit finds a basin that is too narrow for a grid, besides the values at which to hold other parameters.
    box = window[np.argsort(places)] if window is not None and len(places) == len(model.names) else None
    search = DefaultFit(FitOptions(bounds=box, **options), model, points, seed, progress)
    search.run()
    objective = search.objective
    held = search.labelled_path()[-1].theta
    around = held[:, None] + _OPEN_REACH * objective.units[:, None] * [-1, 1]
    whole = np.where(np.isfinite(objective.box), objective.box, around)
    plane = Plane(objective, held, places, whole[places] if window is None else window)
    for name, (low, high) in zip(names, plane.region, strict=True):
        if not 0 < high - low < np.inf:
            raise ValueError(f"A landscape needs a finite range of {name}, not ({low:g}, {high:g}): give bounds.")
    model.check_box(np.column_stack([plane.theta(side) for side in plane.region.T]), "bounds")
    return plane, search.lengthscale


def _resolving(plane: Plane, lengthscale: float, may_narrow: bool) -> Plane:
    """The plane with a window in which the grid shows the lowest minimum, or else a note that it does not."""
    region = narrowed(plane, lengthscale, _SIDES[len(plane.places)])
    if np.array_equal(region, plane.region):
        return plane
    ranges = listed(f"({low:.4g}, {high:.4g})" for low, high in region)
    notes = plane.objective.workspace.notes
    if not may_narrow:
        notes.append(f"The lowest minimum's basin is narrower than the map's cells: to see it, give bounds {ranges}.")
        return plane
    notes.append(f"Narrowed the window to {ranges}, since a map of the whole box would miss the lowest minimum.")
    return plane._replace(region=region)


def _checked_starts(starts: Any, region: np.ndarray) -> np.ndarray:
    if np.isscalar(as_scalar(starts)) or starts is None:
        return even_starts(region, limits.count("starts", starts, 0))
    points = as_points(starts, "starts")
    limits.count("starts", len(points))
    if points.shape[1] != len(region):
        raise ValueError(f"starts must be a count, or have shape (s, {len(region)}), not {np.shape(starts)}.")
    if (outside := (points != points.clip(*region.T)).any(axis=1)).any():
        raise ValueError(
            f"starts must lie within {region.tolist()}, but {points[outside][0].tolist()} does not: widen bounds."
        )
    return points


def _defined(plane: Plane, points: np.ndarray) -> list[Position]:
    """The positions of those points where the generator and its derivative are finite."""
    positions = []
    for point in points:
        with contextlib.suppress(NotFinite):
            position = plane.objective.at(plane.theta(point), 1.0)
            position.draw.jacobian()
            positions.append(position)
    return positions


def _lengthscales(plane: Plane, given: Any, steps: int) -> tuple[np.ndarray, float]:
    """The shrinking ℓ of each step, and the final one. It begins as wide as a typical model and the data together."""
    if not (positions := _defined(plane, even_starts(plane.region, 100))):
        raise ValueError(f"The generator is undefined nearly all over {plane.region.tolist()}: give other bounds.")
    widest = 2 * float(np.median([plane.objective.workspace.joint_spread(p.particles.points) for p in positions]))
    schedule, final = schedules.lengthscales(
        given, True, steps, lambda: 0, lambda: default_lengthscale(plane.objective)
    )
    if callable(given):
        return np.array([*map(schedule, range(steps)), final]), final
    # A stair for each mapped ℓ, so that the dots roll on the very surface that is shown. The last is the longest.
    levels = levels_of(np.array([max(widest, _LEAST_SHRINKING * final), final]))
    stairs = np.linspace(0, len(levels) / _STAIRS_SHARE, steps + 1).astype(int)
    return levels[np.minimum(stairs, len(levels) - 1)], final


def _remarks(plane: Plane, minima: np.ndarray, final: float) -> list[str]:
    if not len(minima):
        return ["No minimum was found: the surface falls towards where the generator is undefined."]
    remarks = []
    if on_bounds(minima[0], plane.region).any():
        remarks.append("The lowest minimum lies on the window's edge, so a lower one may lie outside: widen bounds.")
    lowest = plane.objective.at(plane.theta(minima[0]), final)
    if not plane.objective.model.traits.family and not follows_derivative(lowest):
        remarks.append("This model's points do not follow a derivative, so descents may stall where a fit would not.")
    return remarks


@one_blas_thread()
@watching_failures()
def landscape(
    model: str | Model,
    data: Any,
    *,
    parameters: Any = None,
    bounds: Any = None,
    starts: Any = 25,
    steps: int | None = None,
    lengthscale: Any = None,
    kernel: Any = "gaussian",
    start: Any = None,
    latents: Any = None,
    standardise: bool | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Landscape:
    """Map MMD² over two parameters, and descend on it from many starts, at a fixed ℓ and at a shrinking one.

    Parameters
    ----------
    parameters : one or two names
        By default the first two. The others are held at the estimate of a fit, which begins at `start` if given.
    bounds : a (low, high) pair for each of those
        The window, which descents do not leave. By default the model's whole box, or as much of it as still
        shows the lowest minimum.
    starts : int, or array of shape (s, 2)
        GD, NGD and PGD descend once from each. A count is spread evenly over the window.
    steps : int, optional
        Of each descent: 96, or as many as a schedule needs.

    The other arguments are those of `fit`.
    """
    steps = limits.count("steps", schedules.steps_for(lengthscale, _USUAL_STEPS) if steps is None else steps)
    seed, points = as_seed(seed), read_points(data)
    model = as_model(model).for_dimension(points.shape[1])
    places = _places(parameters, model.names)
    final = lengthscale
    if callable(lengthscale):  # a fit that followed the schedule would have no restarts
        final = schedules.lengthscales(lengthscale, True, steps, lambda: 0, lambda: 0)[1]
    options = {"lengthscale": final, "kernel": kernel, "latents": latents, "standardise": standardise}
    plane, fitted_at = _plane(model, points, places, bounds, seed, progress, start=start, **options)
    plane = _resolving(plane, fitted_at, may_narrow=bounds is None and np.ndim(starts) == 0)
    return _explored(plane, starts, steps, lengthscale, seed, progress)


def _explored(plane: Plane, starts: Any, steps: int, lengthscale: Any, seed: int, progress: bool) -> Landscape:
    """The map, and the descents on it."""
    model = plane.objective.model
    places = plane.places
    workspace, asked = plane.objective.workspace, _checked_starts(starts, plane.region)
    shrinking, final = _lengthscales(plane, lengthscale, steps)
    usable = [point for point in asked if _defined(plane, point[None])]
    if len(usable) < len(asked):
        workspace.notes.append(f"Left out {len(asked) - len(usable)} of the starts, where the generator is undefined.")
    workspace.notes += schedules.shortfall(lengthscale, final, steps)
    workspace.announce()
    ways = {"fixed": np.full(steps + 1, final), "shrinking": shrinking}
    methods = ("gd", "pgd") if workspace.kernel.curvature is None else ("gd", "ngd", "pgd")
    names = tuple(model.names[place] for place in places)
    held = {name: float(value) for name, value in zip(model.names, plane.held, strict=True) if name not in names}
    paths: list[dict[tuple[str, str], np.ndarray]] = []  # of each start that is finished

    def result() -> Landscape:
        on = RunContext.of(workspace, final)
        tracks = {
            way: {m: track_of(plane, surface, [path[way, m] for path in paths], m, ways[way], on) for m in methods}
            for way in ways
        }
        return Landscape(surface, tracks, model.name, names, held, seed)

    surface = mapped(plane, np.array([final]), _SKETCH_SIDE, progress)
    with on_interrupt(result):
        surface = mapped(plane, levels_of(shrinking), _SIDES[len(places)], progress)
        for remark in [*_remarks(plane, surface.minima[surface.level(final)], final), *failure_notes()]:
            workspace.remark(remark)
        for point in progress_bar(usable, progress, "descending"):
            paths.append({(way, m): path_from(plane, point, m, ways[way]) for way in ways for m in methods})
        return result()
