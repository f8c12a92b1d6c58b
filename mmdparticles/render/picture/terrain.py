"""A surface of MMD² as a map or a curve, with its minima."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...descent.recording.surface import Surface
from .colours import INK, ORANGE, SKY
from .scene import BARE, Axis, Box, Layer, Panel, Word, number

_BANDS = 20
_POWER = 0.4  # bands are narrowest where MMD² is least, which is where the traps are


def _shades(depth: np.ndarray) -> np.ndarray:
    """From depths of 0 to 1, in bands. Even the highest keeps a tint, which tells it from a blank."""
    return 0.85 - 0.77 * np.floor(depth.clip(0, 0.999) * _BANDS) / (_BANDS - 1)


def _extremes(heights: np.ndarray) -> tuple[float, float]:
    known = heights[np.isfinite(heights)]
    return (known.min(), known.max()) if known.size else (0.0, 0.0)


def _terraces(heights: np.ndarray, width: int, height: int) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt, maximum_filter, minimum_filter, zoom

    blank, (low, high), factors = ~np.isfinite(heights), _extremes(heights), np.divide((height, width), heights.shape)
    nearest = tuple(distance_transform_edt(blank, return_distances=False, return_indices=True))
    smooth = zoom(np.nan_to_num(heights[nearest], posinf=0), factors, order=3, mode="nearest")
    shades = _shades((np.maximum(smooth - low, 0) / (high - low or 1)) ** _POWER)
    shades += np.where(maximum_filter(shades, 2) > minimum_filter(shades, 2), 0.15, 0)  # a contour between two bands
    return np.where(zoom(blank.astype(float), factors, order=1, mode="nearest") > 0.5, 0, shades)


class Terrain:
    """A surface at the `lengthscale` of each frame. Each ℓ has its own scale, since a wide one flattens everything."""

    def __init__(self, surface: Surface, lengthscale: Callable[[int], float], strength: float = 1.0) -> None:
        self._surface = surface
        self._lengthscale = lengthscale
        self._strength = strength  # of the map's colour

    def _level(self, frame: int) -> int:
        return self._surface.level(self._lengthscale(frame))

    def lengthscale(self, frame: int) -> float:
        """That of the surface which is shown."""
        return self._surface.lengthscales[self._level(frame)]

    def minima(self, frame: int) -> np.ndarray:
        return self._surface.minima[self._level(frame)] if self._surface.minima else np.empty((0, 2))

    def placed(self, points: np.ndarray, frame: int) -> np.ndarray:
        """Parameters as points of the panel: a lone one stands on the curve."""
        if points.shape[1] == 2:
            return points
        heights = self._surface.mmd2[self._level(frame)]
        shares = np.where(np.isfinite(heights), heights, np.nan) / (_extremes(heights)[1] or 1)
        return np.column_stack([points, np.interp(points[:, 0], self._surface.axes[0], shares)])

    def panel(self, box: Box, names: Sequence[str], paths: Sequence[Layer], mark: float = 10) -> Panel:
        """The surface, the `paths` on it, and the minima with a radius of `mark`."""
        x, *y = (Axis((low, high), name) for (low, high), name in zip(self._surface.region, names, strict=True))
        panel = Panel(box, x, y[0] if y else Axis((-0.08, 1.08), "MMD² over its highest"))

        @functools.cache
        def image(level: int) -> np.ndarray:  # a chart learns its size later
            return _terraces(self._surface.mmd2[level], *(max(round(side), 100) for side in panel.box[2:]))

        if y:
            ground = Layer("image", lambda frame: image(self._level(frame)), SKY, alpha=self._strength)
        else:
            ground = Layer("line", functools.partial(self.placed, self._surface.axes[0][:, None]), SKY, size=3)
        star = Layer("star", lambda frame: self.placed(self.minima(frame)[:1], frame), ORANGE, size=1.5 * mark)
        rings = Layer("rings", lambda frame: self.placed(self.minima(frame)[1:], frame), INK, size=mark)
        panel.layers = [ground, star, *paths, rings]
        return panel

    def colour_bar(self, box: Box) -> Panel:
        """A strip at the left of `box`, with its values as words, since they change with ℓ."""
        strip = np.where(np.arange(60) < 11, _shades(np.linspace(0, 1, 160))[:, None], 0)

        def words(frame: int) -> list[Word]:
            low, high = _extremes(self._surface.mmd2[self._level(frame)])
            middles = (np.linspace(0, _BANDS - 1, 4) + 0.5) / _BANDS
            return [Word(0.25, up, number(low + (high - low) * up ** (1 / _POWER), 2), INK, "left") for up in middles]

        return Panel(box, BARE, BARE, [Layer("image", strip, SKY)], "MMD²", words, framed=False)
