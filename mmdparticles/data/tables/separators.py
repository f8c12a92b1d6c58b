"""From lines of text to rows of cells, and which separator does that best."""

import csv
import functools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .cells import is_missing, is_number, tidy

SPACES, ALIGNED, NOTHING = " ", "  ", "\0"
COMMENT = re.compile(r"\s*(#+|%|//|```)")
SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "none": NOTHING}
_HASH = r"#(?![0-9]|N/A|[A-Z/0]+[!?]|[0-9a-fA-F]{6}\b)"  # but not #4, #N/A, #REF! or a colour
_QUOTED_CELL = re.compile(r'(?<![^,;|\t\n])"((?:[^"]|"")*+)"(?![^,;|\t\n])')

Row = tuple[int, list[str]]  # a line number, and the cells


def as_separator(given: Any) -> str:
    separator = _NAMED.get(str(given).lower(), given)
    if not isinstance(separator, str) or len(separator) != 1 or separator.isalnum() or separator in '"\n\r.+-':
        raise ValueError(
            f'The separator must be one mark that is not part of a number, such as ";", or the word tab, space '
            f"or none, not {given!r}."
        )
    return separator


@functools.cache
def _remark(separator: str) -> re.Pattern[str]:
    """Matches a line that ends in a remark. The first group is what stands before it."""
    unquoted = r'(?:[^"]|"[^"]*")'
    if separator in (SPACES, ALIGNED):
        return re.compile(rf"(?=[^#]*\d)(\s*[^\s#%/]{unquoted}*?)(?:(?:\s|(?<=\d))(?:{_HASH}|//)|\s[!%]\s*[^\W\d]\w)")
    # Between other separators a # may be part of a text, so it must follow a number, and no number may follow it.
    mark, number = re.escape(separator), r" *[-+]?[\d.,]*\d(?:[eEdD][-+]?\d+)?"
    return re.compile(rf"((?:{unquoted}*?{mark})??{number})\s*(?:{_HASH}|//|! )(?!.*{mark}{number}\s*(?:{mark}|$))")


def _without_remark(line: str, separator: str) -> str:
    if line.startswith("# "):
        return line.replace('"', "")  # a quote in a comment opens nothing
    if "#" in line or "//" in line or "!" in line or " %" in line:
        match = _remark(separator).match(line) if len(line) < 2000 else None
        if match and (separator in (SPACES, ALIGNED) or line[match.end() :].count('"') % 2 == 0):
            return match[1] + "\n"
    return line


def split(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    lines = (_without_remark(line, separator) for line in lines)
    if separator == ALIGNED:
        yield from ((n, re.split(r"\s{2,}|\t", line.strip())) for n, line in enumerate(lines, first_line))
        return
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), first_line
    for cells in reader:
        yield line, cells
        line = first_line + reader.line_num


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def is_comment(cells: Sequence[str], width: int) -> bool:
    """Whether a row is a remark, and not data that starts with something like #N/A or #ff0000."""
    if not (match := COMMENT.match(cells[0])) or SPREADSHEET_ERROR.fullmatch(cells[0]):
        return False
    spaced = not cells[0][match.end() :][:1].strip()
    return spaced or not (is_missing(cells[0]) or (len(cells) == width and (width == 1 or any(map(is_number, cells)))))


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(
        len(cells) for _, cells in rows if any(map(is_number, cells)) and not is_comment(cells, len(cells))
    )
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_separator(lines: Sequence[str]) -> str:
    """The separator under which most of the text is numbers, in rows of one width under a header that fits."""
    # Numbers inside a quoted sentence must not speak for a separator that would cut it up.
    lines = _QUOTED_CELL.sub(lambda cell: cell[0] if is_number(cell[1]) else '"text"', "".join(lines)).split("\n")
    scores = {}
    for separator in ("\t", ";", "|", ",", SPACES, ALIGNED, NOTHING):
        rows = [row for row in split(lines, separator) if not is_blank(row[1])]
        width = usual_width(rows)
        if width == 0 or (width == 1) != (separator == NOTHING):
            continue
        fitting = [cells for _, cells in rows if len(cells) == width]
        score = float(sum(len("".join(cell.split())) + 1 for cells in fitting for cell in cells if is_number(cell)))
        if separator == NOTHING:  # as much as the same digits would score in several columns
            score += sum(tidy(cells[0]).count(" ") for cells in fitting if is_number(cells[0]))
        start = next(place for place, (_, cells) in enumerate(rows) if any(map(is_number, cells)))
        named = any(len(cells) == width and not COMMENT.match(cells[0]) for _, cells in rows[max(start - 1, 0) : start])
        if separator == NOTHING and start and re.search(r"[,\t]", rows[start - 1][1][0]):
            named = False
        scores[separator] = score * (2 if named else 1) * (1.5 if separator in "\t;|" else 1)
    return max(scores, key=scores.__getitem__, default=max(",\t;|", key="".join(lines).count))


def doubt_about_commas(lines: Sequence[str], separator: str) -> str | None:
    """A note if lines such as 48,803 could as well be one number as two, and nothing above them settles it."""
    rows = [line.strip() for line in lines if line.strip() and not COMMENT.match(line)]
    if not rows or not all(re.fullmatch(r"[-+]?\d+(,\d+)+", row) for row in rows):
        return None
    if separator == NOTHING and len({row.count(",") for row in rows}) == 1:
        return f'Read {rows[0]} as one number with a comma in it; if the comma parts columns, give --separator ",".'
    padded = next((row for row in rows if re.fullmatch(r"[^,]+,0\d+", row)), None)
    if separator == "," and padded:
        return f"Read {padded} as two numbers; if that is a decimal comma, give --separator none."
    return None
