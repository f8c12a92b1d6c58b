"""Layers as pixels: large clouds splatted into an image, and an image's colours."""

import math
from collections.abc import Sequence

import numpy as np

from ..._compile import compiled
from .scene import Layer, Limits, Marks, Panel
from .theme import Theme

_SHARES = ((0.0, 1.0), (0.0, 1.0))


def dot_radius(count: int) -> float:
    """Dots shrink as they multiply, so that a dense cloud still shows its tones."""
    return min(2.6 * (count / 500) ** -0.27, 3.4)


@compiled
def _deposit(points: np.ndarray, limits: np.ndarray, weights: np.ndarray, image: np.ndarray) -> None:
    """The `image` has a border of one pixel. No `weights` stand for weights of 1."""
    height = image.shape[0] - 2
    width = image.shape[1] - 2
    per_x = width / (limits[0, 1] - limits[0, 0])
    per_y = height / (limits[1, 1] - limits[1, 0])
    for point in range(len(points)):
        across = (points[point, 0] - limits[0, 0]) * per_x + 0.5
        up = (points[point, 1] - limits[1, 0]) * per_y + 0.5
        if 0 <= across < width + 1 and 0 <= up < height + 1:
            column = int(across)
            row = int(up)
            weight = weights[point] if len(weights) else 1.0
            right = across - column
            upper = (up - row) * weight
            image[row, column] += (weight - upper) * (1 - right)
            image[row, column + 1] += (weight - upper) * right
            image[row + 1, column] += upper * (1 - right)
            image[row + 1, column + 1] += upper * right


def deposit(
    points: np.ndarray, width: int, height: int, weights: np.ndarray | None = None, limits: Sequence[Limits] = _SHARES
) -> np.ndarray:
    """Each point's weight, divided among the four nearest pixels of a (height, width) image that spans the `limits`."""
    image = np.zeros((height + 2, width + 2))
    weights = np.empty(0) if weights is None else np.array(weights, float)
    _deposit(np.require(points, float, ["C", "W"]), np.array(limits, float), weights, image)
    return image[1:-1, 1:-1]


def blurred(image: np.ndarray, sd: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(image, sd, mode="constant") if sd > 0.3 else image


def splat(layer: Layer, frame: int, panel: Panel, theme: Theme, zoom: float = 1.0) -> np.ndarray:
    """The (rows, columns, 4) bytes that drawing the dots one by one would give, on linear axes."""
    points = layer.at(frame)
    tints, amounts, sizes = layer.marks(frame) if layer.marks else Marks()
    if sizes is not None:
        amounts = sizes**2 if amounts is None else amounts * sizes**2
    width, height = (max(round(side * zoom), 1) for side in panel.box[2:])
    radius = layer.size * zoom + 0.15  # drawn dots bleed a little into the pixels around them

    def cover(weights: np.ndarray | None) -> np.ndarray:
        ink = deposit(points, width, height, weights, (panel.x.limits, panel.y.limits)) * (math.pi * radius**2)
        return blurred(ink, math.sqrt(max(radius**2 / 4 - 1 / 6, 0)))  # a disc's variance, less the deposit's own

    ink = cover(amounts)
    depth = ink.astype(np.float32)
    opacity = 1 - np.exp(-depth * (1 + depth / 2))  # lone dots add up, and piles saturate
    image = palette(layer, theme).take(levels(layer, opacity), axis=0)
    for channel, tint in enumerate([] if tints is None else tints.T):
        shade = cover(tint if amounts is None else amounts * tint)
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
