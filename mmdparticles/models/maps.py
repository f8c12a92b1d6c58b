"""Simple maps of a fixed cloud, in any dimension."""

from typing import Any

import numpy as np

from .._checks import whole
from .._compile import compiled
from .builtin import POSITIVE, REAL, BuiltIn, normal_quantile
from .summary import Summary


class Sphere(BuiltIn):
    """The uniform distribution on a sphere about the origin."""

    name, names, _domain = "sphere", ("radius",), (POSITIVE,)

    def __init__(self, dimension: int | None = None) -> None:
        self.built_with = {"dimension": dimension}
        self._dimension = self._width = whole(dimension or 2, "dimension")

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        normal = normal_quantile(uniforms) + 1e-100
        return normal / np.linalg.norm(normal, axis=1, keepdims=True)

    def fixed_latents(self, rng: np.random.Generator, count: int | None, size: float) -> tuple[np.ndarray, bool]:
        if self._dimension != 2:
            return super().fixed_latents(rng, count, size)
        angles = np.linspace(0, 2 * np.pi, count or 512, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)]), True

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        return theta[0] * latents, latents[..., None]

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array([[0.0, np.linalg.norm(np.abs(data.centre) + data.extent)]])

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.median(np.linalg.norm(data.points, axis=1), keepdims=True)

    def showcase_start(self, start: np.ndarray, box: np.ndarray) -> np.ndarray:
        return start / 2  # inside the data, and so in sight


@compiled
def _linear_map(theta: np.ndarray, rows: np.ndarray, columns: np.ndarray, latents: np.ndarray) -> np.ndarray:
    """Parameter p adds to coordinate rows[p] its multiple of latent columns[p], or itself if that is −1."""
    points = np.zeros(latents.shape)
    for row in range(len(latents)):
        for p in range(len(theta)):
            points[row, rows[p]] += theta[p] * (latents[row, columns[p]] if columns[p] >= 0 else 1.0)
    return points


@compiled
def _linear_slopes(rows: np.ndarray, columns: np.ndarray, latents: np.ndarray) -> np.ndarray:
    jacobian = np.zeros((len(latents), latents.shape[1], len(rows)))
    for row in range(len(latents)):
        for p in range(len(rows)):
            jacobian[row, rows[p], p] = latents[row, columns[p]] if columns[p] >= 0 else 1.0
    return jacobian


class Affine(BuiltIn):
    """A·z + b for standard normal z: the matrix row by row, then the shift."""

    name = "affine"

    def __init__(self, dimension: int | None = None) -> None:
        self.built_with = {"dimension": dimension}
        self._dimension = self._width = whole(dimension or 2, "dimension")
        entries = self._entries()
        self.names = tuple(name for name, _, _ in entries)
        self._rows, self._columns = np.array([entry[1:] for entry in entries]).T.copy()
        self._domain = (REAL,) * len(entries)

    def _entries(self) -> list[tuple[str, int, int]]:
        axes = range(self._dimension)
        return [(f"a{i + 1}_{j + 1}", i, j) for i in axes for j in axes] + [(f"b{i + 1}", i, -1) for i in axes]

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        points = _linear_map(theta, self._rows, self._columns, latents)
        return points, lambda: _linear_slopes(self._rows, self._columns, latents)

    def showcase_start(self, start: np.ndarray, box: np.ndarray) -> np.ndarray:
        """A small, sheared cloud to one side."""
        aside = 0.13 * (box[:, 1] - box[:, 0]) * np.where(self._rows % 2, 1, -1)
        return np.where(
            self._columns < 0, start + aside, 0.25 * start + np.where(self._rows > self._columns, 0.15 * aside, 0)
        )

    def redundant(self) -> np.ndarray:
        return (self._columns >= 0) & (self._columns > self._rows).any()  # a full matrix can rotate the latents

    def default_box(self, data: Summary) -> np.ndarray:
        entries = data.extent[self._rows, None] * [-1, 1]
        return np.where(self._columns[:, None] < 0, np.array(data.locations())[self._rows], entries)

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.where(
            self._columns < 0, data.centre[self._rows], np.where(self._rows == self._columns, data.scale[self._rows], 0)
        )


class MultivariateNormal(Affine):
    """The means, then the covariance's lower Cholesky factor row by row."""

    name = "multivariate-normal"

    def _entries(self) -> list[tuple[str, int, int]]:
        axes = range(self._dimension)
        factor = [(f"l{i + 1}_{j + 1}", i, j) for i in axes for j in range(i + 1)]
        return [(f"mean{i + 1}", i, -1) for i in axes] + factor

    def default_box(self, data: Summary) -> np.ndarray:
        box = super().default_box(data)
        box[self._rows == self._columns, 0] = 1e-4 * data.scale
        return box
