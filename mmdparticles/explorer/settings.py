"""What a page may ask for. Requests name things from these lists; they never carry a path or code."""

import contextlib
import dataclasses
import gzip
import io
import re
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import listed, one_of, positive, whole
from ..data.pictures import text_points
from ..data.points import Points
from ..data.reading import read_points
from ..data.shapes import SHAPES, shape
from ..descent.projection import METHODS
from ..witness.kernels import KERNELS
from ..witness.scales import representatives

MOST_PARTICLES, MOST_UPLOAD, MOST_POINTS, MOST_KNOTS = 5000, 20_000_000, 20_000, 24
DRAWING_VIEW = np.array([[-3.0, -3.0], [3.0, 3.0]])
MODELS = {
    1: ["normal", "warp", "normal-mixture", "two-scale-mixture", "cauchy", "g-and-k"],
    2: ["affine", "warp", "multivariate-normal", "normal-mixture", "sphere", "network"],
}
CHOICES = {
    "target": [*(name for name in SHAPES if name != "helix"), "text", "drawing", "upload"],
    "kernel": list(KERNELS),
    "model": list(dict.fromkeys(MODELS[2] + MODELS[1])),
    "method": list(METHODS),
    "mode": ["anneal", "hold"],
    "lockstep": ["off", "on"],
}
PRESETS = [
    {
        "name": "Shrinking ℓ",
        "settings": {},
        "watch": "While the circle is wide, every particle feels the whole ring and the crowd divides fairly. "
        "As it shrinks, they settle into finer and finer detail.",
    },
    {
        "name": "Fixed ℓ",
        "settings": {"mode": "hold", "lengthscale": 0.1},
        "watch": "At the final lengthscale from the start, many particles feel nothing but their neighbours and are "
        "stranded. Choose “anneal”, or drag the slider up, to free them.",
    },
    {
        "name": "What is thrown away",
        "settings": {"target": "moons", "mode": "hold", "lengthscale": 0.6},
        "watch": "Each triangle splits the motion that a particle wants into what an affine map keeps and what is "
        "lost. At the best fit nothing is kept and much is still lost, so the model's MMD stays well "
        "above the free flow's.",
    },
    {
        "name": "A model that fits",
        "settings": {"target": "blob", "mode": "hold", "lengthscale": 1.0},
        "watch": "This target is itself an affine image of the latents. Kept and lost motion both fade, and both MMD "
        "curves fall. R is the lost share of what little is still wanted, so it ends near 1 here too.",
    },
    {
        "name": "As far as the model allows",
        "settings": {"model": "warp", "knots": 3, "lockstep": "on"},
        "watch": "In lockstep, both sides take the same step, and only the projection tells them apart. "
        "Slide the knots up: the richer the warp, the smaller its gap to the free flow.",
    },
    {
        "name": "A local minimum",
        "settings": {
            "target": "two-scales",
            "model": "two-scale-mixture",
            "method": "gd",
            "mode": "hold",
            "lengthscale": 1.0,
        },
        "watch": "The model settles with its narrow component on the wrong side, and its MMD stays high. "
        "Choose “anneal”: at a wide lengthscale the trap is gone.",
    },
]


@dataclass(frozen=True)
class Settings:
    target: str = "ring"
    text: str = "MMD"
    drawing: str = ""  # strokes, each of x_y pairs in thousandths of the panel
    columns: str = ""
    kernel: str = "gaussian"
    particles: int = 500
    model: str = "affine"
    method: str = "pgd"
    seed: int = 0
    mode: str = "anneal"
    lengthscale: float = 0.0  # where it is held
    lockstep: str = "off"
    knots: int = 8  # of the warp

    def changed(self, asked: Any) -> "Settings":
        if not isinstance(asked, dict):
            raise ValueError("Settings must come as names with values.")
        usual, values = dataclasses.asdict(self), {}
        for name, value in asked.items():
            kind = type(usual[one_of(name, "setting", usual)])
            try:
                values[name] = kind(value)
            except (TypeError, ValueError, OverflowError):
                raise ValueError(f"{name} must be a number, not {str(value)[:30]!r}.") from None
        new = dataclasses.replace(self, **values)
        for name, choices in CHOICES.items():
            one_of(getattr(new, name)[:40], name, choices)
        if whole(new.particles, "particles", 2) > MOST_PARTICLES:
            raise ValueError(f"This page shows at most {MOST_PARTICLES:,} particles. For more, use mmdparticles flow.")
        if len(new.text) > 40 or len(new.columns) > 400:
            raise ValueError("That text is too long: at most 40 characters can be a target here.")
        if len(new.drawing) > 30_000 or not re.fullmatch(r"([0-9]{1,3}_[0-9]{1,3}([.-]|$))*", new.drawing):
            raise ValueError("That drawing is too long or is damaged: clear it and draw again.")
        if whole(new.knots, "knots", 0) > MOST_KNOTS:
            raise ValueError(f"A warp on this page has at most {MOST_KNOTS} knots. For more, use mmdparticles ladder.")
        whole(new.seed, "seed", 0)
        positive(new.lengthscale, "lengthscale", or_zero=True)
        return new


def without_flags(text: str) -> str:
    """A note or an error, less the clauses that advise a command-line flag: the page has no command line."""
    text = text.replace("--columns", "the Columns box")
    return re.sub(r"(?:[;:,]|\.) (?:(?![;:.] ).)*(?<![\w-])--[a-z](?:(?!\. ).)*?(?=\.?$|\. )", "", text)


def _drawn(drawing: str) -> Points:
    strokes = [
        np.array([pair.split("_") for pair in stroke.split(".") if pair], float)
        for stroke in drawing.split("-")
        if stroke
    ]
    if not strokes:
        raise ValueError("Nothing is drawn yet: drag across the left panel to draw a target.")
    paths = [DRAWING_VIEW[0] + stroke / 1000 * np.ptp(DRAWING_VIEW, axis=0) for stroke in strokes]
    along = [np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))] for path in paths]
    gap, dots = max(sum(lengths[-1] + 0.2 for lengths in along) / 1500, 0.002), []
    for path, lengths in zip(paths, along, strict=True):
        places = np.linspace(0, lengths[-1], 1 + int((lengths[-1] + 0.2) / gap))
        dots.append(np.column_stack([np.interp(places, lengths, coordinate) for coordinate in path.T]))
    ink = np.vstack(dots)
    ink = (ink + np.random.default_rng(0).normal(scale=0.05, size=ink.shape)).round(3)
    return Points(ink, title="your drawing", kind="shape")


def _uploaded(name: str, content: bytes, columns: str) -> Points:
    size = len(content)
    with contextlib.suppress(Exception):  # damage is for the reader to explain
        if content.startswith(b"\x1f\x8b"):
            size = len(gzip.GzipFile(fileobj=io.BytesIO(content)).read(5 * MOST_UPLOAD + 1))
        elif content.startswith(b"PK"):
            size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    if size > 5 * MOST_UPLOAD:
        raise ValueError(
            f"{name} unpacks to more than {5 * MOST_UPLOAD // 10**6} MB. For such files, use mmdparticles flow."
        )
    stream: Any = io.BytesIO(content)
    stream.name = name  # a label only: nothing is opened by it
    points = read_points(stream, [part.strip() for part in columns.split(",")] if columns.strip() else None)
    if points.shape[1] <= 2:
        return points
    note = f"This page shows two columns, so it uses the first two of {listed(points.names)}."
    return Points(points.values[:, :2], None, points.names[:2], points.title, (*points.notes, note))


def target_for(settings: Settings, upload: tuple[str, bytes] | None) -> tuple[Points, str]:
    """The target, and the Python that gives it."""
    if settings.target in SHAPES:
        return shape(settings.target), repr(settings.target)
    if settings.target == "drawing":
        points = _drawn(settings.drawing)
        return points, repr(points.values.tolist())
    if settings.target == "text":
        points, code = text_points(settings.text), f"mp.text_points({settings.text!r})"
    elif upload is None:
        raise ValueError("No file is loaded in this tab: drop a table or a picture on the page.")
    else:
        points = _uploaded(*upload, settings.columns)
        columns = f", {list(points.names)!r}" if points.kind == "table" else ""
        code = f"mp.read_points({points.title!r}{columns})"
    if len(points) > MOST_POINTS:
        points = dataclasses.replace(points, values=representatives(points.cloud(), MOST_POINTS), weights=None)
        code += f"  # the page used {MOST_POINTS:,} of its points"
    return points, code
