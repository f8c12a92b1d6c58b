"""Points with their weights, their column names and the story of how they were read."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_points, as_weights
from ..witness.mixture import GaussianMixture
from ..witness.sums.cloud import Cloud
from ..witness.target import weighted_cloud


@dataclass(frozen=True, eq=False)
class Points:
    """A target. ``np.asarray(points)`` is its (m, d) values.

    Attributes
    ----------
    values : array, shape (m, d)
    weights : array of shape (m,), or None for equal weights
    names : the columns' names
    title : what figures call it
    notes : the choices that the reader made, as sentences
    """

    values: np.ndarray
    weights: np.ndarray | None = None
    names: tuple[str, ...] = ()
    title: str = "the target"
    notes: tuple[str, ...] = ()
    kind: str = "table"  # or "shape" or "picture", whose axes share one unit
    path: str | None = None  # the file that no output may overwrite
    mixture: GaussianMixture | None = None  # the closed form that `values` were drawn from
    colours: np.ndarray | None = None  # (m, 3) bytes of red, green and blue: a picture's own

    def __post_init__(self) -> None:
        values = as_points(self.values, self.title).copy()  # results outlive what the caller does to its array
        count, dimension = values.shape
        usual = "xyz"[:dimension] if dimension <= 3 else [f"x{axis + 1}" for axis in range(dimension)]
        names = tuple(map(str, self.names)) or tuple(usual)
        if len(names) != dimension:
            raise ValueError(f"names must hold one name for each of the {dimension} columns, not {len(names)}.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "names", names)
        if self.weights is not None:
            object.__setattr__(self, "weights", as_weights(self.weights, count))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Points({self.title!r}: {len(self):,} × {', '.join(self.names)})"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def weighted(self, weights: Any) -> "Points":
        return self if weights is None else dataclasses.replace(self, weights=weights, mixture=None)

    def cloud(self) -> Cloud:
        return weighted_cloud(self.values, self.weights)
