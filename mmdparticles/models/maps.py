"""Simple maps of a fixed cloud, in any dimension: from one parameter to a network's thousands."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import whole
from .._compile import compiled
from .._limits import limits
from .builtin import POSITIVE, REAL, BuiltIn, Flexible, normal_quantile
from .model import Products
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
def _linear_map(theta: np.ndarray, rows: np.ndarray, columns: np.ndarray, latents: np.ndarray) -> Any:
    """Parameter p adds to coordinate rows[p] its multiple of latent columns[p], or itself if that is −1."""
    points, jacobian = np.zeros(latents.shape), np.zeros((len(latents), latents.shape[1], len(theta)))
    for row in range(len(latents)):
        for p in range(len(theta)):
            slope = jacobian[row, rows[p], p] = latents[row, columns[p]] if columns[p] >= 0 else 1.0
            points[row, rows[p]] += theta[p] * slope
    return points, jacobian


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
        return _linear_map(theta, self._rows, self._columns, latents)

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


class Network(Flexible):
    """A tanh network on standard normal latents. Each layer has its matrix, then its shift.

    It offers Jacobian–vector products only, so no fit ever holds its Jacobian.
    """

    name = "network"

    def __init__(self, hidden: int | Sequence[int] = (16, 16), dimension: int | None = None) -> None:
        widths = [whole(width, "A hidden layer's width") for width in np.ravel(hidden).tolist()]
        limits.require("hidden", sum(widths), f"A network of {sum(widths):,} hidden units")
        self.built_with = {"hidden": widths, "dimension": dimension}
        self._dimension = self._width = whole(dimension or 2, "dimension")
        self._shapes = [(a + 1, b) for a, b in itertools.pairwise([self._width, *widths, self._dimension])]
        self._ends = np.cumsum([a * b for a, b in self._shapes])
        self.names = tuple(f"w{place + 1}" for place in range(self._ends[-1]))
        self._domain = (REAL,) * len(self.names)

    def _layers(self, theta: np.ndarray) -> list[np.ndarray]:
        return [part.reshape(s) for part, s in zip(np.split(theta, self._ends[:-1]), self._shapes, strict=True)]

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        layers, inputs = self._layers(theta), [latents]
        for layer in layers[:-1]:
            inputs.append(np.tanh(inputs[-1] @ layer[:-1] + layer[-1]))
        slopes = [1 - values * values for values in inputs[1:]]

        def push(direction: np.ndarray) -> np.ndarray:
            first, *changes = self._layers(direction)
            moved = latents @ first[:-1] + first[-1]
            for layer, change, values, slope in zip(layers[1:], changes, inputs[1:], slopes, strict=True):
                moved *= slope
                moved = moved @ layer[:-1]
                moved += values @ change[:-1]
                moved += change[-1]
            return moved

        def pull(forces: np.ndarray) -> np.ndarray:
            parts = []
            for depth in reversed(range(len(layers))):
                parts += [forces.sum(axis=0), (inputs[depth].T @ forces).ravel()]
                if depth:
                    forces = forces @ layers[depth][:-1].T
                    forces *= slopes[depth - 1]
            return np.concatenate(parts[::-1])

        return inputs[-1] @ layers[-1][:-1] + layers[-1][-1], Products(push, pull)

    def natural_units(self, data: Summary) -> np.ndarray:
        units = np.ones(len(self.names))
        self._layers(units)[-1][:] = data.scale
        return units

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        theta = rng.normal(size=len(self.names)) * self.natural_units(data)
        for layer in self._layers(theta):
            layer /= np.sqrt(len(layer))
        self._layers(theta)[-1][-1] = data.centre
        return theta
