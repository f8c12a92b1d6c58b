"""How a target and a cloud appear in a panel: as densities on a line, or as dots in a camera's view."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...data.points import Points
from ...witness.scales import representatives
from .camera import Camera, camera_for
from .colours import INK, ORANGE
from .raster import blurred, deposit, dot_radius
from .scene import Axis, Box, Layer, Marks, Moving, Panel, span

_BINS = 400
_CIRCLE = np.column_stack([wave(np.linspace(0, 2 * np.pi, 121)) for wave in (np.cos, np.sin)])
_SHARP_EDGE = 1.4  # a shape's whole width over that of its inner 94%; the tails of 200 normal points make it 1.5
_STIPPLE_AREA = 112_000  # pixels of a picture, at which dots of the usual size close its shadows


class Stage:
    """A steady view of a target, with room for the `others` clouds unless they would dwarf it.

    `view` gives its lowest and highest corner outright. On a line, `band` keeps the top free for velocities,
    and the densities of the `tall` clouds get room, up to twice the target's.
    `detail` is how many cells of the target's image go to a pixel.
    """

    def __init__(
        self,
        target: Points,
        scales: np.ndarray,
        others: Sequence[np.ndarray],
        shape: tuple[float, float],
        view: np.ndarray | None = None,
        *,
        camera: Camera | None = None,
        more_targets: Sequence[Points] = (),
        band: bool = False,
        tall: Sequence[np.ndarray] = (),
        tight: bool = False,
        detail: float = 0.5,
    ) -> None:
        self.target, self.scales, self.shape, self.dimension = target, scales, shape, target.shape[1]
        self.camera = camera or camera_for(target, scales)
        self.unit, self._detail, targets = self.camera.unit, detail, [target, *more_targets]
        typical = [representatives(one.cloud(), 20_000) for one in targets]
        corners = self._extent = _holding([self.camera.corners(points) for points in typical])
        for cloud in others:
            seen = self.camera.flat(cloud[:: 1 + len(cloud) // 5000])
            inner, whole = np.quantile(seen, [[0.03, 0.97], [0, 1]], axis=0)
            is_shape = (np.ptp(whole, axis=0) <= _SHARP_EDGE * np.ptp(inner, axis=0)).all()
            both = _holding([corners, whole if is_shape else inner])
            size, grown = (np.max(np.ptp(c, axis=0) / self.unit) for c in (self._extent, both))
            corners = both if grown <= 3 * size or size == 0 else corners
        if self.dimension == 1:
            self.x = Axis(span([corners], margin=0.08), self.camera.labels[0])
            middle = np.ptp(np.quantile(typical[0], [0.1, 0.9])) or np.ptp(self.x.limits) / 10
            self._bandwidth = max(0.2 * middle * min(len(target), 2000) ** -0.2, np.ptp(self.x.limits) / 200)
            self.peak = max(self.density(one.values, one.weights)[:, 1].max() for one in targets)
            highest = max((self.density(cloud)[:, 1].max() for cloud in tall), default=0)
            self.peak = np.clip(highest / 1.3, self.peak, 2 * self.peak)
            self.y = Axis((-0.16 * self.peak, (2.3 if band else 1.4) * self.peak), "density", ticked=False)
        else:
            margin = 1.04 if tight or target.kind == "picture" else 1.14
            self.x, self.y = self._plane(corners, margin) if view is None else self._plane(view, 1.0)
        self.pixel = np.ptp([self.x.limits, self.y.limits], axis=1) / shape
        self.target_layer = functools.cache(self._target_layer)  # made once for all the panels

    def _plane(self, corners: np.ndarray, margin: float) -> list[Axis]:
        """One scale for both axes, so that a lengthscale is a circle."""
        per_pixel = margin * np.max(np.ptp(corners, axis=0) / self.unit / self.shape)
        per_pixel = max(per_pixel, 1e-13 * np.abs(corners / self.unit).max()) or 0.01
        middle, half = corners.mean(axis=0), per_pixel * self.unit * self.shape / 2
        ticked = self.target.kind != "picture" and not self.camera.turns
        return [
            Axis((float(middle[k] - half[k]), float(middle[k] + half[k])), self.camera.labels[k], ticked=ticked)
            for k in (0, 1)
        ]

    def placed(self, points: np.ndarray, frame: int = 0) -> np.ndarray:
        """Where points are drawn; in one dimension, in a strip under the densities."""
        if self.dimension > 1:
            return self.camera.flat(points, frame)
        rows = 0.15 + 0.7 * (np.arange(len(points)) * 0.6180339887 % 1)
        return np.column_stack([points[:, 0], self.y.limits[0] * rows])

    def shares(self, placed: np.ndarray) -> np.ndarray:
        return np.column_stack([self.x.share(placed[:, 0]), self.y.share(placed[:, 1])])

    def density(self, points: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        low, high = self.x.limits
        shares = np.column_stack([self.x.share(points[:, 0]), np.full(len(points), 0.5)])
        mass = deposit(shares, _BINS, 1, weights)[0] / (len(points) if weights is None else 1)
        step = (high - low) / _BINS
        return np.column_stack([low + step * (np.arange(_BINS) + 0.5), blurred(mass, self._bandwidth / step) / step])

    def panel(self, box: Box, layers: list[Layer], title: str = "", labelled: bool = True) -> Panel:
        x, y = (axis if labelled else axis._replace(label="", ticked=False) for axis in (self.x, self.y))
        return Panel(box, x, y, layers, title, aspect=self.unit[0] / self.unit[1] if self.dimension > 1 else None)

    def _target_layer(self, target: Points | None = None) -> Layer:
        target, label = target or self.target, "target"
        if self.dimension == 1:
            curve = self.density(target.values, target.weights)
            least = 2.5 * self.pixel[1] * np.minimum(_mass_below(curve[:, 1]) / 0.01, 1)  # all but 1% stays in sight
            curve[:, 1] = np.maximum(curve[:, 1], least)
            return Layer("area", np.vstack([curve[0] * [1, 0], curve, curve[-1] * [1, 0]]), ORANGE, label, alpha=0.45)
        if self.camera.turns:
            some = representatives(target.cloud(), 1200)
            layer = self.dots(lambda _: some, ORANGE, label)
            layer.size, layer.alpha = 1.5 * layer.size, 0.4
            return layer
        if target.weights is None and len(target) <= 700:
            size = self.zoom * min(1.7 * dot_radius(len(target)), 5.5)
            return Layer("dots", self.placed(target.values), ORANGE, label, size, alpha=0.55)
        width, height = (max(round(side * self._detail), 1) for side in self.shape)
        points = target.values if target.mixture is None else target.mixture.sample(100_000)
        shares = self.shares(self.placed(points))
        image = deposit(shares, width, height, target.weights)
        crisp = target.kind == "picture"
        softness = min(0.01 * math.sqrt(image.size), 4.8 * self._detail)  # a hundredth of the panel, or a few pixels
        covered = image.size * np.ptp(shares.clip(0, 1), axis=0).prod()
        spacing = math.sqrt(covered / len(points))  # of a picture's pixels
        image = blurred(image, max(1.0, 0.5 * spacing) if crisp else softness)
        top = np.quantile(image[image > 0.05 * image.max()], 0.9) if image.any() else 1.0
        tones = np.minimum(image / top, 1)
        if not crisp:  # a sparse part shows by its share of the mass, however dense the core
            tones = np.maximum(tones**0.7, np.sqrt(_mass_below(image)))
        return Layer("image", tones, ORANGE, label, alpha=0.55)

    @property
    def zoom(self) -> float:
        """Of dots, which are smaller in a small panel."""
        return min(math.sqrt(math.prod(self.shape)) / 480, 1.0) ** 0.6

    def stipple_radius(self, count: int) -> float:
        """For dots that are the picture themselves, and so need ink in proportion to its area."""
        return dot_radius(count) * math.sqrt(np.prod(np.ptp(self._extent, axis=0) / self.pixel) / _STIPPLE_AREA)

    def dots(
        self, cloud: Moving, colour: str, label: str = "", tints: Moving | None = None, weights: Moving | None = None
    ) -> Layer:
        """A dot's area shows its weight. On a line, a few hundred stand for the cloud."""
        count = len(cloud(0))
        some = slice(None, None, 1 + count // 800 if self.dimension == 1 else 1)

        def marks(frame: int) -> Marks:
            _, fades, sizes = self.camera.marks(cloud(frame), frame)
            if weights is not None:
                sizes = np.sqrt(count * weights(frame)[some]).clip(0.3, 2.5) * (1 if sizes is None else sizes)
            return Marks(None if tints is None else tints(frame)[some], fades, sizes)

        layer = Layer("dots", lambda frame: self.placed(cloud(frame)[some], frame), colour, label)
        layer.size, layer.alpha = (1.6, 0.6) if self.dimension == 1 else (dot_radius(count) * self.zoom, 1.0)
        layer.marks = marks if tints or weights or self.camera.turns else None
        return layer

    def cloud_layers(
        self, cloud: Moving, colour: str, label: str = "", tints: Moving | None = None, weights: Moving | None = None
    ) -> list[Layer]:
        """The dots come last."""
        if self.dimension > 1:
            return [self.dots(cloud, colour, label, tints, weights)]
        curve = Layer("line", lambda f: self.density(cloud(f), weights(f) if weights else None), colour, label, 2.5)
        return [curve, self.dots(cloud, colour, "", tints, weights)]

    def lengthscale_layers(self, lengthscale: Callable[[int], float], around: Moving, unit: np.ndarray) -> list[Layer]:
        """ℓ to scale: a bar in the corner, and in the plane a circle about one particle."""
        (left, right), bottom = self.x.limits, self.y.limits[0]
        level = 1.38 * self.peak - 14 * self.pixel[1] if self.dimension == 1 else bottom + 12 * self.pixel[1]
        start = left + 12 * self.pixel[0]

        def bar(frame: int) -> np.ndarray:
            end = min(start + lengthscale(frame) * unit[0], 2 * right - left)
            cap = min(4, (end - start) / self.pixel[0] / 10) * self.pixel[1]  # or a short bar would be the letter H
            return np.column_stack([[start] * 3 + [end] * 3, level + cap * np.array([1, -1, 0, 0, 1, -1])])

        def circle(frame: int) -> np.ndarray:
            return self.placed(around(frame)[:1], frame) + lengthscale(frame) * (_CIRCLE * unit)

        layers = [Layer("line", bar, INK, "lengthscale ℓ", size=1.8)]
        if self.dimension > 1:
            layers.append(Layer("line", circle, INK, size=1.3, alpha=0.75))
        return layers


def _mass_below(density: np.ndarray) -> np.ndarray:
    """For each cell, the share of the mass that lies in cells no denser than it."""
    ordered = np.sort(density, axis=None)
    return ordered.cumsum()[np.searchsorted(ordered, density, "right") - 1] / (ordered.sum() or 1.0)


def _holding(boxes: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))])
