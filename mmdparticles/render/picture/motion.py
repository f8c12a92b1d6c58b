"""Motion in a panel: arrows, the triangle wanted = kept + lost, paths, ties to free twins, and a latent grid."""

import functools

import numpy as np

from ...descent.recording.track import Track
from .clouds import Stage
from .colours import BLUE, GREY, INK
from .scene import TRAIL_FRAMES, Layer, Moving, Word

WANTED, KEPT, LOST = INK, BLUE, GREY
_FAINT_WISH = 0.05  # lengthscales a step. Smaller wishes are drawn shorter, so that the arrows fade as a run settles


def spread_out(points: np.ndarray, count: int = 12) -> np.ndarray:
    """The rows of `count` points that lie well apart, none of them on the very fringe."""
    scaled = (points - np.median(points, axis=0)) / np.where(points.std(axis=0) > 0, points.std(axis=0), 1.0)
    inner = np.argsort(np.linalg.norm(scaled, axis=1))[: max(count, int(0.85 * len(points)))]
    chosen, apart = [], np.full(len(inner), np.inf)
    for _ in range(min(count, len(inner))):
        chosen.append(inner[apart.argmax()])
        apart = np.minimum(apart, np.linalg.norm(scaled[inner] - scaled[chosen[-1]], axis=1))
    return np.array(chosen)


def _segments(*corners: np.ndarray) -> np.ndarray:
    """One line that lifts its pen after each run through the `corners`."""
    return np.stack([*corners, corners[0] * np.nan], axis=1).reshape(-1, 2)


def _heads(tails: np.ndarray, tips: np.ndarray, pixel: np.ndarray, size: float = 6) -> np.ndarray:
    on_screen = (tips - tails) / pixel
    back = on_screen * np.minimum(size / np.maximum(np.linalg.norm(on_screen, axis=1, keepdims=True), 1e-9), 0.45)
    side = back[:, ::-1] * [0.5, -0.5]
    return _segments(tips - (back + side) * pixel, tips, tips - (back - side) * pixel)


def arrow_lines(tails: np.ndarray, tips: np.ndarray, pixel: np.ndarray, head: float = 6) -> np.ndarray:
    """Shafts and heads as one line. `pixel` is a pixel's size along each axis, and `head` a length in pixels."""
    return np.vstack([_segments(tails, tips), _heads(tails, tips, pixel, head)])


def _magnified(motions: list[np.ndarray], length: float) -> np.ndarray:
    """Factors, (n, 1), that make a typical particle's longest motion `length` long.

    Lengths go by the root of the size, so that small triangles can be read beside large ones.
    """
    sizes = np.linalg.norm(motions, axis=2, keepdims=True).max(axis=0)
    typical = float(np.quantile(sizes, 0.7)) or 1.0
    lengths = length * min(typical / _FAINT_WISH, 1.0) ** 0.3 * np.sqrt(sizes / typical).clip(0, 1.5)
    return lengths / np.maximum(sizes, 1e-300)


def _velocity_layers(stage: Stage, arrows: Moving) -> list[Layer]:
    """On a line arrows say nothing, so velocity is plotted against position, in the band above the densities."""
    zero, first = 1.8 * stage.peak, arrows(0)[0, :, 0]
    # A mixture has a curve for each component, whose particles come in order, one component after the other.
    breaks = np.flatnonzero(np.diff(first) < 0) + 1

    def plotted(frame: int, which: int) -> np.ndarray:
        starts, *velocities = arrows(frame)[..., 0]
        largest = np.abs(velocities).max() / stage.scales[0] or 1.0
        height = 0.38 * stage.peak * min(largest / _FAINT_WISH, 1.0) ** 0.3
        return np.column_stack([starts, zero + height * velocities[which] / stage.scales[0] / largest])

    def curve(frame: int) -> np.ndarray:
        points = plotted(frame, 1)
        return np.insert(points, breaks, np.nan, axis=0) if len(breaks) < 5 else points[points[:, 0].argsort()]

    layers = [Layer("dashes", np.column_stack([stage.x.limits, [zero] * 2]), GREY, size=0.8)]
    if len(arrows(0)) == 3:
        layers.append(Layer("line", curve, KEPT, "kept by the model", 2.4))
    return [*layers, Layer("dots", functools.partial(plotted, which=0), WANTED, "wanted velocity", 2.4 * stage.zoom)]


def velocity_words(stage: Stage) -> list[Word]:
    text = "velocity (up is rightwards)" if min(stage.shape) > 250 else "velocity"
    return [Word(6 / stage.shape[0], 1 - 11 / stage.shape[1], text, GREY, "left")]


def arrow_layers(stage: Stage, arrows: Moving, rows: np.ndarray | None = None) -> list[Layer]:
    """From starts and wanted motion, (2, n, d); with the kept motion too, (3, n, d), a triangle on each of `rows`."""
    if stage.dimension == 1:
        return _velocity_layers(stage, arrows)
    triangles = len(arrows(0)) == 3
    length = (0.15 if triangles else 0.065) * np.sqrt(np.prod(stage.shape))

    @functools.lru_cache(1)
    def corners(frame: int) -> list[np.ndarray]:
        starts, *vectors = arrows(frame)[:, slice(None) if rows is None else rows]
        flat = [vector @ stage.camera.basis(frame) / stage.unit for vector in vectors]
        factors, tails = _magnified(flat, length) * stage.pixel, stage.placed(starts, frame)
        return [tails, *(tails + vector * factors for vector in flat)]

    def arrow(tip: int, colour: str, label: str, size: float) -> Layer:
        def drawn(frame: int) -> np.ndarray:
            return arrow_lines(corners(frame)[0], corners(frame)[tip], stage.pixel)

        return Layer("arrows", drawn, colour, label, size)

    if not triangles:
        return [arrow(1, WANTED, "wanted", 1.2)]
    return [
        Layer("dashes", lambda frame: _segments(corners(frame)[2], corners(frame)[1]), LOST, "lost", 1.4),
        Layer("line", lambda frame: _heads(corners(frame)[2], corners(frame)[1], stage.pixel), LOST, size=1.4),
        arrow(2, KEPT, "kept", 3.2),
        arrow(1, WANTED, "wanted", 1.2),
        Layer("dots", lambda frame: corners(frame)[0], WANTED, size=2.4),
    ]


def tie_layers(stage: Stage, cloud: Moving, twins: Moving, rows: np.ndarray) -> list[Layer]:
    def ends(frame: int) -> list[np.ndarray]:
        return [stage.placed(one(frame)[rows], frame) for one in (cloud, twins)]

    return [
        Layer("line", lambda frame: _segments(*ends(frame)), INK, size=0.8, alpha=0.7),
        Layer("dots", lambda frame: ends(frame)[0], INK, size=1.8),
        Layer("rings", lambda frame: ends(frame)[1], BLUE, "where a particle's free twin is", 3.6),
    ]


def tail_layer(stage: Stage, cloud: Moving, colour: str) -> Layer:
    """Tails seen from where the camera is now, so that its own turning leaves none."""

    def tails(frame: int) -> np.ndarray:
        return _segments(*(stage.placed(cloud(max(frame - back, 0))[:600], frame) for back in (0, TRAIL_FRAMES // 2)))

    return Layer("line", tails, colour, size=1.2, alpha=0.27)


def path_layer(stage: Stage, track: Track, row: int, back: int | None, colour: str) -> Layer:
    """For a still: where some particles have been, over the `back` recorded frames before `row`, or all of them."""
    first = 0 if back is None else max(row - back, 0)
    rows = np.unique(np.linspace(first, row, 60).round().astype(int))
    every = 1 + track.frames.shape[1] // 1200
    path = _segments(*(stage.placed(track.frames[one, ::every].astype(float)) for one in rows))
    return Layer("line", path, colour, size=0.8 if back is None else 1.4 * stage.zoom, alpha=0.3)


def grid_layer(stage: Stage, lines: Moving) -> Layer:
    """From each frame's lines, (lines, points, d)."""

    def path(frame: int) -> np.ndarray:
        return np.vstack([[*stage.placed(line, frame), [np.nan] * 2] for line in lines(frame)])

    return Layer("line", path, GREY, "latent grid", size=1.1, alpha=0.8)
