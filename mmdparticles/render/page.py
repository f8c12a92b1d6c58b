"""A scene as JSON for `web/view.js`, and as one self-contained page."""

import base64
import html
import io
import json
from importlib import resources
from typing import Any

import numpy as np
from PIL import Image

from .raster import levels, palette, splat
from .scene import FRAMES_PER_SECOND, TRAIL_FRAMES, Layer, Panel, Scene, plain

_MOST_DOTS = 12_000


def asset(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text("utf-8")


def _png(layer: Layer, values: np.ndarray) -> str:
    image, file = Image.fromarray(levels(layer, values)[::-1]), io.BytesIO()
    image.putpalette(palette(layer).tobytes(), "RGBA")
    image.save(file, "PNG", compress_level=2)
    return base64.b64encode(file.getvalue()).decode()


def _points(shares: np.ndarray) -> str:
    """Shares from −3.5 to 4.5 as 16-bit numbers; the largest lifts the pen."""
    coded = np.where(np.isnan(shares), 65535, np.rint((np.clip(shares, -3.5, 4.49) + 3.5) * 8192))
    return base64.b64encode(coded.astype("<u2").tobytes()).decode()


def _layer(panel: Panel, layer: Layer, frames: int) -> dict[str, Any]:
    splatted = layer.kind == "dots" and len(layer.at(0)) > _MOST_DOTS

    def encode(data: np.ndarray) -> str:
        if layer.kind == "image":
            if layer.moves or not layer.encoded:
                layer.encoded[:] = [_png(layer, data)]
            return layer.encoded[0]
        shares = panel.shares(data)
        if splatted:
            return _png(layer, np.round(splat(shares, panel.box[2], panel.box[3], layer.size) * 15) / 15)
        return _points(shares)

    pieces: dict[str, int] = {}  # a piece that repeats is stored once
    order = [pieces.setdefault(encode(layer.at(frame)), len(pieces)) for frame in range(frames if layer.moves else 1)]
    return {
        "kind": "image" if splatted else layer.kind,
        "symbol": layer.kind,
        "colour": layer.colour,
        "label": plain(layer.label),
        "size": layer.size,
        "alpha": layer.alpha,
        "trail": TRAIL_FRAMES * layer.trails,
        "corners": panel.corners(layer),
        "pieces": list(pieces),
        "order": order,
    }


def as_json(scene: Scene) -> dict[str, Any]:
    panels = [
        {
            "box": panel.box,
            "title": plain(panel.title),
            "titleRise": panel.title_rise(),
            "x": {"label": plain(panel.x.label), "ticks": panel.x.ticks(panel.box[2] * 0.8)},
            "y": {"label": plain(panel.y.label), "ticks": panel.y.ticks(panel.box[3] * 1.3)},
            "layers": [_layer(panel, layer, scene.frames) for layer in panel.layers],
        }
        for panel in scene.panels
    ]
    captions = [scene.caption(frame) if scene.caption else "" for frame in range(scene.frames)]
    return {
        "size": scene.size,
        "title": plain(scene.title, 90),
        "captions": captions,
        "rate": FRAMES_PER_SECOND,
        "panels": panels,
    }


def player(scene: Scene) -> str:
    parts = {
        "TITLE": html.escape(plain(scene.title)),
        "STYLE": asset("view.css"),
        "SCRIPT": asset("view.js") + asset("player.js"),
        # With no "<" left, nothing in the data can end the script element.
        "SCENE": json.dumps(as_json(scene), separators=(",", ":")).replace("<", "\\u003c"),
    }
    pieces = asset("player.html").split("@@")
    return "".join(parts[piece] if place % 2 else piece for place, piece in enumerate(pieces))
