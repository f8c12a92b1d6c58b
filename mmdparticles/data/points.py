"""Points with their weights, their column names and the story of how they were read."""

import dataclasses
import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_points, as_scalar, as_weights, for_loops, read_only
from ..witness.mixture import GaussianMixture
from ..witness.sums.cloud import Cloud
from ..witness.target import weighted_cloud
from .origin import Origin


def as_image_shape(given: Any) -> tuple[int, ...]:
    """(height, width) for grey pictures, or (height, width, 3) for colour; also from text such as "8x8"."""
    sizes = list(map(as_scalar, given)) if np.iterable(given) else []
    if isinstance(given, str):
        sizes = [int(part) if part.strip().isdecimal() else 0 for part in re.split("[xX×,]", given)]
    are_counts = all(isinstance(size, numbers.Integral) and int(size) > 0 for size in sizes)
    if not are_counts or len(sizes) < 2 or sizes[2:] not in ([], [1], [3]):
        raise ValueError(
            f"images must be a picture's height and width in pixels, and then 3 if it is in colour, not {given!r}: "
            "try --images 8x8 or 32x32x3, or images=(8, 8) in Python."
        )
    return tuple(map(int, sizes if sizes[2:] == [3] else sizes[:2]))


def pixels_text(image_shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, image_shape))


@dataclass(frozen=True, eq=False)
class Points:
    """A target. ``np.asarray(points)`` is its (m, d) values. Its arrays are read-only.

    Attributes
    ----------
    values : array, shape (m, d)
    weights : array of shape (m,), or None for equal weights
    names : the columns' names
    title : what figures call it
    notes : the choices that the reader made, as sentences
    image_shape : (h, w) or (h, w, 3) if each row is a picture, and otherwise None
    """

    values: np.ndarray
    weights: np.ndarray | None = None
    names: tuple[str, ...] = ()
    title: str = "the target"
    notes: tuple[str, ...] = ()
    kind: str = "table"  # or "shape", "picture" or, given an image_shape, "stack": their columns share one unit
    path: str | None = None  # the file that no output may overwrite
    mixture: GaussianMixture | None = None  # the closed form that `values` were drawn from
    colours: np.ndarray | None = None  # (m, 3) bytes of red, green and blue: a picture's own
    image_shape: tuple[int, ...] | None = None
    origin: Origin = Origin(0)  # noqa: RUF009 (it is immutable)

    def __post_init__(self) -> None:
        values = as_points(self.values, self.title).copy()  # results outlive what the caller does to its array
        count, dimension = values.shape
        usual = "xyz"[:dimension] if dimension <= 3 else [f"x{axis + 1}" for axis in range(dimension)]
        names = tuple(map(str, self.names)) or tuple(usual)
        if len(names) != dimension:
            raise ValueError(f"names must hold one name for each of the {dimension} columns, not {len(names)}.")
        if self.origin.points != count:  # none was given, or these are no longer its rows
            object.__setattr__(self, "origin", Origin.of(self.values, count))
        object.__setattr__(self, "values", read_only(values))
        object.__setattr__(self, "names", names)
        if self.weights is not None:
            weights, notes = self.origin.matched(self.weights, "weights")
            object.__setattr__(self, "weights", read_only(as_weights(weights, count)))
            object.__setattr__(self, "notes", (*self.notes, *notes))
        if self.image_shape is not None:
            image_shape = as_image_shape(self.image_shape)
            if math.prod(image_shape) != dimension:
                raise ValueError(f"image_shape must multiply to the {dimension} columns, and {image_shape} does not.")
            object.__setattr__(self, "image_shape", image_shape)
            object.__setattr__(self, "kind", "stack")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        if self.image_shape is not None:
            return f"Points({self.title!r}: {len(self):,} pictures of {pixels_text(self.image_shape)})"
        return f"Points({self.title!r}: {len(self):,} × {', '.join(self.names)})"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def weighted(self, weights: Any) -> "Points":
        """The `weights` may include those of rows that were dropped. With an index, they are matched by it."""
        return self if weights is None else dataclasses.replace(self, weights=weights, mixture=None)

    def cloud(self) -> Cloud:
        return weighted_cloud(for_loops(self.values), None if self.weights is None else for_loops(self.weights))
