"""A landscape's picture: descents from many starts on a terrain, and how many have arrived."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...descent.recording.surface import Surface
from ...descent.recording.track import Track
from ...witness.sums.cloud import Cloud
from .colours import FAINT, INK, METHOD_COLOURS, METHOD_NAMES, ORANGE
from .compose import key_panel
from .layout import own_size
from .look import Look
from .scene import BARE, DOT, Box, Layer, Panel, Scene, Word, grid_of, number
from .sizes import NO_ROOM, Printed
from .terrain import Terrain
from .timeline import Timeline

_LEAST_CELL = 190  # pixels on a side, for a map with its axes: below that, type shrinks
_ROOMY = 250  # a narrower cell has no colour bar, and a lower one no score
_RADII = {"gd": 5.2, "ngd": 3.8, "pgd": 2.4}  # so that all three show where they lie on each other
_STILL_WIDE = 0.15  # of the steps: the dots have found the valley, and ℓ is still wide
NOT_TAKEN = ("layers", "colour", "view")
_MOST_TRAILS = 36  # for each method: more would hide the map


def _descents(terrain: Terrain, track: Track, timeline: Timeline) -> list[Layer]:
    """Each start's trail, and its dot."""
    now, colour = timeline.follow(track, track.frames), METHOD_COLOURS[track.method]

    some = Cloud(track.frames[0]).probes(_MOST_TRAILS)

    def trails(frame: int) -> np.ndarray:
        past, tips = track.frames[: int(timeline.row(track, frame)) + 1, some], now(frame)[some]
        points = np.concatenate([past, [tips, tips * np.nan]]).swapaxes(0, 1).reshape(-1, 2)
        return points[(points != np.roll(points, 1, axis=0)).any(axis=1)]  # a dot at rest adds nothing

    dots = Layer("dots", lambda frame: terrain.placed(now(frame), frame), colour, size=_RADII[track.method])
    return [Layer("line", trails, colour, size=1, alpha=0.45), dots] if track.frames.shape[2] == 2 else [dots]


def _score(box: Box, tracks: Sequence[Track], timeline: Timeline) -> Panel:
    """A bar for each method: the share of the starts that have arrived."""
    heights = 1 - (np.arange(len(tracks)) + 0.5) / len(tracks)
    left, count = min(78 / box[2], 0.6), tracks[0].frames.shape[1]

    def share(track: Track, frame: int) -> float:
        return track.history["arrived"][round(timeline.row(track, frame))] / count

    def bar(track: Track, up: float, frame: int | None = None) -> np.ndarray:
        right = 1 if frame is None else left + (1 - left) * share(track, frame)
        return np.array([(left, up - 0.11), (right, up - 0.11), (right, up + 0.11), (left, up + 0.11)])

    def words(frame: int) -> list[Word]:
        texts = [f"{METHOD_NAMES[track.method]} {share(track, frame):.0%}" for track in tracks]
        return [Word(left - 6 / box[2], up, text, INK, "right") for up, text in zip(heights, texts, strict=True)]

    layers = []
    for track, up in zip(tracks, heights, strict=True):
        filled = Layer("area", functools.partial(bar, track, up), METHOD_COLOURS[track.method])
        layers += [Layer("area", bar(track, up), FAINT, alpha=0.6), filled]
    return Panel(
        box, BARE, BARE, layers, lambda f: f"As low as ★ by step {timeline.steps[f]:,.0f}", words, framed=False
    )


def _cell(
    box: Box, way: str, surface: Surface, names: Sequence[str], tracks: Sequence[Track], timeline: Timeline
) -> list[Panel]:
    """A map, and then what stands beside it and below it."""
    left, top, width, height = box
    lengthscales = tracks[0].history["lengthscale"]
    has_bar, has_score = len(names) == 2 and width >= _ROOMY, tracks[0].frames.size > 0 and height >= _ROOMY

    terrain = Terrain(surface, lambda frame: lengthscales[int(np.ceil(timeline.row(tracks[0], frame)))])

    def title(frame: int) -> str:
        found, lengthscale = len(terrain.minima(frame)), number(terrain.lengthscale(frame), 2)
        name = f"{way.capitalize()} ℓ = {lengthscale}"
        whole = f"{name}: {found or 'no'} {'minima' if found > 1 else 'minimum'}"
        return whole if 7.8 * len(whole) < wide else name

    wide, high = round(width - (74 if has_bar else 0)), round(height - (132 if has_score else 40))
    paths = [layer for track in tracks if track.frames.size for layer in _descents(terrain, track, timeline)]
    panels = [terrain.panel((left, top, wide, high), names, sorted(paths, key=lambda layer: layer.kind == "dots"))]
    panels[0].title = title
    if has_bar:
        panels.append(terrain.colour_bar((left + wide + 10, top, 64, high)))
    if has_score:
        panels.append(_score((left, top + height - 54, wide, 54), tracks, timeline))
    return panels


def _timeline(surface: Surface, tracks: Sequence[Track], look: Look) -> Timeline:
    last = int(tracks[0].iterations[-1])
    look.refuse("landscape", NOT_TAKEN)
    look.require_suits(tracks[0].context.target, last)
    if look.still:
        return Timeline.at(tracks, look.at or [round(_STILL_WIDE * last), last])
    if not tracks[0].frames.size:
        return Timeline(np.linspace(0, last, look.frames))
    window = tracks[0].context._replace(scales=np.ptp(surface.region, axis=1))  # motion counts as it looks
    return Timeline.over([replace(track, context=window) for track in tracks], look.frames)


def _rows(look: Look) -> list[list[tuple[str, int]]]:
    """The way and the frame of each map. The ends alone would look alike, so a still shows a wide ℓ between them."""
    if look.still and not look.at:
        return [[("fixed", 1), ("shrinking", 1)] if look.panel else [("fixed", 1), ("shrinking", 0), ("shrinking", 1)]]
    if look.still and look.at and len(look.at) > 1:
        return [[(way, frame) for frame in range(len(look.at))] for way in ("fixed", "shrinking")]
    return [[("fixed", 0), ("shrinking", 0)]]


def landscape_scene(
    surface: Surface,
    tracks: Mapping[str, Mapping[str, Track]],
    names: Sequence[str],
    held: Mapping[str, float],
    title: str,
    look: Look,
) -> Scene:
    every = [track for own in tracks.values() for track in own.values()]
    timeline, count = _timeline(surface, every, look), every[0].frames.shape[1]
    rows = _rows(look)
    usual = (960, 600) if list(map(len, rows)) == [2] else (430 * len(rows[0]), 110 + 450 * len(rows))
    (width, height), cells = own_size(usual, look.size), list(itertools.chain(*rows))
    columns = len(rows[0])
    if isinstance(look.size, Printed):  # type may not shrink, so the maps take more rows
        columns = min(columns, max(int(width - 20) // _LEAST_CELL, 1))
        least = 110 + math.ceil(len(cells) / columns) * (_LEAST_CELL if look.size.height else _ROOMY + 110)
        if look.size.height and height < least:
            raise ValueError(NO_ROOM)
        height = max(height, least)
    else:
        room = max(1, (20 + _LEAST_CELL * columns) / width, (100 + _LEAST_CELL * len(rows)) / height)
        width, height = width * room, height * room
    blank = np.empty((0, 2))
    marks = [Layer("star", blank, ORANGE, "the lowest minimum"), Layer("rings", blank, INK, "another minimum")]
    marks += [Layer("dots", blank, METHOD_COLOURS[m], METHOD_NAMES[m]) for m in tracks["fixed"] if count]
    key = key_panel(marks, width, 8 if look.title == "" else 66)
    top = key.box[1] + 28
    boxes = grid_of((66, top, width - 80, height - top - 14), math.ceil(len(cells) / columns), columns, (62, 44))
    drawn = []
    for box, (way, frame) in zip(boxes, cells, strict=False):
        cell = _cell(box, way, surface, names, list(tracks[way].values()), timeline)
        for layer in cell[0].layers:
            layer.size *= look.dot if layer.kind == "dots" else 1
        drawn.append([panel.frozen(frame) for panel in cell] if look.still else cell)

    def caption(frame: int) -> str:
        parts = ["A wide ℓ can smooth traps away", "a narrow one sees detail"]
        if held:
            parts.append("held: " + ", ".join(f"{name} = {number(value)}" for name, value in held.items()))
        if count:
            parts.append(f"one descent from each of {count:,} starts")
        return DOT.join(parts + (["in standardised units"] if every[0].context.standardised else []))

    panels = [cell[0] for cell in drawn] + [panel for cell in drawn for panel in cell[1:]] + [key]
    heading, frames = title if look.title is None else look.title, 1 if look.still else len(timeline)
    least = 1 if look.panel else len(cells)  # the user's own axes may hold the first map alone
    return Scene((width, height), heading, panels, frames, caption if heading else None, look, least)
