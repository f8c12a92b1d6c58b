"""The files of array and data-frame libraries: .npy, .npz, MATLAB, ARFF and Parquet."""

import dataclasses
import io
import math
import re
import zipfile
from collections.abc import Collection
from typing import IO

import numpy as np

from ..._checks import listed
from ..._limits import limits
from ..request import Request
from .cells import Column, of_numbers, of_objects
from .decoding import explained
from .delimited import from_text
from .table import Table

_NOT_NUMBERS = ("char", "cell", "struct", "sparse", "object", "function", "opaque", "unknown")  # MATLAB's classes


def _from_fields(records: np.ndarray) -> Table:
    columns = []
    for name in records.dtype.names or ():
        values, name = records[name], name.strip("'\"")  # SciPy leaves the quotes on a short ARFF name
        if values.ndim == 1 and values.dtype.kind in "iuf":
            columns.append(of_numbers(name, values))
        else:
            columns.append(
                Column(name, [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values])
            )
    return Table(columns, range(1, len(records) + 1))


def _the_one(names: Collection[str], request: Request) -> str:
    if request.sheet in names:
        return str(request.sheet)
    if not names:
        raise ValueError(f"{request.title} holds no plain array of numbers: save one, with a point per row.")
    if len(names) > 1 or request.sheet:
        raise ValueError(
            f"A target is a single array, and {request.title} holds {listed(names)}. Name one with --sheet."
        )
    return next(iter(names))


def read_array(stream: IO[bytes], size: int) -> np.ndarray:
    """An .npy array from a stream of `size` bytes. It may not claim more memory than the stream holds for it."""
    version = np.lib.format.read_magic(stream)
    header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(stream)
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError("it is cut short")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def from_npy(content: bytes, request: Request) -> np.ndarray | Table:
    try:
        array = read_array(io.BytesIO(content), len(content))
    except Exception as error:  # a damaged header fails in Python's own tokeniser
        raise ValueError(f"{request.title} is not a plain .npy array of numbers ({error}). Save it again.") from None
    return _from_fields(array) if array.dtype.names and array.ndim == 1 else array


def from_npz(content: bytes, request: Request) -> np.ndarray | Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if "format" in entries and len(entries) > 1 and not request.sheet:
            raise ValueError(
                f"{request.title} is a saved run, and a target is a single array or a table. "
                "A saved run opens with mmdparticles draw, or mp.load."
            )
        name = _the_one(entries, request)
        with explained(request.title, ".npz archive"):
            array = archive.read(entries[name])
    return from_npy(array, request)


def from_matlab(content: bytes, request: Request) -> np.ndarray | Table:
    """The one matrix in the file, or its vectors side by side if they have one length."""
    from scipy.io import loadmat, whosmat

    with explained(request.title, "MATLAB file"):
        variables = whosmat(io.BytesIO(content))
    shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMBERS and not name.startswith("__")}
    sizes = {name: math.prod(shape) for name, shape in shapes.items() if math.prod(shape) > 1}
    are_vectors = all(max(shapes[name]) == size for name, size in sizes.items()) and len(set(sizes.values())) == 1
    names = list(sizes) if are_vectors and not request.sheet else [_the_one(sizes, request)]
    limits.require("file_bytes", 8 * sum(sizes[name] for name in names), f"{request.title}, unpacked,")
    with explained(request.title, "MATLAB file"):
        arrays = loadmat(io.BytesIO(content), variable_names=names)
    if any(max(shapes[name]) < sizes[name] or np.iscomplexobj(arrays[name]) for name in names):
        return arrays[names[0]] if len(names) == 1 else np.column_stack([arrays[name].ravel() for name in names])
    return Table([of_numbers(name, arrays[name].ravel()) for name in names], range(1, sizes[names[0]] + 1))


def from_arff(content: bytes, request: Request) -> Table:
    from scipy.io.arff import loadarff

    data = re.search(rb"(?im)^\s*@data\b.*\n", content)
    if data and re.search(rb"(?m)^\s*\{", content[data.end() :]):
        raise ValueError(f"{request.title} is a sparse ARFF file: save it with every value written out, or as .csv.")
    with explained(request.title, "ARFF file"):
        try:
            return _from_fields(loadarff(io.StringIO(content.decode()))[0])
        except (NotImplementedError, UnicodeError):  # SciPy reads no strings, and no categories beyond ASCII
            if data is None:
                raise
    rows = re.sub(
        rb"(?m)(^|,)[ \t]*'((?:\\.|[^'\\\n])*)'", lambda m: b'%b"%b"' % (m[1], m[2].replace(b'"', b"")), content
    )
    skip = content.count(b"\n", 0, data.end())
    table = from_text(rows, dataclasses.replace(request, skip=skip, separator=",", header=False, decimal="."))
    declared = re.findall(r"""(?im)^\s*@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(\S+)""", content.decode())
    for column, (name, kind) in zip(table.columns, declared, strict=False):
        column.name = name.strip("'\"")
        if kind.lower() not in ("numeric", "real", "integer"):
            if request.with_text and column.values is not None and len(column.cells) < len(column.values):
                # Labels that look like numbers: of a long file, only the first rows were kept as text.
                column.cells = ["?" if math.isnan(value) else f"{value:.15g}" for value in column.values]
                for row, fault in column.faults.items():
                    column.cells[row] = fault.cell
            column.values = None
    return Table(table.columns, table.lines)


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
    columns, types = [], pyarrow.types
    with explained(request.title, "Parquet file"):
        stored = file.read(use_threads=False)
        for name, values in zip(stored.column_names, stored.columns, strict=True):
            if name.startswith("__index_level_"):  # pandas' row labels
                continue
            if types.is_integer(values.type) or types.is_floating(values.type) or types.is_decimal(values.type):
                columns.append(of_numbers(name, values.cast(pyarrow.float64(), safe=False).to_numpy()))
            elif types.is_string(values.type) or types.is_large_string(values.type):
                columns.append(of_objects(name, values.to_pylist(), request.decimal))
            else:
                shown = values if request.with_text else values[:2000]
                columns.append(Column(name, ["" if value is None else str(value) for value in shown.to_pylist()]))
    return Table(columns, range(1, stored.num_rows + 1))
