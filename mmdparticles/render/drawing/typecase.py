"""Moving text in a movie, set from pieces that are drawn once. Laying it out anew would be half of a frame's work."""

import re
from collections.abc import Callable

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

_PIECES = re.compile(r"[0-9.,]|[^0-9.,]+")  # numbers change, so each of their signs is a piece


def cover_of(text: str, font: FontProperties, dpi: float) -> np.ndarray:
    """How much of each pixel the text covers. It is as wide as it advances, and its baseline is ¾ down."""
    size, measure = round(font.get_size_in_points() * dpi / 72), RendererAgg(1, 1, dpi).get_text_width_height_descent
    width = max(round(measure(f"|{text}|", font, False)[0] - measure("||", font, False)[0]), 1)
    renderer = RendererAgg(width, height := round(4 * size / 3), dpi)
    renderer.draw_text(renderer.new_gc(), 0, round(0.75 * height), text, font, 0)
    return np.asarray(renderer.buffer_rgba())[..., 3] / np.float32(255)


def stamp(pixels: np.ndarray, artist: Text, dpi: float, cover_of: Callable[..., np.ndarray]) -> None:
    """Draw a line of text as matplotlib would, give or take a pixel. `cover_of` is one movie's store of pieces."""
    if not (pieces := _PIECES.findall(artist.get_text())):
        return
    cover = np.hstack([cover_of(piece, artist.get_fontproperties(), dpi) for piece in pieces])
    (height, width), (x, y) = cover.shape, artist.get_transform().transform(artist.get_position())
    left = max(round(x - width * {"left": 0, "center": 0.5, "right": 1}[artist.get_horizontalalignment()]), 0)
    top = max(round(len(pixels) - y - height * (0.5 if artist.get_verticalalignment() == "center" else 0.75)), 0)
    place = pixels[top : top + height, left : left + width]
    cover = cover[: place.shape[0], : place.shape[1]]
    shown = np.array(place.transpose(2, 0, 1), np.float32, order="C") / 255  # a plane for each channel is quickest
    shown[:3] *= shown[3]  # with colours weighted by their opacity, to paint over is to mix
    if backing := artist.get_bbox_patch():
        *colour, opacity = to_rgba(backing.get_facecolor())
        shown += float(opacity) * (np.array([*colour, 1], np.float32)[:, None, None] - shown)
    shown += cover * (np.array(to_rgba(artist.get_color(), 1), np.float32)[:, None, None] - shown)
    shown[:3] /= np.maximum(shown[3], 1e-6)
    place[:] = (255 * shown + 0.5).transpose(1, 2, 0)
