"""Which rows of the user's table the points are, so that weights and counts stay with their rows."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import as_numbers, log


def _index_of(source: Any) -> Any:
    """pandas' labels of the rows; None for anything else."""
    index = getattr(source, "index", None)
    return index if hasattr(index, "get_indexer") else None


def _places(labels: Any, own: Any) -> np.ndarray | None:
    """Where each of the `labels` stands in `own`, if the two hold the same ones, once each."""
    if len(labels) != len(own) or labels.nlevels != own.nlevels or not (labels.is_unique and own.is_unique):
        return None
    if list(labels.names) != list(own.names) and set(labels.names) == set(own.names):
        own = own.reorder_levels(labels.names)
    places = own.get_indexer(labels)
    return places if (places >= 0).all() else None


class Matched(NamedTuple):
    values: np.ndarray  # one for each point
    notes: tuple[str, ...] = ()


class Origin(NamedTuple):
    size: int  # the table's rows, with those that were dropped
    labels: Any = None  # of all those rows
    kept: np.ndarray | None = None  # the points' places among them; None if no row was dropped

    @classmethod
    def of(cls, source: Any, size: int) -> "Origin":
        return cls(size, _index_of(source))

    @property
    def points(self) -> int:
        return self.size if self.kept is None else len(self.kept)

    def keeping(self, wanted: np.ndarray) -> "Origin":
        """`wanted` has a truth value for each point."""
        if wanted.all():
            return self
        return self._replace(kept=np.flatnonzero(wanted) if self.kept is None else self.kept[wanted])

    def matched(self, given: Any, name: str) -> Matched:
        """Numbers that were `given` for each row of the table, or for each that was kept, in the points' order."""
        values = as_numbers(given, name)
        if values.shape == (self.points,):
            labels = self.labels if self.labels is None or self.kept is None else self.labels[self.kept]
            return _by_label(values, _index_of(given), labels, name)
        if values.shape == (self.size,):
            values, notes = _by_label(values, _index_of(given), self.labels, name)
            return Matched(values[self.kept], notes)
        dropped = "" if self.kept is None else f", or ({self.size},) with the rows that were dropped"
        raise ValueError(f"{name} must hold one number per point, shape ({self.points},){dropped}, not {values.shape}.")


def _by_label(values: np.ndarray, own: Any, labels: Any, name: str) -> Matched:
    if own is None or labels is None or labels.equals(own):
        return Matched(values)
    places = _places(labels, own)
    if places is None:
        note = f"The index of the {name} does not match the data's label for label, so they were taken by position."
    else:
        note = f"Matched the {name} to the rows by their index, which is in another order."
        values = values[places]
    log.warning(note)
    return Matched(values, (note,))
