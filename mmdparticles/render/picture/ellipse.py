"""Two parameters: the ellipse of the changes that move the particles equally far, and GD's and PGD's arrows in it."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...descent.recording.geometry import Geometry
from ...descent.recording.surface import Surface
from ...descent.recording.track import Track
from .clouds import Stage
from .colours import BLUE, GREY, INK, METHOD_COLOURS, METHOD_NAMES, PALE
from .motion import arrow_lines, spread_out
from .scene import Box, Layer, Panel, Word, number, plain
from .terrain import Terrain
from .timeline import Timeline

ARROWS = ("gd", "pgd")
ROUND = 1.5  # an ellipse's length over its width, below which its two axes need no names
_CIRCLE = np.column_stack([wave(np.linspace(0, 2 * np.pi, 181)) for wave in (np.cos, np.sin)])
_REACH = 0.3  # of the map's shorter side: half the ellipse's length
_THINNEST = 4  # pixels: half its width. A still thinner one grows to that, if its arrows stay in reach
_SINGULAR = 1e-12  # of the larger eigenvalue. With less, the ellipse is a strip without ends
_AT_REST = 0.01  # of the wanted motion. Steps that make less are drawn shorter, so that they fade as θ settles


class Steps(NamedTuple):
    """The two arrows at one frame, as shares of the longer one, which ends on the ellipse."""

    changes: np.ndarray  # (methods, 2), for an ellipse whose changes move the particles by 1
    motions: np.ndarray  # (methods, marked, d), likewise
    lengths: np.ndarray  # (methods,): how far each moves the particles
    at_rest: bool


def _lengths(matrices: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """How far each change moves the particles, in root mean square: √(ΔθᵀHΔθ)."""
    return np.sqrt(np.einsum("...ma,...ab,...mb->...m", changes, matrices, changes).clip(0))


class Ellipse:
    """A geometry of two parameters along a timeline."""

    def __init__(self, geometry: Geometry, timeline: Timeline) -> None:
        assert geometry.ellipses is not None
        self._geometry = geometry
        self._ellipses = geometry.ellipses
        self._at = functools.partial(timeline.between, geometry.iterations)
        self.starts = self._at(self._ellipses.starts)
        self.steps = functools.lru_cache(1)(self._steps)

    def axes(self, frame: int) -> np.ndarray:
        """(2, 2): the weak and then the strong half-axis, as changes of θ that move the particles by 1."""
        units = self._geometry.units
        values, vectors = np.linalg.eigh(self._at(self._ellipses.matrices)(frame) * np.outer(units, units))
        return vectors.T * units / np.sqrt(np.maximum(values, _SINGULAR * values[1] or 1.0))[:, None]

    def stretch(self, frame: int) -> float:
        """Its length over its width, as GD counts θ: the root of the condition."""
        weak, strong = np.linalg.norm(self.axes(frame) / self._geometry.units, axis=1)
        return float(weak / strong) if weak / strong < 0.99 * _SINGULAR**-0.5 else np.inf

    def _steps(self, frame: int) -> Steps:
        matrix, changes, _, motions, force_norm = (self._at(part)(frame) for part in self._ellipses)
        lengths = _lengths(matrix, changes)
        whole = max(lengths.max(), _AT_REST * force_norm) or 1.0
        return Steps(changes / whole, motions / whole, lengths / whole, at_rest=lengths.max() < 0.5 * whole)


def telling_step(geometry: Geometry) -> int:
    """For a still, since no arrow is left at the end: the first step at which GD lags about as far as it ever will."""
    assert geometry.ellipses is not None
    matrices, changes, _, _, force_norms = geometry.ellipses
    gd, pgd = _lengths(matrices, changes).T
    lag = (pgd - gd) / np.where(force_norms > 0, force_norms, 1.0)
    return int(geometry.iterations[np.argmax(lag > max(0.9 * lag.max(), 0.05))])


def _inside(panel: Panel, words: Sequence[Word]) -> list[Word]:
    across, up = 24 / panel.box[2], 10 / panel.box[3]
    return [word for word in words if across < word.x < 1 - across and up < word.y < 1 - up]


def map_panel(
    box: Box,
    ellipse: Ellipse,
    geometry: Geometry,
    surface: Surface,
    names: Sequence[str],
    tracks: Sequence[Track],
    timeline: Timeline,
) -> Panel:
    """The landscape with each track's path, and the ellipse and the arrows at the θ of the geometry's method."""
    followed = next(track for track in tracks if track.method == geometry.method)
    theta = timeline.between(followed.iterations, followed.history["theta"][:, geometry.places])
    pixel = np.ptp(surface.region, axis=1) / box[2:]

    @functools.lru_cache(1)
    def radius(frame: int) -> float:
        """How far the changes on the ellipse move the particles: as far as suits the map."""
        longest, shortest = np.linalg.svd(ellipse.axes(frame) / pixel, compute_uv=False)
        longer_arrow = np.linalg.norm(ellipse.steps(frame).changes / pixel, axis=1).max()
        reach = _REACH * min(box[2:])
        return max(reach / longest, min(_THINNEST / shortest, reach / (longer_arrow or longest)))

    def outline(frame: int) -> np.ndarray:
        return theta(frame) + radius(frame) * _CIRCLE @ ellipse.axes(frame)

    def arrow(which: int, frame: int) -> np.ndarray:
        tip = theta(frame) + radius(frame) * ellipse.steps(frame).changes[which]
        return arrow_lines(theta(frame)[None], tip[None], pixel, head=13)

    def gd_direction(frame: int) -> np.ndarray:
        """Since a step that crawls is too short to show which way it goes."""
        steps = ellipse.steps(frame)
        in_pixels = np.linalg.norm(steps.changes[0] / pixel) or 1.0
        length = 0.5 * _REACH * min(box[2:]) * steps.lengths.max()
        return theta(frame) + np.outer([0, length / in_pixels], steps.changes[0])

    def words(frame: int) -> list[Word]:
        found = []
        axes = radius(frame) * ellipse.axes(frame)
        for axis, name in zip(axes, ("weak", "strong"), strict=True) if ellipse.stretch(frame) >= ROUND else ():
            outwards = axis / pixel / np.linalg.norm(axis / pixel)
            beyond = axis + outwards * (28, 14) * pixel  # clear of the line, by about half a word
            ends = panel.shares(theta(frame) + np.array([beyond, -beyond]))
            found += _inside(panel, [Word(x, y, name) for x, y in ends[np.argsort(-ends.sum(axis=1))]])[:1]
        longer = pixel / geometry.units
        if longer.max() > 1.1 * longer.min():
            remark = (
                f"{plain(names[longer.argmin()], 20)}'s axis is stretched {number(longer.max() / longer.min(), 2)} ×"
            )
            found.append(Word(1 - 6 / box[2], 1 - 11 / box[3], remark, GREY, "right"))
        return found

    layers = []
    for track in tracks:
        colour = METHOD_COLOURS[track.method]
        path = track.history["theta"][:, geometry.places]
        so_far, now = timeline.trace(track.iterations, path, colour)
        so_far.label = f"{METHOD_NAMES[track.method]}'s path"
        now.size = 4.2
        layers += [Layer("line", path, colour, size=1.2, alpha=0.4), so_far, now]
    layers.append(Layer("line", outline, INK, "moves particles equally far", 1.8))
    for which, size in ((1, 4.6), (0, 3.4)):  # GD's is thinner and on top, so that both show where they coincide
        method = ARROWS[which]
        label = f"{METHOD_NAMES[method]}'s step"
        layers.append(Layer("arrows", functools.partial(arrow, which), METHOD_COLOURS[method], label, size))
    layers.append(Layer("dashes", gd_direction, METHOD_COLOURS["gd"], "GD's direction", 2))
    terrain = Terrain(surface, timeline.value(followed, followed.history["lengthscale"]), strength=0.55)
    panel = terrain.panel(box, names, layers, mark=7)
    for layer in panel.layers:
        if layer.kind == "star":
            layer.label = "lowest MMD²"
        elif layer.kind == "rings" and any(len(minima) > 1 for minima in surface.minima):
            layer.label = "another minimum"
    panel.words = words
    panel.aspect = pixel[0] / pixel[1]
    return panel


def motion_panel(box: Box, ellipse: Ellipse, which: int, stage: Stage, track: Track, timeline: Timeline) -> Panel:
    """The particles of `track`, and how one arrow moves some of them. Both arrows' panels share one scale."""
    method = ARROWS[which]
    on_a_line = stage.dimension == 1
    first = ellipse.starts(0)
    marked = spread_out(first, 9 if on_a_line else 14)
    if on_a_line:
        marked = marked[np.argsort(first[marked, 0])]

    def arrows(frame: int) -> tuple[np.ndarray, np.ndarray]:
        starts = ellipse.starts(frame)[marked]
        steps = ellipse.steps(frame)
        if on_a_line:  # each at its own height
            tails = np.column_stack([starts, np.linspace(0.12, 1.25, len(starts)) * stage.peak])
            motions = steps.motions[:, marked] * [1, 0]
        else:
            tails = stage.placed(starts, frame)
            motions = steps.motions[:, marked] @ stage.camera.basis(frame)
        longest = np.linalg.norm(motions / stage.pixel, axis=2).max() or 1.0
        magnified = (0.18 if on_a_line else 0.25) * box[2] * steps.lengths.max() / longest
        return tails, tails + magnified * motions[which]

    def title(frame: int) -> str:
        steps = ellipse.steps(frame)
        if steps.at_rest:
            return f"{METHOD_NAMES[method]}'s step: at rest"
        if method == "pgd":
            return "PGD's step" if box[2] < 260 else "PGD's step moves the particles"
        percent = number(float(f"{100 * steps.lengths[0] / (steps.lengths[1] or 1.0):.2g}"))
        return f"GD's: {percent}% as far" if box[2] < 260 else f"GD's step moves them {percent}% as far"

    weights = None if track.weights is None else timeline.follow(track, track.weights)
    cloud = stage.cloud_layers(timeline.follow(track, track.frames), BLUE, weights=weights)
    cloud[0].label = "particles"
    for layer in cloud:
        layer.alpha = 0.4
    target = stage.target_layer()
    layers = [
        Layer(target.kind, target.data, PALE, "target", target.size, 0.45),
        *cloud,
    ]
    layers.append(Layer("dots", lambda frame: arrows(frame)[0], INK, size=2.6))
    layers.append(Layer("arrows", lambda f: arrow_lines(*arrows(f), stage.pixel, 8), METHOD_COLOURS[method], size=2.6))
    panel = stage.panel(box, layers)
    panel.title = title
    panel.title_colour = METHOD_COLOURS[method]
    return panel
