"""A network of dense layers on standard normal latents."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._checks import one_of, whole
from .._limits import limits
from .activations import ACTIVATIONS
from .builtin import REAL, Flexible, normal_quantile
from .jacobians.layers import Layer, Layers, affine, by_layer
from .model import Draw
from .summary import Summary

_AT_ONCE = 16_384  # latents that are made together, since a call costs more than a step's numbers


class Network(Flexible):
    """Each layer has its matrix, then its shift. It computes in the float type of θ and the latents."""

    name = "network"

    def __init__(
        self,
        hidden: int | Sequence[int] = (16, 16),
        dimension: int | None = None,
        latent_size: int | None = None,
        activation: str = "tanh",
    ) -> None:
        widths = [whole(width, "A hidden layer's width") for width in np.ravel(hidden).tolist()]
        limits.require("hidden", sum(widths), f"A network of {sum(widths):,} hidden units")
        self.built_with = {
            "hidden": widths,
            "dimension": dimension,
            "latent_size": latent_size,
            "activation": activation,
        }
        self._activation = ACTIVATIONS[one_of(activation, "activation", ACTIVATIONS)]
        self._dimension = whole(dimension or 2, "dimension")
        self._width = self._dimension if latent_size is None else limits.count("latent_size", latent_size)
        self._shapes = [(a + 1, b) for a, b in itertools.pairwise([self._width, *widths, self._dimension])]
        size = sum(a * b for a, b in self._shapes)
        limits.require("weights", size, f"A network of {size:,} weights")
        self.names = tuple(f"w{place}" for place in range(1, size + 1))
        self._domain = (REAL,) * size

    def with_dimension(self, dimension: int) -> "Network":
        """The same latents and hidden layers, with another number of outputs."""
        options: dict[str, Any] = dict(self.built_with or {}, dimension=dimension, latent_size=self._width)
        return Network(**options)

    def layers(self, theta: np.ndarray) -> list[np.ndarray]:
        """Views of θ, each of shape (inputs + 1, outputs)."""
        return by_layer(theta, self._shapes)

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        first, *others = self.layers(theta)
        layers = [Layer(first, latents, None)]
        outputs = affine(latents, first)
        for weights in others:
            inputs, slopes = self._activation(outputs)
            layers.append(Layer(weights, inputs, slopes))
            outputs = affine(inputs, weights)
        points = outputs.astype(float, copy=False)
        self._require_finite(points, "generator", theta)
        return Draw(points, lambda: Layers(layers))

    def latent_stream(self, rng: np.random.Generator, count: int) -> Callable[[int], np.ndarray]:
        """`count` new float32 latents at each call, from one running Sobol sequence: each step's fill the gaps."""
        from scipy.stats import qmc

        def batches() -> Iterator[np.ndarray]:
            at_once = max(_AT_ONCE, 1 << (count - 1).bit_length())
            while True:
                sobol = qmc.Sobol(self._width, rng=rng)
                for _ in range(sobol.maxn // at_once):
                    normal = normal_quantile(sobol.random(at_once) + 2.0**-31).astype(np.float32)
                    yield from normal[: at_once // count * count].reshape(-1, count, self._width)

        stream = batches()
        return lambda _: next(stream)

    def column_units(self, scales: np.ndarray) -> np.ndarray:
        units = np.ones(len(self.names))
        self.layers(units)[-1][:] = scales
        return units

    def default_box(self, data: Summary) -> np.ndarray:
        return np.tile(REAL, (len(self.names), 1))

    def check_box(self, box: np.ndarray, role: str) -> None:
        """Any weights will do."""

    def random_start(self, centre: np.ndarray, spreads: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Normal weights over √(inputs), with the last layer at the data's place and size."""
        theta = rng.normal(size=len(self.names)) * self.column_units(spreads)
        for layer in self.layers(theta):
            layer /= np.sqrt(len(layer))
        self.layers(theta)[-1][-1] = centre
        return theta

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return self.random_start(data.centre, data.scale, rng)
