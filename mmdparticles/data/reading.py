"""One door for every kind of target."""

import dataclasses
import difflib
import io
import logging
import math
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import listed, log, one_of
from .._limits import limits
from ..witness.mixture import GaussianMixture
from . import tables
from .cells import Column
from .decoding import as_utf8, read_limited, unzipped
from .pictures import from_picture, is_picture
from .points import Points
from .selection import select
from .shapes import SHAPES, from_mixture, shape


def _file_content(path: Path) -> bytes:
    try:
        limits.require("file_bytes", path.stat().st_size, f"{path}, at {path.stat().st_size:,} bytes,")
        with open(path, "rb") as file:
            return file.read() if path.is_file() else read_limited(file, str(path))
    except FileNotFoundError:
        nearby = [*SHAPES, *(os.listdir(path.parent) if os.access(path.parent, os.R_OK) else ())]
        hint = "".join(f" Did you mean {name}?" for name in difflib.get_close_matches(path.name, nearby, 1))
        raise ValueError(f"There is no file {path}, and the built-in targets are {listed(SHAPES)}.{hint}") from None
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Name a file that you may read.") from None


def _array_from(content: bytes, title: str) -> np.ndarray:
    stream = io.BytesIO(content)
    try:
        version = np.lib.format.read_magic(stream)
        header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        size, _, dtype = header(stream)
        if math.prod(size) * dtype.itemsize > len(content):
            raise ValueError("it is cut short")
        return np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # a damaged header fails in Python's own tokeniser
        raise ValueError(f"{title} is not a plain .npy array of numbers ({error}). Save it again.") from None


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


def read_points(
    source: Any,
    columns: Sequence[Any] | str | None = None,
    where: Mapping[str, Any] | str | Sequence[str] | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    invert: bool | None = None,
) -> Points:
    """Read a target.

    Parameters
    ----------
    source : a built-in name, a path, "-" for standard input, an open file, an array or a DataFrame
        A file may be delimited text, .xlsx, .npy or a picture, and may be gzipped.
    columns : names, or numbers from 1
        By default every numeric column that is not a row counter, a date or an identifier.
    where : {column: value} or "column=value"
        Keep only the rows that match.
    decimal : "." or ","
    encoding : str
    header : bool
    sheet : str
    invert : bool
        Whether a picture's weight is its lightness. These five are detected unless given, and the
        result's `notes` say what was chosen.
    """
    conditions = _conditions(where)
    if columns is not None and not (columns := [columns] if isinstance(columns, str | int) else list(columns)):
        raise ValueError("columns is empty: name at least one column, or leave it out.")
    if decimal is not None:
        one_of(decimal, "decimal mark", ".,")
    notes: list[str] = []
    title, path, found = "the data", None, source
    if isinstance(source, str) and source in SHAPES:
        found = shape(source)
    elif isinstance(source, GaussianMixture):
        found = from_mixture(source)
    elif isinstance(source, str | os.PathLike) or hasattr(type(source), "read"):
        if isinstance(source, str | os.PathLike) and source != "-":
            path = Path(os.path.expanduser(source))
            title, content = os.fsencode(path.name).decode(errors="replace"), _file_content(path)
        else:
            stream: Any = sys.stdin.buffer if source == "-" else source
            title = "standard input" if source == "-" else Path(str(getattr(source, "name", title))).name
            content = read_limited(stream, title)
        content = unzipped(content, title)
        if is_picture(content):
            found = from_picture(content, title, invert)
        elif content.startswith(b"\x93NUMPY"):
            found = _array_from(content, title)
        elif path is not None and path.suffix.lower() == ".npz":
            raise ValueError(
                f"{title} is an .npz archive, and a target is a single array: save that as .npy. "
                "A saved run opens with mmdparticles draw, or mp.load."
            )
        elif content.startswith(b"PK\x03\x04"):
            found = tables.from_workbook(content, title, sheet, decimal, header, notes)
        else:
            wanted = list(map(str, [*(columns or ()), *conditions, *conditions.values()]))
            content = as_utf8(content, title, encoding, wanted, notes)
            found = tables.from_text(content, title, decimal, header, bool(conditions), notes)
    elif hasattr(source, "columns"):
        found = tables.from_frame(source)

    if not isinstance(found, Points | tables.Table):
        name = getattr(found, "name", None)  # of a Series
        found = Points(found, names=() if name is None else (name,), title=title)
    if isinstance(found, Points) and (columns or conditions):
        if found.weights is not None:
            raise ValueError(f"{found.title} is a picture or has weights: --columns and --where are for tables.")
        named = [Column(name, values=values) for name, values in zip(found.names, found.values.T, strict=True)]
        title, found = found.title, tables.Table(named, range(1, len(found) + 1))
    if isinstance(found, tables.Table):
        found = select(found, title, columns, conditions, notes)
    if found is not source:
        for note in found.notes:  # nobody needs telling in Python that every column was used
            log.log(logging.INFO if note.startswith("Using") and "left out" not in note else logging.WARNING, note)
    return found if path is None else dataclasses.replace(found, path=str(path.resolve()))
