"""A scene drawn with matplotlib: as a still, or frame by frame with only the moving parts redrawn."""

import contextlib
import functools
import io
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
from ..picture.scene import HEADING_LINE, Panel, Scene, plain
from ..picture.sizes import PRINT_DPI, Printed
from .fonts import has_cff_outlines
from .painters import Brush, Painter, write
from .strokes import pen_of
from .typecase import cover_of, stamp

DPI = 72  # so that on a screen a point is one of the scene's pixels
# Whatever a style says: the layout counts on the sizes, and text stays text.
_FIXED: dict[str, Any] = {
    "font.size": 13,
    "axes.labelsize": 13,
    "xtick.labelsize": 12,
    "ytick.labelsize": 12,
    "text.usetex": False,
}
_FIXED |= {"svg.fonttype": "none", "pdf.fonttype": 42, "savefig.bbox": "standard", "savefig.facecolor": "auto"}
# The settings that are lengths in points, and so shrink with a printed page.
_LENGTHS = ["font.size", "axes.labelsize", "axes.labelpad", "axes.linewidth", "grid.linewidth"]
_LENGTHS += [f"{side}tick.{key}" for side in "xy" for key in ("labelsize", "major.size", "major.width", "major.pad")]
_drawing = threading.RLock()  # matplotlib's settings are global


def _point(scene: Scene) -> float:
    """Points on the page to one of the scene's pixels."""
    return DPI * scene.look.size.width / scene.size[0] if isinstance(scene.look.size, Printed) else 1.0


@contextlib.contextmanager
def styled(scene: Scene) -> Iterator[None]:
    theme = scene.look.theme
    settings: Any = dict.copy(matplotlib.rcParamsDefault)
    settings |= {"axes.edgecolor": theme[FAINT], "xtick.color": theme[FAINT], "ytick.color": theme[FAINT]}
    settings |= theme.settings | _FIXED
    settings |= {"figure.autolayout": False, "figure.constrained_layout.use": False, "axes.axisbelow": True}
    settings |= {"figure.facecolor": theme.paper, "axes.facecolor": theme.panel, "axes.labelcolor": theme[INK]}
    settings |= {"text.color": theme[INK], "xtick.labelcolor": theme[GREY], "ytick.labelcolor": theme[GREY]}
    settings |= {key: settings[key] * _point(scene) for key in _LENGTHS}
    if theme.transparent:
        settings |= {"figure.facecolor": f"{theme.paper}00", "axes.facecolor": "none"}
    settings = {key: value for key, value in settings.items() if not key.startswith(("backend", "interactive"))}
    with _drawing, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # we say so ourselves, once and with the way out
        yield


def _words(text: Text, words: Callable[[int], str]) -> Painter:
    write(text, words(0))
    return Painter(text, lambda frame: write(text, words(frame)))


def _panel(figure: Figure, scene: Scene, panel: Panel, scatter: bool) -> list[Painter]:
    (width, height), (left, top, wide, high), point = scene.size, panel.box, _point(scene)
    axes = figure.add_axes((left / width, 1 - (top + high) / height, wide / width, high / height))
    brush = Brush(axes, panel, scene.look.theme, figure.dpi * point / DPI, scatter, point)
    painters = brush.paint(scene.frames)
    for side, axis, length in ((axes.xaxis, panel.x, wide * 0.8), (axes.yaxis, panel.y, high * 1.3)):
        ticks = axis.ticks(length)
        side.set_ticks([value for value, _ in ticks], [text for _, text in ticks])
        side.set_ticks([], minor=True)
        write(side.label, plain(axis.label, int(length // 6)))
    axes.set_frame_on(panel.framed)
    spacing = {"frameon": False, "borderpad": 0, "borderaxespad": 0.4, "fontsize": 12 * point}
    brush.add_legend(panel.layers, panel.legend_columns(), loc="lower left", bbox_to_anchor=(0, 1), **spacing)
    if panel.title:
        colour = scene.look.theme[panel.title_colour]
        title = figure.text(left / width, 1 - (top - panel.title_rise()) / height, "", weight="bold", color=colour)
        painter = _words(title, panel.title_at)
        if callable(panel.title):
            painters.append(painter)
    return painters


def build(figure: Figure, scene: Scene, usual_dpi: float = DPI, scatter: bool = False) -> list[Painter]:
    """Draw the first frame, at the `usual_dpi` unless the user chose a size. Gives the painters of all that moves."""
    (width, height), point = scene.size, _point(scene)
    size = scene.look.size
    figure.set_dpi(PRINT_DPI if isinstance(size, Printed) else round(DPI * size[0] / width, 9) if size else usual_dpi)
    figure.set_size_inches((width + 1e-5) * point / DPI, (height + 1e-5) * point / DPI)  # pixels are rounded down
    painters, lines = [], scene.heading().splitlines()
    for place, line in enumerate(lines):
        up = 1 - (30 + HEADING_LINE * place) / height
        write(figure.text(24 / width, up, "", size=scene.heading_size() * point, weight="bold"), line)
    if scene.caption:
        up = 1 - (52 + HEADING_LINE * (scene.heading_lines - 1)) / height
        caption = figure.text(24 / width, up, "", size=14 * point, color=scene.look.theme[GREY])
        painters.append(_words(caption, scene.caption_at))
    return painters + [painter for panel in scene.panels for painter in _panel(figure, scene, panel, scatter)]


def write_still(scene: Scene, path: Path) -> None:
    """A scene of one frame, in the format that the path's ending names."""
    with styled(scene):
        figure = Figure()
        build(figure, scene, 2 * DPI)
        # Matplotlib embeds any font as TrueType, and Ghostscript drops the text if it has other outlines.
        if path.suffix == ".pdf" and any(has_cff_outlines(text.get_fontproperties()) for text in figure.findobj(Text)):
            matplotlib.rcParams["pdf.fonttype"] = 3
        content = io.BytesIO()  # since matplotlib's PDF writer cannot tidy up after a full disk
        figure.savefig(content, format=path.suffix[1:], dpi=figure.dpi)
    path.write_bytes(content.getbuffer())


@contextlib.contextmanager
def camera(scene: Scene) -> Iterator[Callable[[int], np.ndarray]]:
    """A function from a frame's number to its RGBA pixels, which the next call overwrites."""
    with styled(scene):
        figure = Figure()
        moving = build(figure, scene)
        for painter in moving:
            painter.artist.set_visible(False)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        background, pixels = canvas.copy_from_bbox(figure.bbox), np.asarray(canvas.buffer_rgba())
        covers = functools.lru_cache(512)(cover_of)  # this movie's own: in another style, one name is another font

        def drawer(painter: Painter) -> Callable[[int], None]:
            artist, paint, points = painter
            if points and not artist.get_path_effects():
                pen = pen_of(artist, canvas.get_renderer())
                return lambda frame: pen(points(frame))

            def draw(frame: int) -> None:
                paint(frame)
                if isinstance(artist, Text):
                    stamp(pixels, artist, figure.dpi, covers)
                else:
                    artist.set_visible(True)
                    figure.draw_artist(artist)

            return draw

        drawers = list(map(drawer, moving))

        def shoot(frame: int) -> np.ndarray:
            canvas.restore_region(background)
            for draw in drawers:
                draw(frame)
            return pixels

        yield shoot
