"""The tables of data-frame libraries: pandas, polars, Arrow and its Parquet files. Each is known by its methods."""

import re
from typing import Any

import numpy as np

from ..._checks import as_numbers
from ..._limits import limits
from ..origin import Origin
from ..request import ReadOptions
from .cells import DATE, DURATION, TEXT, TIME, Column, cell_text, of_numbers, of_objects
from .decoding import explained
from .table import Table

# Types as NumPy, pandas, polars and Arrow name them. Numbers with gaps, and decimals, reach NumPy as objects.
_MAY_BE_NUMBERS = re.compile(r"object|str(?!uct)|large_string|utf8|[<>]U\d|decimal|u?int\d|(half)?float|double", re.I)
_KINDS = {r"duration|timedelta": DURATION, r"date|timestamp|period": DATE, r"time": TIME}


def column_names(source: Any) -> list[Any]:
    """Empty unless `source` is a frame with its rows at hand: a lazy one has no length."""
    if isinstance(source, np.ndarray):
        return list(source.dtype.names or ()) if source.ndim == 1 and not np.ma.isMaskedArray(source) else []
    attribute = "column_names" if hasattr(type(source), "from_pydict") else "columns"  # Arrow's columns are its data
    return list(getattr(source, attribute, ())) if hasattr(source, "__len__") else []


def _holds(type_name: str) -> str:
    """What a column that is not read as numbers holds, from any library's name for its type."""
    return next((holds for pattern, holds in _KINDS.items() if re.match(pattern, type_name, re.I)), TEXT)


def _of_series(name: str, series: Any, request: ReadOptions) -> Column:
    type_name = str(series.dtype)
    values = np.asarray(series.to_list() if type_name.endswith("Int128") else series)  # NumPy has no such type
    if values.ndim == 1 and values.dtype.kind in "iuf" and type_name != "category":
        return of_numbers(name, values)
    if values.ndim == 1 and _MAY_BE_NUMBERS.match(type_name):
        return of_objects(name, values.tolist(), request.decimal)
    cells = [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]
    return Column(name, cells, holds=_holds(type_name))


def _arrow_cells(values: Any) -> list[str]:
    """Only pandas has objects for nanoseconds, so none is asked for."""
    import pyarrow

    if pyarrow.types.is_nested(values.type):
        return ["a list"] * len(values)
    if getattr(values.type, "unit", None) == "ns":
        if pyarrow.types.is_timestamp(values.type):
            coarser = pyarrow.timestamp("us", values.type.tz)
        else:
            coarser = pyarrow.duration("us") if pyarrow.types.is_duration(values.type) else pyarrow.time64("us")
        values = values.cast(coarser, safe=False)
    return list(map(cell_text, values.to_pylist()))


def _of_arrow(name: str, values: Any, request: ReadOptions) -> Column:
    type_name = str(values.type)
    if re.match(r"u?int\d|(half)?float|double|decimal", type_name):
        return of_numbers(name, values.cast("float64", safe=False))
    if _MAY_BE_NUMBERS.match(type_name):
        return of_objects(name, values.to_pylist(), request.decimal)
    return Column(name, _arrow_cells(values if request.where else values[:2000]), holds=_holds(type_name))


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
