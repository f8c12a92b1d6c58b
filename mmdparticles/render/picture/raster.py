"""Layers as pixels: large clouds splatted into an image, and an image's colours."""

import math

import numpy as np

from .scene import Layer, Marks, Panel
from .theme import Theme


def dot_radius(count: int) -> float:
    """Dots shrink as they multiply, so that a dense cloud still shows its tones."""
    return min(2.6 * (count / 500) ** -0.27, 3.4)


def deposit(shares: np.ndarray, width: int, height: int, weights: np.ndarray | None = None) -> np.ndarray:
    """Each point's weight, divided among the four nearest pixels of a (height, width) image."""
    across, up = shares[:, 0] * width + 0.5, shares[:, 1] * height + 0.5
    inside = (across >= 0) & (across < width + 1) & (up >= 0) & (up < height + 1)
    across, up = across[inside], up[inside]
    column, row = across.astype(np.intp), up.astype(np.intp)
    right, upper = across - column, (up - row) * (weight := 1.0 if weights is None else weights[inside])
    corner, image = row * (width + 2) + column, np.zeros((height + 2) * (width + 2))
    for skip, share in ((0, weight - upper), (width + 2, upper)):
        image += np.bincount(corner + skip, share * (1 - right), len(image))
        image += np.bincount(corner + (skip + 1), share * right, len(image))
    return image.reshape(height + 2, -1)[1:-1, 1:-1]


def blurred(image: np.ndarray, sd: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(image, sd, mode="constant") if sd > 0.3 else image


def _cover(shares: np.ndarray, width: int, height: int, radius: float, weights: np.ndarray | None = None) -> np.ndarray:
    ink = deposit(shares, width, height, weights) * (math.pi * radius**2)
    return blurred(ink, math.sqrt(max(radius**2 / 4 - 1 / 6, 0)))  # a disc's variance, less the deposit's own


def splat(layer: Layer, frame: int, panel: Panel, theme: Theme, zoom: float = 1.0) -> np.ndarray:
    """The (rows, columns, 4) bytes that drawing the dots one by one would give."""
    shares, (tints, fades, sizes) = panel.shares(layer.at(frame)), layer.marks(frame) if layer.marks else Marks()
    width, height = (max(round(side * zoom), 1) for side in panel.box[2:])
    radius = layer.size * zoom + 0.15  # drawn dots bleed a little into the pixels around them
    amounts = np.ones(len(shares)) * (1 if fades is None else fades) * (1 if sizes is None else sizes**2)
    ink = _cover(shares, width, height, radius, amounts)
    depth = ink.astype(np.float32)
    opacity = 1 - np.exp(-depth * (1 + depth / 2))  # lone dots add up, and piles saturate
    image = palette(layer, theme).take(levels(layer, opacity), axis=0)
    for channel, tint in enumerate([] if tints is None else tints.T):
        shade = _cover(shares, width, height, radius, amounts * tint)
        image[..., channel] = np.rint(255 * np.minimum(shade / np.maximum(ink, 1e-12), 1))
    return image


def dot_styles(layer: Layer, frame: int, theme: Theme) -> tuple[np.ndarray, np.ndarray]:
    """Each dot's red, green, blue and opacity, (n, 4), and its radius."""
    tints, fades, sizes = layer.marks(frame) if layer.marks else Marks()
    colours = np.empty((len(layer.at(frame)), 4))
    colours[:, :3] = rgb(theme[layer.colour]) if tints is None else tints
    colours[:, 3] = layer.alpha * (1 if fades is None else fades)
    return colours, layer.size * (np.ones(len(colours)) if sizes is None else sizes)


def rgb(colour: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(colour[1:7]), np.uint8) / 255


def palette(layer: Layer, theme: Theme) -> np.ndarray:
    """The (256, 4) bytes of colour and opacity that `levels` index."""
    if layer.shades is not None:
        return layer.shades
    ramp = np.linspace(-1 if layer.negative else 0, 1, 256)
    colours = np.where(ramp[:, None] < 0, rgb(theme[layer.negative or layer.colour]), rgb(theme[layer.colour]))
    return np.rint(255 * np.column_stack([colours, np.abs(ramp) * layer.alpha])).astype(np.uint8)


def levels(layer: Layer, values: np.ndarray) -> np.ndarray:
    return np.rint(255 * np.clip((values + 1) / 2 if layer.negative else values, 0, 1)).astype(np.uint8)
