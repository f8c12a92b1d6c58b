"""A long table, read a block at a time by NumPy's parser. Only a block that it refuses is read cell by cell."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..request import ReadOptions
from .cells import Column, decimal_mark, is_missing, is_word, parse
from .closing import total_labels
from .layout import Layout
from .separators import ALIGNED, NOTHING, SPACES, split
from .table import LAST_ROWS, Table, body_of

_BLOCK_BYTES = 1 << 17
_THOUSANDS = re.compile(rb"\.(?=\d{3}(?!\d))(?<=\d\.)(?<!\d{4}\.)(?<!,\d{3}\.)(?<!\D0\.)")
_NO_BREAK = [re.compile(rb"%b(?=\d{3}(?!\d))(?<=\d%b)" % (s, s)) for s in ("\u00a0".encode(), "\u202f".encode())]
_QUOTE, _COMMA, _POINT = b'",.'


@dataclass
class _BlockParser:
    """Rewrites a block's numbers as NumPy knows them, and has it read them."""

    separator: str
    mark: str
    is_text: list[bool]
    fortran: bool  # whether exponents are written with D
    with_text: bool  # whether every cell of the text columns is needed, or only the first ones

    def _with_points(self, block: bytes) -> bytes:
        if b"." in block:  # other than between thousands, a point must not pass for a decimal mark
            block = _THOUSANDS.sub(b"", block).replace(b".", b"_")
        if self.separator != ",":
            return block.replace(b",", b".")
        letters = np.frombuffer(block, np.uint8)
        quoted = np.logical_xor.accumulate(letters == _QUOTE)
        return np.where(quoted & (letters == _COMMA), np.uint8(_POINT), letters).tobytes()

    def _with_nans(self, block: bytes) -> bytes:
        block, mark = block.replace(b"NA", b"nan"), self.separator.encode()
        if self.separator in (SPACES, ALIGNED, NOTHING) or b"\n" + mark * (len(self.is_text) - 1) + b"\n" in block:
            return block  # a row of bare separators is blank, not missing
        for before, after in ((mark, mark), (mark, mark), (mark, b"\n"), (b"\n", mark)):
            block = block.replace(before + after, before + b"nan" + after)
        return block

    def _load(self, block: bytes, text: str, number: str) -> np.ndarray:
        return np.loadtxt(
            io.StringIO(block.decode()),
            dtype=[(str(place), text if is_text else number) for place, is_text in enumerate(self.is_text)],
            delimiter=None if self.separator in (SPACES, ALIGNED) else self.separator.replace(NOTHING, "\x1f"),
            quotechar='"',
            comments=None,
            ndmin=1,
        )

    def columns(self, block: bytes) -> list[Column] | None:
        """The block's columns, or None unless it is plain."""
        block = b"\n" + block
        if block.isspace() or (b"#" in block and b"\n# " in block):
            return None
        plain = self._with_points(block) if self.mark == "," else block
        for space in () if plain.isascii() else _NO_BREAK:  # between thousands
            plain = space.sub(b"", plain)
        if self.fortran:
            plain = plain.replace(b"D", b"e").replace(b"d", b"e")
        try:
            try:
                numbers = self._load(plain, "U1", "f8")
            except ValueError:
                numbers = self._load(self._with_nans(plain), "U1", "f8")
            texts = self._load(block, "O", "U1") if self.with_text and any(self.is_text) else None
        except ValueError:
            return None
        columns = [
            Column("", () if texts is None else texts[str(place)]) if is_text else Column("", (), numbers[str(place)])
            for place, is_text in enumerate(self.is_text)
        ]
        return None if any(c.values is not None and np.isinf(c.values).any() for c in columns) else columns


def _blocks(content: bytes, first_line: int) -> Iterator[tuple[int, bytes, bool]]:
    """Whole rows at a time: the first one's line, the text, and whether these are the file's closing rows."""
    start, foot = 0, len(content)
    for _ in range(first_line - 1):
        start = content.index(b"\n", start) + 1
    while foot > start and content[foot - 1] in b'\n\t ,;|"':
        foot -= 1
    for _ in range(LAST_ROWS):
        foot = max(content.rfind(b"\n", start, foot), start)
    while start < len(content):
        end = content.find(b"\n", min(start + _BLOCK_BYTES, foot)) + 1 if start < foot else 0
        quotes = content.count(b'"', start, end) if content.find(b'"', start, end) >= 0 else 0
        while end and quotes % 2:  # a cell goes on in the next line
            before, end = end, content.find(b"\n", end) + 1
            quotes += content.count(b'"', before, end)
        block = content[start : end or None]
        start += len(block)
        yield first_line, block, start == len(content)
        first_line += block.count(b"\n")


def _carefully(cells: list[str], parser: _BlockParser, forced: bool) -> Column | None:
    """A block's cells in a numeric column, or None if they put in doubt what the first rows showed."""
    column = parse("", cells, parser.mark, forced=True)
    if column.values is None:
        return Column("", (), np.full(len(cells), np.nan)) if all(map(is_missing, cells)) else None
    if not forced:
        other_mark = any("decimal mark" in fault.problem for fault in column.faults.values())
        if other_mark or (parser.mark == "." and any("," in cell for cell in cells)):
            return None
    # A unit counts only if the whole column shares it.
    has_unit = any(
        re.search(r"[^\d.,)-]$|[$€£¥₹]", cells[row].strip()) for row in np.flatnonzero(column.values == column.values)
    )
    return None if has_unit else Column("", (), column.values, column.faults)


def _joined(parts: list[Column], counts: list[int], sample: Column, with_text: bool) -> Column:
    if parts[0].values is None:
        cells = [cell for part in parts for cell in part.cells] if with_text else sample.cells
        return Column(sample.name, cells, aliases=sample.aliases)
    starts = np.cumsum([0, *counts]).tolist()
    faults = {start + row: f for start, part in zip(starts, parts, strict=False) for row, f in part.faults.items()}
    values = np.concatenate([part.values for part in parts if part.values is not None])
    return Column(sample.name, sample.cells, values, faults, sample.aliases)


def _read(content: bytes, sample: Table, layout: Layout, parser: _BlockParser, request: ReadOptions) -> Table | None:
    blocks: list[list[Column]] = []
    short: list[int] = []
    lines, last_rows = [], []
    for line, block, closes in _blocks(content, layout.first_line):
        if closes and block.count(b'"') % 2:
            return None
        if not closes and (columns := parser.columns(block)):
            count = len(next(column.values for column in columns if column.values is not None))
            lines.append(np.arange(line, line + count, dtype=np.uint32))  # near enough: none of them has a fault
            blocks.append(columns)
            continue
        rows = split(io.StringIO(block.decode()), parser.separator, line)
        body = body_of(rows, layout, parser.separator, request.title)
        columns = []
        for text, is_text in zip(body.columns, parser.is_text, strict=True):
            if not (column := text if is_text else _carefully(text.cells, parser, bool(request.decimal))):
                return None
            columns.append(column)
        blocks.append(columns)
        lines.append(np.array(body.lines, dtype=np.uint32))
        short, last_rows = [*short, *body.short], list(body.last_rows)
    counts = list(map(len, lines))
    joined = [
        _joined([block[place] for block in blocks], counts, column, parser.with_text)
        for place, column in enumerate(sample.columns)
    ]
    for column, first in zip(joined, sample.columns, strict=True):
        if column.values is None or first.values is None:
            continue
        if not np.array_equal(column.values[: len(first.values)], first.values, equal_nan=True):
            return None
    return Table(joined, np.concatenate(lines), last_rows, short=short)


def _may_be_decimal(mark: str, content: bytes) -> bool:
    """Whether a number has this mark where it cannot stand between thousands. A point will also do if none has it."""
    sign = re.escape(mark.encode())
    shown = sign + rb"(?:(?:\d{1,2}|\d{4,})(?![\d.,])|(?<=\D0.)\d)"
    return bool(re.search(shown, content)) or (mark == "." and not re.search(rb"\.\d", content))


def in_blocks(content: bytes, sample: Table, layout: Layout, separator: str, request: ReadOptions) -> Table | None:
    """The whole table, if its columns go on as they began in `sample`."""
    is_text = [column.values is None and any(map(is_word, column.cells)) for column in sample.columns]
    if all(is_text) or not sample.lines:
        return None
    numeric = [column.cells for column, text in zip(sample.columns, is_text, strict=True) if not text]
    mark = request.decimal or decimal_mark(numeric, separator)
    fortran = any(re.search(r"[\d.][dD][-+\d]", " ".join(cells)) for cells in numeric)
    # If the first rows hold only whole numbers, a comma further down shows the first guess wrong.
    guesses = [mark] if mark in (".", ",") else (g for g in ".," if mark == f"?{g}" or _may_be_decimal(g, content))
    for guess in guesses:
        parser = _BlockParser(separator, guess, is_text, fortran, with_text=bool(request.where))
        if table := _read(content, sample, layout, parser, request):
            # Only the text above can tell a closing total from the last row of a category called Total.
            recurs = any(content.count(label.encode()) > 1 for label in total_labels(table.last_rows))
            if recurs and not parser.with_text:
                return _read(content, sample, layout, replace(parser, with_text=True), request)
            return table
    return None
