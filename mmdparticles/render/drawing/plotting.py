"""A still on the user's own matplotlib axes, or in a new pyplot figure."""

import dataclasses
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from ..picture.colours import FAINT, GREY, INK
from ..picture.look import Look
from ..picture.scene import Layer, Panel, Scene, plain
from ..picture.theme import Theme, themed
from .figure import DPI, build, styled
from .painters import Brush, write


def _in_a_new_figure(scene: Scene) -> Any:
    from matplotlib import pyplot

    figure = pyplot.figure()
    with styled(scene):
        figure.set(facecolor=matplotlib.rcParams["figure.facecolor"], layout_engine="none")
        build(figure, scene, scatter=True)
    axes = figure.axes[: max(scene.clouds, 1)]
    return axes[0] if len(axes) == 1 else np.array(axes)


def _checked_axes(ax: Any) -> list[Axes]:
    given = list(np.ravel(np.array(ax, object)))
    if not given or not all(isinstance(axes, Axes) and axes.name == "rectilinear" for axes in given):
        raise ValueError(
            f"ax must be plain matplotlib axes, or several, as plt.subplots gives them, not {ax!r}. "
            "Three columns too are drawn on plain axes, through a camera of our own."
        )
    return given


def _dress(axes: Axes, theme: Theme) -> None:
    """A style that the user asked for goes on these axes alone."""
    axes.set_facecolor(theme.panel)
    axes.spines[:].set_color(theme[FAINT])
    if themed({}, axes.figure.get_facecolor(), "none", INK).dark == theme.dark:  # or the type would be lost on it
        axes.tick_params(color=theme[FAINT], labelcolor=theme[GREY])
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set_color(theme[INK])


def _inset_axes(axes: Axes, panel: Panel, inset: Panel) -> Axes:
    width, height = panel.box[2:]
    left, top, wide, high = inset.box
    inner = axes.inset_axes((left / width, 1 - (top + high) / height, wide / width, high / height), zorder=2)
    inner.set_facecolor(axes.get_facecolor())
    inner.locator_params(nbins=2)
    inner.tick_params(labelsize="x-small")
    for side in (inner.xaxis, inner.yaxis):
        side.label.set_fontsize("small")
    return inner


def _draw(axes: Axes, panel: Panel, title: str, key: list[Layer], theme: Theme) -> None:
    brush = Brush(axes, panel, theme, 2 * axes.figure.dpi / DPI, scatter=True)
    brush.paint()
    if panel.aspect is not None:
        axes.set_aspect(panel.aspect)
    for side, axis in ((axes.xaxis, panel.x), (axes.yaxis, panel.y)):
        if axis.label:
            side.set_label_text(" ")
            write(side.label, plain(axis.label))
        if not axis.ticked:
            side.set_tick_params(which="both", size=0, label1On=False)
    if not panel.framed:
        axes.spines[:].set_visible(False)
    if title:
        write(axes.set_title(" "), title)
    for inset in panel.insets:
        _draw(_inset_axes(axes, panel, inset), inset, "", [], theme)
    corner = "upper right" if panel.insets else "upper left"
    brush.add_legend(key or panel.layers, loc=corner, fontsize="small", facecolor=theme.panel)


def plot(scene_for: Callable[[Look], Scene], look: Look, ax: Any, style_given: bool) -> Any:
    look = dataclasses.replace(look, still=True)
    if ax is None:
        return _in_a_new_figure(scene_for(look))
    given = _checked_axes(ax)
    first = given[0]
    theme = look.theme
    if not style_given:
        theme = themed({}, first.figure.get_facecolor(), first.get_facecolor(), matplotlib.rcParams["text.color"])
    width, height = (float(side * DPI / first.figure.dpi) for side in first.bbox.size)
    scene = scene_for(dataclasses.replace(look, theme=theme, size=None, panel=(max(width, 20), max(height, 20))))
    panels = [panel for panel in scene.panels if panel.box[3] > 1]  # all but the legend's
    least = max(scene.clouds, 1)
    if not least <= len(given) <= len(panels):
        counts = f"{least} axes, or up to {len(panels)} with its curves" if len(panels) > least else f"{least} axes"
        raise ValueError(
            f"This picture takes {counts}, not {len(given)}. Leave out ax for a figure of its own; "
            'one method of a comparison draws alone as comparison["pgd"].plot(ax).'
        )
    key = scene.panels[-1].layers if len(panels) < len(scene.panels) else []
    for place, (axes, panel) in enumerate(zip(given, panels, strict=False)):
        if style_given:
            _dress(axes, theme)
        if look.theme.transparent:
            axes.set_facecolor("none")
        title = plain(str(panel.title))
        if place == 0 and (look.title or not title):
            title = ": ".join(filter(None, [plain(scene.title, 200 if look.title else int(width / 6.5)), title]))
        _draw(axes, panel, title, key if place == 0 else [], theme)
    return ax
