"""Rows that are pictures, laid out as a sheet of tiles."""

import math
from typing import NamedTuple

import numpy as np

from ...data.points import Points
from .raster import rgb
from .scene import Layer, Moving

_USUAL_TILES = 72  # in a large panel: enough to see the variety, and each large enough to judge
_FEWEST = 20  # where a picture has so many pixels that they would not show in the usual tile
_FEW = 24  # so few particles are all shown, even if that leaves a row short
_LEAST_SIDE = 44  # pixels of the scene, below which a tile is hard to read
_COARSEST = 6  # pixels of the scene to one of a picture's, above which the eye sees squares and no shape
_GAPS_IN_A_SIDE = 16  # a tile is about so many times as wide as the gap beside it
_SHADES = 64  # of grey: the eye tells no more apart in a tile, and a GIF has room for a few such ramps
_LUMA = np.array([0.299, 0.587, 0.114])  # what red, green and blue add to lightness (BT.601)
_DARKEST = 0.13  # so that a black tile still shows on a dark page


class Sheet(NamedTuple):
    """A grid of tiles. Its lengths are in cells, which are the pictures' own pixels."""

    image_shape: tuple[int, ...]
    rows: int
    columns: int
    cell: float  # its side, in the scene's pixels

    @classmethod
    def filling(cls, image_shape: tuple[int, ...], width: float, height: float, count: int, zoom: float) -> "Sheet":
        """At most `count` tiles within a box. The file has `zoom` pixels to each of the scene's."""
        side = min(math.sqrt(width * height / _USUAL_TILES), _COARSEST * max(image_shape[:2]))
        least = min(_LEAST_SIDE, width / 4.5, height / 3)
        detailed = min(2 * max(image_shape[:2]), math.sqrt(width * height / _FEWEST))  # for a large picture
        side = max(side, least, detailed, math.sqrt(width * height / count))
        while True:
            sheet = cls._of_side(image_shape, side, width, height, zoom)
            if count > _FEW or sheet.rows * sheet.columns >= count or side <= least:
                break
            side *= 0.9
        columns = min(sheet.columns, count)
        rows = math.ceil(count / columns) if count <= _FEW else max(count // columns, 1)
        return sheet._replace(rows=min(sheet.rows, rows), columns=columns)

    @classmethod
    def _of_side(cls, image_shape: tuple[int, ...], side: float, width: float, height: float, zoom: float) -> "Sheet":
        """As many tiles of about that size as fit, and at least three across."""
        one = cls(image_shape, 1, 1, 1.0)
        high, wide = one.pitch
        largest = min(width / wide / 3, height / high)
        cell = min(side / math.sqrt(high * wide), largest)
        if cell * zoom >= 0.7 and largest * zoom >= 1:  # whole pixels of the file, or some cells would be wider
            cell = min(round(cell * zoom), math.floor(largest * zoom)) / zoom
        return cls(image_shape, int((height / cell + one.gap) / high), int((width / cell + one.gap) / wide), cell)

    @property
    def gap(self) -> int:
        return max(round(max(self.image_shape[:2]) / _GAPS_IN_A_SIDE), 1)

    @property
    def pitch(self) -> tuple[int, int]:
        """From one tile to the next, down and across."""
        return self.image_shape[0] + self.gap, self.image_shape[1] + self.gap

    @property
    def cells(self) -> tuple[int, int]:
        """Down and across the whole sheet."""
        return self.rows * self.pitch[0] - self.gap, self.columns * self.pitch[1] - self.gap

    @property
    def size(self) -> tuple[float, float]:
        """Its width and height in the scene's pixels."""
        return self.cells[1] * self.cell, self.cells[0] * self.cell

    def mosaic(self, tiles: np.ndarray, columns: range) -> np.ndarray:
        """Tiles (n, h, w, channels), line by line in those `columns`, as one image from the bottom up. Gaps are 0."""
        count, high, wide, channels = tiles.shape
        image = np.zeros((self.rows, self.pitch[0], self.columns, self.pitch[1], channels), np.float32)
        row, column = np.divmod(np.arange(count), len(columns))
        image[row, :high, columns.start + column, :wide] = tiles
        return image.reshape(self.rows * self.pitch[0], -1, channels)[: -self.gap, : -self.gap][::-1]


def some_pictures(stack: Points, count: int) -> np.ndarray:
    """Rows at random, since a stack is often sorted by its label."""
    available = len(stack) if stack.weights is None else np.count_nonzero(stack.weights)
    rows = np.random.default_rng(0).choice(len(stack), min(count, available), replace=False, p=stack.weights)
    return stack.values[rows]


def value_range(stack: Points) -> tuple[float, float]:
    """The values that are shown as black and as white: the data's own range, but for a few stray pixels."""
    values = some_pictures(stack, 1000)
    low, high = np.quantile(values, [0.0005, 0.9995], method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    return float(low), float(high if high > low else low + max(abs(low), 1))


def _shades(colour: str) -> np.ndarray:
    """Clear, and then from black to white through the colour. All colours' ramps are alike in lightness."""
    lightness = np.linspace(_DARKEST, 1, 255)[:, None]
    hue = rgb(colour) - rgb(colour) @ _LUMA
    ramp = np.clip(lightness + 2.6 * lightness * (1 - lightness) * hue, 0, 1)
    opaque = np.column_stack([ramp, np.ones(255)])
    return np.rint(255 * np.vstack([np.zeros(4), opaque])).astype(np.uint8)


def tile_layer(sheet: Sheet, columns: range, rows: Moving, limits: tuple[float, float], colour: str) -> Layer:
    """`rows` gives flat pictures, which are clipped to the `limits`. Only grey ones take the `colour`."""
    low, high = limits
    is_grey = len(sheet.image_shape) == 2

    def image(frame: int) -> np.ndarray:
        tones = np.clip((rows(frame) - low) / (high - low), 0, 1).reshape(-1, *sheet.image_shape)
        if is_grey:
            tones = np.rint(tones * (_SHADES - 1)) / (_SHADES - 1)
            return sheet.mosaic((1 + 254 * tones[..., None]) / 255, columns)[..., 0]
        return sheet.mosaic(np.concatenate([tones, np.ones_like(tones[..., :1])], axis=-1), columns)

    return Layer("image", image, shades=_shades(colour) if is_grey else None, crisp=True)
