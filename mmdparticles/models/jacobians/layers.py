"""The Jacobian of a network, from what its layers saw on the way forward."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...witness.vector.matrices import add_matmul, matmul
from .jacobian import Jacobian
from .kronecker import Factors

_RENEWAL = 40  # steps, after which the Kronecker factors are measured again: they change slowly
_MOST_PROBES = 16
_FACTOR_RIDGE = 0.3  # of a factor's mean eigenvalue; with much less, training does worse


class Layer(NamedTuple):
    """One layer, at n particles. Its outputs are inputs·weights[:-1] + weights[-1]."""

    weights: np.ndarray  # (inputs + 1, outputs)
    inputs: np.ndarray  # (n, inputs)
    slopes: np.ndarray | None  # (n, inputs): of the activation that made the inputs; None for the latents


class _Memory(NamedTuple):
    """What the rough solve keeps between steps."""

    factors: list[Factors]
    inverses: list[Factors]
    steps: int


def affine(inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return matmul(inputs, weights[:-1], shift=weights[-1])


def by_layer(vector: np.ndarray, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    """Views of a (p,) vector, in the shapes of the layers' weights."""
    parts = []
    start = 0
    for rows, columns in shapes:
        parts.append(vector[start : start + rows * columns].reshape(rows, columns))
        start += rows * columns
    return parts


class Layers(Jacobian):
    """Motions are divided by `scales`, of shape (d,), and changes of θ are multiplied by `units`, of shape (p,)."""

    def __init__(self, layers: list[Layer], scales: np.ndarray | None = None, units: np.ndarray | None = None) -> None:
        self._shapes = [layer.weights.shape for layer in layers]
        super().__init__(len(layers[0].inputs), self._shapes[-1][1], sum(layer.weights.size for layer in layers))
        self._layers = layers
        self._dtype = np.result_type(layers[0].weights, layers[0].inputs)
        self._scales = scales
        self._units = units

    def push(self, change: np.ndarray) -> np.ndarray:
        changes = by_layer(change if self._units is None else change * self._units, self._shapes)
        moved = affine(self._layers[0].inputs, changes[0])
        for layer, own_change in zip(self._layers[1:], changes[1:], strict=True):
            moved *= layer.slopes
            moved = add_matmul(affine(layer.inputs, own_change), moved, layer.weights[:-1])
        return moved if self._scales is None else moved / self._scales

    def _pulled_back(self, motion: np.ndarray) -> list[np.ndarray]:
        """A motion (n, d) as it reaches the outputs of each layer, from the first to the last."""
        pulled = [(motion if self._scales is None else motion / self._scales).astype(self._dtype, copy=False)]
        for layer in self._layers[:0:-1]:
            pulled.append(matmul(pulled[-1], layer.weights[:-1].T))
            pulled[-1] *= layer.slopes
        return pulled[::-1]

    def pull(self, motion: np.ndarray) -> np.ndarray:
        total = np.zeros(self.size, self._dtype)
        ones = np.ones(self.count, self._dtype)
        parts = by_layer(total, self._shapes)
        for layer, outputs, part in zip(self._layers, self._pulled_back(motion), parts, strict=True):
            add_matmul(part[:-1], layer.inputs.T, outputs)
            np.matmul(ones, outputs, out=part[-1])
        return total if self._units is None else total * self._units

    def _rescaled(self, scales: np.ndarray, units: np.ndarray) -> Jacobian:
        return Layers(
            self._layers,
            scales if self._scales is None else scales * self._scales,
            units if self._units is None else units * self._units,
        )

    def of_first(self, count: int) -> Jacobian:
        layers = [
            Layer(weights, inputs[:count], None if slopes is None else slopes[:count])
            for weights, inputs, slopes in self._layers
        ]
        return Layers(layers, self._scales, self._units)

    def factors(self, motions: Sequence[np.ndarray]) -> list[Factors]:
        """Each layer's. S is exact if the `motions` are the d axes, and right on average for one of random signs."""
        pulled = zip(*map(self._pulled_back, motions), strict=True)
        return [
            Factors(inputs.T @ inputs / self.count, sum(s.T @ s for s in slopes) / self.count)  # type: ignore[arg-type]
            for inputs, slopes in zip(self._inputs_with_ones(), pulled, strict=True)
        ]

    def by_factors(self, inverses: Sequence[Factors], gradient: np.ndarray) -> np.ndarray:
        """A⁻¹·g·S⁻¹ in each layer."""
        update = np.zeros_like(gradient)
        parts = zip(by_layer(gradient, self._shapes), by_layer(update, self._shapes), strict=True)
        for inverse, (part, out) in zip(inverses, parts, strict=True):
            inverse.add_around(part, out)
        return update

    def solve_roughly(self, gradient: np.ndarray, memory: _Memory | None) -> tuple[np.ndarray, _Memory]:
        steps = 0 if memory is None else memory.steps
        if memory is None or steps % _RENEWAL == 0:
            signs = 2 * np.random.default_rng(steps).integers(2, size=(self.count, self.dimension)) - 1
            factors = self.factors([signs])
            if memory is not None:
                factors = list(map(Factors.averaged_with, factors, memory.factors))
            memory = _Memory(factors, [one.inverted(_FACTOR_RIDGE, self._dtype) for one in factors], steps)
        return self.by_factors(memory.inverses, gradient), memory._replace(steps=steps + 1)

    def _inputs_with_ones(self) -> list[np.ndarray]:
        """The 1 is what a layer's shift multiplies."""
        return [np.column_stack([layer.inputs, np.ones(self.count, layer.inputs.dtype)]) for layer in self._layers]

    def _axes(self) -> list[np.ndarray]:
        """Motions of all particles along each coordinate."""
        return [np.tile(axis, (self.count, 1)) for axis in np.eye(self.dimension)]

    def _probes(self) -> list[np.ndarray]:
        """Motions whose squares add up to those of the axes: exactly, or for many coordinates on average."""
        if self.dimension <= _MOST_PROBES:
            return self._axes()
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_MOST_PROBES, self.count, self.dimension))
        return list(signs / np.sqrt(_MOST_PROBES))

    def as_array(self) -> np.ndarray:
        array = np.empty((self.count, self.dimension, self.size))
        inputs = self._inputs_with_ones()
        for axis, slopes in enumerate(map(self._pulled_back, self._axes())):
            blocks = [(a[:, :, None] * s[:, None]).reshape(self.count, -1) for a, s in zip(inputs, slopes, strict=True)]
            np.concatenate(blocks, axis=1, out=array[:, axis])
        return array if self._units is None else array * self._units

    def column_sizes(self) -> np.ndarray:
        squares = [
            sum(np.square(slopes) for slopes in layer)
            for layer in zip(*map(self._pulled_back, self._probes()), strict=True)
        ]
        blocks = [np.square(a).T @ s for a, s in zip(self._inputs_with_ones(), squares, strict=True)]
        sizes = np.sqrt(np.concatenate([block.ravel() for block in blocks]) / self.count)
        return sizes if self._units is None else sizes * self._units
