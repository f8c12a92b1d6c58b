"""Rows of totals and means at the foot of a table, which are not points."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from ..._checks import listed
from .cells import Column, is_missing, is_number, is_word, tidy
from .table import Table

_TOTALS = re.compile(
    r"(grand |column |overall |sub-?)?(totals?|totale|totaal|totalt|sums?|summe|summa|somme|suma|soma|means?|averages?"
    r"|avg|gesamt(summe)?|insgesamt|mittel(wert)?|durchschnitt|moyenne|promedio|média|gemiddelde|razem|ogółem|średnia"
    r"|celkem|итого?|всего|сумма|среднее|合计|总计|合計|總計|平均值?|합계|평균)( (général|general|geral))?"
)
# These may also be somebody's name, so they count only if the numbers agree, or beside a total.
_STATISTICS = re.compile(
    r"(total|sum|mean|average)\b.*|.* (total|mean|average)|all|overall|media|median|min(imum)?|max(imum)?|range|count|n"
    r"|s ?[de]m?|st(andar)?d? ?(dev(iation)?|err(or)?)?|var(iance)?"
)


def _label(cell: str) -> str:
    return " ".join(re.sub(r"\(.*\)|[.:*=]", " ", tidy(cell)).casefold().split())


def _is_labelled(cells: Sequence[str], words: re.Pattern[str]) -> bool:
    return any(is_word(cell) and words.fullmatch(_label(cell)) for cell in cells)


def _agreement(columns: Sequence[Column], row: int, end: int, rounded: bool) -> tuple[int, int, int]:
    """In how many columns `row` has a number, the sum of the rows before `end`, and their mean."""
    filled = sums = means = 0
    for values in (column.values for column in columns if column.values is not None):
        if not abs(value := values[row]) < 1e100:
            continue
        filled += 1
        total, count = values[:end].sum(), end
        if np.isnan(total):
            total, count = np.nansum(values[:end]), int((~np.isnan(values[:end])).sum())
        decimals = len(np.format_float_positional(value).partition(".")[2])
        slack = 1e-9 * abs(value) + (0.5 * 10.0**-decimals if rounded else 0)
        if count >= (2 if rounded else 3):
            if abs(total - value) <= slack and value not in values[:end]:
                sums += 1
            if abs(total / count - value) <= slack and (rounded or (decimals > 0 and value not in values[:end])):
                means += 1
    return filled, sums, means


def _labelled_foot(columns: Sequence[Column], rows: dict[int, list[str]]) -> int | None:
    """Where the closing run of rows that are called "Total", "Mean" and the like begins."""
    run = []
    for row, cells in reversed(rows.items()):
        if not _is_labelled(cells, _TOTALS) and not _is_labelled(cells, _STATISTICS):
            break
        run.append(row)
    if not run or not (start := run[-1]):
        return None
    labels = {cell for row in run for cell in rows[row] if _is_labelled([cell], _TOTALS)}
    recurs = any(labels.intersection(column.cells[: min(start, 2000)]) for column in columns)  # then it is a category
    agreements = (_agreement(columns, row, start, rounded=True) for row in run)
    if labels and not recurs:
        return start
    return start if not recurs and any(0 < filled == max(sums, means) for filled, sums, means in agreements) else None


def _summary_start(columns: Sequence[Column], rows: dict[int, list[str]]) -> tuple[int | None, bool]:
    """The first row that sums up the others, and whether that is sure."""
    if (start := _labelled_foot(columns, rows)) is not None:
        return start, True
    *earlier, last = rows
    filled, sums, means = _agreement(columns, last, last, rounded=False)
    unnamed = bool(earlier) and any(
        is_missing(cell) and all(is_word(rows[row][place]) for row in earlier) for place, cell in enumerate(rows[last])
    )
    if unnamed and 0 < filled == max(_agreement(columns, last, last, rounded=True)[1:]):
        return last, True
    if filled and filled in (sums, means):
        return last, filled > 1
    for row in earlier:  # a total with more rows below it: those may be data
        if _is_labelled(rows[row], _TOTALS) or _is_labelled(rows[row], _STATISTICS):
            filled, sums, means = _agreement(columns, row, row, rounded=True)
            if 0 < filled == max(sums, means):
                return row, False
    return None, False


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
    return Table(columns, table.lines[:start])
