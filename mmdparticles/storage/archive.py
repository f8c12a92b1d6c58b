"""A record as .npz, without pickle. A record nests plain values, arrays and our objects in dicts and lists.

The file holds `format` (a number), `contents` (the record as JSON) and the arrays that the JSON names.
docs/saved-runs.md lists the keys. To drop one or change its meaning takes a new format, and a migration in `read`.
"""

import json
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import as_scalar
from .._limits import limits
from ..data.tables.arrays import read_array
from .format_1 import migrate
from .records import Record, as_stored

FORMAT = 2


def _encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    value = as_stored(value)
    if isinstance(value, dict):
        return {key: _encode(item, f"{name}.{key}".lstrip("."), arrays) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_encode(item, f"{name}.{place}", arrays) for place, item in enumerate(value)]
    if not isinstance(value, np.ndarray):
        value = as_scalar(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        arrays[name] = array.astype(float) if array.dtype.hasobject else array
        return {"array": name}
    return value


def write(record: Record, path: Path) -> None:
    arrays: dict[str, Any] = {}
    contents = json.dumps(_encode(record, "", arrays))
    with open(path, "wb") as file:
        np.savez(file, format=FORMAT, contents=contents, **arrays)


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    return arrays[value["array"]] if "array" in value else {key: _decode(item, arrays) for key, item in value.items()}


def is_saved_run(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    try:
        with zipfile.ZipFile(os.path.expanduser(source)) as archive:
            return {"format.npy", "contents.npy"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def read(source: Any, build: Callable[[Record], Any]) -> Any:
    """What `build` makes of the file's record, brought up to the present format."""
    path = Path(os.path.expanduser(source))
    damaged = f"{path} is damaged or cut short, or is not an .npz file ({{}}). Copy or save it again."
    try:
        with zipfile.ZipFile(path) as archive:
            entries = {entry.filename: entry for entry in archive.infolist()}
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    except Exception as error:
        raise ValueError(damaged.format(error)) from None
    if "format.npy" not in entries:
        raise ValueError(f"{path} was not saved by mmdparticles. To use an array as a target, save it as .npy.")
    # Our own files are not compressed, so one of any size opens; only what would swell is limited.
    limits.require("file_bytes", sum(e.file_size - e.compress_size for e in entries.values()), f"{path}, unzipped,")
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): read_array(archive.open(e), e.file_size) for name, e in entries.items()
            }
        if (version := int(arrays["format"])) <= FORMAT:
            record = _decode(json.loads(str(arrays["contents"])), arrays)
            return build(migrate(record) if version == 1 else record)
    except Exception as error:  # whatever zipfile, NumPy, JSON or a constructor makes of damage
        raise ValueError(damaged.format(f"{type(error).__name__}: {error}")) from None
    raise ValueError(f"{path} has format {version}, from a newer mmdparticles; this one reads up to {FORMAT}. Upgrade.")
