"""A scene as JSON for `web/view.js`, and as one self-contained page."""

import base64
import html
import io
import json
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np
from PIL import Image

from ..picture.colours import FAINT, GREY, INK
from ..picture.raster import dot_styles, levels, palette, splat
from ..picture.scene import TRAIL_FRAMES, Axis, Layer, Panel, Scene, plain
from ..picture.sizes import Printed
from ..picture.theme import Theme

_MOST_DOTS, _MOST_TRAILS = 12_000, 600
_CSS_PIXELS_PER_INCH = 96


def asset(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text("utf-8")


def _png(image: Image.Image) -> str:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=2)
    return base64.b64encode(file.getvalue()).decode()


def _image(layer: Layer, values: np.ndarray, theme: Theme) -> str:
    image = Image.fromarray(levels(layer, values)[::-1])
    if values.ndim == 2:
        image.putpalette(palette(layer, theme).tobytes(), "RGBA")
    return _png(image)


def _splatted(layer: Layer, frame: int, panel: Panel, theme: Theme) -> str:
    """Few shades, since a page holds every frame."""
    pixels = splat(layer, frame, panel, theme)[::-1]
    if layer.marks:
        return _png(Image.fromarray(pixels).quantize(64, Image.Quantize.FASTOCTREE))
    return _image(layer, np.round(pixels[::-1, :, 3] / layer.alpha / 17) / 15, theme)


def _styles(layer: Layer, frame: int, theme: Theme) -> str:
    """Five bytes for each dot: red, green, blue, opacity, and its radius in 64ths of the layer's."""
    colours, radii = dot_styles(layer, frame, theme)
    coded = np.column_stack([255 * colours, 64 * radii / layer.size]).clip(0, 255)
    return base64.b64encode(np.rint(coded).astype(np.uint8).tobytes()).decode()


def _points(shares: np.ndarray) -> str:
    """Shares from −3.5 to 4.5 as 16-bit numbers; the largest lifts the pen."""
    coded = np.where(np.isnan(shares), 65535, np.rint((np.clip(shares, -3.5, 4.49) + 3.5) * 8192))
    return base64.b64encode(coded.astype("<u2").tobytes()).decode()


def _pieces(encode: Callable[[int], Any], frames: int) -> dict[str, Any]:
    """Each frame's piece. One that repeats is stored once."""
    pieces: dict[Any, int] = {}
    order = [pieces.setdefault(encode(frame), len(pieces)) for frame in range(frames)]
    return {"pieces": list(pieces), "order": order}


def _layer(panel: Panel, layer: Layer, scene: Scene) -> dict[str, Any]:
    splatted, theme = layer.kind == "dots" and len(layer.at(0)) > _MOST_DOTS, scene.look.theme
    frames = scene.frames if layer.moves else 1

    def encode(frame: int) -> str:
        if layer.kind == "image":
            if layer.moves or not layer.encoded:
                layer.encoded[:] = [_image(layer, layer.at(frame), theme)]
            return layer.encoded[0]
        if splatted:
            return _splatted(layer, frame, panel, theme)
        return _points(panel.shares(layer.at(frame)[: _MOST_TRAILS if layer.kind == "trails" else None]))

    return _pieces(encode, frames) | {
        "kind": "image" if splatted else layer.kind,
        "symbol": layer.kind,
        "colour": theme[layer.colour],
        "label": plain(layer.label),
        "size": layer.size,
        "alpha": layer.alpha,
        "crisp": layer.crisp,
        "trail": TRAIL_FRAMES if layer.kind == "trails" else 0,
        "styles": _pieces(lambda f: _styles(layer, f, theme), frames) if layer.marks and not splatted else None,
    }


def _axis(axis: Axis, length: float) -> dict[str, Any]:
    ticks = [(float(axis.share(np.array(value))), text) for value, text in axis.ticks(length)]
    return {"label": plain(axis.label, int(length // 6)), "ticks": ticks, "limits": [float(end) for end in axis.limits]}


def _panel(panel: Panel, scene: Scene) -> dict[str, Any]:
    def words(frame: int) -> tuple[Any, ...]:
        found = panel.words(frame) if panel.words else []
        return tuple((round(w.x, 3), round(w.y, 3), plain(w.text), scene.look.theme[w.colour], w.align) for w in found)

    return {
        "box": panel.box,
        "titles": _pieces(panel.title_at, scene.frames if callable(panel.title) else 1),
        "titleRise": panel.title_rise(),
        "titleColour": scene.look.theme[panel.title_colour],
        "framed": panel.framed,
        "keepsShape": panel.aspect is not None,
        "x": _axis(panel.x, panel.box[2] * 0.8),
        "y": _axis(panel.y, panel.box[3] * 1.3),
        "layers": [_layer(panel, layer, scene) for layer in panel.layers],
        "words": _pieces(words, scene.frames if panel.words else 1),
    }


def as_json(scene: Scene) -> dict[str, Any]:
    return {
        "size": scene.size,
        "title": scene.heading(),
        "titleSize": scene.heading_size(),
        "captions": [scene.caption_at(frame) for frame in range(scene.frames)],
        "panels": [_panel(panel, scene) for panel in scene.panels],
    }


def _theme_style(scene: Scene) -> str:
    theme = scene.look.theme
    paper, panel = ("transparent", "transparent") if theme.transparent else (theme.paper, theme.panel)
    colours = {"paper": paper, "panel": panel, "ink": theme[INK], "grey": theme[GREY], "faint": theme[FAINT]}
    settings = "".join(f" --{name}: {colour};" for name, colour in colours.items())
    return f":root {{ color-scheme: {'dark' if theme.dark else 'light'};{settings} }}\n"


def _widest(scene: Scene) -> float | None:
    """The width that the user asked for, in a browser's pixels."""
    size = scene.look.size
    if size is None:
        return None
    return _CSS_PIXELS_PER_INCH * size.width if isinstance(size, Printed) else size[0]


def player(scene: Scene) -> str:
    data = as_json(scene) | {"rate": scene.look.fps, "playlist": scene.playlist()}
    data |= {"widest": _widest(scene), "folds": scene.folds}
    parts = {
        "TITLE": html.escape(plain(scene.title) or "Particles"),
        "STYLE": asset("view.css") + _theme_style(scene),
        "SCRIPT": asset("view.js") + asset("fold.js") + asset("player.js"),
        # With no "<" left, nothing in the data can end the script element.
        "SCENE": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    pieces = asset("player.html").split("@@")
    return "".join(parts[piece] if place % 2 else piece for place, piece in enumerate(pieces))
