"""A network of dense layers on standard normal latents."""

import itertools
from collections.abc import Sequence

import numpy as np

from .._checks import whole
from .._limits import limits
from .builtin import REAL, Flexible
from .jacobians.layers import Layer, Layers, by_layer
from .model import Draw
from .summary import Summary


class Network(Flexible):
    """A tanh network on standard normal latents. Each layer has its matrix, then its shift."""

    name = "network"

    def __init__(self, hidden: int | Sequence[int] = (16, 16), dimension: int | None = None) -> None:
        widths = [whole(width, "A hidden layer's width") for width in np.ravel(hidden).tolist()]
        limits.require("hidden", sum(widths), f"A network of {sum(widths):,} hidden units")
        self.built_with = {"hidden": widths, "dimension": dimension}
        self._dimension = self._width = whole(dimension or 2, "dimension")
        self._shapes = [(a + 1, b) for a, b in itertools.pairwise([self._width, *widths, self._dimension])]
        self.names = tuple(f"w{place + 1}" for place in range(sum(a * b for a, b in self._shapes)))
        self._domain = (REAL,) * len(self.names)

    def layers(self, theta: np.ndarray) -> list[np.ndarray]:
        """Views of θ, each of shape (inputs + 1, outputs)."""
        return by_layer(theta, self._shapes)

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        first, *others = self.layers(theta)
        layers = [Layer(first, latents, None)]
        outputs = latents @ first[:-1] + first[-1]
        for weights in others:
            inputs = np.tanh(outputs)
            layers.append(Layer(weights, inputs, 1 - inputs * inputs))
            outputs = inputs @ weights[:-1] + weights[-1]
        self._require_finite(outputs, "generator", theta)
        return Draw(outputs, lambda: Layers(layers))

    def column_units(self, scales: np.ndarray) -> np.ndarray:
        units = np.ones(len(self.names))
        self.layers(units)[-1][:] = scales
        return units

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        theta = rng.normal(size=len(self.names)) * self.column_units(data.scale)
        for layer in self.layers(theta):
            layer /= np.sqrt(len(layer))
        self.layers(theta)[-1][-1] = data.centre
        return theta
