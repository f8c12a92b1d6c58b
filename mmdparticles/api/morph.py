"""`morph`: one cloud that flows through several shapes in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import counted, require_same_dimension
from .._limits import limits
from .._progress import Interrupted
from ..data.pairing import in_order_of, share_a_name
from ..data.points import Points
from ..data.reading import read_points
from ..descent.recording.track import RunContext
from ..descent.workspace import UNEVEN
from ..render.picture.camera import bulk
from ..render.picture.look import Look
from ..render.picture.morphs import FRAME, morph_scene
from ..render.picture.scene import Scene
from ..storage.records import Record, context_from, context_record
from ..storage.sheets import Sheet
from ..witness.mixture import GaussianMixture
from .flow import FlowRun, flow
from .result import Result
from .run import Row

LEG_STEPS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Morph(Result, kind="morph"):
    """What `morph` returns.

    Attributes
    ----------
    legs : a flow for each change of shape, from where the one before ended
    loop : whether the last leg returns to the first shape
    shapes : the shapes' titles, in the order in which they are reached
    particles : array, shape (n, d)
        Where the last leg ended, in a frame that is 2 high about the origin.
    """

    first: RunContext
    legs: tuple[FlowRun, ...]
    loop: bool

    _summary_keys = ("shapes", "loop", "steps", "mmd2", "kernel", "seed", "particles")

    @property
    def context(self) -> RunContext:
        return self.legs[-1].context

    @property
    def shapes(self) -> tuple[str, ...]:
        return tuple(target.title for target in self._targets())

    @property
    def particles(self) -> np.ndarray:
        return self.legs[-1].particles

    @property
    def steps(self) -> int:
        return sum(leg.steps for leg in self.legs)

    @property
    def mmd2(self) -> tuple[float, ...]:
        """At the end of each leg, at its own final ℓ."""
        return tuple(leg.mmd2 for leg in self.legs)

    @property
    def seed(self) -> int:
        return self.legs[0].seed

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for target in self._targets() for note in target.notes))

    def __repr__(self) -> str:
        particles, steps = counted(len(self.particles), "particle"), counted(self.steps, "step")
        return f"{particles} flowed through {' → '.join(self.shapes)} in {steps}"

    def rows(self) -> list[Row]:
        """A flat dict of figures for each leg."""
        return [row | {"shape": leg.target.title} for leg in self.legs for row in leg.rows()]

    def record(self) -> Record:
        legs = [leg.record() for leg in self.legs]
        return {"kind": self._kind, "first": context_record(self.first), "legs": legs, "loop": self.loop}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "Morph":
        legs = tuple(FlowRun.from_record(leg, model) for leg in record["legs"])
        return cls(context_from(record["first"]), legs, record["loop"])

    def _targets(self) -> list[Points]:
        return [self.first.target, *(leg.target for leg in self.legs)]

    def _scene(self, look: Look) -> Scene:
        tracks, before = [], 0
        for leg in self.legs:
            history = leg.track.history | {"iteration": before + leg.track.history["iteration"]}
            tracks.append(replace(leg.track, iterations=before + leg.frame_iterations, history=history))
            before += leg.steps
        return morph_scene(self.first.target, tracks, self.loop, look)

    def _sheet(self) -> Sheet:
        rows = (
            [place, leg.target.title, *row] for place, leg in enumerate(self.legs, 1) for row in leg.particles.tolist()
        )
        return Sheet(["leg", "shape", *self.target.names], rows)


def _framed(shape: Points) -> Points:
    """Centred, and as large as fits the frame. Only a table's columns of unlike units are scaled each by itself."""
    corners = bulk(shape.cloud().points)
    widths, room = np.ptp(corners, axis=0), np.full(shape.shape[1], 2.0)
    if not widths.any():
        raise ValueError(f"Each shape of a morph must have some extent, and {shape.title} is a single point.")
    if len(room) == 2:
        room[0] *= FRAME[0] / FRAME[1]
    middle, scales = corners.mean(axis=0), np.full(len(room), np.max(widths / room))
    if shape.kind == "table" and widths.max() > UNEVEN * widths.min() > 0:
        scales = widths / room
    mixture = shape.mixture and GaussianMixture(
        (shape.mixture.means - middle) / scales,
        shape.mixture.covariances / np.outer(scales, scales),
        shape.mixture.weights,
    )
    kind = "picture" if shape.kind == "picture" else "shape"
    return replace(shape, values=(shape.values - middle) / scales, names=(), kind=kind, mixture=mixture)


def _read_alike(targets: Sequence[Any]) -> Iterator[Points]:
    """Each target, with a table's columns in the order of the last table before it that shares their names."""
    tables: list[Points] = []
    for target in targets:
        shape = read_points(target)
        if shape.kind == "table" and not isinstance(target, np.ndarray | list):  # an array's names are stand-ins
            if alike := [table for table in tables if share_a_name(table, shape)]:
                shape = in_order_of(alike[-1], shape, strict=False)
            tables.append(shape)
        yield shape


def require_shapes(count: int) -> None:
    if count < 2:
        raise ValueError(f"A morph needs at least two shapes, not {count}: add one, or use flow.")
    limits.require("shapes", count, f"A morph of {count:,} shapes")


def morph(
    *targets: Any,
    particles: int = 3000,
    steps: int = LEG_STEPS,
    loop: bool = False,
    progress: bool = False,
    **options: Any,
) -> Morph:
    """Carry one cloud through several shapes, each centred and scaled to fill one frame.

    Parameters
    ----------
    targets : two or more of one dimension, each as in `flow`
        The cloud begins settled on the first.
    particles : int
    steps : int
        Of each leg.
    loop : bool
        Return to the first shape, so that an animation's last frame leads into its first.
    options
        Those of `flow`, such as `kernel`, `momentum` and `seed`, for every leg.
    """
    require_shapes(len(targets))
    if loop not in (True, False):
        raise ValueError(f"loop must be True or False, not {loop!r}.")
    if unused := sorted({"start", "weights", "standardise", "holdout"} & set(options)):
        raise ValueError(f"A morph takes no {unused[0]}: it begins on its first shape, and scales each shape itself.")
    shapes = [_framed(shape) for shape in _read_alike(targets)]
    for shape in shapes:
        require_same_dimension(shape.title, shape.shape[1], shapes[0].title, shapes[0].shape[1])
    options |= {"steps": limits.count("steps", steps), "progress": progress}
    opening = flow(shapes[0], particles, **options)
    options["seed"], legs = opening.seed, list[FlowRun]()
    try:
        for shape in shapes[1:] + (shapes[:1] if loop else []):
            legs.append(flow(shape, (legs[-1] if legs else opening).particles, **options))
    except KeyboardInterrupt as interruption:
        if isinstance(interruption, Interrupted) and interruption.result.steps:
            legs.append(interruption.result)
        raise Interrupted(Morph(opening.context, tuple(legs), False) if legs else opening) from None
    return Morph(opening.context, tuple(legs), bool(loop))
