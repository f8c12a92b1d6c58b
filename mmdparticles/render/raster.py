"""Layers as pixels: large clouds splatted into an image, and an image's colours."""

import math

import numpy as np

from .scene import Layer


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


def splat(shares: np.ndarray, width: float, height: float, radius: float, zoom: float = 1.0) -> np.ndarray:
    """How much of each pixel the dots cover: what drawing them one by one would give."""
    radius = radius * zoom + 0.15  # drawn dots bleed a little into the pixels around them
    ink = deposit(shares, round(width * zoom), round(height * zoom)) * (math.pi * radius**2)
    ink = blurred(ink, math.sqrt(max(radius**2 / 4 - 1 / 6, 0)))  # a disc's variance, less the deposit's own
    return -np.expm1(-ink * (1 + ink / 2))  # lone dots add up, and piled ones saturate


def palette(layer: Layer) -> np.ndarray:
    """The (256, 4) bytes of colour and opacity that `levels` index."""
    from matplotlib.colors import to_rgb

    ramp = np.linspace(-1 if layer.negative else 0, 1, 256)
    colours = np.where(ramp[:, None] < 0, to_rgb(layer.negative or layer.colour), to_rgb(layer.colour))
    return np.rint(255 * np.column_stack([colours, np.abs(ramp) * layer.alpha])).astype(np.uint8)


def levels(layer: Layer, values: np.ndarray) -> np.ndarray:
    return np.rint(255 * np.clip((values + 1) / 2 if layer.negative else values, 0, 1)).astype(np.uint8)
