"""Where a table's cells lie: its separator, its header, and the lines around them that are not data."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from .cells import is_missing, is_number, is_word, tidy

SPACES, ALIGNED, NOTHING = " ", "  ", "\0"
_COMMENT = re.compile(r"\s*(#+|%|//|```)")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_UNIT = re.compile(r"[(\[].*[)\]]|[kmcµμn]?(m|g|s|l|v|a|w|pa|hz)(/\w+)?|min|h|%|°[cf]?|units?|eur|usd|-?", re.I)

Row = tuple[int, list[str]]  # a line number, and the cells


class Layout(NamedTuple):
    width: int
    header: list[list[str]]  # the names first, then the other rows of the header
    first_line: int  # of the data
    skipped: list[int]  # lines above the data that are not the names, blank or comments


def split(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    if separator == ALIGNED:
        yield from ((n, re.split(r"\s{2,}|\t", line.strip())) for n, line in enumerate(lines, first_line))
        return
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    # A quote in a comment opens nothing.
    lines = (line.replace('"', "") if line.startswith("# ") else line for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), first_line
    for cells in reader:
        yield line, cells
        line = first_line + reader.line_num


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def is_comment(cells: Sequence[str], width: int) -> bool:
    """Whether a row is a remark, and not data that starts with something like #N/A or #ff0000."""
    if not (match := _COMMENT.match(cells[0])):
        return False
    if _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return False
    spaced = not cells[0][match.end() :][:1].strip()
    return spaced or not (is_missing(cells[0]) or (len(cells) == width and (width == 1 or any(map(is_number, cells)))))


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(
        len(cells) for _, cells in rows if any(map(is_number, cells)) and not is_comment(cells, len(cells))
    )
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return max((place + 1 for place, cell in enumerate(cells) if cell.strip()), default=0)


def find_separator(lines: Sequence[str]) -> str:
    """The separator under which most of the text is numbers, in rows of one width under a header that fits."""
    scores = {}
    for separator in ("\t", ";", "|", ",", SPACES, ALIGNED, NOTHING):
        rows = [row for row in split(lines, separator) if not is_blank(row[1])]
        width = _usual_width(rows)
        if width == 0 or (width == 1) != (separator == NOTHING):
            continue
        fitting = [cells for _, cells in rows if len(cells) == width]
        score = float(sum(len("".join(cell.split())) + 1 for cells in fitting for cell in cells if is_number(cell)))
        if separator == NOTHING:  # as much as the same digits would score in several columns
            score += sum(tidy(cells[0]).count(" ") for cells in fitting if is_number(cells[0]))
        start = next(place for place, (_, cells) in enumerate(rows) if any(map(is_number, cells)))
        named = any(
            len(cells) == width and not _COMMENT.match(cells[0]) for _, cells in rows[max(start - 1, 0) : start]
        )
        if separator == NOTHING and start and re.search(r"[,\t]", rows[start - 1][1][0]):
            named = False
        scores[separator] = score * (2 if named else 1) * (1.5 if separator in "\t;|" else 1)
    return max(scores, key=scores.__getitem__, default=",")


def _names_row(block: list[list[str]]) -> list[str]:
    """Of the rows of words above the data, the one with the names: not a title, groups or units."""

    def merit(cells: list[str]) -> tuple[bool, int]:
        units = all(_UNIT.fullmatch(cell.strip()) for cell in cells)
        return not units or cells is block[0], len({cell.strip() for cell in cells} - {""})

    return max(reversed(block), key=merit)


def find_layout(rows: Sequence[Row], header: bool | None = None) -> Layout | None:
    """The layout that the first rows show, or None if they hold no numbers."""
    width = _usual_width(rows)
    if width == 0:
        return None
    kept = [(line, cells) for line, cells in rows if not is_blank(cells) and not is_comment(cells, width)]
    body = [cells for _, cells in kept if len(cells) == width and any(map(is_number, cells))]
    body = body[len(body) // 2 :]
    numeric = [c for c in range(width) if sum(is_number(r[c]) - is_word(r[c]) for r in body) >= 0]
    numeric = [c for c in numeric if any(is_number(r[c]) for r in body)] or list(range(width))

    def words_and_numbers(cells: list[str]) -> tuple[int, int]:
        there = [cells[c] for c in numeric if c < len(cells)]
        return sum(map(is_word, there)), sum(map(is_number, there))

    def names_all(cells: list[str]) -> bool:
        words, numbers = words_and_numbers(cells)
        return not numbers and words >= max(len(numeric) - 1, 1 + (len(numeric) == 2 and bool(cells[0].strip())))

    start = len(kept) - 1
    for place, (_, cells) in enumerate(kept):
        words, numbers = words_and_numbers(cells)
        if place and names_all(kept[place - 1][1]) and (numbers > (words > 0 and len(numeric) > 2) or not words):
            # Below the names comes data, unless this is a "key, value" line with the real names still to come.
            is_data = len(cells) >= width or numbers > 0
        else:
            is_data = len(cells) >= min(width, numeric[-1] + 1) and numbers > 0 and not words
        if is_data and not _starts_preamble(kept, place, names_all):
            start = place
            break
    if start > 1 and len(numeric) == 1 and kept[start - 1][0] == kept[start - 2][0] + 1:
        # In a lone column, a damaged first value would pass for the name under a title.
        cell = "".join(kept[start - 1][1][numeric[0] :][:1])
        start -= bool(_SPREADSHEET_ERROR.fullmatch(cell) or any(map(is_number, cell.split())))
    first = kept[start][1]
    counts_from_zero = len(first) > 1 and [c for c in first if c] == [
        str(n) for n in range(len(first) - (not first[0]))
    ]
    numbered = counts_from_zero and not all(body[-1][c].strip().isdigit() for c in numeric)
    if start == 0 and len(kept) > 1 and (header or (header is None and numbered)):
        start = 1
    if header is False:
        return Layout(width, [], kept[0][0], [])
    block = [cells for _, cells in kept[max(start - 3, 0) : start] if _filled(cells) >= min(width - 1, 2)]
    if not block:  # as numpy.savetxt writes it
        above = [cells for line, cells in rows if line < kept[start][0] and not is_blank(cells)][-1:]
        block = [[_COMMENT.sub("", cells[0], 1), *cells[1:]] for cells in above if _COMMENT.match(cells[0])]
        block = [cells[1:] if len(cells) > width and not cells[0].strip() else cells for cells in block]
        block = [cells for cells in block if len(cells) == width]
    names = [_names_row(block)] if block else []
    skipped = [line for line, cells in kept[:start] if not names or cells is not names[0]]
    return Layout(width, names + [c for c in block if c is not names[0]], kept[start][0], skipped)


def _starts_preamble(kept: Sequence[Row], place: int, names_all: Callable[[list[str]], bool]) -> bool:
    """Whether a row that looks like data is one of a few "key, value" lines above the names."""
    for index in range(place, min(place + 12, len(kept) - 2)):
        (line, cells), (next_line, following) = kept[index], kept[index + 1]
        if not is_word(cells[0]) or _filled(cells) > 2:
            return False
        wider = _filled(following) > 2
        if names_all(following) and (wider or next_line > line + 1) and any(map(is_number, kept[index + 2][1])):
            return True
    return False
