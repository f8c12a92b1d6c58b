"""One track in one panel, layer by layer."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...descent.recording.track import Track
from ...witness.sums.cloud import Cloud
from . import fields, motion
from .camera import TurningCamera
from .clouds import Stage
from .colours import GREY, INK, ORANGE, PALE
from .edges import outside
from .histograms import Draws
from .look import Look
from .scene import TRAIL_FRAMES, Box, Layer, Moving, Panel, Word
from .timeline import Timeline

_MOST_TRAILED = 20_000


class TrackStyle(NamedTuple):
    """How a track appears in a picture."""

    track: Track
    name: str  # the panel's title
    colour: str
    usual: frozenset[str]  # its layers, unless the user chooses them
    twins: Track | None = None  # the free flow from the same particles
    keys: tuple[str, str] = ("target", "particles")  # what the legend calls these
    target_colour: str = ORANGE  # grey where the particles have colours that orange would blur
    lacks: frozenset[str] = frozenset()  # layers that it goes without, even if they are asked for
    remark: str = ""  # at the foot of its panel
    draws: Draws | None = None  # many more than its particles, for histograms with a band


def is_stipple(track: Track) -> bool:
    """Whether the dots are so many that they are the picture, and stand alone."""
    return track.context.target.kind == "picture" and track.frames.shape[1] > 10_000


def _recorded_grid(track: Track) -> np.ndarray:
    if isinstance(track.grid, np.ndarray):
        return track.grid
    rule = "The grid layer shows how a model bends two continuous latents"
    if track.method == "free":
        raise ValueError(f"{rule}, and a free flow has no model: leave it out, or draw a fit or a comparison.")
    if track.grid is None:
        raise ValueError(f"{rule}, and the earlier release that saved this run kept no grid: run it again.")
    raise ValueError(f"{rule}, but {track.grid}: leave it out, or try affine, warp or network on two columns.")


class TrackLayers:
    """A track on a stage, along a timeline."""

    def __init__(self, style: TrackStyle, stage: Stage, timeline: Timeline, look: Look, tints: Moving | None) -> None:
        self._style, self._stage, self._timeline, self._look, self._tints = style, stage, timeline, look, tints
        track = self._track = style.track
        self._wanted = (look.layers or style.usual) - style.lacks
        self._cloud = timeline.follow(track, track.frames)
        self._weights = None if track.weights is None else timeline.follow(track, track.weights)
        self.lengthscale = timeline.value(track, track.history["lengthscale"])
        self._colour = look.colour if isinstance(look.colour, str) and tints is None else style.colour
        self._target_colour = style.target_colour if look.colour is None else PALE

    def _working_cloud(self, frame: int) -> Cloud:
        return Cloud(self._cloud(frame) / self._track.context.scales, self._weights(frame) if self._weights else None)

    def _particles(self) -> list[Layer]:
        stage, track, count = self._stage, self._track, self._track.frames.shape[1]
        label = self._style.keys[1] if self._tints is None else ""
        layers = stage.cloud_layers(self._cloud, self._colour, label, self._tints, self._weights)
        dots = layers[-1]
        if is_stipple(track):
            dots.size = stage.stipple_radius(count) * (1.25 if self._tints else 1.0)
        if "arrows" in self._wanted and stage.dimension > 1:
            dots.alpha = 0.7
        return layers

    def _trails(self, frame: int) -> list[Layer]:
        """Tails in an animation. A still that asks for them by name gets the whole paths."""
        stage, track, colour = self._stage, self._track, GREY if self._tints else self._colour
        if self._look.still:
            back = TRAIL_FRAMES if self._look.layers is None else None
            return [motion.path_layer(stage, track, int(self._timeline.row(track, frame)), back, colour)]
        if stage.camera.turns:
            return [motion.tail_layer(stage, self._cloud, colour)]
        return [dataclasses.replace(stage.dots(self._cloud, colour), kind="trails")]

    def _ties(self, twins: Track) -> list[Layer]:
        count = 4 if self._stage.dimension == 1 else 6 if "arrows" in self._wanted else 12
        rows = motion.spread_out(twins.frames[0], count)
        return motion.tie_layers(self._stage, self._cloud, self._timeline.follow(twins, twins.frames), rows)

    def _arrows(self) -> list[Layer]:
        track = self._track
        if track.arrows is not None and track.method == "free":  # which keeps all that it wants
            return motion.arrow_layers(self._stage, self._timeline.follow(track, np.stack(track.arrows[:2], 1)))
        if track.arrows is not None:
            arrows = self._timeline.follow(track, np.stack(track.arrows, 1))
            return motion.arrow_layers(self._stage, arrows, motion.spread_out(track.arrows.starts[-1]))
        wanted = fields.wanted_motion(track.context, self._working_cloud, self.lengthscale)
        return motion.arrow_layers(self._stage, functools.lru_cache(2)(wanted))

    def layers(self, frame: int) -> list[Layer]:
        """`frame` is the one that a still will show."""
        stage, wanted, track, twins = self._stage, self._wanted, self._track, self._style.twins
        layers = []
        if "witness" in wanted:
            layers += fields.witness_layers(stage, track.context, self._working_cloud, self.lengthscale)
        if "axes" in wanted and isinstance(stage.camera, TurningCamera):
            layers.append(stage.camera.box())
        if "target" in wanted:
            target = stage.target_layer(track.context.target)
            layers.append(dataclasses.replace(target, label=self._style.keys[0], colour=self._target_colour))
        if "grid" in wanted:
            layers.append(motion.grid_layer(stage, self._timeline.follow(track, _recorded_grid(track))))
        trailed = self._look.layers or (stage.dimension > 1 and track.frames.shape[1] <= _MOST_TRAILED)
        if "trails" in wanted and twins is None and trailed:
            layers += self._trails(frame)
        if "particles" in wanted:
            layers += self._particles()
        if "trails" in wanted and twins is not None:
            layers += self._ties(twins)
        if "lengthscale" in wanted:
            unit = np.linalg.norm(track.context.scales[:, None] * stage.camera.basis(0), axis=0)
            layers += stage.lengthscale_layers(self.lengthscale, self._cloud, unit)
        return layers + (self._arrows() if "arrows" in wanted else [])

    def _words(self, corner: str) -> Callable[[int], list[Word]]:
        stage, wanted, target = self._stage, self._wanted, self._track.context.target
        fixed = motion.velocity_words(stage) if "arrows" in wanted and stage.dimension == 1 else []
        if corner:
            fixed.append(Word(1 - 6 / stage.shape[0], 1 - 11 / stage.shape[1], corner, INK, "right"))
        if self._style.remark and wanted & {"axes", "legend"}:
            fixed.append(Word(0.5, 11 / stage.shape[1], self._style.remark, self._style.colour))

        @functools.lru_cache(1)
        def placed_target(frame: int) -> list[np.ndarray]:
            return [stage.placed(target.values, frame)] if "target" in wanted else []

        def words(frame: int) -> list[Word]:
            found = list(fixed)
            if "axes" in wanted and isinstance(stage.camera, TurningCamera):
                for place, name in stage.camera.axis_names(frame):
                    across, up = stage.shares(place[None])[0].clip(0.04, 0.96)
                    found.append(Word(across, up, name, GREY, "right" if across < 0.42 else "center"))
            targets = placed_target(frame if stage.camera.turns else 0)
            clouds = [stage.placed(self._cloud(frame), frame)] if "particles" in wanted else []
            for placed in targets:
                found += outside(stage, placed, GREY, f"of the {self._style.keys[0]}", found, clouds)
            for placed in clouds:
                found += outside(stage, placed, GREY if self._tints else self._colour, "", found, targets)
            return found

        return words

    def panel(self, box: Box, frame: int, corner: str) -> Panel:
        """`corner` is a label to go inside the panel."""
        panel = self._stage.panel(box, self.layers(frame), labelled="axes" in self._wanted)
        panel.words, panel.framed = self._words(corner), "axes" in self._wanted and not self._stage.camera.turns
        for layer in panel.layers:
            layer.size *= self._look.dot if layer.kind in ("dots", "trails") else 1
        return panel
