"""The pairs view: each column's histogram on the diagonal, and each pair's scatter below it."""

import itertools
import math
import textwrap

import numpy as np

from ...data.points import Points
from ...witness.scales import representatives
from ...witness.sums.cloud import Cloud
from ...witness.wild import tame_sds
from .camera import camera_for
from .colours import GREY, INK, PALE
from .compose import Composer, Show
from .histograms import Bins, Column, bins_for, cloud_histogram, model_histogram
from .layout import Arrangement, Margins
from .look import Look
from .raster import dot_radius
from .scene import BARE, Axis, Box, Layer, Marks, Panel, Word, grid_of, plain, width_of
from .tints import Tints, tints_for
from .track_layers import TrackStyle

MOST_COLUMNS = 6
_MOST_DOTS = 1000  # of each cloud: more would only fill so small a panel
_LEAST_TICKED = 46  # pixels on a panel's side, for two ticks
_LETTER, _LINE = 7, 16  # pixels across a letter, and down a line
_GAP = 7  # pixels between panels


def column_gaps(target: Points, cloud: Cloud) -> np.ndarray:
    """For each column, how far the cloud's quantiles lie from the data's on average: about their Wasserstein distance.

    A table's columns count in their own standard deviations. The outermost 1% is left out, with its wild values.
    """
    levels = np.linspace(0.005, 0.995, 100)
    data, own = (np.quantile(representatives(one, 5000), levels, axis=0) for one in (target.cloud(), cloud))
    gaps = np.abs(own - data).mean(axis=0)
    if target.kind != "table":
        return gaps
    sds = tame_sds(Cloud(representatives(target.cloud(), 5000)))
    return gaps / np.where(sds > 0, sds, np.maximum(np.abs(data[0]), 1))


def _name_above(name: str, histogram: Box, right: float) -> Panel:
    """A name that is too long for an axis. It may run on to `right`, over the empty half of the square."""
    left, top, _, height = histogram
    width = right - left
    most = 2 if width < 2 * histogram[2] and height > 2 * _LINE else 1
    lines = textwrap.wrap(name, max(int((width + 12) / _LETTER), 2))
    lines[most - 1 :] = [plain(" ".join(lines[most - 1 :]), int((width + 12) / _LETTER))] if lines[most - 1 :] else []
    words = [Word(0, 1 - (place + 0.5) / len(lines), line, INK, "left") for place, line in enumerate(lines)]
    high = max(_LINE * len(lines), 2)
    return Panel((left + 2, top - high - 2, width, high), BARE, BARE, words=lambda _: words, framed=False)


class PairComposer(Composer):
    """Each cell holds one track's triangle of panels. All show the same columns, in the same bins."""

    folds = False  # a panel's place says which columns it shows

    def __init__(self, show: Show, look: Look) -> None:
        if not look.layers and not show.table:  # the triangles need the room
            show = show._replace(styles=[style._replace(usual=style.usual - {"curve"}) for style in show.styles])
        self._count = min(len(show.styles[0].track.context.scales), MOST_COLUMNS)
        super().__init__(show, look)
        self._last = int(self.timeline.steps.argmax())
        self._chosen = self._most_different()
        self._bins = {style.track.context.target: self._bins_of(style) for style in show.styles}
        self._tints = Tints([], [])
        if look.colour is not None and look.plain_colour is None:
            camera = camera_for(self._context.target, self._context.scales)
            self._tints = tints_for(look.colour, self._tracks, self.timeline, camera, look.theme)

    def _colour_key(self) -> list[Layer]:
        return self._tints.key

    def _cloud_at(self, style: TrackStyle, frame: int) -> Cloud:
        track = style.track
        row = round(self.timeline.row(track, frame))
        return Cloud(track.frames[row].astype(float), None if track.weights is None else track.weights[row])

    def _places(self, target: Points) -> list[int]:
        """Where a target has the chosen columns: runs side by side may hold them in different orders."""
        names = self._context.target.names
        if target.names == names or sorted(target.names) != sorted(names):
            return self._chosen
        return [target.names.index(names[place]) for place in self._chosen]

    def _most_different(self) -> list[int]:
        if len(self._context.scales) <= MOST_COLUMNS:
            return list(range(self._count))
        gaps = [
            column_gaps(style.track.context.target, self._cloud_at(style, self._last)) for style in self._show.styles
        ]
        return sorted(np.argsort(-np.max(gaps, axis=0), kind="stable")[:MOST_COLUMNS].tolist())

    def _data_columns(self, target: Points) -> list[Column]:
        return [Column(target.names[place], target.values[:, place], target.weights) for place in self._places(target)]

    def _bins_of(self, style: TrackStyle) -> list[Bins]:
        target = style.track.context.target
        frames = range(len(self.timeline)) if self._look.still else (0, self._last)
        alike = [one for one in self._show.styles if one.track.context.target is target]
        clouds = [self._cloud_at(one, frame).points for one in alike for frame in frames]
        most = min(max(round(2.5 * len(clouds[0]) ** (1 / 3)), 8), 24)  # few particles would make fine bins ragged
        pairs = zip(self._data_columns(target), self._places(target), strict=True)
        return [bins_for(column, [cloud[:, place] for cloud in clouds], most) for column, place in pairs]

    def _usual_size(self) -> tuple[int, int]:
        cells = max(self._cell_count(), 1)
        columns = self._snapshots if self.strip else cells if cells <= 3 else math.ceil(math.sqrt(cells))
        side = max(130 * self._count, 560) if cells == 1 else max(85 * self._count, 300) + 70
        charts = 310 if self._charts else 0
        return columns * side + 130 + charts, math.ceil(cells / columns) * side + 130

    def _columns(self, area: Box) -> int | None:
        if self._printed and self._printed.height is None and self._styles:
            return int(np.clip(area[2] // (60 * self._count + 70), 1, self._cell_count()))
        return super()._columns(area)

    def _margins(self, top: float, below_heading: bool) -> Margins:
        if "axes" not in self.layers:
            return super()._margins(top, below_heading)
        return Margins(70, top or 8, 16, 50, 62)

    def _histogram(self, style: TrackStyle, which: int, colours: tuple[str, str]) -> Panel:
        track = style.track
        target = track.context.target
        column = self._data_columns(target)[which]
        bins = self._bins[target][which]
        place = self._places(target)[which]
        if style.draws is not None:
            return model_histogram(column, bins, style.draws.points[:, place], style.draws.share, colours)
        values = self.timeline.follow(track, track.frames[:, :, place])
        weights = None if track.weights is None else self.timeline.follow(track, track.weights)

        def shares(frame: int) -> np.ndarray:
            return bins.shares(values(frame), weights(frame) if weights else None)

        return cloud_histogram(column, bins, shares, self._last, colours)

    def _scatter(self, style: TrackStyle, pair: list[int], colours: tuple[str, str], side: float) -> Panel:
        track = style.track
        target = track.context.target
        places = [self._places(target)[which] for which in pair]
        count = track.frames.shape[1]
        some = slice(None, None, math.ceil(count / _MOST_DOTS))
        data = representatives(target.cloud(), _MOST_DOTS)[:, places]
        cloud = self.timeline.follow(track, track.frames[:, some][:, :, places])
        weights = None if track.weights is None else self.timeline.follow(track, track.weights)
        tints = self._tints.by_track[self._tracks.index(track)] if self._tints.by_track else None

        def marks(frame: int) -> Marks:
            sizes = None if weights is None else np.sqrt(count * weights(frame)[some]).clip(0.3, 2.5)
            return Marks(None if tints is None else tints(frame)[some], sizes=sizes)

        zoom = self._look.dot * min(side / 480, 1) ** 0.5
        layers = [
            Layer("dots", data, colours[0], style.keys[0], 1.6 * zoom * dot_radius(len(data)), alpha=0.5),
            Layer("dots", cloud, colours[1], "" if tints else style.keys[1], zoom * dot_radius(len(cloud(0))), 0.85),
        ]
        layers[1].marks = marks if tints or weights else None
        x, y = (self._bins[target][which] for which in pair)
        return Panel((0, 0, 0, 0), Axis(x.limits, whole=x.whole), Axis(y.limits, whole=y.whole), layers)

    def _notes(self, style: TrackStyle, box: Box, label: str) -> Panel:
        """In the empty corner: which columns these are, and what a title would have said."""
        left, top, width, height = box
        first = width * math.ceil(self._count / 3) / self._count + 10
        notes = [] if self.headed or not self.layers & {"axes", "legend"} else [label]
        if (total := len(self._context.scales)) > MOST_COLUMNS:
            notes.append(f"The {MOST_COLUMNS} of {total:,} columns that differ most")
        letters = max(int((width - first) / _LETTER), 10)
        lines = [line for note in [*notes, style.remark] for line in textwrap.wrap(note, letters)]
        high = max(_LINE * len(lines), 2)
        words = [Word(1, 1 - (place + 0.5) / len(lines), line, GREY, "right") for place, line in enumerate(lines)]
        corner = (left + first, top + (height / 5 if self._look.panel else _LINE), max(width - first, 1), high)
        return Panel(corner, BARE, BARE, words=(lambda _: words) if words else None, framed=False)

    def _triangle(self, style: TrackStyle, box: Box) -> list[Panel]:
        count = self._count
        names = [plain(column.name) for column in self._data_columns(style.track.context.target)]
        labelled = "axes" in self.layers
        on_axes = _LETTER * max(map(width_of, names)) <= min(box[2:]) / count - _GAP or count == 1
        drop = _LINE if labelled and not on_axes else 0
        boxes = grid_of((box[0], box[1] + drop, box[2], box[3] - drop), count, count, (_GAP, _GAP))
        side = min(boxes[0][2:])
        colours = (style.target_colour if self._look.colour is None else PALE, self._look.plain_colour or style.colour)
        panels = []
        for across, down in itertools.combinations_with_replacement(range(count), 2):
            if across == down:
                panel = self._histogram(style, across, colours)
            else:
                panel = self._scatter(style, [across, down], colours, side)
            panel.box = boxes[down * count + across]
            data, *own = panel.layers
            if count == 1:
                data.label, own[-1].label = style.keys
            panel.layers = ([data] if "target" in self.layers else []) + (own if "particles" in self.layers else [])
            at_foot = labelled and down == count - 1
            at_left = labelled and across == 0 < down
            ticked = side >= _LEAST_TICKED
            panel.x = panel.x._replace(
                label=names[across] if at_foot and on_axes else "", ticked=at_foot and ticked, crowded=True
            )
            panel.y = panel.y._replace(
                label=names[down] if at_left and on_axes else "", ticked=at_left and ticked, crowded=True
            )
            panels.append(panel)
        if labelled and not on_axes:
            right = box[0] + box[2]
            panels += [
                _name_above(name, corner, right) for name, corner in zip(names, boxes[:: count + 1], strict=True)
            ]
        return panels

    def _cell(self, style: TrackStyle, frame: int, box: Box) -> list[Panel]:
        label = self._label(style, frame, box[2])
        panels = self._triangle(style, box)
        notes = self._notes(style, box, label)
        panels += [notes] if notes.words else []
        if self._look.still:
            panels = [panel.frozen(frame) for panel in panels]
        title = label if self.headed else ""
        if self._look.panel and self._count > 1:
            return [Panel(box, BARE, BARE, title=title, framed=False, insets=panels)]
        if self._look.panel:
            panels[0].title = title
            return panels[:1]
        colour = style.colour if len(self._styles) > 1 else INK
        heading = Panel((*box[:3], 2), BARE, BARE, title=title, framed=False, title_colour=colour, wraps=True)
        return panels + ([heading] if title else [])

    def _cloud_panels(self, layout: Arrangement) -> list[Panel]:
        cells = itertools.product(self._styles, range(self._snapshots))
        placed = zip(cells, layout.clouds, strict=True)
        return [panel for (style, frame), box in placed for panel in self._cell(style, frame, box)]
