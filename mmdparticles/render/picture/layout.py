"""Where the panels go, for a picture of any size and shape."""

import math
from typing import NamedTuple

import numpy as np

from .scene import Box, grid_of
from .sizes import Printed, Size

_SMALLEST = (420, 330)  # the least that a scene on a screen measures in its own pixels; below that, type shrinks
_MOST_PER_INCH = 123  # of the scene's pixels, so that its smallest type, 12 high, is just over 7 pt
_CHART_WIDTH, _CHART_HEIGHT = 310, 215  # with their ticks and titles
_TITLE_GAP = 30  # between stacked charts, for the lower one's title
_LOWEST_CHART = 45  # a stacked chart needs this for two ticks and its curves' names
_NARROWEST_SNAPSHOT = 115  # with its share of the margins: room for its step and two ticks


class Margins(NamedTuple):
    """Around a grid of clouds, and between them."""

    left: float
    top: float  # above each, for its title
    right: float
    bottom: float
    gap: float


class Arrangement(NamedTuple):
    clouds: list[Box]
    columns: int  # of the clouds
    charts: list[Box]
    chart_columns: int
    spare_cell: bool = False  # whether the charts stand in the grid of clouds, as its last cells

    def is_legible(self) -> bool:
        """Whether each panel has room for a few ticks."""
        return all(min(box[2:]) >= _LOWEST_CHART for box in self.clouds + self.charts)

    def is_roomy(self, title_width: float) -> bool:
        """Whether the clouds are about square and as wide as their titles, and the charts are more than legible."""
        if not self.clouds:  # then the charts are the picture
            return all(
                wide >= title_width and high >= np.clip(0.45 * wide, 100, 300) for _, _, wide, high in self.charts
            )
        clouds = all(wide >= title_width and high >= min(0.85 * wide, 330) for _, _, wide, high in self.clouds)
        return clouds and all(wide >= 85 and high >= max(60, 0.25 * wide) for _, _, wide, high in self.charts)


def own_size(usual: tuple[float, float], size: Size | None) -> tuple[float, float]:
    """A picture's size in the scene's pixels. Type grows with a picture, and shrinks more slowly than it does."""
    if size is None:
        return usual
    if isinstance(size, Printed):
        width = min(_MOST_PER_INCH * size.width, usual[0])
        return width, width * size.height / size.width if size.height else max(width * usual[1] / usual[0], 300)
    zoom = math.sqrt(math.prod(size) / math.prod(usual))
    zoom = min(max(zoom, zoom**0.35), size[0] / _SMALLEST[0], size[1] / _SMALLEST[1])
    return size[0] / zoom, size[1] / zoom


def _best_columns(count: int, width: float, height: float) -> int:
    """Those that make the cells largest, if a cell is at its best a little wider than high."""
    return max(range(1, count + 1), key=lambda n: min(width / n / 1.1, height / math.ceil(count / n)))


def _cloud_boxes(area: Box, count: int, columns: int, margins: Margins) -> list[Box]:
    left, top, width, height = area
    inner = (
        left + margins.left,
        top + margins.top,
        width - margins.left - margins.right,
        height - margins.top - margins.bottom,
    )
    return grid_of(inner, math.ceil(count / columns), columns, (margins.gap, margins.gap + margins.top))[:count]


def _chart_boxes(area: Box, count: int, columns: int, top: float, gap: float) -> list[Box]:
    inner = (area[0] + 66, area[1] + top, area[2] - 66 - 24, area[3] - top - 52)
    return grid_of(inner, math.ceil(count / columns), columns, (66, gap))[:count]


def _in_a_spare_cell(area: Box, clouds: int, charts: int, margins: Margins) -> Arrangement:
    columns = _best_columns(clouds + 1, area[2], area[3])
    spare = min(-(clouds + 1) % columns + 1, charts)  # each chart takes a cell, if the last row has so many
    boxes = _cloud_boxes(area, clouds + spare, columns, margins)
    indent = max(62 - margins.gap if clouds % columns else 66 - margins.left, 0)
    lift = max(48 - margins.bottom, 0)
    drop = max(24 - margins.top, 0)
    stacks = []
    for place, (x, y, wide, high) in enumerate(boxes[clouds:]):
        left = max(62 - margins.gap, 0) if place else indent
        cell = (x + left, y + drop, wide - left - max(16 - margins.right, 0), high - lift - drop)
        stacks += grid_of(cell, charts // spare, 1, (0, _TITLE_GAP))
    return Arrangement(boxes[:clouds], columns, stacks, spare, spare_cell=True)


def arrange(area: Box, clouds: int, charts: int, margins: Margins, columns: int | None = None) -> Arrangement:
    """A chart, or two that fit, end the grid of clouds. More stand beside a lone cloud, and under several."""
    left, top, width, height = area
    if not clouds:
        across = _best_columns(charts, width / 1.4, height)
        return Arrangement([], 1, _chart_boxes(area, charts, across, 24, 76), across)
    if not charts:
        columns = columns or _best_columns(clouds, width, height)
        return Arrangement(_cloud_boxes(area, clouds, columns, margins), columns, [], 1)
    if charts <= 2 and clouds > 1 and not columns:
        grid = _in_a_spare_cell(area, clouds, charts, margins)
        if charts == 1 or grid.charts[0][3] >= _LOWEST_CHART:
            return grid
    if clouds == 1 and width > 1.25 * height:
        across = 1 if height / charts >= 105 else 2
        wide = min(_CHART_WIDTH * (1, 1.36)[across - 1], width * (0.38, 0.5)[across - 1])
        boxes = _cloud_boxes((left, top, width - wide + margins.right / 2, height), 1, 1, margins)
        return Arrangement(
            boxes, 1, _chart_boxes((left + width - wide, top, wide, height), charts, across, 22, 38), across
        )
    rows = math.ceil(charts / max(width // 150, 1))
    across, high = math.ceil(charts / rows), min(_CHART_HEIGHT * rows**0.7, height * min(0.3 + 0.1 * rows, 0.6))
    columns = columns or _best_columns(clouds, width, height - high)
    boxes = _cloud_boxes((left, top, width, height - high), clouds, columns, margins)
    return Arrangement(
        boxes, columns, _chart_boxes((left, top + height - high, width, high), charts, across, 24, 38), across
    )


def strip_columns(snapshots: int, rows: int, area: Box, free_height: bool) -> int:
    """On paper, a strip that is too long for its width is folded into rows of equal length."""
    if area[2] / snapshots >= _NARROWEST_SNAPSHOT:
        return snapshots
    if not free_height:
        return min(_best_columns(snapshots, area[2], area[3] / rows), snapshots)
    return math.ceil(snapshots / math.ceil(snapshots / max(area[2] // _NARROWEST_SNAPSHOT, 1)))


def usual_size(cells: int) -> tuple[int, int]:
    """For a grid of about square cells, in one row while that stays readable."""
    columns = cells if cells <= 4 else 3 if cells <= 6 or cells == 9 else 4
    side = 400 if columns <= 3 else 330
    return max(columns * side, 800), 130 + math.ceil(cells / columns) * (side - 50)
