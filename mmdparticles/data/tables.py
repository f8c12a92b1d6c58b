"""From delimited text, a workbook or a DataFrame to columns."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import listed
from .._limits import limits
from .cells import Column, decimal_mark, is_number, is_word, parse
from .layout import ALIGNED, NOTHING, SPACES, Layout, Row, find_layout, find_separator, is_blank, is_comment, split

_HEAD_LINES, _HEAD_BYTES = 200, 100_000


class Table(NamedTuple):
    columns: list[Column]
    lines: Sequence[int]  # each row's line in the file


def _names(layout: Layout, separator: str) -> list[Column]:
    header = [[unicodedata.normalize("NFC", cell).strip() for cell in row] for row in layout.header]
    if header and len(header[0]) == layout.width - 1 and separator in (SPACES, ALIGNED, "\t"):
        header = [["", *row] for row in header]  # R and pandas give their row names no heading
    width = max(layout.width, len(header[0]) if header else 0)
    columns = []
    for place in range(width):
        name, *aliases = [row[place] if place < len(row) else None for row in header] or [f"column {place + 1}"]
        name = re.sub(r"^'(?=[=+\-@])", "", name) if name is not None else "\0"
        columns.append(Column(name, aliases=tuple(filter(None, aliases))))
    return columns


def _ragged(title: str, line: int, found: int, expected: int, separator: str) -> ValueError:
    advice = {
        ",": "If its numbers hold commas, put them in quotes or save the file with semicolons.",
        SPACES: "Write NA for a missing value, and put quotes around text with spaces.",
    }.get(SPACES if separator == ALIGNED else separator, "Mend or remove that line.")
    return ValueError(f"{title}, line {line}: found {found} cells where the table has {expected}. {advice}")


def _collect(
    rows: Iterable[Row], layout: Layout, title: str, separator: str, decimal: str | None, notes: list[str]
) -> Table:
    named = [column for column in _names(layout, separator) if column.name != "\0"]
    width, lines, body, short = len(named), [], [], []
    for line, cells in rows:
        if line < layout.first_line or is_blank(cells) or is_comment(cells, layout.width):
            continue
        if len(cells) != width:
            too_few = len(cells) < min(width, layout.width)
            if not is_blank(cells[width:]) or (too_few and separator in (SPACES, ALIGNED)):
                raise _ragged(title, line, len(cells), width, separator)
            short += [line] * too_few
            # Nothing says which of a short row's cells are the missing ones.
            cells = [""] * width if too_few else (cells + [""] * width)[:width]
        lines.append(line)
        body.append(cells)
    if short:
        notes.append(f"Too few cells on line{'s' * (len(short) > 1)} {listed(short, most=5)}: counted as missing.")
    if separator in (SPACES, ALIGNED) and width > layout.width:
        for place, column in enumerate(named):  # names with spaces in them cannot be told apart
            column.name = f"column {place + 1}"
    by_column = [[cells[place] for cells in body] for place in range(width)]
    mark = decimal or decimal_mark(by_column, separator)
    columns = [parse(c.name, cells, mark, bool(decimal)) for c, cells in zip(named, by_column, strict=True)]
    for column, heading in zip(columns, named, strict=True):
        column.aliases = heading.aliases
    return Table(columns, lines)


def _find_layout(head: Sequence[Row], title: str, header: bool | None, notes: list[str]) -> Layout:
    layout = find_layout(head, header)
    if layout is None:
        found = "is empty" if all(is_blank(cells) for _, cells in head) else "has no rows of numbers"
        raise ValueError(f"{title} {found}: a table needs at least one numeric column, with a point per row.")
    if layout.skipped:
        quoted = (f'{line} ("{" ".join(cells).strip()[:30]}")' for line, cells in head if line in layout.skipped)
        notes.append(f"The data start on line {layout.first_line}; skipped line {listed(quoted, most=3)}.")
    return layout


def _lines(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def _quickly(content: bytes, head: Table, layout: Layout, separator: str, with_text: bool) -> Table | None:
    """The whole table by NumPy's parser, if it goes on as plainly as it began."""
    kinds = []
    for column in head.columns:
        if column.faults or (column.values is None and sum(map(is_word, column.cells)) * 2 < len(column.cells)):
            return None
        kinds.append("f8" if column.values is not None else "O" if with_text else "U1")
    try:
        table = np.loadtxt(
            _lines(content),
            dtype=[(str(place), kind) for place, kind in enumerate(kinds)],
            delimiter=None if separator in (SPACES, ALIGNED, NOTHING) else separator,
            skiprows=layout.first_line - 1,
            quotechar='"',
            comments=None,
            ndmin=1,
        )
    except ValueError:
        return None
    columns = []
    for place, column in enumerate(head.columns):
        found = table[str(place)]
        if column.values is None:
            columns.append(Column(column.name, found if with_text else column.cells, aliases=column.aliases))
        elif np.isinf(found).any() or not np.array_equal(found[: len(head.lines)], column.values, equal_nan=True):
            return None
        else:
            columns.append(Column(column.name, column.cells, found, aliases=column.aliases))
    return Table(columns, range(layout.first_line, layout.first_line + len(table)))


def from_text(
    content: bytes, title: str, decimal: str | None, header: bool | None, with_text: bool, notes: list[str]
) -> Table:
    """A table from UTF-8 text. Unless `with_text`, text columns may keep their first cells only."""
    declared = re.match(rb'"?sep=([^\n"0-9])"?[,;\t]*\n', content, re.IGNORECASE)
    if declared and declared[1].isascii():
        content = content[declared.end() - 1 :]
    head, size, lines = [], 0, _lines(content)
    for line in lines:
        head.append(line)
        size += len(line) * (not line.startswith("#"))
        # Comments and blank lines above the table do not use up the sample.
        enough = len(head) >= _HEAD_LINES or (size > _HEAD_BYTES and len(head) > 8)
        if enough and len(head) % 10 == 0 and any(text.strip()[:1] not in ("", "#") for text in head[-10:-8]):
            break
    more = next(lines, None) is not None
    try:
        separator = declared[1].decode() if declared and declared[1].isascii() else find_separator(head)
        rows = list(split(head, separator))[: -1 if more else None]  # the last may end inside quotes
        layout = _find_layout(rows, title, header, notes)
        if more:
            start = _collect(rows, layout, title, separator, decimal, [])
            if start.lines and (table := _quickly(content, start, layout, separator, with_text)):
                return table
        rest = itertools.islice(_lines(content), layout.first_line - 1, None)
        return _collect(
            _closed(split(rest, separator, layout.first_line), title), layout, title, separator, decimal, notes
        )
    except csv.Error as error:
        raise ValueError(f"{title} cannot be read as a table ({error}): look for a quote that is not closed.") from None


def _closed(rows: Iterable[Row], title: str) -> Iterator[Row]:
    """Refuse a quote that is never closed, and so swallows the rest of the file."""
    line = 0
    cells: list[str] = []
    for line, cells in rows:
        yield line, cells
    if cells and cells[-1].endswith("\n") and cells[-1].count("\n") > 1:
        raise ValueError(f"{title}, line {line}: a quote opens here and is never closed. Close or remove it.")


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.17e}" if re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)) else repr(value)
    return "" if value is None else str(value)


def _sheets(content: bytes, title: str) -> Iterator[tuple[str, list[Row]]]:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise ValueError(f"{title} is a damaged workbook ({error}): save or copy it again.") from None
    limits.require("file_bytes", unpacked, f"{title}, unzipped,")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that we do not read
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # writers often record them wrongly
            rows = [(n, list(map(_cell_text, row))) for n, row in enumerate(sheet.values, 1) if row]
            rows = [(n, cells) for n, cells in rows if not is_blank(cells)]
            width = max((len(cells) for _, cells in rows), default=0)
            yield sheet.title, [(n, cells + [""] * (width - len(cells))) for n, cells in rows]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"{title} is not a readable .xlsx workbook ({error}). Save it as .xlsx or .csv.") from None


def from_workbook(
    content: bytes, title: str, sheet: str | None, decimal: str | None, header: bool | None, notes: list[str]
) -> Table:
    seen = []
    for name, rows in _sheets(content, title):
        seen.append(name)
        has_numbers = any(is_number(cell) for _, cells in rows[:_HEAD_LINES] for cell in cells)
        if name.casefold() == sheet.casefold() if sheet else has_numbers:
            notes.append(f'Read the sheet "{name}".')
            return _collect(rows, _find_layout(rows[:_HEAD_LINES], title, header, notes), title, "", decimal, notes)
    wanted = f'"{sheet}"' if sheet else "with numbers"
    raise ValueError(f"{title} has no sheet {wanted}. Its sheets are {listed(seen)}.")


def from_frame(frame: Any) -> Table:
    """The columns of a pandas or polars DataFrame."""
    columns = []
    for place, name in enumerate(frame.columns):
        series = frame.iloc[:, place] if hasattr(frame, "iloc") else frame[name]
        values = np.asarray(series)
        if values.dtype.kind in "iuf" and str(series.dtype) != "category":
            faults = dict.fromkeys(np.flatnonzero(np.isinf(values)).tolist(), "is infinite")
            columns.append(Column(str(name), values=values.astype(float), faults=faults))
        elif str(series.dtype).lower() in ("object", "str", "string"):
            columns.append(parse(str(name), list(map(_cell_text, values.tolist())), "?."))
        else:
            columns.append(Column(str(name), list(map(str, values))))
    return Table(columns, range(1, len(frame) + 1))
