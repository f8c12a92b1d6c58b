"""Whether a first row of numbers is a row of names, such as years, doses or wavelengths."""

from collections.abc import Sequence

import numpy as np

from .cells import is_number, readings

DOUBTFUL, SURE = 2, 3


def _values(cells: Sequence[str], places: Sequence[int]) -> list[float]:
    return [next(iter(readings(cells[place])[0].values()), np.nan) for place in places]


def _are_years(row: np.ndarray) -> bool:
    return bool(((row >= 1800) & (row <= 2100) & (row == np.round(row))).all())


def _is_even(row: np.ndarray) -> bool:
    return len(row) > 2 and bool(np.allclose(np.diff(row), row[1] - row[0], atol=0))


def signs_of_names(first: list[str], below: list[list[str]], numeric: Sequence[int]) -> int:
    """How many things set the row `first` apart from the rows `below`, in the columns that are `numeric`."""
    if len(first) > 1 and [c for c in first if c] == list(map(str, range(len(first) if first[0] else len(first) - 1))):
        # 0, 1, 2: what pandas calls columns that have no names.
        return 0 if all(below[-1][place].strip().isdigit() for place in numeric) else SURE
    places = [place for place in numeric if is_number(first[place])]
    row = np.array(_values(first, places))
    if not places or not (np.abs(row) < 1e15).all():
        return 0
    steps = np.diff(row)
    if not ((steps > 0).all() or (_are_years(row) and (steps < 0).all())):
        return 0
    body = np.array([_values(cells, places) for cells in below[:50]]).clip(-1e15, 1e15)
    low, high = np.fmin.reduce(body), np.fmax.reduce(body)
    years = _are_years(row) and not any(map(_are_years, body))
    even = _is_even(row) and not any(map(_is_even, body))
    # A column of times or doses often begins with a round number, so one column alone shows little.
    telling = len(body) >= 3 and (len(row) > 1 or years)
    far = telling and ((row < low - 2 * (high - low)) | (row > high + 2 * (high - low))).all()
    whole = telling and all(first[place].strip().isdigit() for place in places) and np.mean(body % 1 > 0) > 0.7
    labelled = len(places) < len(first)
    # A table's corner is often empty, above the names of its rows.
    corner = not first[0].strip() and all(cells[0].strip() for cells in below) and (row == np.round(row)).all()
    signs = [(years, min(len(row), 2)), (even, 1), (far, 1), (whole, 1), (labelled, 1), (corner, 2)]
    return sum(weight for seen, weight in signs if seen)
