"""The parameters view: why GD and PGD differ. One large figure of mean JᵀJ stands beside the particles and the MMD."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...descent.recording.geometry import Geometry
from ...descent.recording.surface import Surface
from .camera import camera_for
from .clouds import Stage
from .compose import Composer, Show
from .ellipse import ROUND, Ellipse, map_panel, motion_panel
from .layout import Arrangement
from .look import Look
from .scene import BARE, Box, Layer, Panel, grid_of, number, wrapped
from .spectrum import Spectrum
from .track_layers import TrackLayers

_LINE = 16  # pixels down a line of the lesson
_LEFT = 72  # pixels beside a panel, for its ticks and its axis's name
_UNDER = 50  # likewise, under it
_TITLE = 26  # and above it
_RIGHT = 20
_WIDE = 760  # pixels across a page that has room for two columns
_LEAST_SNAPSHOT = 260  # pixels on a side, with its ticks and its title
_MOST_OBLONG = 1.8  # a map's longer side over its shorter. Beyond that, its axes get unequal scales
_SLOW = (
    "GD's step must be short for the strong direction of θ, so it crawls along the weak one. "
    "PGD goes by the particles' motion."
)
_ALIKE = "Every direction of θ moves the particles about equally far, so GD and PGD go the same way."


class ParameterComposer(Composer):
    """A subclass gives the figure of mean JᵀJ, the panels of particles, and their `_stretch`."""

    _needs_comparison = True

    def __init__(self, show: Show, look: Look) -> None:
        super().__init__(show, look)
        if not self._printed:  # on a small screen, type shrinks until the panels have room
            width, height = self._size
            least = (_WIDE, 560) if width > 0.8 * height else (420, 900)
            room = max(1, *np.divide(self._strip_size(_LEAST_SNAPSHOT) if self.strip else least, self._size))
            self._size = (width * room, height * room)

    def _stretch(self, frame: int) -> float:
        """How many times as far the strongest direction of θ moves the particles as the weakest."""
        raise NotImplementedError

    def _figure(self, box: Box) -> list[Panel]:
        """The last panel can stand for all, in a strip."""
        raise NotImplementedError

    def _particle_panels(self, boxes: Sequence[Box], stage: Stage) -> list[Panel]:
        raise NotImplementedError

    def _particle_count(self) -> int:
        return len(self._styles)

    def _usual_size(self) -> tuple[int, int]:
        return self._strip_size(400) if self.strip else self._show.size

    def _strip_size(self, side: int) -> tuple[int, int]:
        columns = min(self._snapshots, 4)
        return side * columns, 130 + side * math.ceil(self._snapshots / columns)

    @functools.cached_property
    def _lesson(self) -> str:
        """A strip, the user's own axes and a picture without headings have none."""
        if not self.headed or self.strip or self._look.panel:
            return ""
        return _ALIKE if max(map(self._stretch, range(len(self.timeline)))) < ROUND else _SLOW

    def _lesson_height(self) -> float:
        return _LINE * len(wrapped(self._lesson, self._size[0] - 44)) + 8 if self._lesson else 0

    def _height(self, top: float) -> float:
        if not self._printed or self._printed.height:
            return self._size[1]
        if self.strip:
            return top + 330 * math.ceil(self._snapshots / self._strip_columns())
        return top + self._lesson_height() + (560 if self._size[0] >= _WIDE else self._size[0] + 380)

    def _strip_columns(self) -> int:
        return int(np.clip(round(self._size[0]) // _LEAST_SNAPSHOT, 1, min(self._snapshots, 4)))

    def _layout(self, top: float, height: float) -> Arrangement:
        """The cells are the figure, and then those of the particles."""
        count = self._particle_count()
        if self._look.panel:
            box = (0.0, 0.0, *self._look.panel)
            return Arrangement([box] * (self._snapshots if self.strip else 1 + count), 1, [box] * len(self._charts), 1)
        top += self._lesson_height() + _TITLE + 6
        width = self._size[0] - _LEFT - _RIGHT
        height -= top + _UNDER
        if self.strip:
            columns = self._strip_columns()
            rows = math.ceil(self._snapshots / columns)
            boxes = grid_of((_LEFT, top, width, height), rows, columns, (_LEFT, _UNDER + _TITLE))
            return Arrangement(boxes[: self._snapshots], columns, [], 1)
        if width > height:
            wide = min(0.52 * width, 1.25 * height)
            figure = (_LEFT, top, wide, height)
            rest = (_LEFT + wide + 30, top, width - wide - 30, height)
            indent = _LEFT - 30
        else:
            high = min(0.5 * height, width)
            figure = (_LEFT, top, width, high)
            rest = (24, top + high + _UNDER + _TITLE, width + _LEFT - 24, height - high - _UNDER - _TITLE)
            indent = _LEFT - 24
        return self._beside(figure, rest, indent)

    def _beside(self, figure: Box, rest: Box, indent: float) -> Arrangement:
        """In the `rest`, the particles stand above the chart, which needs an `indent` for its ticks."""
        left, top, width, height = rest
        count = self._particle_count()
        stacked = len(self._context.scales) == 1 or width / count < 150
        share = (0.62 if stacked else 0.56) if self._charts else 1.0
        rows, columns = (count, 1) if stacked else (1, count)
        clouds = grid_of((left, top, width, share * height), rows, columns, (14, _TITLE + 4))
        drop = share * height + _TITLE + 10
        charts = [(left + indent, top + drop, width - indent, height - drop)] if self._charts else []
        return Arrangement([figure, *clouds], 1, charts, 1)

    def _stage(self, box: Box) -> Stage:
        """Of three columns too the view stands still, so that the arrows can be read."""
        target, scales = self._context.target, self._context.scales
        camera = camera_for(target, scales, "pca" if len(scales) > 2 else None)
        ends = [track.frames[row] for track in self._tracks for row in (0, -1)]
        tall = [cloud for track in self._tracks for cloud in track.frames[::-10]]
        return Stage(target, scales, ends, box[2:], camera=camera, tall=tall)

    def _cloud_panels(self, layout: Arrangement) -> list[Panel]:
        if self.strip:
            panels = [self._figure(box)[-1].frozen(frame) for frame, box in enumerate(layout.clouds)]
            for panel, step in zip(panels, self.timeline.steps, strict=True):
                panel.title = f"step {step:,.0f}"
            return panels
        figure, *boxes = layout.clouds
        particles = self._particle_panels(boxes, self._stage(boxes[0]))
        for panel in particles:
            panel.x = panel.x._replace(label="", ticked=False)
            panel.y = panel.y._replace(label="", ticked=False)
        panels = self._figure(figure) + particles
        for layer in (layer for panel in panels for layer in panel.layers if layer.kind == "dots"):
            layer.size *= self._look.dot
        if self._lesson:
            box = (24, figure[1] - _TITLE, self._size[0] - 44, 2)
            panels.append(Panel(box, BARE, BARE, title=self._lesson, framed=False, wraps=True))
        return [panel.frozen(0) for panel in panels] if self._look.still else panels

    def _curve_key(self) -> list[Layer]:
        return []  # the chart names its curves


class MapComposer(ParameterComposer):
    """For two parameters."""

    def __init__(self, show: Show, look: Look, geometry: Geometry, surface: Surface, names: Sequence[str]) -> None:
        super().__init__(show, look)
        self._geometry = geometry
        self._surface = surface
        self._names = names
        self._ellipse = Ellipse(geometry, self.timeline)

    def _stretch(self, frame: int) -> float:
        return self._ellipse.stretch(frame)

    def _particle_count(self) -> int:
        return 2

    def _figure(self, box: Box) -> list[Panel]:
        """With one scale for both parameters if it can be, so that a round ellipse looks round."""
        left, top, width, height = box
        across, up = np.ptp(self._surface.region, axis=1) / self._geometry.units
        if 1 / _MOST_OBLONG <= across / up <= _MOST_OBLONG:
            scale = min(width / across, height / up)
            box = (left + (width - scale * across) / 2, top, scale * across, scale * up)
        panel = map_panel(box, self._ellipse, self._geometry, self._surface, self._names, self._tracks, self.timeline)

        def title(frame: int) -> str:
            stretch = self._stretch(frame)
            if stretch < ROUND:
                return "MMD²: the ellipse is round"
            if stretch == math.inf:
                return "MMD²: one direction moves nothing"
            times = number(float(f"{stretch:.2g}"))
            whole = f"MMD²: strong moves the particles {times} times as far as weak"
            return whole if 7.6 * len(whole) < box[2] else f"MMD²: strong is {times} × weak"

        panel.title = title
        return [panel]

    def _particle_panels(self, boxes: Sequence[Box], stage: Stage) -> list[Panel]:
        followed = next(track for track in self._tracks if track.method == self._geometry.method)
        return [
            motion_panel(box, self._ellipse, which, stage, followed, self.timeline)
            for box, which in zip(boxes, (1, 0), strict=True)
        ]


class SpectrumComposer(ParameterComposer):
    """For one parameter, or over two."""

    def __init__(self, show: Show, look: Look, geometry: Geometry) -> None:
        super().__init__(show, look)
        self._spectrum = Spectrum(geometry, self.timeline)

    def _stretch(self, frame: int) -> float:
        return self._spectrum.stretch(frame)

    def _figure(self, box: Box) -> list[Panel]:
        if self.strip or self._look.panel:
            return [self._spectrum.eigenvalue_panel(box), self._spectrum.share_panel(box)]
        left, top, width, height = box
        eigenvalues = self._spectrum.eigenvalue_panel((left, top, width, 0.4 * height))
        eigenvalues.x = eigenvalues.x._replace(label="", ticked=False)
        drop = 0.4 * height + _TITLE + 6
        return [eigenvalues, self._spectrum.share_panel((left, top + drop, width, height - drop))]

    def _particle_panels(self, boxes: Sequence[Box], stage: Stage) -> list[Panel]:
        panels = []
        for style, box in zip(self._styles, boxes, strict=True):
            panel = TrackLayers(style, stage, self.timeline, Look(), None).panel(box, 0, corner="")
            panel.title = f"{style.name}'s particles"
            panel.title_colour = style.colour
            panels.append(panel)
        return panels
