"""One door for every kind of target."""

import dataclasses
import difflib
import logging
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from PIL import Image

from .._checks import listed, log
from .._limits import limits
from ..witness.mixture import GaussianMixture
from .formats import read_file
from .glyphs import glyphs
from .pictures import from_image
from .points import Points
from .request import ReadOptions
from .shapes import SHAPES, from_mixture, shape
from .stacks import as_stack, from_array
from .tables.cells import Column
from .tables.closing import without_summary
from .tables.decoding import read_limited
from .tables.frames import as_table
from .tables.selection import select
from .tables.table import Table

BUILT_IN = (*SHAPES, "glyphs")


def _file_content(path: Path) -> bytes:
    try:
        limits.require("file_bytes", path.stat().st_size, f"{path}, at {path.stat().st_size:,} bytes,")
        with open(path, "rb") as file:
            return file.read() if path.is_file() else read_limited(file, str(path))
    except FileNotFoundError:
        nearby = [*BUILT_IN, *(os.listdir(path.parent) if os.access(path.parent, os.R_OK) else ())]
        hint = "".join(f" Did you mean {name}?" for name in difflib.get_close_matches(path.name, nearby, 1))
        if str(path).startswith("text:"):
            hint = " For words, give --text, or mp.text_points(words) in Python."
        raise ValueError(f"There is no file {path}, and the built-in targets are {listed(BUILT_IN)}.{hint}") from None
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Name a file that you may read.") from None


def _opened(source: Any, path: Path | None, request: ReadOptions) -> Any:
    """Points, a Table, a frame or an array. A file also gives `request` its title."""
    if path is not None:
        request.title = os.fsencode(path.name).decode(errors="replace")
        return read_file(_file_content(path), request)
    if isinstance(source, str) and source in BUILT_IN:
        return shape(source) if source in SHAPES else glyphs()
    if isinstance(source, GaussianMixture):
        return from_mixture(source)
    if isinstance(source, Image.Image):
        request.title = "the picture"
        return from_image(source, request)
    if isinstance(source, str) or hasattr(type(source), "read"):
        stream, name = (sys.stdin.buffer, "standard input") if source == "-" else (source, request.title)
        request.title = Path(str(getattr(source, "name", name))).name
        return read_file(read_limited(stream, request.title), request)
    return source


def _as_points(found: Any, request: ReadOptions) -> Points:
    if not isinstance(found, Points | Table):
        found = as_table(found, request) or from_array(found, request.title, request.images)
    if isinstance(found, Points):
        if not (request.columns or request.where or request.drop) and request.counts is None:
            return found
        if found.weights is not None or found.image_shape is not None:
            what = "a picture or has weights" if found.image_shape is None else "a stack of pictures"
            raise ValueError(f"{found.title} is {what}: --columns, --drop and --where are for tables.")
        named = [Column(name, values=values) for name, values in zip(found.names, found.values.T, strict=True)]
        request.title, found = found.title, Table(named, range(1, len(found) + 1), origin=found.origin)
    request.notes += request.caveats
    return select(without_summary(found, request.notes), request)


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
    skip: int | None = None,
    separator: str | None = None,
    drop: Sequence[Any] | str | None = None,
    images: Sequence[int] | str | None = None,
) -> Points:
    """Read a target.

    Parameters
    ----------
    source : a built-in name, a path, "-" for standard input, an open file, an array, a data frame or a PIL image
        A file may be delimited text, a workbook, JSON, Parquet, ARFF, .npy, .npz, .mat or a picture, gzipped or not.
        An array of shape (m, h, w) or (m, h, w, 3) is a stack of m pictures.
    columns : names, or numbers from 1
        By default every numeric column that is not a row counter, a date, an identifier or mostly empty.
    where : {column: value} or "column=value"
        Keep only the rows that match.
    decimal : "." or ","
    encoding : str
    header : bool
    sheet : str
        A workbook's sheet, or one of several arrays or lists in a file.
    invert : bool
        Whether a picture's weight is its lightness.
    skip : int
        How many lines stand above the table and its names.
    separator : one character, "tab", "space" or "none"
        These seven are detected unless given, and the result's `notes` say what was chosen.
    drop : names, or numbers from 1
        Columns to leave out, such as a label.
    images : (height, width), or (height, width, 3) for colour
        Each row is a picture of that size, line by line from the top.
    """
    request = ReadOptions(columns, where, decimal, encoding, header, sheet, invert, skip, separator, drop, images)
    return read(source, request)


def read(source: Any, request: ReadOptions) -> Points:
    is_path = isinstance(source, os.PathLike) or (isinstance(source, str) and source not in (*BUILT_IN, "-"))
    path = Path(os.path.expanduser(source)) if is_path else None
    try:
        found = _as_points(_opened(source, path, request), request)
        if request.images is not None:
            found = as_stack(found, request.images)
    except ValueError as error:
        raise ValueError(" ".join([*request.caveats, str(error)])) from None
    if found is not source:
        for note in found.notes:  # nobody needs telling in Python that every column was used
            log.log(logging.INFO if note.startswith("Using") and "left out" not in note else logging.WARNING, note)
    return found if path is None else dataclasses.replace(found, path=str(path.resolve()))
