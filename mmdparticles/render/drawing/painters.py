"""A panel on matplotlib axes, in the data's own coordinates."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.text import Text

from ..picture.colours import INK
from ..picture.raster import dot_styles, levels, palette, splat
from ..picture.scene import TRAIL_FRAMES, Axis, Layer, Moving, Panel, plain
from ..picture.theme import Theme
from .fonts import font_for

_MOST_DOTS, _MOST_TRAILS, _MOST_WORDS = 20_000, 1200, 14


class Painter(NamedTuple):
    artist: Any
    paint: Callable[[int], Any]  # sets the artist to a frame
    moves: bool


class _Image(AxesImage):
    """An image of RGBA bytes. Resampling takes most of a frame's time, so one that already fits is drawn as it is."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        pixels, place = np.asarray(self.get_array()), self.get_window_extent(renderer)
        if magnification == 1 and not unsampled and np.allclose(place.size, pixels.shape[1::-1], rtol=0, atol=1):
            return pixels, round(place.x0), round(place.y0), None
        return super().make_image(renderer, magnification, unsampled)


def write(artist: Text, text: str) -> None:
    """Users' text stays text, so a column called $x_1$ is no formula; and it gets a font that has its letters."""
    if text != artist.get_text():
        artist.set_text(text)
        artist.set_parse_math(False)
        artist.set_usetex(False)
        if not text.isascii():
            artist.set_fontproperties(font_for(text, artist.get_fontproperties()))


def _within_sight(values: np.ndarray, axis: Axis) -> np.ndarray:
    low, high = axis.limits
    if axis.log:
        return np.maximum(values, low * low / high)
    return values.clip(low - 50 * (high - low), high + 50 * (high - low))


def _style(layer: Layer, theme: Theme, point: float) -> dict[str, Any]:
    size = layer.size * point
    style: dict[str, Any] = {"color": theme[layer.colour], "alpha": layer.alpha, "snap": False}
    if layer.kind == "dots":
        return style | {"marker": "o", "markersize": 2 * size, "markeredgewidth": 0, "linestyle": ""}
    if layer.kind == "rings":
        return style | {
            "marker": "o",
            "markersize": 2 * size,
            "markerfacecolor": "none",
            "markeredgewidth": 1.4 * point,
            "linestyle": "",
        }
    if layer.kind == "star":
        return style | {"marker": "*", "markersize": 2 * size, "markeredgecolor": theme[INK], "linestyle": ""}
    dashes = (0, (2.6, 2)) if layer.kind == "dashes" else "-"
    return style | {"linewidth": size, "linestyle": dashes, "marker": "", "solid_capstyle": "round"}


class Brush:
    """Paints one panel's layers.

    One of the scene's pixels is `zoom` pixels of the file, and `point` points. `scatter` makes dots a scatter plot's.
    """

    def __init__(
        self, axes: Any, panel: Panel, theme: Theme, zoom: float, scatter: bool = False, point: float = 1
    ) -> None:
        self._axes, self._panel, self._theme, self._zoom, self._scatter = axes, panel, theme, zoom, scatter
        self._point = point

    def _seen(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([_within_sight(points[:, 0], self._panel.x), _within_sight(points[:, 1], self._panel.y)])

    def _line(self, layer: Layer, points: Moving, **style: Any) -> Painter:
        line = self._axes.add_line(Line2D([], [], **_style(layer, self._theme, self._point) | style))
        return Painter(line, lambda frame: line.set_data(*self._seen(points(frame)).T), layer.moves)

    def _image(self, layer: Layer, pixels: Moving, how: str) -> Painter:
        extent = (*self._panel.x.limits, *self._panel.y.limits)
        image = self._axes.add_image(_Image(self._axes, origin="lower", extent=extent, interpolation=how))
        image.set_clip_path(self._axes.patch)
        return Painter(image, lambda frame: image.set_data(pixels(frame)), layer.moves)

    def _marked_dots(self, layer: Layer) -> Painter:
        dots = self._axes.scatter([], [], marker="o", color="none", linewidths=0, snap=False)

        def paint(frame: int) -> None:
            colours, radii = dot_styles(layer, frame, self._theme)
            dots.set(offsets=self._seen(layer.at(frame)), facecolor=colours, sizes=(2 * radii * self._point) ** 2)

        return Painter(dots, paint, layer.moves)

    def _trails(self, layer: Layer) -> Painter:
        def path(frame: int) -> np.ndarray:
            ends = [layer.at(max(frame - back, 0))[:_MOST_TRAILS] for back in (0, TRAIL_FRAMES // 2, TRAIL_FRAMES)]
            seen = np.abs(self._panel.shares(ends[0]) - self._panel.shares(ends[2])) * self._panel.box[2:]
            longer = seen.max(axis=1) > layer.size  # the others would hide behind their dots
            return np.stack([*ends, ends[0] * np.nan], axis=1)[longer].reshape(-1, 2)

        return self._line(
            layer,
            path,
            linewidth=0.7 * layer.size * self._point,
            alpha=0.27,
            solid_capstyle="butt",
            solid_joinstyle="bevel",
        )

    def _layer(self, layer: Layer) -> Painter:
        if layer.kind == "image":
            colours = palette(layer, self._theme)
            return self._image(layer, lambda frame: colours.take(levels(layer, layer.at(frame)), axis=0), "bilinear")
        if layer.kind == "area":
            shape = Polygon(np.zeros((1, 2)), color=self._theme[layer.colour], alpha=layer.alpha, linewidth=0)
            return Painter(self._axes.add_artist(shape), lambda f: shape.set_xy(self._seen(layer.at(f))), layer.moves)
        if layer.kind == "trails":
            return self._trails(layer)
        if layer.kind == "dots" and len(layer.at(0)) > _MOST_DOTS:
            return self._image(
                layer, lambda frame: splat(layer, frame, self._panel, self._theme, self._zoom), "nearest"
            )
        if layer.kind == "dots" and (layer.marks or self._scatter):
            return self._marked_dots(layer)
        return self._line(layer, layer.at)

    def _words(self, frames: int) -> Iterator[Painter]:
        if self._panel.words is None:
            return
        words = functools.lru_cache(1)(self._panel.words)
        for slot in range(len(words(0)) if frames == 1 else _MOST_WORDS):
            text = self._axes.text(0, 0, "", transform=self._axes.transAxes, va="center", size=12 * self._point)
            if not self._theme.transparent:
                text.set_bbox({"facecolor": self._theme.panel, "alpha": 0.88, "linewidth": 0, "pad": 1.5 * self._point})

            def paint(frame: int, slot: int = slot, text: Text = text) -> None:
                word = next(iter(words(frame)[slot:]), None)
                write(text, plain(word.text) if word else "")
                if word:
                    text.set(position=word[:2], color=self._theme[word.colour], ha=word.align)

            yield Painter(text, paint, True)

    def painters(self, frames: int = 1) -> list[Painter]:
        """From the bottom up, each set to the first frame. What lies above something that moves, moves."""
        panel, painters = self._panel, list[Painter]()
        for order, painter in enumerate([*map(self._layer, panel.layers), *self._words(frames)]):
            painter.artist.set_zorder(1 + order / 100)
            painter.paint(0)
            painters.append(painter._replace(moves=painter.moves or bool(painters and painters[-1].moves)))
        self._axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
        self._axes.set(xlim=panel.x.limits, ylim=panel.y.limits)
        return painters


def add_legend(
    axes: Any, layers: Sequence[Layer], theme: Theme, columns: int = 1, point: float = 1, **place: Any
) -> None:
    handles: list[Any] = []
    for layer in (layer for layer in layers if layer.label):
        if layer.kind in ("area", "image"):
            handles.append(Patch(color=theme[layer.colour], alpha=max(layer.alpha, 0.4), linewidth=0))
        else:
            style: dict[str, Any] = _style(layer, theme, point) | {
                "markersize": point * (12 if layer.kind == "star" else 7),
                "alpha": max(layer.alpha, 0.7),
            }
            handles.append(Line2D([], [], **style))
    labels = [plain(layer.label) for layer in layers if layer.label]
    order = [entry for column in range(columns) for entry in range(column, len(labels), columns)]  # row by row
    if order:
        spacing = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.25}
        legend = axes.legend(
            [handles[k] for k in order], ["."] * len(order), ncols=columns, labelcolor=theme[INK], **spacing | place
        )
        for text, entry in zip(legend.get_texts(), order, strict=True):
            write(text, labels[entry])
