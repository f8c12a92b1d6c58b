"""The tables of data-frame libraries: pandas, polars, Arrow and its Parquet files. Each is known by its methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import as_numbers
from ..._limits import limits
from ..request import Request
from .cells import Column, of_numbers, of_objects
from .decoding import explained
from .table import Table


def column_names(source: Any) -> list[Any]:
    """Empty unless `source` is a frame with its rows at hand: a lazy one has no length."""
    if not hasattr(source, "__len__"):
        return []
    return list(source.column_names if hasattr(type(source), "column_names") else getattr(source, "columns", ()))


def from_frame(frame: Any, names: Sequence[Any], request: Request) -> Table:
    """A pandas or polars DataFrame, or NumPy's records."""
    columns = []
    for place, name in enumerate(names):
        series = frame.iloc[:, place] if hasattr(frame, "iloc") else frame[name]
        values = np.asarray(series)
        if values.ndim == 1 and values.dtype.kind in "iuf" and str(series.dtype) != "category":
            columns.append(of_numbers(str(name), values))
        elif str(series.dtype).lower() in ("object", "str", "string"):
            columns.append(of_objects(str(name), values.tolist(), request.decimal))
        else:
            cells = [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]
            columns.append(Column(str(name), cells))
    return Table(columns, range(1, len(frame) + 1))


def _from_arrow(table: Any, request: Request) -> Table:
    from pyarrow import types

    columns, index = [], (table.schema.pandas_metadata or {}).get("index_columns", ())
    for name, values in zip(table.column_names, table.columns, strict=True):
        if types.is_integer(values.type) or types.is_floating(values.type) or types.is_decimal(values.type):
            column = of_numbers(name, values.cast("float64", safe=False))
        elif str(values.type) in ("string", "large_string", "string_view"):
            column = of_objects(name, values.to_pylist(), request.decimal)
        else:
            shown = values if request.where else values[:2000]
            column = Column(name, ["" if value is None else str(value) for value in shown.to_pylist()])
        column.is_index = name in index
        if not name.startswith("__index_level_"):  # an index with no name
            columns.append(column)
    return Table(columns, range(1, len(table) + 1))


def as_table(source: Any, request: Request) -> Any:
    """A frame or a Series as a Table, and anything else as it is."""
    if names := column_names(source):
        return (
            _from_arrow(source, request)
            if hasattr(type(source), "column_names")
            else from_frame(source, names, request)
        )
    name = getattr(source, "name", None)
    if (name is None and not hasattr(source, "to_frame")) or np.ndim(source) != 1:
        return source
    name, values = "x" if name in (None, "") else str(name), np.asarray(source)
    if values.dtype == object:
        return Table([of_objects(name, values.tolist(), request.decimal)], range(1, len(values) + 1))
    return Table([of_numbers(name, as_numbers(source, request.title))], range(1, len(values) + 1))


def from_parquet(content: bytes, request: Request) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ValueError(
            f'{request.title} is a Parquet file, which needs the parquet extra: run pip install ".[parquet]" in the '
            "project's folder, or save it as .csv."
        ) from None
    with explained(request.title, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        size = max(
            sum(group.total_byte_size for group in groups), 8 * file.metadata.num_rows * file.metadata.num_columns
        )
    limits.require("file_bytes", size, f"{request.title}, unpacked,")
    with explained(request.title, "Parquet file"):
        return _from_arrow(file.read(use_threads=False), request)
