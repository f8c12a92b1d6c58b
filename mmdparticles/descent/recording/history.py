"""A history that costs nothing until it is read.

What a step knows is noted at once. The rest takes further sums or a factorisation, so each row keeps a `Reading`,
which measures a value when it is first asked for.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .diagnostics import as_columns
from .readings import Reading, Row


class History(dict[str, Any]):
    """Columns by name: a dict in which a column is None until it is first read, and then measured.

    It is a true dict, since pandas takes no other mapping. Every way to a value leads through `__getitem__`.
    """

    def __init__(self, noted: Mapping[str, np.ndarray], readings: Sequence[Reading]) -> None:
        super().__init__(dict.fromkeys([*noted, *readings[-1].keys]))
        self.update(noted)
        self.readings = readings

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "History":
        return cls(as_columns([row.facts for row in rows]), [row.reading for row in rows])

    def at(self, key: str, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        """Some rows of a column, without the cost of measuring the others."""
        column = super().__getitem__(key)
        return np.array([self.readings[row][key] for row in rows]) if column is None else column[np.asarray(rows)]

    def __getitem__(self, key: str) -> np.ndarray:
        if super().__getitem__(key) is None:
            self[key] = self.at(key, range(len(self.readings)))
        return super().__getitem__(key)

    def __iter__(self) -> Iterator[str]:  # because of it, dict(history) and **history ask for each item
        return super().__iter__()

    def measure_row(self, row: int) -> None:
        self.readings[row].measure_all()

    def of_rows(self, rows: np.ndarray) -> "History":
        known = {key: column[rows] for key, column in super().items() if column is not None}
        return History(known, [self.readings[row] for row in rows])

    def _measured(self) -> dict[str, np.ndarray]:
        return {key: self[key] for key in self.keys()}

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def pop(self, key: str, *default: Any) -> Any:
        self.get(key)
        return super().pop(key, *default)

    def popitem(self) -> Any:
        self._measured()
        return super().popitem()

    def setdefault(self, key: str, default: Any = None) -> Any:
        self.get(key)
        return super().setdefault(key, default)

    def keys(self) -> Any:  # as dict(history) does, before it reads them all
        for reading in self.readings:
            reading.measure_first()
        return super().keys()

    def items(self) -> Any:
        return self._measured().items()

    def values(self) -> Any:
        return self._measured().values()

    def copy(self) -> "History":
        twin = History({}, self.readings)
        twin.clear()
        twin.update(super().items())
        return twin

    def __or__(self, more: Any) -> "History":  # type: ignore[override]
        twin = self.copy()
        twin.update(more)
        return twin

    def __repr__(self) -> str:
        return repr(self._measured())

    def __reduce__(self) -> Any:
        return dict, (self._measured(),)
