"""The live run as a scene: its latest moment for the page, or all of them for a GIF."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..render.picture import motion
from ..render.picture.charts import kept_and_lost
from ..render.picture.colours import BLUE, GREY, METHOD_COLOURS, METHOD_NAMES, PALE
from ..render.picture.compose import key_panel
from ..render.picture.edges import outside
from ..render.picture.fields import heat_layers
from ..render.picture.scene import DOT, Axis, Box, Layer, Panel, Scene, Word, grid_of, number
from .live import PANEL, CurvePoint, LiveRun, Moment

SIDES = {"both": (0, 1), "free": (0,), "model": (1,)}


class Showing(NamedTuple):
    """What a tab has asked to see. None of it changes the run."""

    heat: bool = True
    arrows: bool = True
    panel: str = "both"  # one of the SIDES
    narrow: bool = False  # a phone


def _decades(values: np.ndarray) -> Axis:
    """Limits that change seldom, so that the axis stands still."""
    values = np.maximum(values, 1e-5 * values.max() or 1e-12)
    return Axis(
        (10.0 ** math.floor(math.log10(values.min())), 10.0 ** (math.floor(2 * math.log10(values.max()) + 1) / 2)),
        log=True,
    )


class LiveView:
    def __init__(self, run: LiveRun) -> None:
        self._run, self._target = run, dataclasses.replace(run.stage.target_layer(), colour=PALE)
        stage, first = run.stage, run.moment()
        self._colours = BLUE, METHOD_COLOURS[run.settings.method]
        self._marked = motion.spread_out(first.arrows[0])
        self._beyond = outside(stage, stage.placed(stage.target.values), GREY, "of the target")

    def _cloud_panel(self, side: int, shown: Sequence[Moment], showing: Showing) -> Panel:
        run, stage, colour = self._run, self._run.stage, self._colours[side]

        def cloud(frame: int) -> np.ndarray:
            return shown[frame].clouds[side]

        def weights(frame: int) -> np.ndarray:
            return np.asarray(shown[frame].weights)

        layers = heat_layers(lambda frame: shown[frame].heats[side]) if showing.heat else []
        layers.append(dataclasses.replace(self._target))
        if side == 0 and stage.dimension > 1:
            layers.append(dataclasses.replace(stage.dots(cloud, colour), kind="trails"))
        layers += stage.cloud_layers(cloud, colour, weights=weights if side and shown[0].weights is not None else None)
        fixed = list(self._beyond)
        if side == 0:
            layers += stage.lengthscale_layers(lambda frame: shown[frame].lengthscale, cloud, stage.unit)
        elif showing.arrows:
            layers[-1].alpha = 0.7
            layers += motion.arrow_layers(stage, lambda frame: shown[frame].arrows, self._marked)
            if stage.dimension == 1:
                fixed += motion.velocity_words(stage)

        def words(frame: int) -> list[Word]:
            return fixed + outside(stage, stage.placed(cloud(frame)), colour, taken=fixed)

        settings = run.settings
        pace = (
            "" if settings.lockstep == "off" else ", at its own step" if settings.method == "ngd" else ", in lockstep"
        )
        title = f"The {settings.model} model, by {METHOD_NAMES[settings.method]}{pace}" if side else "Free flow"
        panel = stage.panel((0, 0, PANEL, PANEL), layers, title, bool(stage.x.label) and not showing.narrow)
        panel.words, panel.title_colour = words, colour
        return panel

    def _charts(self, boxes: Sequence[Box], shown: Sequence[Moment]) -> list[Panel]:
        latest, columns = self._run.readings[-1], CurvePoint(*np.array(self._run.readings).T)
        steps, (free, model) = np.asarray(columns.step), self._colours
        across = Axis((0, 300 * 2 ** math.ceil(math.log2(max(steps[-1] / 300, 1)))), "step", whole=True)
        bare = across._replace(label="", ticked=False)
        alike = np.asarray(columns.measured_at) == latest.measured_at  # MMDs at another ℓ would not compare

        def curve(values: object, colour: str, kind: str = "line", rows: np.ndarray | bool = True) -> Layer:
            points = np.column_stack([steps, np.asarray(values)])
            return Layer(kind, lambda frame: points[(steps <= shown[frame].step) & rows], colour)

        mmds = [curve(columns.free_mmd, free, rows=alike), curve(columns.model_mmd, model, rows=alike)]
        heights = _decades(np.array([columns.free_mmd, columns.model_mmd])[:, alike])
        widest = 2.0 ** math.ceil(math.log2(np.max(columns.gap) or 1.0))
        kept, lost = kept_and_lost(np.asarray(columns.wanted), np.asarray(columns.residual))
        split = [curve(kept, motion.KEPT), curve(lost, motion.LOST, "dashes")]

        def shares(frame: int) -> str:
            return f"Kept and lost: R = {np.interp(shown[frame].step, steps, columns.residual):.2f}"

        return [
            Panel(boxes[0], bare, heights, mmds, f"MMD at ℓ = {number(latest.measured_at)}"),
            Panel(boxes[1], bare, Axis((0, widest)), [curve(columns.gap, model)], "Gap to the free twins"),
            Panel(boxes[2], across, _decades(np.r_[kept, lost]), split, shares),
        ]

    def scene(self, shown: Sequence[Moment], showing: Showing) -> Scene:
        run, sides = self._run, SIDES[showing.panel]
        panels = [self._cloud_panel(side, shown, showing) for side in sides]
        labelled = bool(panels[0].x.label)
        left, wide = 64 if labelled else 14 if showing.narrow else 24, len(sides) == 2 and not showing.narrow
        width = 1260 if wide else left + PANEL + (14 if showing.narrow else 24)
        key = key_panel([layer for panel in panels for layer in panel.layers], width, 62)
        top = key.box[1] + 24
        for place, panel in enumerate(panels):
            across, down = (PANEL + 16, 0) if wide else (0, PANEL + 32)
            panel.box = (left + place * across, top + place * down, PANEL, PANEL)
            panel.y = panel.y._replace(label="", ticked=False) if place and wide else panel.y
            panel.layers = [dataclasses.replace(layer, label="") for layer in panel.layers]
        height = panels[-1].box[1] + PANEL + (50 if labelled or wide else 12)
        if wide:
            panels += self._charts(grid_of((1024, top, 212, PANEL), 3, 1, (0, 36)), shown)
        elif len(sides) == 2:
            panels += self._charts(grid_of((60, height + 20, width - 80, 380), 3, 1, (0, 36)), shown)
            height += 450

        def caption(frame: int) -> str:
            units = f"{DOT}in standardised units" if run.workspace.standardised else ""
            return f"step {shown[frame].step}{DOT}ℓ = {number(shown[frame].lengthscale)}{units}"

        title = f"{run.settings.particles:,} particles flow to {run.stage.target.title}"
        return Scene((width, 2 * math.ceil(height / 2)), title, [*panels, key], len(shown), caption)
