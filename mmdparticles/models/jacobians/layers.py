"""The Jacobian of a network, from what its layers saw on the way forward."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .jacobian import Jacobian


class Layer(NamedTuple):
    """One layer, at n particles. Its outputs are inputs·weights[:-1] + weights[-1]."""

    weights: np.ndarray  # (inputs + 1, outputs)
    inputs: np.ndarray  # (n, inputs)
    slopes: np.ndarray | None  # (n, inputs): of the activation that made the inputs; None for the latents


def by_layer(vector: np.ndarray, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    """Views of a (p,) vector, in the shapes of the layers' weights."""
    ends = itertools.accumulate((rows * columns for rows, columns in shapes), initial=0)
    return [
        vector[start:end].reshape(shape) for (start, end), shape in zip(itertools.pairwise(ends), shapes, strict=True)
    ]


class Layers(Jacobian):
    """Motions are divided by `scales`, of shape (d,), and changes of θ are multiplied by `units`, of shape (p,)."""

    def __init__(self, layers: list[Layer], scales: np.ndarray | None = None, units: np.ndarray | None = None) -> None:
        self._shapes = [layer.weights.shape for layer in layers]
        super().__init__(len(layers[0].inputs), self._shapes[-1][1], sum(layer.weights.size for layer in layers))
        self._layers = layers
        self._scales = scales
        self._units = units

    def push(self, change: np.ndarray) -> np.ndarray:
        changes = by_layer(change if self._units is None else change * self._units, self._shapes)
        moved = self._layers[0].inputs @ changes[0][:-1] + changes[0][-1]
        for layer, own_change in zip(self._layers[1:], changes[1:], strict=True):
            moved *= layer.slopes
            moved = moved @ layer.weights[:-1]
            moved += layer.inputs @ own_change[:-1]
            moved += own_change[-1]
        return moved if self._scales is None else moved / self._scales

    def _pulled_back(self, motion: np.ndarray) -> list[np.ndarray]:
        """A motion (n, d) as it reaches the outputs of each layer, from the first to the last."""
        pulled = [motion if self._scales is None else motion / self._scales]
        for layer in self._layers[:0:-1]:
            pulled.append(pulled[-1] @ layer.weights[:-1].T)
            pulled[-1] *= layer.slopes
        return pulled[::-1]

    def pull(self, motion: np.ndarray) -> np.ndarray:
        total = np.empty(self.size, motion.dtype)
        parts = by_layer(total, self._shapes)
        for layer, outputs, part in zip(self._layers, self._pulled_back(motion), parts, strict=True):
            np.matmul(layer.inputs.T, outputs, out=part[:-1])
            outputs.sum(axis=0, out=part[-1])
        return total if self._units is None else total * self._units

    def _rescaled(self, scales: np.ndarray, units: np.ndarray) -> Jacobian:
        return Layers(
            self._layers,
            scales if self._scales is None else scales * self._scales,
            units if self._units is None else units * self._units,
        )

    def _inputs_with_ones(self) -> list[np.ndarray]:
        """The 1 is what a layer's shift multiplies."""
        return [np.column_stack([layer.inputs, np.ones(self.count, layer.inputs.dtype)]) for layer in self._layers]

    def _along_each_axis(self) -> list[list[np.ndarray]]:
        """For each coordinate, its derivative in each layer's outputs."""
        return [self._pulled_back(np.tile(axis, (self.count, 1))) for axis in np.eye(self.dimension)]

    def as_array(self) -> np.ndarray:
        array = np.empty((self.count, self.dimension, self.size))
        inputs = self._inputs_with_ones()
        for axis, slopes in enumerate(self._along_each_axis()):
            blocks = [(a[:, :, None] * s[:, None]).reshape(self.count, -1) for a, s in zip(inputs, slopes, strict=True)]
            np.concatenate(blocks, axis=1, out=array[:, axis])
        return array if self._units is None else array * self._units

    def column_sizes(self) -> np.ndarray:
        squares = [sum(np.square(slopes) for slopes in layer) for layer in zip(*self._along_each_axis(), strict=True)]
        blocks = [np.square(a).T @ s for a, s in zip(self._inputs_with_ones(), squares, strict=True)]
        sizes = np.sqrt(np.concatenate([block.ravel() for block in blocks]) / self.count)
        return sizes if self._units is None else sizes * self._units
