"""The tables of data-frame libraries: pandas, polars, Arrow and its Parquet files. Each is known by its methods."""

import re
from typing import Any

import numpy as np

from ..._checks import as_numbers
from ..._limits import limits
from ..origin import Origin
from ..request import ReadOptions
from .cells import Column, cell_text, of_numbers, of_objects
from .decoding import explained
from .table import Table


def column_names(source: Any) -> list[Any]:
    """Empty unless `source` is a frame with its rows at hand: a lazy one has no length."""
    if isinstance(source, np.ndarray):
        return list(source.dtype.names or ()) if source.ndim == 1 and not np.ma.isMaskedArray(source) else []
    attribute = "column_names" if hasattr(type(source), "from_pydict") else "columns"  # Arrow's columns are its data
    return list(getattr(source, attribute, ())) if hasattr(source, "__len__") else []


def _of_series(name: str, series: Any, request: ReadOptions) -> Column:
    values = np.asarray(series)
    if values.ndim == 1 and values.dtype.kind in "iuf" and str(series.dtype) != "category":
        return of_numbers(name, values)
    if str(series.dtype).lower() in ("object", "str", "string"):
        return of_objects(name, values.tolist(), request.decimal)
    return Column(name, [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values])


def _of_arrow(name: str, values: Any, request: ReadOptions) -> Column:
    if re.match(r"u?int\d|(half)?float|double|decimal", str(values.type)):
        return of_numbers(name, values.cast("float64", safe=False))
    if str(values.type) in ("string", "large_string", "string_view"):
        return of_objects(name, values.to_pylist(), request.decimal)
    return Column(name, list(map(cell_text, (values if request.where else values[:2000]).to_pylist())))


def as_table(source: Any, request: ReadOptions) -> Table | None:
    """A frame, a Series or NumPy's records as a Table, and None for anything else."""
    names, labels = column_names(source), []
    if hasattr(type(source), "from_pydict"):
        labels = (source.schema.pandas_metadata or {}).get("index_columns", [])
        named = (place for place, name in enumerate(names) if not name.startswith("__index_level_"))
        columns = [_of_arrow(names[place], source[place], request) for place in named]
    elif names:
        series = (source.iloc[:, p] if hasattr(source, "iloc") else source[name] for p, name in enumerate(names))
        columns = [_of_series(str(name), values, request) for name, values in zip(names, series, strict=True)]
    elif (hasattr(source, "to_frame") or getattr(source, "name", None)) and np.ndim(source) == 1:
        # A Series is the user's own choice of column, so its truth values and categories count as numbers too.
        values = source if np.asarray(source).dtype == object else as_numbers(source, request.title)
        columns = [_of_series("x" if source.name in (None, "") else str(source.name), values, request)]
    else:
        return None
    return Table(columns, range(1, len(source) + 1), labels=labels, origin=Origin.of(source, len(source)))


def from_parquet(content: bytes, request: ReadOptions) -> Table | None:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ValueError(
            f'{request.title} is a Parquet file, which needs the parquet extra: run pip install ".[parquet]" in the '
            "project's folder, or save it as .csv."
        ) from None
    with explained(request.title, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        about = file.metadata
        stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    limits.require("file_bytes", max(stored, 8 * about.num_rows * about.num_columns), f"{request.title}, unpacked,")
    with explained(request.title, "Parquet file"):
        return as_table(file.read(use_threads=False), request)
