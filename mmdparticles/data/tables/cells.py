"""From a column of cells to numbers, however a country or a spreadsheet writes them."""

import datetime
import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .labels import are_classes

TEXT, DATE, TIME, DURATION = "text", "a date", "a time of day", "a duration"  # what a column without numbers holds
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "missing"}
_MISSING |= {"-", "--", ".", "..", "?", "—"}
_INFINITE = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
_SIGNS = str.maketrans("−–‐‑‒’", "-----'")
_FORTRAN = re.compile(r"([-+]?[0-9]*[.,][0-9]*|[-+]?[0-9]+(?=.[-+]))[dD]([-+]?[0-9]+)")  # 1.5D+03, but not 2d6
_CURRENCY = "[$€£¥₹]"
_PARTS = re.compile(
    rf"([+-]?)({_CURRENCY}?) ?([+-]?)([.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)([eE][+-]?[0-9]+)?"
    rf" ?((?:[^\W\d_]|[%°]|{_CURRENCY})(?:[^\W\d_]|[/°]){{0,9}}[23]?)?"
)


def _written_with(point: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}"
    return re.compile(rf"(?:{grouped}|[0-9]*)(?:{point}[0-9]*)?")


_FORMS = {".": _written_with(r"\.", ","), ",": _written_with(",", r"\.")}
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def tidy(cell: str) -> str:
    """A cell without padding, and with look-alike digits, spaces and minus signs made plain."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)).strip()


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in _MISSING


def readings(cell: str) -> tuple[dict[str, float], str]:
    """The cell's value under each decimal mark that makes sense of it, and its unit if it has one."""
    text = tidy(cell)
    if _INFINITE.fullmatch(text):
        return {".": math.inf, ",": math.inf}, ""
    if fortran := _FORTRAN.fullmatch(text):
        text = f"{fortran[1]}e{fortran[2]}"
    if text.endswith((")", "-")):  # as accountants write a negative number
        text = re.sub(r"^\((.+)\)$|^(.+)-$", lambda m: "-" + (m[1] or m[2]), text)
    match = _PARTS.fullmatch(text) if len(text) < 400 else None
    if match is None or (match[1] and match[3]):
        return {}, ""
    sign, digits, exponent = match[1] + match[3], match[4], match[5] or ""
    marks = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
    if exponent:  # nobody groups thousands before an exponent
        marks = [mark for mark in marks if mark in digits] or marks
    values = {mark: float(sign + digits.translate(_TO_PLAIN[mark]) + exponent) for mark in marks}
    return values, match[2] + (match[6] or "")


@functools.lru_cache(maxsize=1 << 14)  # finding the layout asks about each cell many times
def is_number(cell: str) -> bool:
    return bool(readings(cell)[0])


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


class Fault(NamedTuple):
    cell: str
    problem: str


@dataclass
class Column:
    """A table's column. `values` is None for text, and NaN where a cell is missing or at fault."""

    name: str
    cells: Any = ()  # may be only the first rows, where `values` has them all
    values: np.ndarray | None = None
    faults: dict[int, Fault] = field(default_factory=dict)  # by row
    aliases: tuple[str, ...] = ()
    holds: str = TEXT  # if it has no values


def _shown_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    found = [readings(cell)[0] for cell in set(cells[:2000])]
    numbers = [values for values in found if values]
    return {next(iter(v)) for v in numbers if len(v) == 1} if 2 * len(numbers) >= len(found) else set()


def decimal_mark(columns: Sequence[Sequence[str]], separator: str) -> str | None:
    """The decimal mark that the table's cells point to, or "?" + the likelier one if none does."""
    shown = set().union(*map(_shown_marks, columns))
    if len(shown) == 1:
        return shown.pop()
    return None if separator == ";" else "?."


def _are_whole(values: np.ndarray, other_readings: Iterable[dict[str, float]]) -> bool:
    others = (value for found in other_readings for value in found.values())
    return not (values % 1 > 0).any() and all(value.is_integer() for value in others)


def parse(name: str, cells: Sequence[str], mark: str | None, forced: bool = False) -> Column:
    """Read a column. `mark` is the table's decimal mark; unless `forced`, the column's own cells overrule it."""
    head = [cell for cell in cells[:2000] if not is_missing(cell)]
    if len(cells) > 2000 and sum(map(is_number, head)) * 10 < len(head):
        spaced = [cell for cell in cells[:: len(cells) // 500] if not is_missing(cell)]
        if sum(map(is_number, spaced)) * 4 < len(spaced):
            return Column(name, cells)

    values, unsure = np.full(len(cells), np.nan), {}
    plain = mark in (".", "?.") and (forced or "," not in _shown_marks(head))
    for row, cell in enumerate(cells):
        try:
            if plain and "_" not in cell and math.isfinite(value := float(cell)):
                values[row] = value
                continue
        except ValueError:
            pass
        if not is_missing(cell):
            unsure[row] = readings(cell)

    read = int(np.isfinite(values).sum())
    units = [unit for found, unit in unsure.values() if found]
    unit = units[0] if units and units.count(units[0]) * 2 > read + len(units) else ""
    numbers = {row: found for row, (found, its_unit) in unsure.items() if found and its_unit in ("", unit)}
    if not read + len(numbers) or 2 * (read + len(numbers)) < read + len(unsure):
        return Column(name, cells)
    words = {cells[row] for row in unsure if row not in numbers}
    if words and _are_whole(values, numbers.values()) and are_classes(cells, words, unit.isalpha()):
        return Column(name, cells)

    votes = [next(iter(found)) for found in numbers.values() if len(found) == 1]
    if plain and read and not forced:
        votes += [*(_shown_marks(head) & {"."})] * read
    if votes and not forced:
        mark = max(".,", key=votes.count)
    faults = {}
    for row in unsure:
        found = numbers.get(row, {})
        if not found or (len(found) == 1 and mark not in found):
            faults[row] = "is not a number" if not found else "has another decimal mark than its neighbours"
        elif mark not in (".", ",") and found["."] != found[","] and (mark is None or "," in cells[row]):
            faults[row] = "could have a decimal or a thousands mark"
        elif math.isinf(value := found["," if mark == "," else "."]):
            faults[row] = "is infinite"
        else:
            values[row] = value
    return Column(name, cells, values, {row: Fault(cells[row], problem) for row, problem in faults.items()})


def cell_text(value: Any) -> str:
    """A stored value as a cell, written so that nobody could take its point for a thousands mark."""
    if isinstance(value, float | Decimal):
        value = float(value)
        return f"{value:.17e}" if re.fullmatch(r"-?\d{1,3}\.\d{3}", repr(value)) else repr(value)
    return "" if value is None else str(value)


def of_numbers(name: str, values: Any) -> Column:
    numbers = np.array(values, dtype=float)
    faults = dict.fromkeys(np.flatnonzero(np.isinf(numbers)).tolist(), Fault("inf", "is infinite"))
    return Column(name, values=numbers, faults=faults)


def of_objects(name: str, values: Sequence[Any], decimal: str | None = None) -> Column:
    """A column from Python's own values: numbers, None, or numbers written as text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {float, Decimal}:
        return of_numbers(name, values)
    cells = list(map(cell_text, values))
    if any(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        return Column(name, cells, holds=DURATION)
    return parse(name, cells, decimal or "?.", bool(decimal))
