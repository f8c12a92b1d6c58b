"""How clouds of any dimension appear in a panel: as densities, in the plane, or projected."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..data.points import Points
from ..witness.scales import representatives
from .colours import GREY, INK, ORANGE
from .raster import blurred, deposit, dot_radius
from .scene import Axis, Layer, Panel, span

Box = tuple[float, float, float, float]
Moving = Callable[[int], np.ndarray]
_BINS = 400


def _bulk(points: np.ndarray) -> np.ndarray:
    """The lowest and highest corner, leaving out what lies so far off that the rest would be a speck."""
    low, high = np.quantile(points, [0.05, 0.95], axis=0, method="nearest")
    room = (1.0 if points.shape[1] == 1 else 1.5) * (high - low)
    near = ((points >= low - room) & (points <= high + room)) | (room == 0)
    return np.array([np.where(near, points, low).min(axis=0), np.where(near, points, high).max(axis=0)])


def arrow_lines(starts: np.ndarray, vectors: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    """Arrows as one line that lifts its pen; `pixel` is the size of a pixel along each axis."""
    on_screen = vectors / pixel
    length = np.linalg.norm(on_screen, axis=1, keepdims=True)
    back = on_screen * np.minimum(5 / np.maximum(length, 1e-9), 0.45)
    tips, side = starts + vectors, back[:, ::-1] * [0.55, -0.55]
    path = [starts, tips, tips - (back + side) * pixel, tips, tips - (back - side) * pixel, tips * np.nan]
    return np.stack(path, axis=1).reshape(-1, 2)


class Stage:
    """A steady view of a target, with room for the `others` clouds unless they would dwarf it.

    `view` gives its lowest and highest corner outright.
    """

    def __init__(
        self,
        target: Points,
        scales: np.ndarray,
        others: Sequence[np.ndarray],
        shape: tuple[float, float],
        view: np.ndarray | None = None,
    ) -> None:
        self.target, self.scales, self.shape = target, scales, shape
        self.dimension = target.shape[1]
        typical = representatives(target.cloud(), 20_000)
        self._centre, self._basis, labels = (np.zeros(self.dimension), np.eye(self.dimension), list(target.names))
        self._unit = scales  # what a lengthscale of 1 measures along each axis of the view
        if self.dimension > 2:
            self._centre, self._unit = typical.mean(axis=0), np.ones(2)
            centred = (typical - self._centre) / scales
            variances, directions = np.linalg.eigh(centred.T @ centred)
            directions = directions[:, :-3:-1]
            self._basis = directions * np.sign(directions[np.abs(directions).argmax(axis=0), [0, 1]]) / scales[:, None]
            shares = variances[:-3:-1] / (variances.sum() or 1.0)
            labels = [
                f"principal component {k + 1} of {self.dimension} ({share:.0%} of variance)"
                for k, share in enumerate(shares)
            ]
        corners = _bulk(self.flat(typical))
        for cloud in others:
            inner = np.quantile(self.flat(cloud[:: 1 + len(cloud) // 5000]), [0.03, 0.97], axis=0)
            both = np.array([np.minimum(corners[0], inner[0]), np.maximum(corners[1], inner[1])])
            size, grown = (np.max(np.ptp(c, axis=0) / self._unit) for c in (corners, both))
            corners = both if grown <= 3 * size or size == 0 else corners
        if self.dimension == 1:
            self.x = Axis(span([corners], margin=0.08), labels[0])
            inner = np.ptp(np.quantile(typical, [0.1, 0.9])) or np.ptp(self.x.limits) / 10
            self._bandwidth = max(0.2 * inner * min(len(target), 2000) ** -0.2, np.ptp(self.x.limits) / 200)
            peak = self.density(target.values, target.weights)[:, 1].max()
            self.y = Axis((-0.16 * peak, 1.4 * peak), "density", ticked=False)
        else:
            # One scale for both axes, so that a lengthscale is a circle.
            per_pixel = np.max(np.ptp(corners, axis=0) / self._unit / shape) * (
                1.04 if target.kind == "picture" else 1.14
            )
            per_pixel = max(per_pixel, 1e-13 * np.abs(corners / self._unit).max()) or 0.01
            if view is not None:
                corners, per_pixel = view, np.max(np.ptp(view, axis=0) / self._unit / shape)
            middle, half = corners.mean(axis=0), per_pixel * self._unit * shape / 2
            named = target.kind == "table" or self.dimension > 2
            ticked = target.kind != "picture"
            self.x, self.y = (
                Axis((float(middle[k] - half[k]), float(middle[k] + half[k])), labels[k] * named, ticked=ticked)
                for k in (0, 1)
            )
        self.pixel = np.ptp([self.x.limits, self.y.limits], axis=1) / shape

    def flat(self, points: np.ndarray) -> np.ndarray:
        return points if self.dimension <= 2 else (points - self._centre) @ self._basis

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Where points are drawn; in one dimension, in a strip under the densities."""
        if self.dimension > 1:
            return self.flat(points)
        rows = 0.15 + 0.7 * (np.arange(len(points)) * 0.6180339887 % 1)
        return np.column_stack([points[:, 0], self.y.limits[0] * rows])

    def density(self, points: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        low, high = self.x.limits
        shares = np.column_stack([self.x.share(points[:, 0]), np.full(len(points), 0.5)])
        mass = deposit(shares, _BINS, 1, weights)[0] / (len(points) if weights is None else 1)
        step = (high - low) / _BINS
        return np.column_stack([low + step * (np.arange(_BINS) + 0.5), blurred(mass, self._bandwidth / step) / step])

    def panel(self, box: Box, layers: list[Layer], title: str = "", labelled: bool = True) -> Panel:
        x, y = (axis if labelled else axis._replace(label="", ticked=False) for axis in (self.x, self.y))
        return Panel(box, x, y, layers, title)

    def target_layer(self, label: str = "target", strength: float = 1.0) -> Layer:
        target = self.target
        if self.dimension == 1:
            curve = self.density(target.values, target.weights)
            return Layer("area", np.vstack([curve[0] * [1, 0], curve, curve[-1] * [1, 0]]), ORANGE, label, alpha=0.45)
        points = self.flat(target.values)
        if target.weights is None and len(target) <= 700:
            return Layer(
                "dots", points, ORANGE, label, size=self._zoom() * min(1.7 * dot_radius(len(target)), 5.5), alpha=0.55
            )
        width, height = (round(side / 2) for side in self.shape)
        if target.mixture is not None:
            points = self.flat(target.mixture.sample(100_000))
        shares = np.column_stack([self.x.share(points[:, 0]), self.y.share(points[:, 1])])
        image = deposit(shares, width, height, target.weights)
        crisp = target.kind == "picture"
        image = blurred(image, max(1.0, 0.5 * np.sqrt(image.size / len(points)) * 0.8) if crisp else 2.4 * self._zoom())
        top = np.quantile(image[image > 0.05 * image.max()], 0.9) if image.any() else 1.0
        return Layer("image", np.minimum(image / top, 1) ** (1 if crisp else 0.7), ORANGE, label, alpha=0.55 * strength)

    def _zoom(self) -> float:
        return min(max(self.shape) / 480, 1.0) ** 0.6

    def cloud_layers(self, cloud: Moving, colour: str, label: str = "", trails: bool = True) -> list[Layer]:
        cloud = functools.lru_cache(8)(cloud)
        count = len(cloud(0))
        if self.dimension == 1:
            curve = Layer("line", lambda frame: self.density(cloud(frame)), colour, label, size=2.5)
            strip = Layer("dots", lambda f: self.placed(cloud(f)[:: 1 + count // 800]), colour, size=1.6, alpha=0.6)
            return [curve, strip]
        size = dot_radius(count) * self._zoom()
        return [
            Layer("dots", lambda frame: self.flat(cloud(frame)), colour, label, size, trails=trails and count <= 20_000)
        ]

    def lengthscale_layers(self, lengthscale: Callable[[int], float], around: Moving) -> list[Layer]:
        """ℓ to scale: a bar in the corner, and in the plane a circle about one particle."""
        (left, right), (bottom, top) = self.x.limits, self.y.limits
        level = top - 14 * self.pixel[1] if self.dimension == 1 else bottom + 12 * self.pixel[1]
        start, cap = left + 12 * self.pixel[0], 4 * self.pixel[1]

        def bar(frame: int) -> np.ndarray:
            end = min(start + lengthscale(frame) * self._unit[0], 2 * right - left)
            return np.column_stack([[start] * 3 + [end] * 3, level + cap * np.array([1, -1, 0, 0, 1, -1])])

        layers = [Layer("line", bar, INK, "lengthscale ℓ", size=1.8)]
        if self.dimension > 1:
            angles = np.linspace(0, 2 * np.pi, 121)
            circle = np.column_stack([np.cos(angles), np.sin(angles)]) * self._unit
            layers.append(
                Layer("line", lambda f: self.flat(around(f)[:1]) + lengthscale(f) * circle, INK, size=1.3, alpha=0.75)
            )
        return layers

    def arrow_layers(self, arrows: Moving, colour: str, labels: tuple[str, str] = ("", "")) -> list[Layer]:
        """From (3, n, d): starts, wanted and made velocities. Both kinds get one scale."""

        def lines(frame: int, which: int) -> np.ndarray:
            starts, *vectors = arrows(frame)
            if self.dimension == 1:
                starts = np.column_stack(
                    [starts[:, 0], self.y.limits[1] * (0.05 + 0.85 * (np.arange(len(starts)) * 0.618034 % 1))]
                )
            flat = [np.column_stack([v, 0 * v]) if self.dimension == 1 else v @ self._basis for v in vectors]
            faint = 0.05 * self._unit[0] / self.pixel[0]  # a wish smaller than this is drawn small, not magnified
            typical = max(np.quantile(np.linalg.norm(flat[0] / self.pixel, axis=1), 0.85), faint)
            scaled = flat[which] * (0.11 * max(self.shape) / typical)
            return arrow_lines(starts if self.dimension == 1 else self.flat(starts), scaled, self.pixel)

        return [
            Layer("line", functools.partial(lines, which=0), GREY, labels[0], size=1.2),
            Layer("line", functools.partial(lines, which=1), colour, labels[1], size=1.4),
        ]
