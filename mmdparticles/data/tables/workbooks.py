"""Spreadsheets: .xlsx streamed by openpyxl, and .xls and .ods by python-calamine."""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from ..._checks import listed
from ..._limits import limits
from ..request import ReadOptions
from .cells import cell_text, is_number
from .decoding import explained
from .layout import preamble_length
from .separators import Row
from .table import HEAD_LINES, Table, from_rows, layout_of

Cells = dict[int, dict[int, str]]  # those that hold something, by line and then by column from 0

_WIDEST_GAP = 50  # empty columns that are kept, so that a column's number is the one in the spreadsheet
_BYTES_PER_CELL = 72  # of a sheet's rectangle, as calamine was measured to take
_NO_RESULT = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v ?/>|<v>0?</v>)?</c>")
_RECALCULATE = "Open the workbook in a spreadsheet program and save it again."


def _filled(rows: Iterable[Sequence[Any]], first_column: int = 0) -> Cells:
    cells: Cells = {}
    for line, row in enumerate(rows, 1):
        if row and row.count("") < len(row):
            texts = {
                place: cell_text(value) for place, value in enumerate(row, first_column) if value not in (None, "")
            }
            if texts := {place: text for place, text in texts.items() if text.strip()}:
                cells[line] = texts
    return cells


def _address(line: int, place: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(place + 1)}{line}"


def _rows(cells: Cells, notes: list[str]) -> list[Row]:
    """Rows of one width, which a stray cell far to the right does not stretch."""
    counts = Counter(place for row in cells.values() for place in row)
    edge = max(
        (place for place, count in counts.items() if count > 1 and len(cells) > 2), default=max(counts, default=0)
    )
    if strays := [_address(line, place) for line, row in cells.items() for place in row if place > edge]:
        notes.append(f"Left out {listed(strays, most=3)}, as the only cell in a column beside the table.")
    places: list[int] = []
    for place in sorted(place for place in counts if place <= edge):
        following = places[-1] + 1 if places else 0
        places += range(following if place - following <= _WIDEST_GAP else place, place + 1)
    return [(line, [row.get(place, "") for place in places]) for line, row in cells.items() if min(row) <= edge]


def _table(visible: dict[str, bool], cells_of: Callable[[str], Cells], request: ReadOptions) -> Table:
    """The sheet that was asked for, or else the first with numbers. `visible` has an entry for each sheet."""
    candidates = [name for name in visible if not request.sheet or name.casefold() == request.sheet.casefold()]
    for name in sorted(candidates, key=lambda name: not visible[name]):
        with explained(request.title, "workbook"):
            cells = {line: row for line, row in cells_of(name).items() if line > (request.skip or 0)}
        notes = [f'Read the {"" if visible[name] else "hidden "}sheet "{name}".']
        rows = _rows(cells, notes)
        if request.sheet or any(is_number(cell) for _, row in rows[:HEAD_LINES] for cell in row):
            request.notes += notes
            preamble = preamble_length(rows[:HEAD_LINES]) if request.skip is None else 0
            rows = [row for row in rows if row[0] > preamble]
            return from_rows(rows, layout_of(rows[:HEAD_LINES], preamble, "", request), "", request)
    wanted = f'"{request.sheet}"' if request.sheet else "with numbers"
    raise ValueError(f"{request.title} has no sheet {wanted}. Its sheets are {listed(visible)}.")


def _may_lack_results(content: bytes) -> bool:
    """A quick look for a formula with no value, to spare most workbooks a second reading."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return any(_NO_RESULT.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)


def _open_xlsx(content: bytes, results: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that we do not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # writers often record them wrongly
    return book


def _xlsx_cells(content: bytes, sheet: Any, request: ReadOptions) -> Cells:
    with warnings.catch_warnings(action="ignore"):
        cells = _filled(sheet.values)
        if not _may_lack_results(content):
            return cells
        written = _open_xlsx(content, results=False)[sheet.title]
        formulas = [(c.row, c.column - 1) for row in written.rows for c in row if c.data_type == "f"]
    stored = {(line, place): cells.get(line, {}).get(place) for line, place in formulas}
    # A spreadsheet program stores every result. Scripts store none, or a 0 for each.
    if set(stored.values()) in ({None}, {"0"}):
        where = listed((_address(*cell) for cell in stored), most=3)
        held = "no stored value" if None in stored.values() else "0 as their value, as if never worked out"
        request.caveats.append(f'The formulas in {where} of the sheet "{sheet.title}" have {held}. {_RECALCULATE}')
    return cells


def from_xlsx(content: bytes, request: ReadOptions) -> Table:
    with explained(request.title, "workbook"):
        book = _open_xlsx(content, results=True)
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    return _table(visible, lambda name: _xlsx_cells(content, book[name], request), request)


def from_xls(content: bytes, request: ReadOptions) -> Table:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def cells(name: str) -> Cells:
        sheet = book.get_sheet_by_name(name)
        return _filled(sheet.iter_rows(), sheet.start[1]) if sheet.start else {}

    with explained(request.title, "workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in book.sheets_metadata}
    return _table(visible, cells, request)


def _ods_extents(content: bytes) -> Iterator[tuple[int, int]]:
    """The last line and column in use on each sheet."""
    table = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
    line = lines = columns = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{table}table-row":
                line, column = line + int(element.get(f"{table}number-rows-repeated", 1)), 0
                for cell in element:
                    column += int(cell.get(f"{table}number-columns-repeated", 1))
                    if len(cell) or any(key.endswith(("}value-type", "}formula")) for key in cell.attrib):
                        lines, columns = line, max(columns, column)
                element.clear()
            elif element.tag == f"{table}table":
                yield lines, columns
                line = lines = columns = 0


def from_ods(content: bytes, request: ReadOptions) -> Table:
    """Calamine allocates each sheet's whole rectangle, so that is measured first."""
    with explained(request.title, "workbook"):
        extents = list(_ods_extents(content))
    lines, columns = max(extents, key=lambda extent: extent[0] * extent[1], default=(0, 0))
    limits.require(
        "file_bytes",
        _BYTES_PER_CELL * sum(lines * columns for lines, columns in extents),
        f"{request.title} has cells as far as row {lines:,} and column {columns:,}. Delete any strays, or save it as "
        ".xlsx: unpacked, it",
    )
    return from_xls(content, request)
