"""Files of arrays: .npy, .npz and MATLAB's."""

import contextlib
import io
import math
import zipfile
from collections.abc import Collection
from typing import IO

import numpy as np

from ..._checks import as_numbers, listed
from ..._limits import limits
from ..request import ReadOptions
from .cells import of_numbers
from .decoding import explained
from .table import Table

_NOT_NUMBERS = ("char", "cell", "struct", "sparse", "object", "function", "opaque", "unknown")  # MATLAB's classes


def _the_one(names: Collection[str], request: ReadOptions) -> str:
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


def from_npy(content: bytes, request: ReadOptions) -> np.ndarray:
    try:
        return read_array(io.BytesIO(content), len(content))
    except Exception as error:  # a damaged header fails in Python's own tokeniser
        raise ValueError(f"{request.title} is not a plain .npy array of numbers ({error}). Save it again.") from None


def from_npz(content: bytes, request: ReadOptions) -> np.ndarray:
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


def from_matlab(content: bytes, request: ReadOptions) -> np.ndarray | Table:
    """The one matrix in the file, or its vectors side by side if they have one length."""
    from scipy.io.matlab import loadmat, varmats_from_mat, whosmat

    file, variables = io.BytesIO(content), []
    with explained(request.title, "MATLAB file"):
        # SciPy cannot list an object, such as a "string", so each variable is listed by itself. Version 4 has none.
        for _, part in varmats_from_mat(file) if content.startswith(b"MATLAB") else [("", file)]:
            with contextlib.suppress(TypeError):
                variables += whosmat(part)
    shapes = {name: shape for name, shape, kind in variables if kind not in _NOT_NUMBERS and not name.startswith("__")}
    sizes = {name: math.prod(shape) for name, shape in shapes.items() if math.prod(shape) > 1}
    are_vectors = all(max(shapes[name]) == size for name, size in sizes.items()) and len(set(sizes.values())) == 1
    names = list(sizes) if are_vectors and not request.sheet else [_the_one(sizes, request)]
    limits.require("file_bytes", 8 * sum(sizes[name] for name in names), f"{request.title}, unpacked,")
    with explained(request.title, "MATLAB file"):
        arrays = loadmat(file, variable_names=names)
    if max(shapes[names[0]]) < sizes[names[0]]:
        return arrays[names[0]]
    return Table(
        [of_numbers(name, as_numbers(arrays[name].ravel(), name)) for name in names], range(1, sizes[names[0]] + 1)
    )
