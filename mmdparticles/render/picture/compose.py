"""What a result has to show, and the look that the user asked for, become a scene."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import log
from ...data.points import Points
from .colours import BLUE
from .layout import Arrangement, Margins, arrange, own_size, strip_columns
from .look import Look
from .scene import BARE, HEADING_LINE, Box, Layer, Panel, Scene, number, plain, width_of, wrapped
from .sizes import NO_ROOM, Printed
from .table import Table
from .timeline import Timeline
from .track_layers import TrackStyle

_SNAPSHOT = 260  # pixels on a side, in a row of them
_LONE_CHART = 200  # pixels across, that a chart would like where no cloud stands beside it
_TITLE_LINE = 16  # pixels from one line of a title to the next


class Chart(NamedTuple):
    title: str
    short: str  # for a narrow panel, or beside its axis
    panel: Callable[[Timeline], Panel]
    beside: float = 0  # pixels to the right of its curves, for its words


class Show(NamedTuple):
    title: str
    styles: Sequence[TrackStyle]
    charts: Sequence[Chart]
    caption: Callable[[Timeline, int], str]
    size: tuple[int, int]
    loops: bool = False
    more_targets: Sequence[Points] = ()  # to make room for, beside the tracks' own
    key: Sequence[Layer] = ()  # the charts' entries for the legend
    table: Table | None = None  # at the foot


def key_panel(layers: Sequence[Layer], width: float, top: float) -> Panel:
    """One legend for the whole scene: an empty panel, whose entries stand between `top` and it."""
    entries = {(layer.label, layer.colour): layer for layer in layers if layer.label}
    blank = np.full((1, 2), np.nan)
    by_symbol: dict[tuple[str, str, float], Layer] = {}
    for one in entries.values():
        kind = "area" if one.kind == "image" else one.kind
        entry = Layer(kind, blank, one.colour, one.label, one.size, one.alpha)
        first = by_symbol.setdefault((kind, one.colour, one.alpha if kind == "area" else 1), entry)
        if first is not entry:  # two that would look alike are one entry
            first.label += f"; {one.label}"
    shown = list(by_symbol.values())
    panel = Panel((22, top, width - 44, 1), BARE, BARE, shown, framed=False)
    panel.box = (22, top + panel.legend_height(), width - 44, 1)
    return panel


class Composer:
    """The page: its heading, legend, charts and table, around a grid of cells. A subclass fills the cells."""

    folds = True  # as for a scene
    _needs_comparison = False

    def __init__(self, show: Show, look: Look) -> None:
        self._show = show
        self._look = look
        self._tracks = [style.track for style in show.styles]
        self._context = self._tracks[0].context
        last = max(int(track.iterations[-1]) for track in self._tracks)
        look.require_suits(self._context.target, last, self._needs_comparison)
        self.timeline = Timeline.at(self._tracks, look.at or [last]) if look.still else self._moments()
        self.strip = look.still and len(self.timeline) > 1
        self.headed = look.title != ""
        usual = frozenset().union(*(style.usual for style in show.styles))
        self.layers = look.layers or (usual - {"curve"} if self.strip else usual)
        self._styles = show.styles if self.layers - {"curve", "axes", "legend"} else []
        self._charts = show.charts if "curve" in self.layers else []
        self._snapshots = len(self.timeline) if self.strip else 1
        self._size = own_size(self._usual_size(), look.size)
        self._title = show.title if look.title is None else look.title
        self._printed = look.size if isinstance(look.size, Printed) else None
        self._heading_lines = 2 if self._printed and Scene(self._size, self._title, []).heading().endswith("…") else 1
        self._table = None if look.panel else show.table

    def _cloud_panels(self, layout: Arrangement) -> list[Panel]:
        """What stands in the cells. The layers' labels go to the one legend."""
        raise NotImplementedError

    def _margins(self, top: float, below_heading: bool) -> Margins:
        """`top` is the room for a cell's title."""
        if self.layers & {"axes", "curve"} or below_heading:
            return Margins(22, top or 8, 22, 18, 14)
        return Margins(0, top, 0, 0, 8)  # the cloud fills the frame

    def _cell_count(self) -> int:
        return len(self._styles) * self._snapshots

    def _colour_key(self) -> list[Layer]:
        """Further entries for the legend."""
        return []

    def _columns(self, area: Box) -> int | None:
        """How many cells stand in a row, where that is not free."""
        if not self.strip or not self._styles:
            return None
        in_a_row = self._cell_count() // len(self._styles)
        if self._printed:
            return strip_columns(in_a_row, len(self._styles), area, self._printed.height is None)
        return in_a_row

    def _moments(self) -> Timeline:
        return Timeline.over(self._tracks, self._look.frames)

    def _usual_size(self) -> tuple[int, int]:
        if not self.strip:
            return self._show.size
        height = (120 if self.headed else 50) + _SNAPSHOT * len(self._styles) + (200 if self._charts else 0)
        return 90 + _SNAPSHOT * self._snapshots, height

    def _layout(self, top: float, height: float) -> Arrangement:
        foot = self._table.height(self._size[0]) if self._table else 0
        area = (0, top, self._size[0], height - top - foot)
        clouds = self._cell_count()
        charts = len(self._charts)
        if self._look.panel:
            box = (0.0, 0.0, *self._look.panel)
            return Arrangement([box] * clouds, 1, [box] * charts, max(charts, 1))
        margins = self._margins(22 if self.headed and (clouds > 1 or charts) else 0, top > 0)
        columns = self._columns(area)
        if self.headed and self._styles:  # make room for the longest name
            width = arrange(area, clouds, charts, margins, columns).clouds[0][2]
            labels = (self._label(style, 0, width) for style in self._styles)
            lines = max(len(wrapped(label, width)) for label in labels)
            margins = margins._replace(top=margins.top + _TITLE_LINE * (lines - 1))
        return arrange(area, clouds, charts, margins, columns)

    def _height(self, top: float) -> float:
        """If only a printed width is given, the least height at which the panels are roomy."""
        if not self._printed or self._printed.height:
            return self._size[1]
        titles = 0 if self.strip else 7.6 * max((width_of(style.name) - 2 for style in self._styles), default=0)
        titles = titles if self._styles else _LONE_CHART
        heights = range(round(top) + 100, 1300, 5)  # the highest fills a page
        wishes = ((height, width) for width in (titles, 0) for height in heights)
        return next((h for h, width in wishes if self._layout(top, h).is_roomy(width)), heights[-1])

    def _label(self, style: TrackStyle, frame: int, width: float) -> str:
        """A panel's name, and its own step where the caption does not give that."""
        step = self.timeline.step(style.track, frame)
        parts = [style.name] if len(self._styles) > 1 and (not self.strip or frame == 0) else []
        if self.strip or (self._look.still and step != self.timeline.steps[frame]):
            parts.append(f"step {step:,.0f}")
        if self.strip and len(parts) == 2 and width_of(", ".join(parts)) > width / 7.6:  # the name gives way
            parts = [plain(style.name, int(width / 7.6) - len(f"{step:,.0f}")), f"{step:,.0f}"]
        if self.strip and "lengthscale" in self.layers and len(self._styles) == 1 and width > 170:
            lengthscale = self.timeline.value(style.track, style.track.history["lengthscale"])
            parts.append(f"ℓ = {number(lengthscale(frame), 2)}")
        return ", ".join(parts)

    def _chart_panels(self, layout: Arrangement) -> list[Panel]:
        panels = [chart.panel(self.timeline) for chart in self._charts]
        stacked = layout.chart_columns == 1  # and so sharing their steps
        for chart, panel, box in zip(self._charts, panels, layout.charts, strict=True):
            beside = max(one.beside for one in self._charts) if stacked else chart.beside
            panel.x = panel.x.extended(min(beside / box[2], 0.6))
        for place, (chart, panel, box) in enumerate(zip(self._charts, panels, layout.charts, strict=True)):
            panel.box = box
            if not self.headed:
                panel.title, panel.y = "", panel.y._replace(label=panel.y.label or chart.short)
            elif not panel.title:
                panel.title = chart.title if 7.9 * width_of(chart.title) < box[2] + 14 else chart.short
            below = place + layout.chart_columns
            if below < len(panels) and self._styles:
                same = panels[below].x == panel.x
                panel.x = panel.x._replace(label="", ticked=not same and box[3] > 150)
                if panel.x.ticked:  # clear of the next one's title
                    panel.box = (*box[:3], box[3] - 8)
        return list(map(self._still_chart, panels)) if self._look.still else panels

    def _still_chart(self, panel: Panel) -> Panel:
        """Drawn up to the latest step of the still, with each of a strip's steps marked."""
        steps = self.timeline.steps
        still = panel.frozen(int(steps.argmax()))
        for layer, frozen in zip(panel.layers, still.layers, strict=True):
            if layer.kind == "dots" and layer.moves and not layer.marks:
                frozen.data = np.vstack([layer.at(frame) for frame in range(len(steps))])
        return still

    def _curve_key(self) -> list[Layer]:
        """Whose curve is whose, where no panel's title says so in its colour."""
        styles = self._show.styles
        if not self._charts or (self._styles and (self.headed or "legend" not in self.layers)):
            return []
        names = {style.colour: style.name or style.keys[1] for style in styles}
        if len(names) < len(styles):  # as in a ladder, whose charts name their own curves
            return []
        if styles[0].twins is not None:
            names.setdefault(BLUE, "free flow")
        return [Layer("line", np.empty((0, 2)), *entry) for entry in names.items()] if len(names) > 1 else []

    def _key(self, top: float) -> Panel:
        """Its entries are those of the panels, and its height settles where they go: so they are made twice."""
        layers = []
        if "legend" in self.layers:
            drafts = self._cloud_panels(self._layout(top, top + max(self._height(top), 600)))
            layers = [layer for panel in drafts for layer in panel.all_layers()]
            layers += [*self._colour_key(), *self._show.key]
        return key_panel(layers + self._curve_key(), self._size[0], top + 4)

    def plainer(self) -> tuple[Show, Look]:
        """The picture without the next thing that a small page can spare."""
        spare = ["legend"] if "legend" in self.layers else ["heading"] if self.headed else []
        spare += ["table"] if self._table else []
        spare += [name for name in ("curve", "axes") if name in self.layers and self._styles]
        if not spare:
            raise ValueError(NO_ROOM)
        log.warning(f"Left out the {spare[0]}, for want of room at that size. A width alone takes the height it needs.")
        look, show = self._look, self._show
        styles = [style._replace(usual=style.usual - {spare[0]}) for style in show.styles]
        look = replace(
            look, title="" if spare[0] == "heading" else look.title, layers=look.layers and look.layers - {spare[0]}
        )
        return show._replace(styles=styles, table=None if spare[0] == "table" else show.table), look

    def scene(self) -> Scene | None:
        """None if a printed page has no room for it."""
        look, timeline, show = self._look, self.timeline, self._show
        top: float = (40 if self.strip else 62) + HEADING_LINE * (self._heading_lines - 1) if self.headed else 0
        key = self._key(top)
        top = key.box[1] + 2 if key.layers else top
        height = self._height(top)
        layout = self._layout(top, height)
        if self._printed and not layout.is_legible():
            return None
        clouds = self._cloud_panels(layout)
        for layer in (layer for panel in clouds for layer in panel.all_layers()):
            layer.label = ""
        table = [self._table.panel(self._size[0], height)] if self._table else []
        return Scene(
            (self._size[0], height),
            self._title,
            clouds + self._chart_panels(layout) + table + ([key] if key.layers else []),
            1 if look.still else len(timeline),
            functools.partial(show.caption, timeline) if self.headed and not self.strip else None,
            look,
            len(clouds),
            self._heading_lines,
            folds=self.folds,
        )


def compose(show: Show, look: Look, composer_of: Callable[[Show, Look], Composer]) -> Scene:
    composer = composer_of(show, look)
    return composer.scene() or compose(*composer.plainer(), composer_of)
