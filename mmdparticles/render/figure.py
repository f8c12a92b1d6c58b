"""A scene drawn with matplotlib: as a still, or frame by frame with only the moving parts redrawn."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from .colours import FAINT, GREY, INK
from .raster import levels, palette, splat
from .scene import TRAIL_FRAMES, Layer, Panel, Scene, plain

_DPI = 72  # so that a point is one of the scene's pixels
_MOST_DOTS, _MOST_TRAILS = 20_000, 1200
_STYLE = {
    "font.size": 13,
    "text.parse_math": False,  # a column called $x_1$ is text
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "xtick.labelsize": 12,
    "ytick.labelsize": 12,
    "lines.solid_capstyle": "round",
}
_drawing = threading.RLock()  # matplotlib's settings are global


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    defaults: Any = {
        key: value for key, value in dict.items(matplotlib.rcParamsDefault) if not key.startswith("backend")
    }
    with _drawing, matplotlib.rc_context(defaults | _STYLE):
        yield


Painter = tuple[Any, Callable[[int], Any]]  # an artist, and how to set it to a frame


def _line(axes: Any, layer: Layer, points: Callable[[int], np.ndarray], **style: Any) -> Painter:
    style = {"color": layer.colour, "alpha": layer.alpha, "snap": False, **style}
    line = axes.add_line(Line2D([], [], **style))
    return line, lambda frame: line.set_data(*points(frame).T)


def _image(axes: Any, layer: Layer, values: Callable[[int], np.ndarray], corners: list[float], how: str) -> Painter:
    image, colours = (
        axes.imshow([[0]], origin="lower", extent=corners, aspect="auto", interpolation=how),
        palette(layer),
    )
    return image, lambda frame: image.set_data(colours[levels(layer, values(frame))])


def _style(layer: Layer) -> dict[str, Any]:
    if layer.kind == "dots":
        return {"marker": "o", "markersize": 2 * layer.size, "markeredgewidth": 0, "linestyle": ""}
    if layer.kind == "star":
        return {"marker": "*", "markersize": 2 * layer.size, "markeredgecolor": INK, "linestyle": ""}
    return {"linewidth": layer.size, "linestyle": "--" if layer.kind == "dashes" else "-"}


def _painters(axes: Any, panel: Panel, layer: Layer, zoom: float) -> Iterator[Painter]:
    def points(frame: int) -> np.ndarray:
        return panel.shares(layer.at(frame))

    def trail(frame: int, length: int) -> np.ndarray:
        path = [layer.at(max(frame - back, 0))[:_MOST_TRAILS] for back in range(length + 1)]
        return panel.shares(np.stack([*path, path[0] * np.nan], axis=1).reshape(-1, 2))

    if layer.kind == "image":
        yield _image(axes, layer, layer.at, panel.corners(layer), "bilinear")
    elif layer.kind == "area":
        polygon = axes.add_artist(Polygon(np.zeros((1, 2)), color=layer.colour, alpha=layer.alpha, linewidth=0))
        yield polygon, lambda frame: polygon.set_xy(points(frame))
    elif layer.kind == "dots" and len(layer.at(0)) > _MOST_DOTS:
        width, height = panel.box[2:]
        yield _image(axes, layer, lambda f: splat(points(f), width, height, layer.size, zoom), [0, 1, 0, 1], "nearest")
    else:
        if layer.trails:  # two strokes over each other, so that the trail fades
            yield _line(axes, layer, lambda f: trail(f, TRAIL_FRAMES), linewidth=0.6 * layer.size, alpha=0.16)
            yield _line(axes, layer, lambda f: trail(f, TRAIL_FRAMES // 2), linewidth=0.8 * layer.size, alpha=0.2)
        yield _line(axes, layer, points, **_style(layer))


def _legend(axes: Any, panel: Panel) -> None:
    handles: list[Any] = []
    for layer in (layer for layer in panel.layers if layer.label):
        if layer.kind in ("area", "image"):
            handles.append(
                Patch(color=layer.colour, alpha=max(layer.alpha, 0.4), linewidth=0, label=plain(layer.label))
            )
        else:
            style: dict[str, Any] = _style(layer) | {"markersize": 12 if layer.kind == "star" else 7}
            handles.append(Line2D([], [], color=layer.colour, label=plain(layer.label), **style))
    if handles:
        spacing = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1.0, "labelspacing": 0.25}
        spacing |= {"borderpad": 0, "borderaxespad": 0.4, "fontsize": 12}
        columns = panel.legend_columns()
        # matplotlib fills columns first, and the page rows.
        handles = [handle for column in range(columns) for handle in handles[column::columns]]
        axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, **spacing)


def _build(scene: Scene, zoom: float) -> tuple[Figure, list[Painter]]:
    """The figure with all that stands still, and the painters of all that moves."""
    width, height = scene.size
    figure = Figure((width / _DPI, height / _DPI), _DPI * zoom)
    figure.text(24 / width, 1 - 30 / height, plain(scene.title, width // 13), size=19, weight="bold")
    moving: list[Painter] = []
    if caption := scene.caption:
        text = figure.text(24 / width, 1 - 52 / height, "", size=14, color=GREY)
        moving.append((text, lambda frame: text.set_text(caption(frame))))
    for panel in scene.panels:
        left, top, wide, high = panel.box
        axes = figure.add_axes((left / width, 1 - (top + high) / height, wide / width, high / height))
        for side, axis, length in ((axes.xaxis, panel.x, wide * 0.8), (axes.yaxis, panel.y, high * 1.3)):
            ticks = axis.ticks(length)
            side.set_ticks([share for share, _ in ticks], [text for _, text in ticks])
            side.set_label_text(plain(axis.label, int(length // 6)))
        if panel.title:
            figure.text(
                left / width, 1 - (top - panel.title_rise()) / height, plain(panel.title, int(wide // 7)), weight="bold"
            )
        _legend(axes, panel)
        above_motion = False
        for order, layer in enumerate(panel.layers):
            above_motion |= layer.moves
            for artist, paint in _painters(axes, panel, layer, zoom):
                artist.set_zorder(1 + order / 100)
                paint(0)
                moving += [(artist, paint)] * above_motion
        axes.set(xlim=(0, 1), ylim=(0, 1))
    return figure, moving


def write_still(scene: Scene, path: Path) -> None:
    """The last frame, in the format that the path's ending names."""
    with _styled():
        figure, moving = _build(scene, zoom=2)
        for _, paint in moving:
            paint(scene.frames - 1)
        figure.savefig(path, dpi=2 * _DPI)


@contextlib.contextmanager
def camera(scene: Scene) -> Iterator[Callable[[int], np.ndarray]]:
    """A function from a frame's number to its RGBA pixels."""
    with _styled():
        figure, moving = _build(scene, zoom=1)
        for artist, _ in moving:
            artist.set_visible(False)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)

        def shoot(frame: int) -> np.ndarray:
            canvas.restore_region(background)
            for artist, paint in moving:
                paint(frame)
                artist.set_visible(True)
                figure.draw_artist(artist)
            return np.array(canvas.buffer_rgba())

        yield shoot
