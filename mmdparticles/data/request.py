"""What the user asked of a reader, and what the reader has to say back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._checks import as_scalar, one_of, whole
from .points import as_image_shape
from .tables.separators import as_separator


def _conditions(where: Any) -> dict[str, Any]:
    if where is None or isinstance(where, Mapping):
        return dict(where or {})
    pairs = [str(text).partition("=") for text in ([where] if isinstance(where, str) else where)]
    for name, equals, _ in pairs:
        if not equals:
            raise ValueError(f'--where needs COLUMN=VALUE, not "{name}".')
    conditions = {name.strip(): value.strip() for name, _, value in pairs}
    if len(conditions) < len(pairs):
        raise ValueError("--where names a column twice, and a row has only one value there: give each column once.")
    return conditions


def _as_list(columns: Any) -> list[Any]:
    columns = as_scalar(columns)
    return list(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]


@dataclass
class ReadOptions:
    """The options of `read_points`, in its order, where None means "detect it"."""

    columns: Any = None  # becomes a list
    where: Any = None  # becomes {column: value}
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    invert: bool | None = None
    skip: int | None = None
    separator: str | None = None
    drop: Any = None  # becomes a list
    images: Any = None  # becomes (h, w) or (h, w, 3)
    counts: str | None = None  # a column of frequencies, which is read as the last coordinate
    title: str = "the data"
    notes: list[str] = field(default_factory=list)  # the choices made, as sentences
    caveats: list[str] = field(default_factory=list)  # notes that would also explain a refusal

    def __post_init__(self) -> None:
        self.where = _conditions(self.where)
        if self.columns is not None:
            self.columns = _as_list(self.columns)
            if not self.columns:
                raise ValueError("columns is empty: name at least one column, or leave it out.")
        self.drop = [] if self.drop is None else _as_list(self.drop)
        self.images = None if self.images is None else as_image_shape(self.images)
        self.decimal = None if self.decimal is None else one_of(self.decimal, "decimal mark", ".,")
        self.skip = None if self.skip is None else whole(self.skip, "skip", 0)
        self.separator = None if self.separator is None else as_separator(self.separator)
