"""A panel on matplotlib axes, in the data's own coordinates."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.path import Path
from matplotlib.text import Text
from PIL import Image

from ..picture.colours import INK
from ..picture.raster import dot_styles, levels, palette, splat
from ..picture.scene import TRAIL_FRAMES, Axis, Layer, Limits, Moving, Panel, plain
from ..picture.theme import Theme
from .fonts import font_for

_MOST_DOTS, _MOST_TRAILS = 20_000, 1200
_SPARE_WORDS = 4  # beyond a panel's first ones, for those that come later, such as counts of points outside
_TRAIL = {"alpha": 0.27, "solid_capstyle": "butt", "solid_joinstyle": "bevel"}
_ARROW = Path([(-1, 0), (1, 0), (0.3, 0.5), (1, 0), (0.3, -0.5)], [Path.MOVETO, Path.LINETO] * 2 + [Path.LINETO])
_LEGEND_SPACING = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.25}


class Painter(NamedTuple):
    artist: Any
    paint: Callable[[int], Any]  # sets the artist to a frame
    points: Moving | None = None  # of a Line2D, which a movie can draw without it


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


def _resized(pixels: np.ndarray, width: int, height: int) -> np.ndarray:
    """Enlarged without blur, or reduced by averaging."""
    how = Image.Resampling.NEAREST if width >= pixels.shape[1] else Image.Resampling.BOX
    return np.asarray(Image.fromarray(pixels).resize((width, height), how))


def _sight(axis: Axis) -> Limits:
    """Far beyond the axis, but near enough for the renderer's numbers."""
    low, high = axis.limits
    if axis.log:
        return low * low / high, np.inf
    return low - 50 * (high - low), high + 50 * (high - low)


@dataclass
class Brush:
    """Paints one panel's layers."""

    axes: Any
    panel: Panel
    theme: Theme
    zoom: float  # pixels of the file to one of the scene's
    scatter: bool  # whether dots are a scatter plot's, as the user of matplotlib expects
    point: float = 1  # points on the page to one of the scene's pixels

    def _style(self, layer: Layer) -> dict[str, Any]:
        size = layer.size * self.point
        mark = {"marker": "o", "markersize": 2 * size, "linestyle": ""}
        line = {"marker": "", "linewidth": size, "linestyle": "-", "solid_capstyle": "round"}
        styles = {
            "dots": mark | {"markeredgewidth": 0},
            "rings": mark | {"markerfacecolor": "none", "markeredgewidth": 1.4 * self.point},
            "star": mark | {"marker": "*", "markeredgecolor": self.theme[INK]},
            "line": line,
            "arrows": line,
            "dashes": line | {"linestyle": (0, (2.6, 2))},
            "trails": line | _TRAIL | {"linewidth": 0.7 * size},
        }
        return {"color": self.theme[layer.colour], "alpha": layer.alpha, "snap": False} | styles[layer.kind]

    @functools.cached_property
    def _sight(self) -> np.ndarray:
        return np.array([_sight(self.panel.x), _sight(self.panel.y)]).T

    def _seen(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(points, self._sight[0]), self._sight[1])

    def _image(self, pixels: Moving, how: str) -> Painter:
        extent = (*self.panel.x.limits, *self.panel.y.limits)
        image = self.axes.add_image(_Image(self.axes, origin="lower", extent=extent, interpolation=how))
        image.set_clip_path(self.axes.patch)
        return Painter(image, lambda frame: image.set_data(pixels(frame)))

    def _image_layer(self, layer: Layer) -> Painter:
        colours = palette(layer, self.theme)

        def pixels(frame: int) -> np.ndarray:
            found = levels(layer, layer.at(frame))
            return found if found.ndim == 3 else colours.take(found, axis=0)

        if not layer.crisp:
            return self._image(pixels, "bilinear")
        if self.scatter:  # the user may yet resize the axes
            return self._image(pixels, "nearest")
        width, height = (max(round(side * self.zoom), 1) for side in self.panel.box[2:])
        return self._image(lambda frame: _resized(pixels(frame), width, height), "nearest")

    def _marked_dots(self, layer: Layer) -> Painter:
        dots = self.axes.scatter([], [], marker="o", color="none", linewidths=0, snap=False)

        def paint(frame: int) -> None:
            colours, radii = dot_styles(layer, frame, self.theme)
            dots.set(offsets=self._seen(layer.at(frame)), facecolor=colours, sizes=(2 * radii * self.point) ** 2)

        return Painter(dots, paint)

    def _trails(self, layer: Layer, frame: int) -> np.ndarray:
        ends = [layer.at(max(frame - back, 0))[:_MOST_TRAILS] for back in (0, TRAIL_FRAMES // 2, TRAIL_FRAMES)]
        seen = np.abs(self.panel.shares(ends[0]) - self.panel.shares(ends[2])) * self.panel.box[2:]
        longer = seen.max(axis=1) > layer.size  # the others would hide behind their dots
        return np.stack([*ends, ends[0] * np.nan], axis=1)[longer].reshape(-1, 2)

    def _layer(self, layer: Layer) -> Painter:
        if layer.kind == "image":
            return self._image_layer(layer)
        if layer.kind == "area":
            shape = Polygon(np.zeros((1, 2)), color=self.theme[layer.colour], alpha=layer.alpha, linewidth=0)
            return Painter(self.axes.add_artist(shape), lambda frame: shape.set_xy(self._seen(layer.at(frame))))
        if layer.kind == "dots" and len(layer.at(0)) > _MOST_DOTS:
            return self._image(lambda frame: splat(layer, frame, self.panel, self.theme, self.zoom), "nearest")
        if layer.kind == "dots" and (layer.marks or self.scatter):
            return self._marked_dots(layer)
        points = functools.partial(self._trails, layer) if layer.kind == "trails" else layer.at
        line = self.axes.add_line(Line2D([], [], **self._style(layer)))

        def seen(frame: int) -> np.ndarray:
            return self._seen(points(frame))

        return Painter(line, lambda frame: line.set_data(*seen(frame).T), seen)

    def _words(self, frames: int) -> Iterator[Painter]:
        if self.panel.words is None:
            return
        words = functools.lru_cache(1)(self.panel.words)
        for slot in range(len(words(0)) + (0 if frames == 1 else _SPARE_WORDS)):
            text = self.axes.text(0, 0, "", transform=self.axes.transAxes, va="center", size=12 * self.point)
            if not self.theme.transparent:
                text.set_bbox({"facecolor": self.theme.panel, "alpha": 0.88, "linewidth": 0, "pad": 1.5 * self.point})

            def paint(frame: int, slot: int = slot, text: Text = text) -> None:
                word = next(iter(words(frame)[slot:]), None)
                write(text, plain(word.text) if word else "")
                if word:
                    text.set_position(word[:2])
                    text.set_color(self.theme[word.colour])
                    text.set_horizontalalignment(word.align)  # type: ignore[arg-type]

            yield Painter(text, paint)

    def paint(self, frames: int = 1) -> list[Painter]:
        """Paint the first frame. Gives the painters of the lowest thing that moves, and of all above it."""
        panel = self.panel
        painters = [*map(self._layer, panel.layers), *self._words(frames)]
        for order, painter in enumerate(painters):
            painter.artist.set_zorder(1 + order / 100)
            painter.paint(0)
        self.axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
        self.axes.set(xlim=panel.x.limits, ylim=panel.y.limits)
        lowest = next((order for order, layer in enumerate(panel.layers) if layer.moves), len(panel.layers))
        return painters[lowest:]

    def _symbol(self, layer: Layer) -> Patch | Line2D:
        if layer.kind in ("area", "image"):
            return Patch(color=self.theme[layer.colour], alpha=max(layer.alpha, 0.4), linewidth=0)
        symbol = Line2D([], [], **self._style(layer))
        symbol.set(markersize=self.point * (12 if layer.kind == "star" else 7), alpha=max(layer.alpha, 0.7))
        if layer.kind == "arrows":
            symbol.set(linestyle="", marker=_ARROW, markersize=13 * self.point, markerfacecolor="none")
            symbol.set(markeredgewidth=min(layer.size, 2.2) * self.point)
        return symbol

    def add_legend(self, layers: Sequence[Layer], columns: int = 1, **place: Any) -> None:
        labelled = [layer for layer in layers if layer.label]
        if entries := [layer for column in range(columns) for layer in labelled[column::columns]]:  # row by row
            options = {"ncols": columns, "labelcolor": self.theme[INK]} | _LEGEND_SPACING | place
            legend = self.axes.legend(list(map(self._symbol, entries)), ["."] * len(entries), **options)
            for text, layer in zip(legend.get_texts(), entries, strict=True):
                write(text, plain(layer.label))
