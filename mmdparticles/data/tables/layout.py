"""Where a table lies among its rows: its header, and the lines above it that are not data."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .cells import is_number, is_word
from .labels import stands_for_a_number
from .numbered import DOUBTFUL, SURE, signs_of_names
from .separators import COMMENT, SPREADSHEET_ERROR, Row, is_blank, is_comment, usual_width

_UNIT = re.compile(r"[(\[].*[)\]]|[kmcµμn]?(m|g|s|l|v|a|w|pa|hz)(/\w+)?|min|h|%|°[cf]?|units?|eur|usd|-?", re.I)


class Layout(NamedTuple):
    width: int
    header: list[list[str]]  # the names first, then the other rows of the header
    first_line: int  # of the data
    skipped: list[int]  # lines above the data that are not the names, blank or comments
    assumed: str = ""  # a note, where the first row could be names or data


def _filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds something."""
    return max((place + 1 for place, cell in enumerate(cells) if cell.strip()), default=0)


def preamble_length(rows: Sequence[Row]) -> int:
    """How many lines come before the table's heading, if there are numbers among them; or else 0.

    The table is the longest run of rows with words in the same places. No row that could belong to it is passed over.
    """
    kept = [(line, cells) for line, cells in rows if not is_blank(cells) and not is_comment(cells, len(cells))]

    def pattern(row: Row) -> tuple[bool, ...]:
        return tuple(map(is_word, row[1])) if any(map(is_number, row[1])) else ()

    runs = [(len(list(run)), words) for words, run in itertools.groupby(kept, pattern) if words]
    if not runs:
        return 0
    words = max(reversed(runs), key=lambda run: run[0])[1]

    def fits(row: Row) -> bool:
        own = pattern(row)
        return len(own) == len(words) and all(text or not word for word, text in zip(own, words, strict=True))

    above = list(itertools.takewhile(lambda row: not fits(row), kept))
    heading = list(itertools.takewhile(lambda row: not pattern(row), reversed(above)))
    if not heading or len(heading) == len(above) or _filled(heading[0][1]) < words.count(False):
        return 0
    line, cells = above[-len(heading) - 1]
    is_header = line + 1 == heading[-1][0] and _filled(cells) >= _filled(heading[0][1])  # with a number as a name
    return 0 if is_header else heading[-1][0] - 1


def _bare_names(cells: list[str], width: int) -> list[str]:
    """A row of names without a label before them, such as "Data:", or a remark after them."""
    if len(cells) == width + 1 and cells[0].endswith(":"):
        return cells[1:]
    return cells[:width] if len(cells) > width and COMMENT.fullmatch(cells[width]) else cells


def _names_row(block: list[list[str]]) -> list[str]:
    """Of the rows of words above the data, the one with the names: not a title, groups or units."""

    def merit(cells: list[str]) -> tuple[bool, int]:
        units = all(_UNIT.fullmatch(cell.strip()) for cell in cells)
        return not units or cells is block[0], len({cell.strip() for cell in cells} - {""})

    return max(reversed(block), key=merit)


def _stand_ins(cells: list[str], width: int, numeric: list[int]) -> list[str]:
    """A row's words in the `numeric` columns, if all are such as "<0.5"."""
    words = [cells[place].strip() for place in numeric if len(cells) == width and is_word(cells[place])]
    return words if all(map(stands_for_a_number, words)) else []


def _is_labelled_like(cells: list[str], body: list[list[str]], numeric: list[int]) -> bool:
    """Whether a row has labels of the kind that the `body` has: the same ones, but for a number or a lone capital."""

    def form(label: str) -> str:
        return re.sub(r"\d+|^[A-Z]$", lambda part: "0" if part[0].isdigit() else "A", label.strip())

    labels = [place for place, cell in enumerate(cells) if place not in numeric and is_word(cell)]
    return bool(labels) and all(form(cells[place]) in {form(row[place]) for row in body} for place in labels)


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and bool(re.search(r"[.,]\d", cell))


def _start_below_names(kept: Sequence[Row], start: int, width: int, numeric: list[int]) -> int:
    """`start`, or an earlier row if the data begin with words where numbers belong, under a full row of names."""
    body = [cells for _, cells in kept[start:] if len(cells) == width and any(map(is_number, cells))]
    for place in range(start - 1, 0, -1):
        cells = kept[place][1]
        if len(cells) != width or not (_stand_ins(cells, width, numeric) or _is_labelled_like(cells, body, numeric)):
            break
        above = kept[place - 1][1]
        names = {above[column] for column in numeric if column < len(above) and is_word(above[column])}
        if len(names) == len(numeric):
            start = place
    return start


def find_layout(rows: Sequence[Row], header: bool | None = None) -> Layout | None:
    """The layout that the first rows show, or None if they hold no numbers."""
    width = usual_width(rows)
    if width == 0:
        return None
    kept = [(line, cells) for line, cells in rows if not is_blank(cells) and not is_comment(cells, width)]
    body = [cells for _, cells in kept if len(cells) == width and any(map(is_number, cells))]
    body = body[len(body) // 2 :]
    numeric = [c for c in range(width) if sum(is_number(r[c]) for r in body) >= sum(is_word(r[c]) for r in body)]
    numeric = [c for c in numeric if any(is_number(r[c]) for r in body)] or list(range(width))

    def words_and_numbers(cells: list[str]) -> tuple[int, int]:
        there = [cells[c] for c in numeric if c < len(cells)]
        return sum(map(is_word, there)), sum(map(is_number, there))

    def names_all(cells: list[str]) -> bool:
        words, numbers = words_and_numbers(cells)
        return not numbers and words >= max(len(numeric) - 1, 2 if len(numeric) == 2 and cells[0].strip() else 1)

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
        start -= bool(SPREADSHEET_ERROR.fullmatch(cell) or any(map(is_number, cell.split())))
    start = _start_below_names(kept, start, width, numeric)
    bounds = _stand_ins(kept[0][1], width, numeric) if start and header is None else []  # data, or classes' names
    if bounds and (width == 1 or any(_is_fraction(cell) for cell in kept[0][1])):
        start = 0
    if header is False:
        return Layout(width, [], kept[0][0], [])
    block = [cells for _, cells in kept[max(start - 3, 0) : start] if _filled(cells) >= min(width - 1, 2)]
    # A title has too few names, and a row of groups repeats them.
    named = any(
        names_all(cells) and len({cells[c] for c in numeric if c < len(cells)}) >= len(numeric) for cells in block
    )
    named = named and any(_filled(cells) >= min(width, max(width - 1, 2)) for cells in block)
    (line, first), below = kept[start], [cells for _, cells in kept[start + 1 :] if len(cells) == width]
    signs = signs_of_names(first, below, numeric) if below and len(first) == width and not named else 0
    if start + 1 < len(kept) and (signs >= SURE or (header and not named and not (start and block))):
        assumed = "" if header else f"Took the numbers on line {line} as names; if they are data, give --no-header."
        return Layout(width, [first], kept[start + 1][0], [line for line, _ in kept[:start]], assumed)
    if not block:  # as numpy.savetxt writes it
        above = [cells for line, cells in rows if line < kept[start][0] and not is_blank(cells)][-1:]
        block = [[COMMENT.sub("", cells[0], 1), *cells[1:]] for cells in above if COMMENT.match(cells[0])]
        block = [cells[1:] if len(cells) > width and not cells[0].strip() else cells for cells in block]
        block = [cells for cells in block if len(cells) == width]
    names = [_names_row(block)] if block else []
    skipped = [line for line, cells in kept[:start] if not names or cells is not names[0]]
    headings = [_bare_names(cells, width) for cells in names + [c for c in block if c is not names[0]]]
    doubt = f"Took line {line} as data; if its numbers are names, give --header."
    if bounds and headings:
        doubt = f'Took line {kept[0][0]}, with "{bounds[0]}", as names; if it is data, give --no-header.'
    elif headings or signs < DOUBTFUL:
        doubt = ""
    return Layout(width, headings, line, skipped, doubt)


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
