"""A surface of MMD² as a map or a curve, and the picture of many descents on it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...descent.surface import Surface
from ...descent.track import Track
from .colours import FAINT, INK, METHOD_COLOURS, METHOD_NAMES, ORANGE, SKY
from .compose import key_panel
from .layout import own_size
from .look import Look
from .scene import DOT, Axis, Box, Layer, Panel, Scene, Word, grid_of, number
from .timeline import Timeline

_BANDS = 16
_POWER = 0.4  # bands are narrowest where MMD² is least, which is where the traps are
_RADII = {"gd": 6.0, "ngd": 4.4, "pgd": 2.8}  # so that all three show where they lie on each other
_BARE = Axis((0, 1), ticked=False)


def _shades(depth: np.ndarray) -> np.ndarray:
    """From depths of 0 to 1, in bands. Even the highest keeps a tint, which tells it from a blank."""
    return 1 - 0.9 * np.floor(depth.clip(0, 0.999) * _BANDS) / (_BANDS - 1)


def _extremes(heights: np.ndarray) -> tuple[float, float]:
    known = heights[np.isfinite(heights)]
    return (known.min(), known.max()) if known.size else (0.0, 0.0)


def _terraces(heights: np.ndarray, width: int, height: int) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt, zoom

    blank, (low, high), factors = ~np.isfinite(heights), _extremes(heights), np.divide((height, width), heights.shape)
    nearest = tuple(distance_transform_edt(blank, return_distances=False, return_indices=True))
    smooth = zoom(np.nan_to_num(heights[nearest], posinf=0), factors, order=3, mode="nearest")
    shades = _shades((np.maximum(smooth - low, 0) / (high - low or 1)) ** _POWER)
    return np.where(zoom(blank.astype(float), factors, order=1, mode="nearest") > 0.5, 0, shades)


class Terrain:
    """A surface at the `lengthscale` of each frame. Each ℓ has its own scale, since a wide one flattens everything."""

    def __init__(self, surface: Surface, lengthscale: Callable[[int], float]) -> None:
        self._surface, self._lengthscale = surface, lengthscale

    def _level(self, frame: int) -> int:
        return self._surface.level(self._lengthscale(frame))

    def minima(self, frame: int) -> np.ndarray:
        return self._surface.minima[self._level(frame)] if self._surface.minima else np.empty((0, 2))

    def placed(self, points: np.ndarray, frame: int) -> np.ndarray:
        """Parameters as points of the panel: a lone one stands on the curve."""
        if points.shape[1] == 2:
            return points
        heights = self._surface.mmd2[self._level(frame)]
        shares = np.where(np.isfinite(heights), heights, np.nan) / (_extremes(heights)[1] or 1)
        return np.column_stack([points, np.interp(points[:, 0], self._surface.axes[0], shares)])

    def panel(self, box: Box, names: Sequence[str], paths: Sequence[Layer], mark: float = 10) -> Panel:
        """The surface, the `paths` on it, and the minima with a radius of `mark`."""
        x, *y = (Axis((low, high), name) for (low, high), name in zip(self._surface.region, names, strict=True))
        panel = Panel(box, x, y[0] if y else Axis((-0.08, 1.08), "MMD² over its highest"))

        @functools.cache
        def image(level: int) -> np.ndarray:  # a chart learns its size later
            return _terraces(self._surface.mmd2[level], *(max(round(side), 100) for side in panel.box[2:]))

        if y:
            ground = Layer("image", lambda frame: image(self._level(frame)), SKY, alpha=0.8)
        else:
            ground = Layer("line", functools.partial(self.placed, self._surface.axes[0][:, None]), SKY, size=3)
        star = Layer("star", lambda frame: self.placed(self.minima(frame)[:1], frame), ORANGE, size=1.3 * mark)
        rings = Layer("rings", lambda frame: self.placed(self.minima(frame)[1:], frame), INK, size=mark)
        panel.layers = [ground, star, *paths, rings]
        return panel

    def colour_bar(self, box: Box) -> Panel:
        """A strip at the left of `box`, with its values as words, since they change with ℓ."""
        strip = _shades(np.linspace(0, 1, 160))[:, None] * (np.arange(60) < 11)

        def words(frame: int) -> list[Word]:
            low, high = _extremes(self._surface.mmd2[self._level(frame)])
            middles = (np.linspace(0, _BANDS - 1, 4) + 0.5) / _BANDS
            return [Word(0.25, up, number(low + (high - low) * up ** (1 / _POWER), 2), INK, "left") for up in middles]

        return Panel(box, _BARE, _BARE, [Layer("image", strip, SKY, alpha=0.8)], "MMD²", words, framed=False)


def _descents(terrain: Terrain, track: Track, timeline: Timeline) -> list[Layer]:
    """Each start's trail, and its dot."""
    now, colour = timeline.follow(track, track.frames), METHOD_COLOURS[track.method]

    def trails(frame: int) -> np.ndarray:
        past = track.frames[: int(timeline.row(track, frame)) + 1]
        return np.concatenate([past, [now(frame), now(frame) * np.nan]]).swapaxes(0, 1).reshape(-1, 2)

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
    return Panel(box, _BARE, _BARE, layers, "Starts that have reached ★", words, framed=False)


def _cell(
    box: Box, way: str, surface: Surface, names: Sequence[str], tracks: Sequence[Track], timeline: Timeline
) -> list[Panel]:
    """A map, and then what stands beside it and below it."""
    left, top, width, height = box
    lengthscales, count, is_map = tracks[0].history["lengthscale"], tracks[0].frames.shape[1], len(names) == 2

    def lengthscale(frame: int) -> float:
        return lengthscales[int(np.ceil(timeline.row(tracks[0], frame)))]

    def title(frame: int) -> str:
        found = len(terrain.minima(frame))
        return (
            f"{way.capitalize()} ℓ = {number(lengthscale(frame), 2)}: {found} {'minimum' if found == 1 else 'minima'}"
        )

    terrain = Terrain(surface, lengthscale)
    wide, high = round(width - (74 if is_map else 0)), round(height - (132 if count else 40))
    paths = [layer for track in tracks for layer in _descents(terrain, track, timeline)]
    panels = [terrain.panel((left, top, wide, high), names, sorted(paths, key=lambda layer: layer.kind == "dots"))]
    panels[0].title = title
    if is_map:
        panels.append(terrain.colour_bar((left + wide + 10, top, 64, high)))
    if count:
        panels.append(_score((left, top + height - 54, wide, 54), tracks, timeline))
    return panels


def _timeline(surface: Surface, tracks: Sequence[Track], look: Look) -> Timeline:
    last = int(tracks[0].iterations[-1])
    require_no_cloud(look)
    look.require_suits(tracks[0].backdrop.target, last)
    if look.still:
        return Timeline.at(tracks, look.at or [last])
    if not tracks[0].frames.size:
        return Timeline(np.linspace(0, last, look.frames))
    window = tracks[0].backdrop._replace(scales=np.ptp(surface.region, axis=1))  # motion counts as it looks
    return Timeline.over([replace(track, backdrop=window) for track in tracks], look.frames)


def require_no_cloud(look: Look) -> None:
    for name in ("layers", "colour", "view"):
        if getattr(look, name) is not None:
            raise ValueError(f"A landscape shows parameters and no particles, so it takes no {name}: leave that out.")


def landscape_scene(
    surface: Surface,
    tracks: Mapping[str, Mapping[str, Track]],
    names: Sequence[str],
    held: Mapping[str, float],
    title: str,
    look: Look,
) -> Scene:
    """The ways side by side; or, for several steps, a row of stills for each way."""
    every = [track for own in tracks.values() for track in own.values()]
    timeline, count = _timeline(surface, every, look), every[0].frames.shape[1]
    moments = len(timeline) if look.still else 1
    rows, columns = (len(tracks), moments) if moments > 1 else (1, len(tracks))
    width, height = size = own_size((400 * columns, 960) if moments > 1 else (1080, 640), look.size)
    blank = np.empty((0, 2))
    marks = [Layer("star", blank, ORANGE, "the lowest minimum"), Layer("rings", blank, INK, "another: a trap")]
    marks += [Layer("dots", blank, METHOD_COLOURS[m], METHOD_NAMES[m]) for m in tracks["fixed"] if count]
    key = key_panel(marks, width, 8 if look.title == "" else 66)
    top = key.box[1] + 28
    boxes, cells = iter(grid_of((66, top, width - 80, height - top - 14), rows, columns, (62, 44))), []
    for way, own in tracks.items():
        for moment in range(moments):
            cell = _cell(next(boxes), way, surface, names, list(own.values()), timeline)
            cells.append([panel.frozen(moment) for panel in cell] if look.still else cell)

    def caption(frame: int) -> str:
        steps = timeline.steps if look.still else timeline.steps[[frame]]
        parts = [("steps " if moments > 1 else "step ") + ", ".join(f"{step:,.0f}" for step in steps)]
        parts.append("a wide ℓ smooths the surface, and a narrow one sees detail")
        if held:
            parts.append("held: " + ", ".join(f"{name} = {number(value)}" for name, value in held.items()))
        parts.append(f"one descent from each of {count:,} starts")
        return DOT.join(parts + (["in standardised units"] if every[0].backdrop.standardised else []))

    panels = [cell[0] for cell in cells] + [panel for cell in cells for panel in cell[1:]] + [key]
    heading, frames = title if look.title is None else look.title, 1 if look.still else len(timeline)
    return Scene(size, heading, panels, frames, caption if heading else None, look.theme, look.size, len(cells))
