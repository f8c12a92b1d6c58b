"""The few kinds of panel that the paper's figures are made of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..render.picture.colours import BLUE, GREEN, ORANGE, PURPLE, VERMILION
from ..render.picture.scene import Axis, Box, Layer, Panel, Scene, grid_of, span

COLOURS = {"GD": PURPLE, "NGD": GREEN, "PGD": VERMILION, "default": BLUE}
_CELL = (380, 330)


class Runs(NamedTuple):
    x: np.ndarray
    values: np.ndarray  # (repetitions, len(x))
    colour: str
    label: str = ""
    kind: str = "line"


def boxes(rows: int, columns: int) -> list[Box]:
    return grid_of((84, 124, _CELL[0] * columns - 104, _CELL[1] * rows - 118), rows, columns, (84, 118))


def figure(title: str, caption: str, panels: list[Panel]) -> Scene:
    right, bottom = (max(p.box[k] + p.box[k + 2] for p in panels) for k in (0, 1))
    return Scene((round(right) + 28, round(bottom) + 56), title, panels, 1, lambda _: caption)


def bands(
    box: Box,
    title: str,
    x_label: str,
    runs: Sequence[Runs],
    log_x: bool = False,
    log_y: bool = True,
    marked: bool = False,
) -> Panel:
    """Medians over the repetitions, in bands between the quartiles."""
    layers, shown = [], []
    for x, values, colour, label, kind in runs:
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
        shown += [low, high]
        layers.append(Layer("area", np.column_stack([np.r_[x, x[::-1]], np.r_[low, high[::-1]]]), colour, alpha=0.2))
        layers.append(Layer(kind, np.column_stack([x, median]), colour, label))
        if marked:
            layers.append(Layer("dots", np.column_stack([x, median]), colour, size=3.5))
    across = Axis(span([run.x for run in runs], log_x), x_label, log_x)
    return Panel(box, across, Axis(span(shown, log_y), log=log_y), layers, title)


def path_layers(points: np.ndarray, colour: str, label: str) -> list[Layer]:
    return [Layer("line", points, colour, label, 1.8), Layer("dots", points[-1:], colour, size=3.5)]


def paths(
    box: Box, title: str, names: Sequence[str], lines: Sequence[tuple[np.ndarray, str, str]], truth: Sequence[float]
) -> Panel:
    """Paths through a plane of two parameters, each with a dot at its end."""
    layers = [layer for line in lines for layer in path_layers(*line)]
    layers.append(Layer("star", np.array([truth]), ORANGE, "truth", 10))
    every = np.vstack([truth, *(points for points, _, _ in lines)])
    x, y = (Axis(span([every[:, k]]), names[k]) for k in (0, 1))
    return Panel(box, x, y, layers, title)
