"""The live run as a scene: its latest moment for the page, or all of them for a GIF."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..render.colours import BLUE, GREEN, INK, METHOD_NAMES, PURPLE, SKY
from ..render.scene import Axis, Layer, Panel, Scene, grid_of, number
from .live import PANEL, LiveRun, Moment


class LiveView:
    def __init__(self, run: LiveRun) -> None:
        self._run, self._target = run, run.stage.target_layer(strength=0.8)

    def scene(self, shown: Sequence[Moment], heat: bool, arrows: bool) -> Scene:
        run, stage, past = self._run, self._run.stage, self._run.moments
        named, size = bool(stage.x.label), (1260, 610)

        def panel(side: int, colour: str, title: str) -> Panel:
            def cloud(frame: int) -> np.ndarray:
                return shown[frame].clouds[side]

            label = "witness: too many here" * (side == 0)
            layers = [Layer("image", lambda f: shown[f].heats[side], SKY, label, alpha=0.55, negative=PURPLE)] * heat
            layers += [Layer("area", np.zeros((1, 2)), PURPLE, "too few", alpha=0.4)] * (heat and side == 0)
            layers += [dataclasses.replace(self._target, label="target" * (side == 0))]
            layers += stage.cloud_layers(cloud, colour, trails=side == 0)
            if side == 0:
                layers += stage.lengthscale_layers(lambda frame: shown[frame].lengthscale, cloud)
            elif arrows:
                layers[-1].alpha = 0.6
                layers += stage.arrow_layers(
                    lambda frame: shown[frame].arrows, INK, ("wanted motion", "the part that the model makes")
                )
            made = stage.panel((64 + side * (PANEL + 16), 116, PANEL, PANEL), layers, title, named)
            made.y = made.y._replace(label="", ticked=False) if side else made.y
            return made

        steps = np.array([moment.step for moment in past])
        across = Axis((0, 300 * 2 ** math.ceil(math.log2(max(steps[-1] / 300, 1)))), "step", whole=True)

        def curve(values: Sequence[float] | np.ndarray) -> Callable[[int], np.ndarray]:
            return lambda frame: np.column_stack([steps, values])[(steps <= shown[frame].step) & (steps % 4 == 0)]

        mmds = np.maximum([moment.mmds for moment in past], 1e-12)
        decades = (10.0 ** math.floor(math.log10(mmds.min())), 10.0 ** (math.floor(2 * math.log10(mmds.max()) + 1) / 2))
        upper, lower = grid_of((1024, 116, 212, PANEL), 2, 1, (0, 60))
        method = METHOD_NAMES[run.settings.method]
        falls = [Layer("line", curve(mmds[:, 0]), BLUE, "free"), Layer("line", curve(mmds[:, 1]), GREEN, "model")]
        lost, bare = Layer("line", curve([m.residual for m in past]), GREEN), across._replace(label="", ticked=False)
        panels = [
            panel(0, BLUE, "Free flow"),
            panel(1, GREEN, f"The {run.settings.model} model, by {method}"),
            Panel(upper, bare, Axis(decades, log=True), falls, f"MMD at ℓ = {number(run.final)}"),
            Panel(lower, across, Axis((-0.04, 1.04)), [lost], "R: share of motion lost"),
        ]

        def caption(frame: int) -> str:
            units = "   ·   in standardised units" * run.workspace.standardised
            return f"step {shown[frame].step}   ·   ℓ = {number(shown[frame].lengthscale)}{units}"

        return Scene(
            size, f"{run.settings.particles:,} particles flow to {stage.target.title}", panels, len(shown), caption
        )
