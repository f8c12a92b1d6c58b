"""From rows of cells to named columns."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..._checks import listed
from ..origin import Origin
from ..request import ReadOptions
from .cells import Column, decimal_mark, parse
from .formulas import as_written
from .layout import Layout, find_layout
from .separators import ALIGNED, COMMENT, SPACES, Row, is_blank, is_comment

HEAD_LINES = 200  # in which the layout is looked for
LAST_ROWS = 12  # in which totals are looked for
_UNNAMED_ROWS = (SPACES, ALIGNED, "\t")  # with these separators, R and pandas give their row names no heading


class Table(NamedTuple):
    columns: list[Column]
    lines: Any  # each row's line in the file
    last_rows: Sequence[list[str]] = ()  # their cells, in a table that somebody may have written totals under
    weights: Column | None = None
    labels: Sequence[str] = ()  # the columns that pandas saved as its index
    short: Sequence[int] = ()  # the lines that had too few cells
    origin: Origin | None = None  # if its rows have labels, or some have been dropped already


def _names(layout: Layout, separator: str) -> list[Column]:
    header = [[unicodedata.normalize("NFC", cell).strip() for cell in row] for row in layout.header]
    if header and len(header[0]) == layout.width - 1 and separator in _UNNAMED_ROWS:
        header = [["", *row] for row in header]
    columns = []
    for place, name in enumerate(header[0] if header else (f"column {k + 1}" for k in range(layout.width))):
        aliases = tuple(row[place] for row in header[1:] if place < len(row) and row[place])
        columns.append(Column(as_written(name), aliases=aliases))
    if separator in (SPACES, ALIGNED) and len(columns) > layout.width:
        for place, column in enumerate(columns):  # names with spaces in them cannot be told apart
            column.name = f"column {place + 1}"
    return columns


def _ragged(title: str, line: int, found: int, expected: int, separator: str) -> ValueError:
    advice = {
        ",": "If its numbers hold commas, put them in quotes or save the file with semicolons.",
        SPACES: "Write NA for a missing value, and put quotes around text with spaces.",
    }.get(SPACES if separator == ALIGNED else separator, "Mend or remove that line.")
    return ValueError(
        f"{title}, line {line}: found {found} cells where the table has {expected}. {advice} "
        "If the table starts further down or is parted otherwise, give --skip or --separator."
    )


def body_of(rows: Iterable[Row], layout: Layout, separator: str, title: str) -> Table:
    """The rows of data, as columns of text."""
    columns, body, short = _names(layout, separator), {}, []
    width = len(columns)
    for line, cells in rows:
        if line < layout.first_line or is_blank(cells) or is_comment(cells, layout.width):
            continue
        if len(cells) != width:
            too_few = len(cells) < min(width, layout.width)
            too_many = not is_blank(cells[width:]) and not COMMENT.match(cells[width])
            if too_many or (too_few and separator in (SPACES, ALIGNED)):
                raise _ragged(title, line, len(cells), width, separator)
            if too_few:
                short.append(line)
                cells = []  # nothing says which of a short row's cells are the missing ones
            cells = (cells + [""] * width)[:width]
        body[line] = cells
    for place, column in enumerate(columns):
        column.cells = [cells[place] for cells in body.values()]
    return Table(columns, list(body), list(body.values())[-LAST_ROWS:], short=short)


def from_rows(rows: Iterable[Row], layout: Layout, separator: str, request: ReadOptions) -> Table:
    body = body_of(rows, layout, separator, request.title)
    mark = request.decimal or decimal_mark([column.cells for column in body.columns], separator)
    columns = [replace(parse(c.name, c.cells, mark, bool(request.decimal)), aliases=c.aliases) for c in body.columns]
    return body._replace(columns=columns)


def layout_of(head: Sequence[Row], preamble: int, separator: str, request: ReadOptions) -> Layout:
    """The layout of the first rows, which come after `preamble` lines that were found not to be the table."""
    layout = find_layout(head, request.header)
    if layout is None:
        found = "is empty" if all(is_blank(cells) for _, cells in head) else "has no rows of numbers"
        below = f" below line {request.skip}" if request.skip else ""
        way_out = "" if found == "is empty" else " If there is one, say where and how with --skip and --separator."
        raise ValueError(
            f"{request.title} {found}{below}: a table needs at least one numeric column, with a point per row.{way_out}"
        )
    if layout.header and len(layout.header[0]) == 1 < layout.width and separator not in _UNNAMED_ROWS:
        titles = [line for line, cells in head if cells is layout.header[0]]
        layout = layout._replace(header=[], skipped=layout.skipped + titles)
    start = f"The data start on line {layout.first_line}"
    if preamble:
        request.notes.append(f"{start}, below other text with numbers; to start elsewhere, give --skip.")
    elif layout.skipped:
        quoted = (f'{line} ("{" ".join(cells).strip()[:30]}")' for line, cells in head if line in layout.skipped)
        request.notes.append(f"{start}; skipped line {listed(quoted, most=3)}.")
    if layout.assumed:
        request.notes.append(layout.assumed)
    return layout
