"""The live run as a scene: its latest moment for the page, or all of them for a GIF."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..descent.recording.latent_grid import bent_grids
from ..render.picture import motion
from ..render.picture.camera import camera_for
from ..render.picture.charts import kept_and_lost
from ..render.picture.clouds import Stage
from ..render.picture.colours import BLUE, GREY, METHOD_COLOURS, METHOD_NAMES, PALE
from ..render.picture.compose import key_panel
from ..render.picture.edges import outside
from ..render.picture.fields import cell_centres, heat_layers
from ..render.picture.scene import DOT, Axis, Box, Layer, Panel, Scene, Word, grid_of, number
from ..witness.scales import representatives
from ..witness.sums.cloud import Cloud
from .ingredients import DRAWING_VIEW
from .live import CurvePoint, LiveRun, Moment

_SIDES = {"both": (0, 1), "free": (0,), "model": (1,)}
_CURVES = {"mmd": ("mmd",), "gap": ("gap",), "split": ("split",), "none": ()}
# Beside the free flow, an R that rises would read as a model that gets worse.
_USUAL_CURVES: dict[tuple[int, ...], tuple[str, ...]] = {
    (0, 1): ("mmd", "gap"),
    (0,): ("mmd",),
    (1,): ("mmd", "gap", "split"),
}
_HEAT_CELLS = 44**2
_TAILS = 2.7  # standard deviations, which hold 99% of a normal cloud along each axis
# In the scene's pixels.
_WIDTH = 1260  # in a large window, where the words grow with the scene
_NARROWEST = 680  # that has room for two clouds and three curves
_PHONE_PANEL = 376
_HEAD = 103  # the heading, one line of the key, and the panels' titles
_REACH = 40  # of the pointer
# Widths over heights.
_TALLEST, _FLATTEST = 1.4, 2.3
_TALL = 1.8  # in a scene this tall, two clouds come out larger with the curves below them than beside them


def _positive(value: Any, usual: float) -> float:
    return value if isinstance(value, int | float) and 0 < value < math.inf else usual


class Showing(NamedTuple):
    """What a tab has asked to see. None of it changes the run."""

    heat: bool = True
    arrows: bool = True
    grid: bool = False
    narrow: bool = False  # a phone
    sides: tuple[int, ...] = _SIDES["both"]  # 0 is the free flow, and 1 the model
    curves: tuple[str, ...] = ("mmd", "gap")
    width: int = _WIDTH  # no more than the window's, so that the words keep their size
    height: int = 600  # that fills the window at the scene's width

    @classmethod
    def asked(cls, request: dict[str, Any]) -> "Showing":
        usual = cls()
        switches = {name: bool(request[name]) for name in ("heat", "arrows", "grid", "narrow") if name in request}
        sides = _SIDES.get(str(request.get("panel")), usual.sides)
        curves = _CURVES.get(str(request.get("curves")), _USUAL_CURVES[sides])
        shape = _positive(request.get("shape"), usual.width / usual.height)  # the window's width over its height
        room = _positive(request.get("width"), math.inf) * min(_FLATTEST / shape, 1)  # what the scene fills of it
        width = 2 * round(np.clip(room, _NARROWEST, _WIDTH) / 2)
        height = 2 * round(width / np.clip(shape, _TALLEST, _FLATTEST) / 2)
        return cls(**switches, sides=sides, curves=curves, width=width, height=height)


def _arranged(showing: Showing, labelled: bool) -> tuple[tuple[float, float], list[Box], list[Box]]:
    """The size of what lies under the head, and in it the boxes of the clouds and of the curves."""
    clouds, curves = len(showing.sides), len(showing.curves)
    if showing.narrow:
        tall = clouds * (_PHONE_PANEL + 32) - 32
        boxes = grid_of((14, 0, _PHONE_PANEL, tall), clouds, 1, (0, 32))
        charts = [(60.0, tall + 32.0 + 140 * row, _PHONE_PANEL - 52.0, 104.0) for row in range(curves)]
        return (_PHONE_PANEL + 28, tall + 140 * curves + (46 if curves else 12)), boxes, charts
    width = showing.width
    height = showing.height - _HEAD
    left, foot = (64, 50) if labelled else (24, 12)
    wide, tall, charts = width - left - 24, height - foot, []
    if curves and clouds == 2 and width <= _TALL * showing.height:
        tall -= 150
        charts = grid_of((68, height - 130, width - 92, 86), 1, curves, (70, 0))
    elif curves:
        across = 212 if clouds == 2 else max(212, round(0.24 * width))
        wide -= across + 72
        charts = grid_of((width - 24 - across, 0, across, min(height - 50, 340 * curves)), curves, 1, (0, 36))
    return (width, height), grid_of((left, 0, wide, tall), 1, clouds, (16, 0)), charts


def _decades(values: np.ndarray) -> Axis:
    """Limits that change seldom, so that the axis stands still."""
    values = np.maximum(values, 1e-5 * values.max() or 1e-12)
    return Axis(
        (10.0 ** math.floor(math.log10(values.min())), 10.0 ** (math.floor(2 * math.log10(values.max()) + 1) / 2)),
        log=True,
    )


class LiveView:
    def __init__(self, run: LiveRun, showing: Showing) -> None:
        self.run, self.showing = run, showing
        target, scales = run.workspace.points, run.workspace.scales
        self._labelled = bool(camera_for(target, scales).labels[0]) and not showing.narrow
        self._size, self._cloud_boxes, self._chart_boxes = _arranged(showing, self._labelled)
        view = DRAWING_VIEW if run.settings.target == "drawing" else None
        others = [run.first.clouds[1]]
        if showing.sides == (1,) and run.settings.model in ("affine", "multivariate-normal"):
            # Alone in the scene, a normal cloud gets room for its tails.
            typical = representatives(target.cloud(), 2000)
            others.append(typical.mean(axis=0) + np.outer([-_TAILS, _TAILS], typical.std(axis=0)))
        shape, band = self._cloud_boxes[0][2:], showing.arrows and 1 in showing.sides
        self.stage = stage = Stage(target, scales, others, shape, view, band=band)
        self._cells = cell_centres(stage, _HEAT_CELLS) / scales
        self._colours = BLUE, METHOD_COLOURS[run.settings.method]
        self._marked = motion.spread_out(run.first.arrows[0])
        self._target = stage.placed(target.values)

    def near(self, pointer: np.ndarray) -> np.ndarray:
        """Which free particles are within reach of the pointer, whose place is in shares of the panel."""
        stage, particles = self.stage, self.run.free.particles.points * self.stage.scales
        apart = (stage.shares(stage.placed(particles)) - pointer) * stage.shape
        return np.linalg.norm(apart[:, : stage.dimension], axis=1) < _REACH

    def shift(self, shares: np.ndarray) -> np.ndarray:
        """A move of the pointer, in the user's units."""
        return (shares * self.stage.pixel * self.stage.shape)[: self.stage.dimension]

    def _title(self, side: int) -> str:
        settings = self.run.settings
        if side == 0:
            return "Free flow" if settings.force == "mmd" else f"Free flow, by the {settings.force} force"
        title = f"The {self.run.ingredients[1].value.name} model, by {METHOD_NAMES[settings.method]}"
        if settings.lockstep == "off":
            return title
        return title + (", at its own step" if settings.method == "ngd" else ", in lockstep")

    def _cloud_panel(self, side: int, box: Box, shown: Sequence[Moment]) -> Panel:
        run, stage, showing, colour = self.run, self.stage, self.showing, self._colours[side]

        def cloud(frame: int) -> np.ndarray:
            return shown[frame].clouds[side]

        def weights(frame: int) -> np.ndarray:
            return np.asarray(shown[frame].weights)

        def heat(frame: int) -> np.ndarray:
            particles = Cloud(cloud(frame) / stage.scales, shown[frame].weights if side else None)
            values = run.gauge.witness(particles, shown[frame].lengthscale, self._cells.reshape(-1, stage.dimension))
            return values.reshape(self._cells.shape[:2])

        layers, fixed = heat_layers(heat) if showing.heat else [], list[Word]()
        layers.append(dataclasses.replace(stage.target_layer(), colour=PALE))
        if side == 0 and stage.dimension > 1:
            layers.append(dataclasses.replace(stage.dots(cloud, colour), kind="trails"))
        if side == 1 and showing.grid:
            grids = bent_grids(run.objective.model, run.objective.latents, np.array([one.theta for one in shown]))
            if isinstance(grids, str):
                reason = "no grid on a line" if stage.dimension == 1 else f"no grid: {grids}"
                fixed.append(Word(0.99, 0.93, reason, GREY, "right"))
            else:
                layers.append(motion.grid_layer(stage, grids.__getitem__))
        layers += stage.cloud_layers(cloud, colour, weights=weights if side and shown[0].weights is not None else None)
        if side == 1 and showing.arrows:
            layers[-1].alpha = 0.7
            layers += motion.arrow_layers(stage, lambda frame: shown[frame].arrows, self._marked)
            if stage.dimension == 1:
                fixed += motion.velocity_words(stage)
        if side == showing.sides[0]:
            bar, *circle = stage.lengthscale_layers(lambda frame: shown[frame].lengthscale, cloud, stage.unit)
            layers += [bar] if side else [bar, *circle]

        def words(frame: int) -> list[Word]:
            placed = stage.placed(cloud(frame))
            found = fixed + outside(stage, self._target, GREY, "of the target", fixed, [placed])
            return found + outside(stage, placed, colour, "", found, [self._target])

        panel = stage.panel(box, layers, self._title(side), self._labelled)
        panel.words, panel.title_colour = words, colour
        if side != showing.sides[0]:
            panel.y = panel.y._replace(label="", ticked=False)
        return panel

    def _chart(self, name: str, box: Box, shown: Sequence[Moment]) -> Panel:
        columns, sides = CurvePoint(*np.array(self.run.readings).T), self.showing.sides
        steps = np.asarray(columns.step)
        # From 75 steps, doubling, so that the axis stands still.
        across = Axis((0, 75 * 2 ** math.ceil(math.log2(max(steps[-1] / 75, 1)))), "step", whole=True)
        if box[1] < self._chart_boxes[-1][1]:  # it shares the axis of the one below
            across = across._replace(label="", ticked=False)

        def curve(values: Any, colour: str, kind: str = "line") -> Layer:
            points = np.column_stack([steps, values])
            return Layer(kind, lambda frame: points[steps <= shown[frame].step], colour)

        def with_value(text: str, values: Any) -> Callable[[int], str]:
            return lambda frame: f"{text} {number(np.interp(shown[frame].step, steps, values), 2)}"

        if name == "mmd":
            mmds = np.array([columns.free_mmd, columns.model_mmd])
            layers = [curve(mmds[side], self._colours[side]) for side in sides]
            return Panel(box, across, _decades(mmds[list(sides)]), layers, f"MMD at ℓ = {number(self.run.measured_at)}")
        if name == "gap":
            up = Axis((0, 2.0 ** math.ceil(math.log2(np.max(columns.gap) or 1.0))))
            layers = [curve(columns.gap, self._colours[1])]
            return Panel(box, across, up, layers, with_value("Gap to free twins:", columns.gap))
        kept, lost = kept_and_lost(np.asarray(columns.wanted), np.asarray(columns.residual))
        layers = [curve(kept, motion.KEPT), curve(lost, motion.LOST, "dashes")]
        title = with_value("Kept and lost: R =", columns.residual)
        meaning = Word(1 - 4 / box[2], 10 / box[3], "R = 1 means converged", GREY, "right")
        return Panel(box, across, _decades(np.r_[kept, lost]), layers, title, lambda _: [meaning])

    def scene(self, shown: Sequence[Moment]) -> Scene:
        run, showing, (width, height) = self.run, self.showing, self._size
        panels = [self._cloud_panel(*placed, shown) for placed in zip(showing.sides, self._cloud_boxes, strict=True)]
        key = key_panel([layer for panel in panels for layer in panel.layers], width, 62)
        panels += [self._chart(*placed, shown) for placed in zip(showing.curves, self._chart_boxes, strict=True)]
        head = key.box[1] + 24
        for panel in panels:
            panel.box = (panel.box[0], head + panel.box[1], *panel.box[2:])
            panel.layers = [dataclasses.replace(layer, label="") for layer in panel.layers]

        def caption(frame: int) -> str:
            units = f"{DOT}in standardised units" if run.workspace.standardised else ""
            return f"step {shown[frame].step}{DOT}ℓ = {number(shown[frame].lengthscale)}{units}"

        title = f"{run.settings.particles:,} particles flow to {self.stage.target.title}"
        return Scene((width, 2 * math.ceil((head + height) / 2)), title, [*panels, key], len(shown), caption)
