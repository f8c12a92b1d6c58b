"""A morph's legs as one scene: one cloud, one frame, and colours that carry on."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._limits import limits
from ...data.points import Points
from ...descent.recording.track import Track
from . import charts
from .camera import bulk
from .cloud_view import CloudComposer
from .clouds import Stage
from .colours import BLUE, INK
from .compose import Chart, Show, compose
from .layout import own_size
from .look import LAYERS, Look
from .scene import DOT, Layer, Panel, Scene
from .timeline import Series, Timeline
from .tints import Tints, colours_at
from .track_layers import TrackLayers, TrackStyle, is_stipple

FRAME = (960, 600)  # the usual size, whose proportions the shapes are fitted to
_LEG_SECONDS = 2
_ROOM = 1.08  # around the shapes, since a flow swings out a little on its way
_OF_A_LEG = frozenset({"target", "witness", "arrows"})  # the layers that depend on the shape that is next
_EXACTLY_MATCHED = 1000  # the most points that are assigned at once, at a cost that goes by the cube


def rests_of(look: Look, legs: int, loops: bool) -> np.ndarray:
    """The frame at which each shape is finished. In a loop the last is the first again, and is not played."""
    frames = look.frames if look.frame_count or look.seconds else round(_LEG_SECONDS * legs * look.fps)
    limits.require("frames", frames, f"A morph of {frames:,} frames")
    if frames <= legs:
        raise ValueError(f"A morph of {legs} legs needs over {legs} frames, not {frames}: give more, or more seconds.")
    return np.linspace(0, frames if loops else frames - 1, legs + 1).round().astype(int)


def matching(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each point the row of its own one of the `others`, for a small sum of squared distances."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    if len(points) <= _EXACTLY_MATCHED:
        return linear_sum_assignment(cdist(points, others, "sqeuclidean"))[1]
    widest, rows = points.var(axis=0).argmax(), np.empty(len(points), int)
    halves = (np.array_split(cloud[:, widest].argsort(), 2) for cloud in (points, others))
    for own, theirs in zip(*halves, strict=True):
        rows[own] = theirs[matching(points[own], others[theirs])]
    return rows


def _eased(shares: np.ndarray) -> np.ndarray:
    """From 0 to 1, starting and ending at rest."""
    return shares**2 * (3 - 2 * shares)


def _only_while(layer: Layer, is_on: Callable[[int], bool]) -> Layer:
    nothing = layer.at(0) * (0 if layer.kind == "image" else np.nan)
    return replace(layer, data=lambda frame: layer.at(frame) if is_on(frame) else nothing, encoded=[])


class _Journey:
    """The legs end to end. Its clock is the step; its progress is k at the k-th shape, and grows with the motion."""

    def __init__(self, first: Points, legs: Sequence[Track], loops: bool) -> None:
        self.legs, self.loops, self.shapes = legs, loops, [first, *(leg.context.target for leg in legs)]
        paces = [Timeline.over([leg], 201).steps[1:] for leg in legs]
        self._paced = np.concatenate([legs[0].iterations[:1], *paces])
        self._grid = np.linspace(0, len(legs), len(self._paced))
        self.clouds = [legs[0].frames[0], *(leg.frames[-1] for leg in legs)]  # at each shape
        self.successors = matching(self.clouds[-1], self.clouds[0]) if loops else None

    def progress(self, steps: np.ndarray) -> np.ndarray:
        return np.interp(steps, self._paced, self._grid)

    def steps(self, progress: np.ndarray) -> np.ndarray:
        return np.interp(progress, self._grid, self._paced)

    def homeward(self, progress: np.ndarray) -> np.ndarray:
        """How much of the way to its successor in the first frame a particle is taken, in a loop's last leg."""
        return _eased(np.clip(progress - len(self.legs) + 1, 0, 1))

    def track(self, frame: tuple[float, float] | None, with_mmd: bool) -> Track:
        """With a `frame`, each shape is magnified to fill one of those proportions."""

        def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate([parts[0][:1], *(part[1:] for part in parts)])

        legs = self.legs
        steps, frames = joined([leg.iterations for leg in legs]), joined([leg.frames for leg in legs])
        progress = self.progress(steps)
        if self.successors is not None:
            rest = self.clouds[0][self.successors] - self.clouds[-1]
            for cloud, share in zip(frames, self.homeward(progress), strict=True):
                cloud += share * rest
        zooms = np.ones(len(self.shapes))
        if frame and frames.shape[2] == 2:
            zooms /= [np.max(np.ptp(bulk(shape.values), axis=0) / frame) * frame[1] for shape in self.shapes]
        frames *= np.interp(progress, range(len(zooms)), zooms)[:, None, None]
        corners = np.vstack([zoom * bulk(shape.values) for zoom, shape in zip(zooms, self.shapes, strict=True)])
        # What stands for all the shapes. Its corners are repeated, so that none is taken for a stray point.
        values = (
            np.vstack([_ROOM * corners] * 100) if frames.shape[2] == 2 else np.vstack([c[:2000] for c in self.clouds])
        )
        kind = "picture" if any(shape.kind == "picture" for shape in self.shapes) else "shape"
        colours = next((shape.colours for shape in self.shapes if shape.colours is not None), None)
        whole = Points(values, title="this morph", kind=kind, colours=colours)
        keys = ["iteration", "lengthscale", *(["mmd2"] if with_mmd else [])]
        history = {key: joined([leg.history[key] for leg in legs]) for key in keys}
        return Track("free", legs[-1].context._replace(target=whole), history, steps, frames)


class _MorphComposer(CloudComposer):
    def __init__(self, journey: _Journey, show: Show, look: Look) -> None:
        self._journey = journey
        super().__init__(show, look)

    @functools.cached_property
    def _progress(self) -> np.ndarray:
        """At each frame."""
        return self._journey.progress(self.timeline.steps)

    def _moments(self) -> Timeline:
        rests = rests_of(self._look, len(self._journey.legs), self._journey.loops)
        leg, share = np.divmod(np.interp(range(rests[-1] + 1), rests, range(len(rests))), 1)
        return Timeline(self._journey.steps(leg + _eased(share)))

    def _by_picture(self, frame: int, colours: Sequence[np.ndarray]) -> np.ndarray:
        leg = min(int(self._progress[frame]), len(colours) - 2)
        return colours[leg] + (self._progress[frame] - leg) * (colours[leg + 1] - colours[leg])

    def _tinted(self, colour: str | np.ndarray) -> Tints:
        journey = self._journey
        if isinstance(colour, str) and colour == "picture":
            pairs = enumerate(zip(journey.shapes, journey.clouds, strict=True))
            own = {k: colours_at(shape, cloud) for k, (shape, cloud) in pairs if shape.colours is not None}
            # A shape with no colours keeps those of the picture before it, or has the first picture's.
            colours = [own[max((k for k in own if k <= at), default=min(own))] for at in range(len(journey.shapes))]
            tints, opening = Tints([functools.partial(self._by_picture, colours=colours)], []), colours[0]
        else:
            tints = super()._tinted(colour)
            opening = tints.by_track[0](0)
        if journey.successors is None:
            return tints
        carried, closing, shares = tints.by_track[0], opening[journey.successors], journey.homeward(self._progress)
        return Tints(
            [lambda frame: ((1 - shares[frame]) * carried(frame) + shares[frame] * closing).clip(0, 1)], tints.key
        )

    def _underlay(self, stage: Stage, frame: int) -> list[Layer]:
        current = np.maximum(np.ceil(self._progress - 1e-9) - 1, 0)
        layers: list[Layer] = []
        for place, leg in enumerate(self._journey.legs if self.layers & _OF_A_LEG else []):
            style = TrackStyle(leg, "", BLUE, self.layers, lacks=frozenset(LAYERS) - _OF_A_LEG)
            own = TrackLayers(style, stage, self.timeline, self._look, None).layers(frame)
            layers[:0] = [_only_while(layer, (current == place).item) for layer in own]
        return layers


def morph_scene(first: Points, legs: Sequence[Track], loops: bool, look: Look) -> Scene:
    """The `legs` count their steps on from each other. Unless a title is given, the picture has no headings."""
    if look.view in ("images", "pairs"):
        raise ValueError(f'A morph is one cloud, with no view "{look.view}": leave it out, or draw one of its legs.')
    journey, look = _Journey(first, legs, loops), replace(look, title=look.title or "")
    needs_one_scale = (look.layers or frozenset()) - {"particles", "trails", "legend"} or len(look.at or ()) > 1
    frame = None if needs_one_scale else look.panel or own_size(FRAME, look.size)
    track = journey.track(frame, with_mmd="curve" in (look.layers or ()))
    style = TrackStyle(track, "", INK if is_stipple(track) else BLUE, frozenset({"particles"}), lacks=_OF_A_LEG)

    def mmd_panel(timeline: Timeline) -> Panel:
        """At every row, since it jumps at each shape."""
        return timeline.chart([Series(track.history["iteration"], np.sqrt(track.history["mmd2"]), BLUE)])

    shown = [Chart("MMD to the next shape", "MMD", mmd_panel), charts.lengthscale_chart(track)]

    def caption(timeline: Timeline, frame: int) -> str:
        step = timeline.steps[frame]
        shape = journey.shapes[int(np.ceil(journey.progress(step) - 1e-9))]
        return f"{shape.title}{DOT}step {step:,.0f}"

    on_a_line = first.shape[1] == 1  # where the highest density sets the scale
    show = Show("", [style], shown, caption, FRAME, loops, journey.shapes if on_a_line else ())
    scene = compose(show, look, functools.partial(_MorphComposer, journey))
    return scene if look.still else replace(scene, rests=tuple(rests_of(look, len(legs), loops).tolist()), loops=loops)
