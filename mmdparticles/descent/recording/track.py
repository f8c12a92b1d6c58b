"""A track: the record of one mover, as plain arrays. Results, pictures and files are all made of tracks."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...data.points import Points
from ...witness.kernels import Kernel
from ..workspace import Workspace
from .history import History
from .score import Score

_HALVED = 0.51  # of a step; a bound that only trims a step holds nothing back


class RunContext(NamedTuple):
    """What a cloud moved against."""

    target: Points
    scales: np.ndarray  # (d,): what each column was divided by
    standardised: bool
    kernel: str | Kernel | None  # a name, unless it is the user's own; unknown for some runs in format 1
    lengthscale: float  # the final one
    notes: tuple[str, ...]
    force: str = "mmd"  # its name
    held_out: Points | None = None  # rows that it never saw

    @classmethod
    def of(cls, workspace: Workspace, lengthscale: float) -> "RunContext":
        return cls(
            target=workspace.points,
            scales=workspace.scales,
            standardised=workspace.standardised,
            kernel=workspace.kernel.handle,
            lengthscale=lengthscale,
            notes=tuple(workspace.notes),
            force=workspace.force,
            held_out=workspace.held_out,
        )


class Arrows(NamedTuple):
    """The motion of a few marked particles. Each has shape (f, marked, d) in a track, and (marked, d) in one frame."""

    starts: np.ndarray
    wanted: np.ndarray
    made: np.ndarray


@dataclass(frozen=True, eq=False)
class Track:
    """Positions are in the user's units; the history's lengthscales and MMDs are in working units."""

    method: str  # "free", "gd", "ngd" or "pgd"
    context: RunContext
    history: dict[str, np.ndarray]  # a row for each reported iteration; a model's has theta
    iterations: np.ndarray  # (f,): of the frames
    frames: np.ndarray  # (f, n, d)
    arrows: Arrows | None = None
    weights: np.ndarray | None = None  # (f, n), where the model moves weight between its particles
    mmd2_new: float | None = None  # of new draws from a compared model, at its end
    grid: np.ndarray | str | None = None  # (f, lines, points, d): a model's latent grid, or why it has none
    particles: np.ndarray | None = None  # (all, d): the last cloud, where the frames hold only a part of it
    score: Score | None = None  # on the held-out rows

    @property
    def last_cloud(self) -> np.ndarray:
        return self.frames[-1] if self.particles is None else self.particles

    def mmd2(self, row: int = -1) -> float:
        """One row's, by default the last, without the cost of reading the others."""
        return float(self.at("mmd2", np.array([row]))[0])

    def at(self, key: str, rows: np.ndarray) -> np.ndarray:
        """Some rows of a column of the history, without the cost of reading the others."""
        return self.history.at(key, rows) if isinstance(self.history, History) else self.history[key][rows]


def with_columns(track: Track, order: list[int]) -> Track:
    """The same run, with its columns in another `order`."""

    def reordered(values: Any) -> Any:
        return values[..., order] if isinstance(values, np.ndarray) else values

    target = track.context.target
    names = tuple(target.names[place] for place in order)
    target = replace(target, values=reordered(target.values), names=names, mixture=None)
    return replace(
        track,
        context=track.context._replace(target=target, scales=reordered(track.context.scales), held_out=None),
        frames=reordered(track.frames),
        arrows=track.arrows and Arrows(*map(reordered, track.arrows)),
        grid=reordered(track.grid),
        particles=reordered(track.particles),
    )


def held_back(track: Track) -> str:
    """A few words for a method that did not get to take most of its steps; none for any other."""
    thetas, shares = track.history.get("theta"), track.history.get("step_share")
    if thetas is None or len(thetas) < 2:
        return ""
    if (thetas == thetas[0]).all():
        return "could not move"
    held = 0.0 if shares is None else np.mean(shares[:-1] < _HALVED)
    return f"held back in {held:.0%} of its steps" if held > 0.5 else ""


def gap(cloud: np.ndarray, twins: np.ndarray) -> np.ndarray:
    """The root mean square distance from each particle to its twin, for one frame or for many."""
    return np.sqrt(np.square(cloud - twins).sum(axis=-1).mean(axis=-1))


def with_gaps(tracks: dict[Any, Track]) -> dict[Any, Track]:
    """Tracks that began with the same particles, each with its `gap` to the "free" one in its history."""
    twins = tracks["free"].frames
    return {name: replace(t, history=t.history | {"gap": gap(t.frames, twins)}) for name, t in tracks.items()}


class Rung(NamedTuple):
    """One warp of a ladder."""

    knots: int
    parameters: int
    tracks: dict[str, Track]  # under "pgd" and "gd"
