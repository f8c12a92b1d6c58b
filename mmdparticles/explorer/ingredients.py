"""From the names in a page's settings to a target and a model."""

import contextlib
import dataclasses
import gzip
import io
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import models
from .._checks import listed
from ..data.pictures import text_points
from ..data.points import Points
from ..data.reading import read_points
from ..data.shapes import SHAPES, shape
from ..witness.scales import representatives
from .settings import MODELS, MOST_POINTS, MOST_UPLOAD, OWN, Settings

DRAWING_VIEW = np.array([[-3.0, -3.0], [3.0, 3.0]])


class Ingredient(NamedTuple):
    """A target or a model."""

    value: Any
    code: str  # the Python that gives it
    options: Mapping[str, Any] = {}  # those of `compare` that belong to it


def _drawn(drawing: str) -> Points:
    strokes = [
        np.array([pair.split("_") for pair in stroke.split(".") if pair], float)
        for stroke in drawing.split("-")
        if stroke
    ]
    if not strokes:
        raise ValueError("Nothing is drawn yet: choose “drawing” as the shape, and draw in the dashed square.")
    paths = [DRAWING_VIEW[0] + stroke / 1000 * np.ptp(DRAWING_VIEW, axis=0) for stroke in strokes]
    along = [np.r_[0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))] for path in paths]
    gap, dots = max(sum(lengths[-1] + 0.2 for lengths in along) / 1500, 0.002), []
    for path, lengths in zip(paths, along, strict=True):
        places = np.linspace(0, lengths[-1], 1 + int((lengths[-1] + 0.2) / gap))
        dots.append(np.column_stack([np.interp(places, lengths, coordinate) for coordinate in path.T]))
    ink = np.vstack(dots)
    ink = (ink + np.random.default_rng(0).normal(scale=0.05, size=ink.shape)).round(3)
    return Points(ink, title="your drawing", kind="shape")


def _uploaded(name: str, content: bytes, columns: str) -> Ingredient:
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
    chosen = f", {list(points.names)!r}" if points.kind == "table" else ""
    return Ingredient(points, f"mp.read_points({points.title!r}{chosen})")


def within_limits(target: Ingredient) -> Ingredient:
    points, code, options = target
    if points.shape[1] > 2:
        note = f"This page shows two columns, so it uses the first two of {listed(points.names)}."
        points = Points(points.values[:, :2], points.weights, points.names[:2], points.title, (*points.notes, note))
        code += ".values[:, :2]"
    if len(points) > MOST_POINTS:
        points = dataclasses.replace(points, values=representatives(points.cloud(), MOST_POINTS), weights=None)
        code += f"  # the page used {MOST_POINTS:,} of its points"
    return Ingredient(points, code, options)


def _own(role: str, own: Mapping[str, Ingredient]) -> Ingredient:
    if role not in own:
        raise ValueError(f"This address needs a {role} of your own: name it when you start mmdparticles explore.")
    return own[role]


def with_stand_ins(settings: Settings, has_file: bool, own: Mapping[str, Ingredient]) -> tuple[Settings, list[str]]:
    """An address may name what this tab does not have. Something built in takes its place, and a note says so."""
    notes = []
    if settings.model == OWN and "model" not in own:
        settings = dataclasses.replace(settings, model=Settings.model)
        notes.append("This address needs a model of your own: name it when you start mmdparticles explore.")
    if settings.target == OWN and "target" not in own:
        missing = "This address needs a target of your own: name it when you start mmdparticles explore."
    elif settings.target == "upload" and not has_file:
        missing = "An address keeps the settings but not the file: open it again, or drop it on the page."
    elif settings.target == "drawing" and not settings.drawing:
        missing = "This address has no drawing: choose “drawing” as the shape to make one."
    else:
        return settings, notes
    stand_in = Settings.target if settings.model in (OWN, *MODELS[2]) else "two-scales"  # which lies on a line
    return dataclasses.replace(settings, target=stand_in), [*notes, f"{missing} Until then, the target is {stand_in}."]


def target_for(settings: Settings, upload: tuple[str, bytes] | None, own: Mapping[str, Ingredient]) -> Ingredient:
    if settings.target == OWN:
        return _own("target", own)
    if settings.target in SHAPES:
        return Ingredient(shape(settings.target), repr(settings.target))
    if settings.target == "drawing":
        points = _drawn(settings.drawing)
        return Ingredient(points, repr(points.values.tolist()))
    if settings.target == "text":
        return within_limits(Ingredient(text_points(settings.text), f"mp.text_points({settings.text!r})"))
    if upload is None:
        raise ValueError("No file is loaded in this tab: drop a table or a picture on the page.")
    return within_limits(_uploaded(*upload, settings.columns))


def model_for(settings: Settings, own: Mapping[str, Ingredient]) -> Ingredient:
    if settings.model == OWN:
        return _own("model", own)
    if settings.model == "warp":
        return Ingredient(models.get("warp", knots=settings.knots), f"mp.models.get('warp', knots={settings.knots})")
    return Ingredient(models.get(settings.model), repr(settings.model))
