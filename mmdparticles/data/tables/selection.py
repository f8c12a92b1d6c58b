"""Which of a table's columns and rows become points."""

import difflib
import re
import unicodedata
from typing import Any

import numpy as np

from ..._checks import as_argument, as_scalar, counted, is_typable, listed
from ..origin import Origin
from ..points import Points
from ..request import ReadOptions
from .cells import DURATION, TEXT, Column, Fault, is_missing, is_word, readings
from .table import Table

_COUNTERS = {"rownames", "rowname", "row", "rowid", "rownumber", "index", "idx", "no", "nr", "obs", "unnamed0"}
_IDENTIFIERS = {"id", "uuid", "identifier", "code", "zip", "zipcode", "postcode", "phone", "serial", "isbn"}
# The same, run together with what they identify: SUBJID, userid, PATNO. Acid, lipid and paid are words.
_JOINED_IDENTIFIER = re.compile(
    r"(?!.*(?:ac|lip|hum|sol|gr|val|pa|flu|liqu|squ|rap|[^tf]o|cov|hybr|aph|pyram|morb|turb|orch|sa|res)id$)\w{2,}id"
    r"|[puh]id|seqn|(?:subj(?:ect)?|pat(?:ient)?|participant|respondent|student|customer|record|case|sample|id)(?:no|nr|num)"
)
_DATES = {"date", "datum", "fecha", "timestamp", "datetime"}
_CALENDAR = {"year": (1000, 2200), "yr": (1000, 2200), "jahr": (1000, 2200), "month": (1, 12), "day": (1, 31)}
_CLOCK = re.compile(r"(-?\d+ days?,? \+?)?\d+:\d\d:\d\d([.,]\d+)?")  # as spreadsheets and pandas write a duration
_ADVICE = {
    "could have a decimal or a thousands mark": 'Say which with --decimal "." or --decimal ",".',
    "is infinite": "Empty that cell or remove the row.",
}


def _folded(text: Any) -> str:
    return unicodedata.normalize("NFKC", str(text)).strip().casefold()


def plain_name(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", _folded(name))


def _is_calendar_date(values: np.ndarray) -> bool:
    month, day = values // 100 % 100, values % 100
    return bool(((values > 19e6) & (values < 21e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all())


def _not_a_coordinate(column: Column, place: int) -> str | None:
    """Why a column is left out by default, if it is."""
    if column.values is None:
        cells = [cell.strip() for cell in column.cells[:2000] if not is_missing(cell)]
        if cells and column.holds == TEXT and all(map(_CLOCK.fullmatch, cells)):
            return "a time or a duration"
        return column.holds if cells else "empty"
    head = column.values[:2000]
    head = head[np.isfinite(head)]
    words = {*re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower())}
    if words & _DATES:
        return "a date"
    if np.isnan(column.values).all() and not column.faults:
        return "empty"
    if not len(head) or (head != np.round(head)).any():
        return None
    is_varied = len(np.unique(head)) > min(10, len(head) - 1)
    if words & _IDENTIFIERS or (
        _JOINED_IDENTIFIER.fullmatch(plain_name(column.name)) and (is_varied or head.min() > 99)
    ):
        return "an identifier"
    low, high = _CALENDAR.get(plain_name(column.name), (1, 0))
    if (low <= head.min() and head.max() <= high) or _is_calendar_date(head):
        return "a date"
    steps = np.diff(head)
    counts = plain_name(column.name) in _COUNTERS or column.name == "#" or (place == 0 and not column.name)
    if counts and len(np.unique(head)) == len(head):
        return "a row counter"
    leads = place == 0 and plain_name(column.name) not in ("x", "y", "z")
    return "a row counter" if leads and len(head) > 3 and head[0] in (0, 1) and (steps == 1).all() else None


def _full_name(column: Column) -> str:
    """With the other rows of its heading, such as a group above it."""
    return " ".join([*column.aliases, column.name])


def _called(table: Table, name: str) -> list[Column]:
    """The columns with this exact name, or else with a looser spelling of it, or else with this number from 1."""
    for same in (str, _folded, plain_name):
        if found := [c for c in table.columns if same(name) and same(c.name) == same(name)]:
            return found
    found = [c for c in table.columns if c.aliases and plain_name(name) in map(plain_name, [*c.aliases, _full_name(c)])]
    if len(found) == 1:
        return found
    return [table.columns[int(name) - 1]] if name.isdecimal() and 1 <= int(name) <= len(table.columns) else []


def _spelling(table: Table, place: int) -> str:
    """What to type for a column, so that a shell passes it on and it finds no other."""
    column = table.columns[place]
    for name in (column.name, plain_name(column.name), _full_name(column)):
        found = _called(table, name)
        if is_typable(name) and len(found) == 1 and found[0] is column:
            return name
    return str(place + 1)


def _find(table: Table, wanted: Any, title: str, option: str) -> Column:
    name = str(as_scalar(wanted))
    found = _called(table, name)
    if len(found) > 1:
        raise ValueError(f'{title} has {len(found)} columns called "{name}": give the number of one, from 1.')
    if found:
        return found[0]
    numeric = option not in ("--where", "--drop")
    places = [p for p, c in enumerate(table.columns) if not (numeric and _not_a_coordinate(c, p))]
    places = places or [p for p, c in enumerate(table.columns) if c.values is not None]
    if not places:
        raise ValueError(f'{title} has no column "{name}", and no numbers in {listed(c.name for c in table.columns)}.')
    names = [table.columns[place].name for place in places]
    closest = (difflib.get_close_matches(name, names, 1, 0.4) or names)[0]
    hint = _spelling(table, places[names.index(closest)]) + ("=VALUE" if option == "--where" else "")
    raise ValueError(
        f'{title} has no column "{name}". Its {"numeric " if numeric else ""}columns are {listed(names)}: '
        f"try {option} {as_argument(hint)}."
    )


def _matching(table: Table, name: str, value: Any, title: str) -> np.ndarray:
    column = _find(table, name, title, "--where")
    if column.values is not None:
        numbers = readings(str(as_scalar(value)))[0]
        rows = column.values == numbers.get(".", numbers.get(",", np.nan))
    else:
        wanted = {cell for cell in set(column.cells) if cell.strip() == str(value)}
        wanted = wanted or {cell for cell in set(column.cells) if _folded(cell) == _folded(value)}
        wanted |= {cell for cell in set(column.cells) if cell.strip() != cell and _folded(cell) == _folded(value)}
        rows = np.array([cell in wanted for cell in column.cells], dtype=bool)
    if not rows.any():
        held = sorted(set(column.cells)) if column.values is None else (f"{v:g}" for v in np.unique(column.values))
        raise ValueError(f'No row of {title} has {column.name} = "{value}". It holds {listed(held)}.')
    return rows


def _gaps(column: Column) -> np.ndarray:
    """Where a numeric column is empty. A cell at fault is not: it must still be reported."""
    gaps = np.isnan(np.asarray(column.values))
    gaps[list(column.faults)] = False
    return gaps


def _too_empty(columns: dict[int, Column], rows: np.ndarray) -> dict[int, str]:
    """The emptiest columns, as many as must go for half of the `rows` to be complete, and why."""
    gaps = {place: gap for place, column in columns.items() if (gap := _gaps(column) & rows).any()}
    if not gaps:
        return {}
    void = np.logical_and.reduce(list(gaps.values())) if len(gaps) == len(columns) else np.zeros_like(rows)
    counts = {place: int((gap & ~void).sum()) for place, gap in gaps.items()}
    total, fewest = int((rows & ~void).sum()), min(counts.get(place, 0) for place in columns)
    lost, reasons = np.zeros_like(rows), {}
    for place in sorted(gaps, key=counts.__getitem__):
        if counts[place] > fewest and 2 * ((lost | gaps[place]) & ~void).sum() > total:
            reasons[place] = f"empty in {counts[place]:,} of {total:,} rows"
        else:
            lost |= gaps[place]
    return reasons


def _default_columns(table: Table, rows: np.ndarray, title: str, notes: list[str]) -> list[Column]:
    reasons = ["the index" if c.name in table.labels else _not_a_coordinate(c, p) for p, c in enumerate(table.columns)]
    if all(reasons):
        never = ("empty", "the index", "a row counter") if len(reasons) > 1 else ("empty",)
        reasons = [
            reason if reason in never or column.values is None else None
            for column, reason in zip(table.columns, reasons, strict=True)
        ]
    usable = {place: column for place, column in enumerate(table.columns) if not reasons[place]}
    for place, reason in _too_empty(usable, rows).items():
        reasons[place] = reason
    pairs = list(zip(table.columns, reasons, strict=True))
    chosen = [column for column, reason in pairs if reason is None]
    if not chosen:
        found = listed(f"{column.name} ({why})" for column, why in pairs)
        can_insist = any(column.values is not None and why != "empty" for column, why in pairs)
        way_out = "To insist on one, give --columns." if can_insist else "Give a column of plain numbers."
        raise ValueError(f"{title} has no numeric column to use, only {found}. {way_out}")
    left_out = [f"{c.name or 'an unnamed column'} ({why})" for c, why in pairs if why and (c.name or why != "empty")]
    rest = f"; left out {listed(left_out)}. Choose others with --columns" if left_out else ""
    notes.append(f"Using {listed(c.name or 'an unnamed column' for c in chosen)}{rest}.")
    return chosen


def _require_numbers(column: Column, rows: np.ndarray, table: Table, title: str) -> np.ndarray:
    if column.holds == DURATION:
        raise ValueError(f"{title} has durations in its column {column.name}: turn them into numbers, such as seconds.")
    faults = column.faults
    if column.values is None:
        faults = {row: Fault(cell, "is not a number") for row, cell in enumerate(column.cells) if is_word(cell)}
    for row, (cell, fault) in faults.items():
        if rows[row]:
            cell = cell.strip()[:60]
            advice = _ADVICE.get(fault, "Mend or empty that cell, or choose other --columns.")
            raise ValueError(f'{title}, line {table.lines[row]}, column {column.name}: "{cell}" {fault}. {advice}')
    if column.values is None:
        raise ValueError(f"{title} has no numbers in its column {column.name}: choose other --columns.")
    return column.values


def _with_counts(
    table: Table, named: list[Column], counts: Column, rows: np.ndarray, request: ReadOptions
) -> list[Column]:
    """The columns of values, and then the one of frequencies."""
    others = [column for column in named or _default_columns(table, rows, request.title, []) if column is not counts]
    if not others and (named or table.columns[0] is counts):
        raise ValueError(f"--counts {request.counts} leaves no column of values: name one with --columns.")
    return [*(others or table.columns[:1]), counts]  # values 0, 1, 2, … pass for a row counter


def _without(columns: list[Column], dropped: list[Column], title: str) -> list[Column]:
    kept = [column for column in columns if not any(column is other for other in dropped)]
    if columns and not kept:
        raise ValueError(f"--drop leaves none of the columns {listed(c.name for c in columns)} of {title}: drop fewer.")
    return kept


def select(table: Table, request: ReadOptions) -> Points:
    title, notes = request.title, request.notes
    if not len(table.lines):
        raise ValueError(f"{title} is empty: it has no rows of data.")
    if table.short:
        notes.append(f"Too few cells on line {listed(table.short, most=5)}: counted as missing.")
    named = [_find(table, name, title, "--columns") for name in request.columns or ()]
    rows = np.ones(len(table.lines), dtype=bool)
    for name, value in request.where.items():
        rows &= _matching(table, name, value, title)
    counts = None if request.counts is None else _find(table, request.counts, title, "--counts")
    unwanted = [_find(table, name, title, "--drop") for name in request.drop]
    named = _without(named, unwanted, title)
    table = table._replace(columns=_without(table.columns, unwanted, title))
    if counts is not None:
        named = _with_counts(table, named, counts, rows, request)
    chosen = named or _default_columns(table, rows, title, notes)
    values = np.column_stack([_require_numbers(column, rows, table, title) for column in chosen])
    complete = rows.copy()
    for coordinate in values.T:
        complete &= ~np.isnan(coordinate)
    if not complete.any():
        cause = "has a value in every chosen column" if rows.any() else "meets all of --where"
        raise ValueError(f"No row of {title} {cause}: choose fewer.")
    if dropped := int(rows.sum() - complete.sum()):
        notes.append(f"Dropped {counted(dropped, 'row')} with missing values; {complete.sum():,} remain.")
    names = tuple(column.name or f"column {place + 1}" for place, column in enumerate(chosen))
    title += "".join(f", {value}" for value in request.where.values())
    weights = None if table.weights is None else _require_numbers(table.weights, rows, table, title)[complete]
    origin = (table.origin or Origin(len(complete))).keeping(complete)
    return Points(values if complete.all() else values[complete], weights, names, title, tuple(notes), origin=origin)
