"""`compare`: the free flow beside GD, NGD and PGD, from the same particles to the same target."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_seed, one_of
from .._limits import limits
from .._progress import keeping
from ..data.reading import read_points
from ..descent.driver import Mover
from ..descent.lockstep import Pacemaker
from ..descent.track import Backdrop, Landscape, Track, with_gaps
from ..inference.options import FitOptions, as_model
from ..inference.showcase import free_mover, landscape, race, showcase_start, watched_mover
from ..models.model import Model
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage import tracks as stored
from ..storage.archive import Record
from ..storage.sheets import Sheet
from .method_run import MethodRun
from .result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """What `compare` returns. Its dicts are keyed by "free", "gd", "ngd" and "pgd".

    Attributes
    ----------
    mmd2, theta : dict
        Where each method ended.
    history : dict of histories
        As for a flow; the parametric ones have theta and residual too. `gap` is the root mean square
        distance from each particle to its free twin, in the user's units.
    frames : dict of arrays, shape (f, n, d)
        The particles at each row of the history; at most 2,000 of them.

    ``comparison["pgd"]`` is one method's run, to draw alone or beside others.
    """

    tracks: dict[str, Track]
    model: str
    names: tuple[str, ...]
    seed: int
    lockstep: bool = False
    landscape: Landscape | None = None  # for two parameters

    _summary_keys = ("model", "names", "theta", "mmd2", "lengthscale", "standardised", "seed", "lockstep")

    @property
    def backdrop(self) -> Backdrop:
        return self.tracks["free"].backdrop

    @property
    def history(self) -> dict[str, dict[str, np.ndarray]]:
        return {method: track.history for method, track in self.tracks.items()}

    @property
    def frames(self) -> dict[str, np.ndarray]:
        return {method: track.frames for method, track in self.tracks.items()}

    @property
    def mmd2(self) -> dict[str, float]:
        return {method: float(history["mmd2"][-1]) for method, history in self.history.items()}

    @property
    def theta(self) -> dict[str, np.ndarray]:
        return {method: history["theta"][-1] for method, history in self.history.items() if method != "free"}

    def __getitem__(self, method: str) -> MethodRun:
        track = self.tracks[one_of(method, "method", self.tracks)]
        return MethodRun(track, None if method == "free" else self.tracks["free"], self.model, self.names)

    def __repr__(self) -> str:
        ends = ", ".join(f"{name.upper().replace('FREE', 'free')} {math.sqrt(v):.3g}" for name, v in self.mmd2.items())
        return f"{self.model} on {self.target.title}, MMD {self._at_lengthscale()}: {ends}"

    def record(self) -> Record:
        return stored.backdrop_record(self.backdrop) | {
            "kind": "comparison",
            "tracks": {method: stored.track_record(track) for method, track in self.tracks.items()},
            "model": self.model,
            "names": self.names,
            "seed": self.seed,
            "lockstep": self.lockstep,
            "landscape": stored.landscape_record(self.landscape),
        }

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Comparison":
        backdrop = stored.backdrop_from(record)
        tracks = {method: stored.track_from(track, backdrop) for method, track in record["tracks"].items()}
        lockstep, landscape = record.get("lockstep", False), stored.landscape_from(record["landscape"])
        return cls(with_gaps(tracks), record["model"], record["names"], record["seed"], lockstep, landscape)

    def _scene(self, look: Look) -> Scene:
        return views.comparison_scene(self.tracks, self.model, self.names, self.lockstep, self.landscape, look)

    def _sheet(self) -> Sheet:
        keys = ["iteration", "lengthscale", "mmd2", "gradient_norm", "residual", "gap"]
        rows = (
            [method, *(history[key][row].item() if key in history else "" for key in keys)]
            for method, history in self.history.items()
            for row in range(len(history["iteration"]))
        )
        return Sheet(["method", *keys], rows)


def compare(
    model: str | Model = "affine",
    target: Any = "ring",
    particles: int = 400,
    steps: int = 120,
    *,
    lockstep: bool = False,
    start: Any = None,
    bounds: Any = None,
    lengthscale: Any = None,
    anneal: bool = True,
    kernel: Any = "gaussian",
    standardise: bool | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Comparison:
    """Run the free flow, GD, NGD and PGD from the same particles, under one lengthscale schedule.

    The arguments are those of `flow` and `fit`. The default start lies away from the data, and the
    default lengthscale between a flow's and a fit's. A kernel with a kink leaves out NGD.

    With `lockstep`, the free flow, GD and PGD also share one step size, so that they differ by the
    projection alone. NGD keeps its own natural step.
    """
    steps, seed, points = limits.count("steps", steps), as_seed(seed), read_points(target)
    count = limits.count("particles", particles, 2)
    options = FitOptions(
        start=start, bounds=bounds, latents=count, lengthscale=lengthscale, kernel=kernel, standardise=standardise
    )
    first = showcase_start(options, as_model(model), points, seed)
    objective, free = first.objective, free_mover(first, steps, lockstep)
    pacemaker = Pacemaker(free) if lockstep else None
    movers: dict[str, Mover] = {"free": pacemaker or free}
    for method in ("gd", "ngd", "pgd") if objective.workspace.kernel.curvature else ("gd", "pgd"):
        movers[method] = watched_mover(first, method, pacemaker)

    def comparison(tracks: dict[str, Track]) -> Comparison:
        return Comparison(tracks, objective.model.name, objective.model.names, seed, bool(lockstep))

    result = race(first, movers, steps, lengthscale, anneal, progress, comparison)
    if len(first.theta) != 2 or (objective.box[:, 1] == objective.box[:, 0]).any():
        return result
    with keeping(lambda: result):
        thetas = np.vstack([result.history[method]["theta"] for method in result.theta])
        return dataclasses.replace(
            result, landscape=landscape(objective, thetas, result.history["free"]["lengthscale"])
        )
