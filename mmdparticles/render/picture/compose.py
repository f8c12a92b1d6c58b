"""What a result has to show, and the look that the user asked for, become a scene."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...descent.track import Backdrop
from .camera import Camera, camera_for, one_frame_suits
from .cast import Cast, Performance
from .clouds import Stage
from .colours import INK
from .layout import Arrangement, Margins, arrange, own_size
from .look import Look
from .scene import Axis, Box, Layer, Panel, Scene, number, width_of, wrapped
from .timeline import Timeline
from .tints import Tints, tints_for

_SNAPSHOT = 260  # pixels on a side, in a row of them
_TITLE_LINE = 16  # pixels from one line of a title to the next
_NOWHERE = Axis((0, 1), ticked=False)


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


def key_panel(layers: Sequence[Layer], width: float, top: float) -> Panel:
    """One legend for the whole scene: an empty panel, whose entries stand between `top` and it."""
    entries = {(layer.label, layer.colour): layer for layer in layers if layer.label}
    blank = np.full((1, 2), np.nan)
    shown = [
        Layer("area" if one.kind == "image" else one.kind, blank, one.colour, one.label, one.size, one.alpha)
        for one in entries.values()
    ]
    panel = Panel((22, top, width - 44, 1), _NOWHERE, _NOWHERE, shown, framed=False)
    panel.box = (22, top + panel.legend_height(), width - 44, 1)
    return panel


class _Composer:
    def __init__(self, show: Show, look: Look) -> None:
        self._show, self._look, self._tracks = show, look, [cast.track for cast in show.casts]
        self._backdrop, last = self._tracks[0].backdrop, max(int(track.iterations[-1]) for track in self._tracks)
        look.require_suits(self._backdrop.target, last)
        self.timeline = (
            Timeline.at(self._tracks, look.at or [last]) if look.still else Timeline.over(self._tracks, look.frames)
        )
        self.strip, self.headed = look.still and len(self.timeline) > 1, look.title != ""
        usual = frozenset().union(*(cast.usual for cast in show.casts))
        self.layers = look.layers or (usual - {"curve"} if self.strip else usual)
        self._casts = show.casts if self.layers - {"curve", "axes", "legend"} else []
        self._charts = show.charts if "curve" in self.layers else []
        self._columns = len(self.timeline) if self.strip else 1
        self._camera = self._camera_on(self._backdrop)
        self._apart = not one_frame_suits([track.backdrop.target for track in self._tracks])
        self._tints = Tints([], [])
        if look.colour is not None and not (isinstance(look.colour, str) and look.colour.startswith("#")):
            self._tints = tints_for(look.colour, self._tracks, self.timeline, self._camera, look.theme)

    def _camera_on(self, backdrop: Backdrop) -> Camera:
        look = self._look
        view = look.columns(self._backdrop.target) or (look.view if isinstance(look.view, str) else None)
        frames = 1 if look.still else look.frames
        return camera_for(backdrop.target, backdrop.scales, view, frames, "axes" in self.layers)

    def usual_size(self) -> tuple[int, int]:
        if not self.strip:
            return self._show.size
        height = (120 if self.headed else 50) + _SNAPSHOT * len(self._casts) + (200 if self._charts else 0)
        return 90 + _SNAPSHOT * self._columns, height

    def layout(self, area: Box) -> Arrangement:
        clouds, charts = len(self._casts) * self._columns, len(self._charts)
        if self._look.panel:
            box = (0.0, 0.0, *self._look.panel)
            return Arrangement([box] * clouds, 1, [box] * charts, max(charts, 1))
        top = 22 if self.headed and (clouds > 1 or charts) else 0
        if "axes" in self.layers and self._backdrop.target.kind != "picture" and not self._camera.turns:
            named, on_a_line = any(self._camera.labels), len(self._backdrop.scales) == 1
            margins = Margins(40 if on_a_line else 78 if named else 56, top or 8, 20, 52 if named else 34, 14)
            if self._apart:  # each panel has its own ticks
                margins = margins._replace(gap=max(margins.left, margins.bottom))
        elif self.layers & {"axes", "curve"} or area[1]:
            margins = Margins(22, top or 8, 22, 18, 14)
        else:
            margins = Margins(0, 0, 0, 0, 8)  # the cloud fills the frame
        columns = self._columns if self.strip else None
        if self.headed and self._casts:  # make room for the longest name
            width = arrange(area, clouds, charts, margins, columns).clouds[0][2]
            labels = (self._label(cast, 0, width) for cast in self._casts)
            lines = max(len(wrapped(label, width)) for label in labels)
            margins = margins._replace(top=margins.top + _TITLE_LINE * (lines - 1))
        return arrange(area, clouds, charts, margins, columns)

    def _stage(self, casts: Sequence[Cast], shape: tuple[float, float]) -> Stage:
        tracks, first = [cast.track for cast in casts], casts[0].track.backdrop
        targets = list({id(track.backdrop.target): track.backdrop.target for track in tracks}.values())
        leaders = [cast.track for cast in casts if cast.twins is None] or tracks  # a model's tails may go
        shown = range(len(self.timeline)) if self._look.still else (0, len(self.timeline) - 1)
        others = [track.frames[int(self.timeline.row(track, frame))] for track in leaders for frame in shown]
        camera = self._camera_on(first) if self._apart else self._camera
        details = {"camera": camera, "band": "arrows" in self.layers, "tight": "axes" not in self.layers}
        return Stage(targets[0], first.scales, others, shape, more_targets=targets[1:], **details)  # type: ignore[arg-type]

    def _label(self, cast: Cast, frame: int, width: float) -> str:
        """A panel's name, and its own step where the caption does not give that."""
        step = self.timeline.step(cast.track, frame)
        parts = [cast.name] if len(self._casts) > 1 and (not self.strip or frame == 0) else []
        if self.strip or (self._look.still and step != self.timeline.steps[frame]):
            parts.append(f"step {step:,.0f}")
        if self.strip and "lengthscale" in self.layers and len(self._casts) == 1 and width > 170:
            lengthscale = self.timeline.value(cast.track, cast.track.history["lengthscale"])
            parts.append(f"ℓ = {number(lengthscale(frame), 2)}")
        return ", ".join(parts)

    def cloud_panels(self, layout: Arrangement) -> list[Panel]:
        if not self._casts:
            return []
        groups = [[cast] for cast in self._casts] if self._apart else [self._casts]
        stages, panels = [self._stage(group, layout.clouds[0][2:]) for group in groups], list[Panel]()
        cells = len(layout.clouds) + 1 if layout.spare_cell else len(layout.clouds)
        target_layer = functools.cache(lambda stage, target: stage.target_layer(target=target))
        for place, cast in enumerate(self._casts):
            stage = stages[place if self._apart else 0]
            tints = self._tints.by_track[place] if self._tints.by_track else None
            performance = Performance(cast, stage, self.timeline, self._look, tints)
            for frame in range(self._columns):
                box = layout.clouds[len(panels)]
                label = self._label(cast, frame, box[2])
                corner = label if not self.headed and self.layers & {"axes", "legend"} else ""
                panel = performance.panel(
                    box, functools.partial(target_layer, stage, cast.track.backdrop.target), frame, corner
                )
                panel.title, panel.wraps = label if self.headed else "", True
                panel.title_colour = (
                    cast.colour if self._charts and len(self._casts) > 1 else INK
                )  # the key to the curves
                panel.x = panel.x._replace(crowded=layout.columns > 1)
                if len(panels) % layout.columns and (frame or not self._apart):
                    panel.y = panel.y._replace(label="", ticked=False)
                if len(panels) + layout.columns < cells and not (self._look.panel or self._apart):
                    panel.x = panel.x._replace(label="", ticked=False)
                panels.append(panel.frozen(frame) if self._look.still else panel)
        return panels

    def chart_panels(self, layout: Arrangement) -> list[Panel]:
        panels = [chart.panel(self.timeline) for chart in self._charts]
        for place, (chart, panel, box) in enumerate(zip(self._charts, panels, layout.charts, strict=True)):
            panel.box = box
            if not self.headed:
                panel.title, panel.y = "", panel.y._replace(label=panel.y.label or chart.short)
            elif not panel.title:
                panel.title = chart.title if 7.4 * width_of(chart.title) < box[2] + 14 else chart.short
            below = place + layout.chart_columns
            if below < len(panels) and self._casts:
                same = panels[below].x == panel.x
                panel.x = panel.x._replace(label="", ticked=not same and box[3] > 150)
        return [panel.frozen(len(self.timeline) - 1) for panel in panels] if self._look.still else panels

    def key(self, clouds: Sequence[Panel]) -> list[Layer]:
        layers = [layer for panel in clouds for layer in panel.layers] + self._tints.key
        return layers if "legend" in self.layers else []


def compose(show: Show, look: Look) -> Scene:
    composer = _Composer(show, look)
    width, height = size = own_size(composer.usual_size(), look.size)
    top: float = 0 if not composer.headed else 40 if composer.strip else 62
    # The legend's entries are those of the panels, and its height settles where the panels go: so they are made twice.
    draft = composer.cloud_panels(composer.layout((0, top, width, height - top))) if "legend" in composer.layers else []
    key = key_panel(composer.key(draft), width, top + 4)
    top = key.box[1] + 2 if key.layers else top
    layout = composer.layout((0, top, width, height - top))
    clouds = composer.cloud_panels(layout)
    for layer in (layer for panel in clouds for layer in panel.layers):
        layer.label = ""
    timeline = composer.timeline

    def caption(frame: int) -> str:
        return show.caption(timeline, frame)

    return Scene(
        size,
        show.title if look.title is None else look.title,
        clouds + composer.chart_panels(layout) + ([key] if key.layers else []),
        1 if look.still else len(timeline),
        caption if composer.headed and not composer.strip else None,
        look.theme,
        look.size,
        len(clouds),
    )
