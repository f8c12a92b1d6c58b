"""The images view: each track as a sheet of tiles, beside some of the data's own pictures."""

from ...data.points import Points
from .colours import INK, ORANGE
from .compose import Composer, Show
from .layout import Arrangement, Margins
from .look import Look
from .scene import Axis, Box, Layer, Panel, Word
from .sizes import PRINT_DPI
from .tiles import Sheet, some_pictures, tile_layer, value_range
from .track_layers import TrackStyle

_DATA_SHARE = 0.25  # of the width, where the data share a cell with the particles
_BETWEEN = 20  # pixels between the two, there
_SHEET = 290  # pixels on a side, in a strip


class TileComposer(Composer):
    """A lone track shares its cell with the data. Otherwise they have cells of their own, after the tracks'."""

    def __init__(self, show: Show, look: Look) -> None:
        for style in show.styles[1:]:
            look.require_suits(style.track.context.target, None)
        super().__init__(show, look)
        self._ranges = {track.context.target: value_range(track.context.target) for track in self._tracks}

    def _shares_cells(self) -> bool:
        alone = len(self._styles) * self._snapshots == 1
        return self.layers >= {"target", "particles"} and (alone or self._look.panel is not None)

    def _data_cells(self) -> list[Points]:
        """One at the end of each row of a strip, and otherwise one for each different stack."""
        if not self.layers >= {"target", "particles"} or self._shares_cells():
            return []
        stacks = [style.track.context.target for style in self._styles]
        return stacks if self.strip else list({(one.title, one.image_shape): one for one in stacks}.values())

    def _cell_count(self) -> int:
        return super()._cell_count() + len(self._data_cells())

    def _usual_size(self) -> tuple[int, int]:
        if self.strip:
            height = (70 if self.headed else 10) + _SHEET * len(self._styles) + (200 if self._charts else 0)
            return 30 + _SHEET * (self._snapshots + bool(self._data_cells())), height
        if self._shares_cells():
            return (1100 if self._charts else 800), self._show.size[1] + 20
        return self._show.size

    def _margins(self, top: float, below_heading: bool) -> Margins:
        if self.headed:  # even a lone sheet has a name, to tell it from the data's
            return Margins(24, 26, 20, 20, 16)
        return super()._margins(top, below_heading)._replace(gap=16)

    def _sheet(self, box: Box, stack: Points, count: int) -> Sheet:
        size = self._look.size
        zoom = 1.0 if size is None else size[0] / self._size[0] * (PRINT_DPI if self._printed else 1)
        assert stack.image_shape is not None
        return Sheet.filling(stack.image_shape, box[2], box[3], count, zoom)

    def _particle_layer(self, style: TrackStyle, sheet: Sheet, columns: range) -> Layer:
        track = style.track
        rows = self.timeline.follow(track, track.frames[:, : sheet.rows * len(columns)])
        colour = self._look.plain_colour or self._look.theme[style.colour]
        return tile_layer(sheet, columns, rows, self._ranges[track.context.target], colour)

    def _data_layer(self, stack: Points, sheet: Sheet, columns: range) -> Layer:
        rows = some_pictures(stack, sheet.rows * len(columns))
        colour = self._look.plain_colour or self._look.theme[ORANGE]
        return tile_layer(sheet, columns, lambda _: rows, self._ranges[stack], colour).frozen(0)

    def _panel(self, corner: tuple[float, float], sheet: Sheet, layers: list[Layer], title: str) -> Panel:
        high, wide = sheet.cells
        x = Axis((0, wide), ticked=False)
        y = Axis((0, high), ticked=False)
        title = title if self.headed else ""
        return Panel((*corner, *sheet.size), x, y, layers, title, framed=False, aspect=1.0, wraps=True)

    def _data_panel(self, corner: tuple[float, float], sheet: Sheet, stack: Points) -> Panel:
        title = "data" if len({one.title for one in self._ranges}) == 1 else stack.title
        return self._panel(corner, sheet, [self._data_layer(stack, sheet, range(sheet.columns))], title)

    def _track_panel(self, corner: tuple[float, float], sheet: Sheet, style: TrackStyle, frame: int) -> Panel:
        if "particles" not in self.layers:
            return self._data_panel(corner, sheet, style.track.context.target)
        label = self._label(style, frame, sheet.size[0])
        layer = self._particle_layer(style, sheet, range(sheet.columns))
        panel = self._panel(corner, sheet, [layer], label or style.keys[1])
        if self._charts and len(self._styles) > 1:
            panel.title_colour = style.colour  # the key to the curves
        words = []
        if not self.headed and label and self.layers & {"axes", "legend"}:
            words.append(Word(1 - 6 / sheet.size[0], 1 - 11 / sheet.size[1], label, INK, "right"))
        if style.remark and self.layers & {"axes", "legend"}:
            words.append(Word(0.5, 11 / sheet.size[1], style.remark, style.colour))
        panel.words = (lambda _: words) if words else None
        return panel

    def _shared_cell(self, box: Box, style: TrackStyle, frame: int) -> list[Panel]:
        left, top, width, height = box
        stack = style.track.context.target
        room = max(width - _BETWEEN, width / 2)
        own = self._sheet((left, top, (1 - _DATA_SHARE) * room, height), stack, style.track.frames.shape[1])
        fitting = int((room - own.size[0]) / (own.pitch[1] * own.cell))
        data = own._replace(columns=max(min(fitting, own.columns // 2), 1))
        if self._look.panel:  # one image, with an empty column between the two
            both = own._replace(columns=own.columns + 1 + data.columns)
            layers = [
                self._particle_layer(style, both, range(own.columns)),
                self._data_layer(stack, both, range(own.columns + 1, both.columns)),
            ]
            label = self._label(style, frame, width) or style.keys[1]
            return [self._panel((0, 0), both, layers, f"{label}, beside data")]
        left += (width - own.size[0] - _BETWEEN - data.size[0]) // 2
        beside = (left + own.size[0] + _BETWEEN, top)
        return [self._track_panel((left, top), own, style, frame), self._data_panel(beside, data, stack)]

    def _cloud_panels(self, layout: Arrangement) -> list[Panel]:
        boxes = iter(layout.clouds)
        data_cells = self._data_cells()
        count = max(track.frames.shape[1] for track in self._tracks)
        panels = []

        def add_data(stack: Points) -> None:
            box = next(boxes)
            panels.append(self._data_panel(box[:2], self._sheet(box, stack, count), stack))

        for style in self._styles:
            for frame in range(self._snapshots):
                box = next(boxes)
                if self._shares_cells():
                    made = self._shared_cell(box, style, frame)
                else:
                    sheet = self._sheet(box, style.track.context.target, count)
                    made = [self._track_panel(box[:2], sheet, style, frame)]
                panels += [panel.frozen(frame) for panel in made] if self._look.still else made
            if self.strip and data_cells:
                add_data(data_cells.pop(0))
        for stack in data_cells:
            add_data(stack)
        return panels
