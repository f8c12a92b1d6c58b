"""A few named numbers at the foot of a picture, in as many columns as fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .colours import GREY, INK
from .scene import BARE, Panel, Word, plain, width_of

_LETTER, _LINE = 7.2, 18  # pixels across and down
_SIDE, _TITLE, _FOOT = 24, 24, 12  # pixels around the entries
_MOST_LINES = 6


class Entry(NamedTuple):
    text: str
    remark: str = ""  # after it, in grey


class Table(NamedTuple):
    title: str
    entries: Sequence[Entry]

    def _widths(self) -> tuple[float, float]:
        """Of the longest text, and of a whole column."""
        text = _LETTER * (max(width_of(entry.text) for entry in self.entries) + 1)
        return text, text + _LETTER * (max(width_of(entry.remark) for entry in self.entries) + 2)

    def _grid(self, width: float) -> tuple[int, int]:
        """Its lines and columns."""
        columns = max(int((width - 2 * _SIDE + 2 * _LETTER) // self._widths()[1]), 1)
        return min(math.ceil(len(self.entries) / columns), _MOST_LINES), columns

    def height(self, width: float) -> float:
        return _TITLE + _LINE * self._grid(width)[0] + _FOOT

    def panel(self, width: float, bottom: float) -> Panel:
        """For a scene of that width, which ends at `bottom`."""
        lines, columns = self._grid(width)
        shown = list(self.entries)
        if len(shown) > lines * columns:
            kept = lines * columns - 1
            shown[kept:] = [Entry(f"and {len(shown) - kept:,} more")]
        text_width, column_width = self._widths()
        inner = width - 2 * _SIDE
        room = int((inner + _SIDE) / _LETTER * 1.1)  # digits and spaces are narrower than the widest letters
        words = []
        for place, entry in enumerate(shown):
            column, line = divmod(place, lines)
            left = column * column_width
            up = 1 - (line + 0.5) / lines
            words.append(Word(left / inner, up, plain(entry.text, room), INK, "left"))
            if entry.remark and width_of(entry.remark) + text_width / _LETTER <= room:
                words.append(Word((left + text_width) / inner, up, entry.remark, GREY, "left"))
        box = (_SIDE, bottom - _FOOT - _LINE * lines, inner, _LINE * lines)
        return Panel(box, BARE, BARE, title=self.title, words=lambda _: words, framed=False)
