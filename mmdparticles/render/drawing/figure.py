"""A scene drawn with matplotlib: as a still, or frame by frame with only the moving parts redrawn."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..picture.colours import FAINT, GREY, INK
from ..picture.scene import Panel, Scene, plain
from ..picture.theme import Theme
from .painters import Brush, Painter, add_legend, write
from .typecase import stamp

DPI = 72  # so that a point is one of the scene's pixels
# Whatever a style says: the layout counts on the sizes, and text stays text.
_FIXED: dict[str, Any] = {
    "font.size": 13,
    "axes.labelsize": 13,
    "xtick.labelsize": 12,
    "ytick.labelsize": 12,
    "text.usetex": False,
}
_FIXED |= {"svg.fonttype": "none", "pdf.fonttype": 42, "savefig.bbox": "standard", "savefig.facecolor": "auto"}
_drawing = threading.RLock()  # matplotlib's settings are global


@contextlib.contextmanager
def styled(theme: Theme) -> Iterator[None]:
    settings: Any = {
        key: value
        for key, value in dict.items(matplotlib.rcParamsDefault)
        if not key.startswith(("backend", "interactive"))
    }
    settings |= {"axes.edgecolor": theme[FAINT], "xtick.color": theme[FAINT], "ytick.color": theme[FAINT]}
    settings |= theme.settings | _FIXED
    settings |= {"figure.autolayout": False, "figure.constrained_layout.use": False, "axes.axisbelow": True}
    settings |= {"figure.facecolor": theme.paper, "axes.facecolor": theme.panel, "axes.labelcolor": theme[INK]}
    settings |= {"text.color": theme[INK], "xtick.labelcolor": theme[GREY], "ytick.labelcolor": theme[GREY]}
    with _drawing, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # we say so ourselves, once and with the way out
        yield


def _words(text: Text, words: Callable[[int], str], moves: bool) -> Painter:
    write(text, words(0))
    return Painter(text, lambda frame: write(text, words(frame)), moves)


def _panel(figure: Figure, scene: Scene, panel: Panel, zoom: float, scatter: bool) -> list[Painter]:
    (width, height), (left, top, wide, high) = scene.size, panel.box
    axes = figure.add_axes((left / width, 1 - (top + high) / height, wide / width, high / height))
    painters = Brush(axes, panel, scene.theme, zoom, scatter).painters(scene.frames)
    for side, axis, length in ((axes.xaxis, panel.x, wide * 0.8), (axes.yaxis, panel.y, high * 1.3)):
        ticks = axis.ticks(length)
        side.set_ticks([value for value, _ in ticks], [text for _, text in ticks])
        side.set_ticks([], minor=True)
        side.set_label_text(" ")
        write(side.label, plain(axis.label, int(length // 6)))
    axes.set(xlim=panel.x.limits, ylim=panel.y.limits, frame_on=panel.framed)
    spacing = {"frameon": False, "borderpad": 0, "borderaxespad": 0.4, "fontsize": 12}
    add_legend(
        axes, panel.layers, scene.theme, panel.legend_columns(), loc="lower left", bbox_to_anchor=(0, 1), **spacing
    )
    if panel.title:
        colour = scene.theme[panel.title_colour]
        title = figure.text(left / width, 1 - (top - panel.title_rise()) / height, "", weight="bold", color=colour)
        painters.append(_words(title, panel.title_at, callable(panel.title)))
    return painters


def zoom_of(scene: Scene, usual: float) -> float:
    """Pixels of a file to one of the scene's."""
    return scene.pixels[0] / scene.size[0] if scene.pixels else usual


def build(figure: Figure, scene: Scene, zoom: float, scatter: bool = False) -> list[Painter]:
    """Draw the first frame. Gives the painters of all that moves."""
    width, height = scene.size
    figure.set_dpi(DPI * zoom)
    figure.set_size_inches((width + 1e-3) / DPI, (height + 1e-3) / DPI)  # pixels are rounded down
    painters = []
    if scene.title:
        write(figure.text(24 / width, 1 - 30 / height, "", size=scene.heading_size(), weight="bold"), scene.heading())
    if scene.caption:
        caption = figure.text(24 / width, 1 - 52 / height, "", size=14, color=scene.theme[GREY])
        painters.append(_words(caption, scene.caption_at, True))
    painters += [painter for panel in scene.panels for painter in _panel(figure, scene, panel, zoom, scatter)]
    return [painter for painter in painters if painter.moves]


def write_still(scene: Scene, path: Path) -> None:
    """A scene of one frame, in the format that the path's ending names."""
    with styled(scene.theme):
        figure = Figure()
        build(figure, scene, zoom_of(scene, 2))
        figure.savefig(path, dpi=figure.dpi)


@contextlib.contextmanager
def camera(scene: Scene) -> Iterator[Callable[[int], np.ndarray]]:
    """A function from a frame's number to its RGBA pixels, which the next call overwrites."""
    with styled(scene.theme):
        figure = Figure()
        moving = build(figure, scene, zoom_of(scene, 1))
        for painter in moving:
            painter.artist.set_visible(False)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        background, pixels = canvas.copy_from_bbox(figure.bbox), np.asarray(canvas.buffer_rgba())

        def shoot(frame: int) -> np.ndarray:
            canvas.restore_region(background)
            for artist, paint, _ in moving:
                paint(frame)
                if isinstance(artist, Text):
                    stamp(pixels, artist, figure.dpi)
                else:
                    artist.set_visible(True)
                    figure.draw_artist(artist)
            return pixels

        yield shoot
