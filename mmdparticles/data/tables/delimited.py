"""Delimited text: find the layout in its first lines, then read the rest."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from ..request import ReadOptions
from .blocks import in_blocks
from .layout import preamble_length
from .separators import Row, doubt_about_commas, find_separator, split
from .table import HEAD_LINES, Table, from_rows, layout_of

_HEAD_BYTES = 100_000
_END = "\0"  # a line that no file holds, since decoding removes NULs


def _lines(content: bytes, skip: int) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")
    return itertools.islice(lines, min(skip, len(content)), None)


def _head(content: bytes, skip: int) -> tuple[list[str], bool]:
    """The first lines, and whether there are more."""
    head, size, lines = [], 0, _lines(content, skip)
    for line in lines:
        head.append(line)
        if not line.startswith("#"):
            size += len(line)
        # Comments and blank lines above the table do not use up the sample.
        enough = len(head) >= HEAD_LINES or (size > _HEAD_BYTES and len(head) > 8)
        if enough and len(head) % 10 == 0 and any(text.strip()[:1] not in ("", "#") for text in head[-10:-8]):
            break
    return head, next(lines, None) is not None


def _all_rows(content: bytes, first_line: int, separator: str, title: str) -> Iterator[Row]:
    """The rows from `first_line` on. A quote that is never closed is known by its swallowing an added last line."""
    rows = split(itertools.chain(_lines(content, first_line - 1), [_END]), separator, first_line)
    line, cells = next(rows)
    for following in rows:
        yield line, cells
        line, cells = following
    if "".join(cells).strip(_END):
        if cells[-1].count("\n") > 1:
            raise ValueError(f"{title}, line {line}: a quote opens here and is never closed. Close or remove it.")
        yield line, [cell.removesuffix(_END) for cell in cells]


def _read(content: bytes, given: str | None, request: ReadOptions) -> Table:
    skip = request.skip or 0
    head, more = _head(content, skip)
    separator = given or find_separator(head)
    preamble = preamble_length(list(split(head, separator))) if request.skip is None else 0
    if preamble:
        skip, (head, more) = preamble, _head(content, preamble)
        separator = given or find_separator(head)
    rows = list(split(head, separator, skip + 1))[: -1 if more else None]  # the last may end inside quotes
    layout = layout_of(rows, preamble, separator, request)
    settled = given or request.decimal == "," != separator or (layout.header and layout.width > 1)
    if not settled and (doubt := doubt_about_commas(head[layout.first_line - skip - 1 :], separator)):
        request.notes.append(doubt)
    if more and (table := in_blocks(content, from_rows(rows, layout, separator, request), layout, separator, request)):
        return table
    return from_rows(_all_rows(content, layout.first_line, separator, request.title), layout, separator, request)


def from_text(content: bytes, request: ReadOptions) -> Table:
    """A table from UTF-8 text."""
    separator = request.separator
    if declared := re.match(rb'"?sep=([^\n"0-9\x80-\xff])"?[,;\t]*\n', content, re.IGNORECASE):
        content, separator = content[declared.end() - 1 :], separator or declared[1].decode()
    try:
        return _read(content, separator, request)
    except csv.Error as error:
        raise ValueError(
            f"{request.title} cannot be read as a table ({error}): look for a quote that is not closed."
        ) from None
