"""The usual view: each track as a cloud over its target, through one camera."""

from collections.abc import Sequence

import numpy as np

from ...descent.recording.track import RunContext
from .camera import Camera, camera_for, one_frame_suits
from .clouds import Stage
from .compose import Composer, Show
from .layout import Arrangement, Margins
from .look import Look
from .scene import Layer, Panel
from .sizes import PRINT_DPI
from .tints import Tints, tints_for
from .track_layers import TrackLayers, TrackStyle


class CloudComposer(Composer):
    def __init__(self, show: Show, look: Look) -> None:
        super().__init__(show, look)
        self._camera = self._camera_on(self._context)
        self._apart = not one_frame_suits([track.context.target for track in self._tracks])
        self._tints = Tints([], [])
        if look.colour is not None and look.plain_colour is None:
            self._tints = self._tinted(look.colour)

    def _camera_on(self, context: RunContext) -> Camera:
        look = self._look
        view = look.columns(self._context.target) or (look.view if isinstance(look.view, str) else None)
        frames = 1 if look.still else len(self.timeline)
        return camera_for(context.target, context.scales, view, frames, "axes" in self.layers, self._show.loops)

    def _tinted(self, colour: str | np.ndarray) -> Tints:
        return tints_for(colour, self._tracks, self.timeline, self._camera, self._look.theme)

    def _underlay(self, stage: Stage, frame: int) -> list[Layer]:
        """What lies under a track's own layers."""
        return []

    def _colour_key(self) -> list[Layer]:
        return self._tints.key

    def _margins(self, top: float, below_heading: bool) -> Margins:
        if "axes" not in self.layers or self._context.target.kind == "picture" or self._camera.turns:
            return super()._margins(top, below_heading)
        named = any(self._camera.labels)
        on_a_line = len(self._context.scales) == 1
        margins = Margins(40 if on_a_line else 78 if named else 56, top or 8, 20, 52 if named else 34, 14)
        if self._apart:  # each panel has its own ticks
            return margins._replace(gap=max(margins.left, margins.bottom))
        return margins

    def _without_scale(self, style: TrackStyle) -> TrackStyle:
        """Principal components of many columns hide most of each distance and move, so ℓ and arrows would mislead."""
        if len(self._context.scales) <= 3 or isinstance(self._look.view, tuple):
            return style
        return style._replace(usual=style.usual - {"lengthscale", "arrows"})

    def _stage(self, styles: Sequence[TrackStyle], shape: tuple[float, float]) -> Stage:
        tracks, first = [style.track for style in styles], styles[0].track.context
        target, *more_targets = dict.fromkeys([*(track.context.target for track in tracks), *self._show.more_targets])
        leaders = [style.track for style in styles if style.twins is None] or tracks  # a model's tails may go
        shown = range(len(self.timeline)) if self._look.still else (0, len(self.timeline) - 1)
        others = [track.frames[int(self.timeline.row(track, frame))] for track in leaders for frame in shown]
        camera = self._camera_on(first) if self._apart else self._camera
        details = {"camera": camera, "band": "arrows" in self.layers, "tight": "axes" not in self.layers}
        if self._printed:
            details["detail"] = min(PRINT_DPI * self._printed.width / self._size[0], 3)  # a poster is read from afar
        return Stage(target, first.scales, others, shape, more_targets=more_targets, **details)  # type: ignore[arg-type]

    def _cloud_panels(self, layout: Arrangement) -> list[Panel]:
        if not self._styles:
            return []
        groups = [[style] for style in self._styles] if self._apart else [self._styles]
        stages, panels = [self._stage(group, layout.clouds[0][2:]) for group in groups], list[Panel]()
        cells = len(layout.clouds) + layout.chart_columns if layout.spare_cell else len(layout.clouds)
        for place, style in enumerate(self._styles):
            stage = stages[place if self._apart else 0]
            tints = self._tints.by_track[place] if self._tints.by_track else None
            drawn = TrackLayers(self._without_scale(style), stage, self.timeline, self._look, tints)
            for frame in range(self._snapshots):
                box = layout.clouds[len(panels)]
                label = self._label(style, frame, box[2])
                panel = drawn.panel(box, frame, corner="" if self.headed else label)
                panel.layers[:0] = self._underlay(stage, frame)
                if not self.headed and not self.layers & {"axes", "legend"}:
                    panel.words = None  # a bare picture
                panel.title, panel.wraps = label if self.headed else "", True
                if self._charts and len(self._styles) > 1:
                    panel.title_colour = style.colour  # the key to the curves
                panel.x = panel.x._replace(crowded=layout.columns > 1)
                if len(panels) % layout.columns and (frame or not self._apart):
                    panel.y = panel.y._replace(label="", ticked=False)
                if len(panels) + layout.columns < cells and not (self._look.panel or self._apart):
                    panel.x = panel.x._replace(label="", ticked=False)
                panels.append(panel.frozen(frame) if self._look.still else panel)
        return panels
