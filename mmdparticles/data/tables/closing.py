"""Rows of totals and means at the foot of a table, which are not points."""

import dataclasses
import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..._checks import listed
from .cells import Column, is_missing, is_number, is_word, tidy
from .table import Table

_TOTALS = re.compile(
    r"(grand |column |overall |sub-?)?(totals?|totale|totaal|totalt|sums?|summe|summa|somme|suma|soma|means?|averages?"
    r"|avg|gesamt(summe)?|insgesamt|mittel(wert)?|durchschnitt|moyenne|promedio|média|gemiddelde|razem|ogółem|średnia"
    r"|celkem|итого?|всего|сумма|среднее|合计|总计|合計|總計|平均值?|합계|평균)( (général|general|geral))?"
)
# The others may also be somebody's name, so they count only if the numbers agree, or beside a total.
_SUMMARIES = re.compile(
    rf"{_TOTALS.pattern}|(total|sum|mean|average)\b.*|.* (total|mean|average)|all|overall|media|median"
    r"|min(imum)?|max(imum)?|range|count|n|s ?[de]m?|st(andar)?d? ?(dev(iation)?|err(or)?)?|var(iance)?"
)


def _label(cell: str) -> str:
    return " ".join(re.sub(r"\(.*\)|[.:*=]", " ", tidy(cell)).casefold().split())


def _is_labelled(cells: Sequence[str], words: re.Pattern[str] = _SUMMARIES) -> bool:
    return any(is_word(cell) and words.fullmatch(_label(cell)) for cell in cells)


def total_labels(rows: Iterable[Sequence[str]]) -> set[str]:
    """The cells that say "Total", "Mean" or the like."""
    return {cell.strip() for cells in rows for cell in cells if _is_labelled([cell], _TOTALS)}


def _agreement(columns: Sequence[Column], row: int, end: int, rounded: bool = True) -> int:
    """How many numbers `row` has, if all are sums of the rows before `end` or all are their means; or else 0."""
    filled = sums = means = 0
    for values in (column.values for column in columns if column.values is not None):
        if not abs(value := values[row]) < 1e100:
            continue
        filled += 1
        total, count = np.nansum(values[:end]), np.count_nonzero(~np.isnan(values[:end]))
        decimals = len(np.format_float_positional(value).partition(".")[2])
        slack = 1e-9 * abs(value) + (0.5 * 10.0**-decimals if rounded else 0)
        if count >= (2 if rounded else 3):
            if abs(total - value) <= slack and value not in values[:end]:
                sums += 1
            if abs(total / count - value) <= slack and (rounded or (decimals > 0 and value not in values[:end])):
                means += 1
    return filled if filled in (sums, means) else 0


def _labelled_foot(columns: Sequence[Column], rows: dict[int, list[str]]) -> int | None:
    """Where the closing run of rows that are called "Total", "Mean" and the like begins."""
    run = list(itertools.takewhile(lambda row: _is_labelled(rows[row]), reversed(rows)))
    if not run or not (start := run[-1]):
        return None
    labels = total_labels(rows[row] for row in run)
    above = (cell.strip() for column in columns for cell in column.cells[:start])
    recurs = bool(labels) and not labels.isdisjoint(above)  # then it is a category
    return start if not recurs and (labels or any(_agreement(columns, row, start) for row in run)) else None


def _summary_start(columns: Sequence[Column], rows: dict[int, list[str]]) -> tuple[int | None, bool]:
    """The first row that sums up the others, and whether that is sure."""
    if (start := _labelled_foot(columns, rows)) is not None:
        return start, True
    *earlier, last = rows
    unnamed = bool(earlier) and any(
        is_missing(cell) and all(is_word(rows[row][place]) for row in earlier) for place, cell in enumerate(rows[last])
    )
    if unnamed and _agreement(columns, last, last):
        return last, True
    if filled := _agreement(columns, last, last, rounded=False):
        return last, filled > 1
    # A total with more rows below it: those may be data.
    return next((row for row in earlier if _is_labelled(rows[row]) and _agreement(columns, row, row)), None), False


def without_summary(table: Table, notes: list[str]) -> Table:
    numbered = enumerate(table.last_rows, len(table.lines) - len(table.last_rows))
    if not (rows := {row: cells for row, cells in numbered if any(map(is_number, cells))}):
        return table
    with np.errstate(all="ignore"):
        start, sure = _summary_start(table.columns, rows)
    if start is None:
        return table
    if not sure:
        notes.append(f"Kept line {table.lines[start]}, which equals the sum or mean of the rows above it.")
        return table
    quoted = (f'{table.lines[row]} ("{" ".join(cells).strip()[:30]}")' for row, cells in rows.items() if row >= start)
    notes.append(f"Left out line {listed(quoted, most=3)}, as a total or other summary of the rows above.")
    columns = [
        dataclasses.replace(
            column,
            cells=column.cells[:start],
            values=None if column.values is None else column.values[:start],
            faults={row: fault for row, fault in column.faults.items() if row < start},
        )
        for column in table.columns
    ]
    return Table(columns, table.lines[:start], short=table.short)
