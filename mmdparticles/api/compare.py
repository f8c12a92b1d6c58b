"""`compare`: the free flow beside GD, NGD and PGD, from the same particles to the same target."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_seed
from .._limits import limits
from .._progress import keeping, progress_bar
from ..data.reading import read_points
from ..descent import schedules
from ..descent.driver import Mover, drive
from ..descent.free import FreeMover, require_apart
from ..descent.recorder import Recorder
from ..descent.track import Backdrop, Landscape, Track
from ..inference.options import FitOptions, as_model
from ..inference.showcase import landscape, showcase_start, telling_lengthscale, watched_mover
from ..models.model import Model
from ..render import views
from ..render.look import Look
from ..render.scene import Scene
from ..storage import tracks as stored
from ..storage.archive import Record
from ..storage.sheets import Sheet
from .result import Result

_MOST_FRAMES = 200


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """What `compare` returns. Its dicts are keyed by "free", "gd", "ngd" and "pgd".

    Attributes
    ----------
    mmd2, theta : dict
        Where each method ended.
    history : dict of histories
        As for a flow; the parametric ones have theta and residual too.
    frames : dict of arrays, shape (f, n, d)
        The particles at each row of the history.
    """

    tracks: dict[str, Track]
    model: str
    names: tuple[str, ...]
    seed: int
    landscape: Landscape | None = None  # for two parameters

    _summary_keys = ("model", "names", "theta", "mmd2", "lengthscale", "standardised", "seed")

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
            "landscape": stored.landscape_record(self.landscape),
        }

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Comparison":
        backdrop = stored.backdrop_from(record)
        tracks = {method: stored.track_from(track, backdrop) for method, track in record["tracks"].items()}
        return cls(tracks, record["model"], record["names"], record["seed"], stored.landscape_from(record["landscape"]))

    def _scene(self, look: Look) -> Scene:
        return views.comparison_scene(self.tracks, self.model, self.names, self.landscape, look)

    def _sheet(self) -> Sheet:
        keys = ["iteration", "lengthscale", "mmd2", "gradient_norm", "residual"]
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
    """
    steps, seed, points = limits.count("steps", steps), as_seed(seed), read_points(target)
    count = limits.count("particles", particles, 2)
    options = FitOptions(
        start=start, bounds=bounds, latents=count, lengthscale=lengthscale, kernel=kernel, standardise=standardise
    )
    first = showcase_start(options, as_model(model), points, seed)
    objective, workspace = first.objective, first.objective.workspace
    workspace.announce()
    require_apart(first.particles.points)
    workspace.target.warn_if_long(first.particles, 4 * steps, "Use fewer particles or steps.")
    widest = 2 * workspace.joint_spread(first.particles.points)
    schedule, final = schedules.lengthscales(
        lengthscale, anneal, steps, lambda: widest, lambda: telling_lengthscale(objective)
    )
    movers: dict[str, Mover] = {"free": FreeMover(workspace, first.particles, steps)}
    for method in ("gd", "ngd", "pgd") if workspace.kernel.curvature else ("gd", "pgd"):
        movers[method] = watched_mover(first, method)

    ticks = progress_bar(drive(movers, schedule, steps), progress, "comparing", steps + 1)
    recorder = Recorder(workspace, final, set(np.linspace(0, steps, _MOST_FRAMES + 1).round().astype(int).tolist()))
    result = recorder.follow(
        ticks, lambda tracks, _: Comparison(tracks, objective.model.name, objective.model.names, seed)
    )
    if len(first.theta) != 2 or (objective.box[:, 1] == objective.box[:, 0]).any():
        return result
    with keeping(lambda: result):
        thetas = np.vstack([result.history[method]["theta"] for method in result.theta])
        return dataclasses.replace(
            result, landscape=landscape(objective, thetas, result.history["free"]["lengthscale"])
        )
