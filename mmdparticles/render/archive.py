"""Whole results as .npz, without pickle.

The file holds `format` (a number), `contents` (JSON) and the arrays that the JSON names. A change
to any stored class's fields needs a new format number, and a migration in `read`.
"""

import dataclasses
import json
import math
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .. import models
from .._limits import limits
from ..data.points import Points
from ..descent.run import FlowRun
from ..descent.schedules import Decay
from ..inference.comparison import Comparison
from ..inference.intervals import Intervals
from ..inference.recipe import Recipe
from ..inference.result import FitResult
from ..inference.testing import GofResult
from ..models.model import Model
from ..witness.kernels import Kernel
from ..witness.mixture import GaussianMixture

FORMAT = 1
_CLASSES = {
    c.__name__: c
    for c in (FlowRun, FitResult, Comparison, GofResult, Points, GaussianMixture, Intervals, Recipe, Decay)
}


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, GaussianMixture):
        return {"means": value.means, "covariances": value.covariances, "weights": value.weights}
    if isinstance(value, Intervals):
        return value._asdict()
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    fields.pop("_path", None)  # of Points, a place on this machine; of a fit, in its history
    if isinstance(value, FitResult):
        del fields["_problem"]
        recipe = value._recipe
        if recipe and any(callable(s) and not isinstance(s, Decay) for s in (recipe.lengthscale, recipe.step_size)):
            fields["_recipe"] = None
        fields |= {"_model": value._model and value._model._options, "history": value.history, "_replay": value._replay}
    return fields


def _encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    if type(value) in _CLASSES.values():
        return {"class": type(value).__name__, "fields": _encode(_fields(value), name, arrays)["items"]}
    if isinstance(value, dict):
        return {"items": {key: _encode(item, f"{name}.{key}".lstrip("."), arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple | range):
        return [_encode(item, f"{name}.{place}", arrays) for place, item in enumerate(value)]
    if isinstance(value, Kernel):
        return value.name
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        arrays[name] = array.astype(float) if array.dtype.hasobject else array
        return {"array": name}
    return value


def write(result: Any, path: Path) -> None:
    arrays: dict[str, Any] = {}
    contents = json.dumps(_encode(result, "", arrays))
    with open(path, "wb") as file:
        np.savez(file, format=FORMAT, contents=contents, **arrays)


def _decode(value: Any, arrays: Any, model: Model | None) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, arrays, model) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    fields = {
        key: _decode(item, arrays, model) for key, item in value["fields" if "class" in value else "items"].items()
    }
    if value.get("class") != "FitResult":
        return _CLASSES[value["class"]](**fields) if "class" in value else fields
    computed = {key: fields.pop(key) for key in ("history", "_replay")}
    fields["_model"] = model if fields["_model"] is None else models.get(fields["model"], **fields["_model"])
    result = FitResult(**fields)
    vars(result).update(computed)
    return result


def _require_honest_sizes(path: Path) -> None:
    """No array may claim more memory than the file holds for it."""
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            with archive.open(entry) as stream:
                np.lib.format.read_magic(stream)
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            if math.prod(shape) * dtype.itemsize > entry.file_size:
                raise EOFError(f"{entry.filename} is cut short")


def read(source: Any, model: Model | None = None) -> Any:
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
    limits._require("file_bytes", sum(e.file_size - e.compress_size for e in entries.values()), f"{path}, unzipped,")
    try:
        _require_honest_sizes(path)
        with np.load(path, allow_pickle=False) as arrays:
            version = int(arrays["format"])
            result = _decode(json.loads(str(arrays["contents"])), arrays, model) if version <= FORMAT else None
    except Exception as error:  # whatever zipfile, NumPy, JSON or a constructor makes of damage
        raise ValueError(damaged.format(f"{type(error).__name__}: {error}")) from None
    if version > FORMAT:
        raise ValueError(
            f"{path} has format {version}, from a newer mmdparticles; this one reads up to {FORMAT}. Upgrade."
        )
    if not isinstance(result, FlowRun | FitResult | Comparison | GofResult):
        raise ValueError(damaged.format("it holds no result"))
    return result
