"""What a result has to show, and the look that the user asked for, become a scene."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._checks import log
from ...data.points import Points
from ...descent.recording.track import RunContext
from .camera import Camera, camera_for, one_frame_suits
from .cast import Cast, Performance
from .clouds import Stage
from .colours import BLUE
from .layout import Arrangement, Margins, arrange, own_size, strip_columns
from .look import Look
from .scene import BARE, HEADING_LINE, Layer, Panel, Scene, number, plain, width_of, wrapped
from .sizes import NO_ROOM, PRINT_DPI, Printed
from .timeline import Timeline
from .tints import Tints, tints_for

_SNAPSHOT = 260  # pixels on a side, in a row of them
_TITLE_LINE = 16  # pixels from one line of a title to the next


class Chart(NamedTuple):
    title: str
    short: str  # for a narrow panel, or beside its axis
    panel: Callable[[Timeline], Panel]


class Show(NamedTuple):
    title: str
    casts: Sequence[Cast]
    charts: Sequence[Chart]
    caption: Callable[[Timeline, int], str]
    size: tuple[int, int]
    loops: bool = False
    more_targets: Sequence[Points] = ()  # to make room for, beside the casts' own


def key_panel(layers: Sequence[Layer], width: float, top: float) -> Panel:
    """One legend for the whole scene: an empty panel, whose entries stand between `top` and it."""
    entries = {(layer.label, layer.colour): layer for layer in layers if layer.label}
    blank = np.full((1, 2), np.nan)
    shown = [
        Layer("area" if one.kind == "image" else one.kind, blank, one.colour, one.label, one.size, one.alpha)
        for one in entries.values()
    ]
    panel = Panel((22, top, width - 44, 1), BARE, BARE, shown, framed=False)
    panel.box = (22, top + panel.legend_height(), width - 44, 1)
    return panel


class Composer:
    def __init__(self, show: Show, look: Look) -> None:
        self._show, self._look, self._tracks = show, look, [cast.track for cast in show.casts]
        self._context, last = self._tracks[0].context, max(int(track.iterations[-1]) for track in self._tracks)
        look.require_suits(self._context.target, last)
        self.timeline = Timeline.at(self._tracks, look.at or [last]) if look.still else self._moments()
        self.strip, self.headed = look.still and len(self.timeline) > 1, look.title != ""
        usual = frozenset().union(*(cast.usual for cast in show.casts))
        self.layers = look.layers or (usual - {"curve"} if self.strip else usual)
        self._casts = show.casts if self.layers - {"curve", "axes", "legend"} else []
        self._charts = show.charts if "curve" in self.layers else []
        self._columns = len(self.timeline) if self.strip else 1
        self._camera = self._camera_on(self._context)
        self._apart = not one_frame_suits([track.context.target for track in self._tracks])
        self._tints = Tints([], [])
        if look.colour is not None and not (isinstance(look.colour, str) and look.colour.startswith("#")):
            self._tints = self._tinted(look.colour)
        self._size = own_size(self._usual_size(), look.size)
        self._title = show.title if look.title is None else look.title
        self._printed = look.size if isinstance(look.size, Printed) else None
        self._heading_lines = 2 if self._printed and Scene(self._size, self._title, []).heading().endswith("…") else 1

    def _camera_on(self, context: RunContext) -> Camera:
        look = self._look
        view = look.columns(self._context.target) or (look.view if isinstance(look.view, str) else None)
        frames = 1 if look.still else len(self.timeline)
        return camera_for(context.target, context.scales, view, frames, "axes" in self.layers, self._show.loops)

    def _moments(self) -> Timeline:
        return Timeline.over(self._tracks, self._look.frames)

    def _tinted(self, colour: str | np.ndarray) -> Tints:
        return tints_for(colour, self._tracks, self.timeline, self._camera, self._look.theme)

    def _underlay(self, stage: Stage, frame: int) -> list[Layer]:
        """What lies under a cast's own layers."""
        return []

    def _usual_size(self) -> tuple[int, int]:
        if not self.strip:
            return self._show.size
        height = (120 if self.headed else 50) + _SNAPSHOT * len(self._casts) + (200 if self._charts else 0)
        return 90 + _SNAPSHOT * self._columns, height

    def _layout(self, top: float, height: float) -> Arrangement:
        area = (0, top, self._size[0], height - top)
        clouds, charts = len(self._casts) * self._columns, len(self._charts)
        if self._look.panel:
            box = (0.0, 0.0, *self._look.panel)
            return Arrangement([box] * clouds, 1, [box] * charts, max(charts, 1))
        top = 22 if self.headed and (clouds > 1 or charts) else 0
        if "axes" in self.layers and self._context.target.kind != "picture" and not self._camera.turns:
            named, on_a_line = any(self._camera.labels), len(self._context.scales) == 1
            margins = Margins(40 if on_a_line else 78 if named else 56, top or 8, 20, 52 if named else 34, 14)
            if self._apart:  # each panel has its own ticks
                margins = margins._replace(gap=max(margins.left, margins.bottom))
        elif self.layers & {"axes", "curve"} or area[1]:
            margins = Margins(22, top or 8, 22, 18, 14)
        else:
            margins = Margins(0, 0, 0, 0, 8)  # the cloud fills the frame
        columns = self._columns if self.strip else None
        if columns and clouds and self._printed:
            columns = strip_columns(columns, len(self._casts), area, self._printed.height is None)
        if self.headed and self._casts:  # make room for the longest name
            width = arrange(area, clouds, charts, margins, columns).clouds[0][2]
            labels = (self._label(cast, 0, width) for cast in self._casts)
            lines = max(len(wrapped(label, width)) for label in labels)
            margins = margins._replace(top=margins.top + _TITLE_LINE * (lines - 1))
        return arrange(area, clouds, charts, margins, columns)

    def _height(self, top: float) -> float:
        """If only a printed width is given, the least height at which the panels are roomy."""
        if not self._printed or self._printed.height:
            return self._size[1]
        titles = 0 if self.strip else 7.6 * max((width_of(cast.name) - 2 for cast in self._casts), default=0)
        heights = range(round(top) + 100, 1300, 5)  # the highest fills a page
        wishes = ((height, width) for width in (titles, 0) for height in heights)
        return next((h for h, width in wishes if self._layout(top, h).is_roomy(width)), heights[-1])

    def _stage(self, casts: Sequence[Cast], shape: tuple[float, float]) -> Stage:
        tracks, first = [cast.track for cast in casts], casts[0].track.context
        target, *more_targets = dict.fromkeys([*(track.context.target for track in tracks), *self._show.more_targets])
        leaders = [cast.track for cast in casts if cast.twins is None] or tracks  # a model's tails may go
        shown = range(len(self.timeline)) if self._look.still else (0, len(self.timeline) - 1)
        others = [track.frames[int(self.timeline.row(track, frame))] for track in leaders for frame in shown]
        camera = self._camera_on(first) if self._apart else self._camera
        details = {"camera": camera, "band": "arrows" in self.layers, "tight": "axes" not in self.layers}
        if self._printed:
            details["detail"] = min(PRINT_DPI * self._printed.width / self._size[0], 3)  # a poster is read from afar
        return Stage(target, first.scales, others, shape, more_targets=more_targets, **details)  # type: ignore[arg-type]

    def _label(self, cast: Cast, frame: int, width: float) -> str:
        """A panel's name, and its own step where the caption does not give that."""
        step = self.timeline.step(cast.track, frame)
        parts = [cast.name] if len(self._casts) > 1 and (not self.strip or frame == 0) else []
        if self.strip or (self._look.still and step != self.timeline.steps[frame]):
            parts.append(f"step {step:,.0f}")
        if self.strip and len(parts) == 2 and width_of(", ".join(parts)) > width / 7.6:  # the name gives way
            parts = [plain(cast.name, int(width / 7.6) - len(f"{step:,.0f}")), f"{step:,.0f}"]
        if self.strip and "lengthscale" in self.layers and len(self._casts) == 1 and width > 170:
            lengthscale = self.timeline.value(cast.track, cast.track.history["lengthscale"])
            parts.append(f"ℓ = {number(lengthscale(frame), 2)}")
        return ", ".join(parts)

    def _cloud_panels(self, layout: Arrangement) -> list[Panel]:
        if not self._casts:
            return []
        groups = [[cast] for cast in self._casts] if self._apart else [self._casts]
        stages, panels = [self._stage(group, layout.clouds[0][2:]) for group in groups], list[Panel]()
        cells = len(layout.clouds) + 1 if layout.spare_cell else len(layout.clouds)
        for place, cast in enumerate(self._casts):
            stage = stages[place if self._apart else 0]
            tints = self._tints.by_track[place] if self._tints.by_track else None
            performance = Performance(cast, stage, self.timeline, self._look, tints)
            for frame in range(self._columns):
                box = layout.clouds[len(panels)]
                label = self._label(cast, frame, box[2])
                panel = performance.panel(box, frame, corner="" if self.headed else label)
                panel.layers[:0] = self._underlay(stage, frame)
                if not self.headed and not self.layers & {"axes", "legend"}:
                    panel.words = None  # a bare picture
                panel.title, panel.wraps = label if self.headed else "", True
                if self._charts and len(self._casts) > 1:
                    panel.title_colour = cast.colour  # the key to the curves
                panel.x = panel.x._replace(crowded=layout.columns > 1)
                if len(panels) % layout.columns and (frame or not self._apart):
                    panel.y = panel.y._replace(label="", ticked=False)
                if len(panels) + layout.columns < cells and not (self._look.panel or self._apart):
                    panel.x = panel.x._replace(label="", ticked=False)
                panels.append(panel.frozen(frame) if self._look.still else panel)
        return panels

    def _chart_panels(self, layout: Arrangement) -> list[Panel]:
        panels = [chart.panel(self.timeline) for chart in self._charts]
        for place, (chart, panel, box) in enumerate(zip(self._charts, panels, layout.charts, strict=True)):
            panel.box = box
            if not self.headed:
                panel.title, panel.y = "", panel.y._replace(label=panel.y.label or chart.short)
            elif not panel.title:
                panel.title = chart.title if 7.9 * width_of(chart.title) < box[2] + 14 else chart.short
            below = place + layout.chart_columns
            if below < len(panels) and self._casts:
                same = panels[below].x == panel.x
                panel.x = panel.x._replace(label="", ticked=not same and box[3] > 150)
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
        casts = self._show.casts
        if not self._charts or (self._casts and (self.headed or "legend" not in self.layers)):
            return []
        names = {cast.colour: cast.name or cast.keys[1] for cast in casts}
        if len(names) < len(casts):  # as in a ladder, whose charts name their own curves
            return []
        if casts[0].twins is not None:
            names.setdefault(BLUE, "free flow")
        return [Layer("line", np.empty((0, 2)), *entry) for entry in names.items()] if len(names) > 1 else []

    def _key(self, top: float) -> Panel:
        """Its entries are those of the panels, and its height settles where they go: so they are made twice."""
        layers = []
        if "legend" in self.layers:
            drafts = self._cloud_panels(self._layout(top, top + max(self._height(top), 600)))
            layers = [layer for panel in drafts for layer in panel.layers] + self._tints.key
        return key_panel(layers + self._curve_key(), self._size[0], top + 4)

    def plainer(self) -> tuple[Show, Look]:
        """The picture without the next thing that a small page can spare."""
        spare = ["legend"] if "legend" in self.layers else ["heading"] if self.headed else []
        spare += [name for name in ("curve", "axes") if name in self.layers and self._casts]
        if not spare:
            raise ValueError(NO_ROOM)
        log.warning(f"Left out the {spare[0]}, for want of room at that size. A width alone takes the height it needs.")
        look, show = self._look, self._show
        casts = [cast._replace(usual=cast.usual - {spare[0]}) for cast in show.casts]
        look = replace(
            look, title="" if spare[0] == "heading" else look.title, layers=look.layers and look.layers - {spare[0]}
        )
        return show._replace(casts=casts), look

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
        for layer in (layer for panel in clouds for layer in panel.layers):
            layer.label = ""
        return Scene(
            (self._size[0], height),
            self._title,
            clouds + self._chart_panels(layout) + ([key] if key.layers else []),
            1 if look.still else len(timeline),
            functools.partial(show.caption, timeline) if self.headed and not self.strip else None,
            look,
            len(clouds),
            self._heading_lines,
        )


def compose(show: Show, look: Look, composer_of: Callable[[Show, Look], Composer] = Composer) -> Scene:
    composer = composer_of(show, look)
    return composer.scene() or compose(*composer.plainer(), composer_of)
