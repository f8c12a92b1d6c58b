"""What the built-in models share: exact Jacobians, even latents and a domain."""

import math
from typing import Any

import numpy as np

from .._checks import as_points
from .jacobians.jacobian import Dense, Jacobian
from .model import Draw, Model, Traits
from .summary import Summary

REAL, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)
_LEAST_UNIFORM = 2.0**-54  # 0 has no normal quantile
_BLOCK = 8192  # draws at a time, since a draw may keep much more than its points, for the Jacobian


def even_uniforms(rng: np.random.Generator, count: int, width: int) -> np.ndarray:
    """Points that fill the unit cube evenly: midpoints in one dimension, scrambled Sobol points in more."""
    if width == 1:
        return ((np.arange(count) + 0.5) / count)[:, None]
    from scipy.stats import qmc

    # Sobol points have a greatest dimension, and long before it they are no more even than random ones.
    even = min(width, qmc.Sobol.MAXDIM)
    points = qmc.Sobol(even, rng=rng).random_base2((count - 1).bit_length())[:count] + 2.0**-31
    if even == width:
        return points
    return np.hstack([points, np.maximum(rng.random((count, width - even)), _LEAST_UNIFORM)])


def normal_quantile(uniforms: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(uniforms)


class BuiltIn(Model):
    """A subclass gives its `names`, `_domain`, `_evaluate`, `default_box` and `default_start`."""

    traits = Traits(family=True, smooth=True)
    _domain: tuple[tuple[float, float], ...]
    _dimension: int = 1
    _width = 1  # numbers in one latent
    _showcase: tuple[float, ...] | None = None  # the paper's unfavourable start

    def __init__(self) -> None:
        self.built_with = {}

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> tuple[np.ndarray, Any]:
        """The points, and their Jacobian as an array (n, d, p), or as a function that makes it if it is large."""
        raise NotImplementedError

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return normal_quantile(uniforms)

    def latent(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._from_uniform(np.maximum(rng.random((count, self._width)), _LEAST_UNIFORM))

    def fixed_latents(self, rng: np.random.Generator, count: int | None, size: float) -> tuple[np.ndarray, bool]:
        # The error of even latents falls about as 1/n while they are short, and as 1/√n once they are long.
        short = self._width <= 3
        wanted = max(max(16, 8 * self._width**2) * math.sqrt(size), 512) if short else max(2 * size, 512)
        count = count or min(1 << math.ceil(math.log2(wanted)), 8192)
        return self._from_uniform(even_uniforms(rng, count, self._width)), short

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        points, jacobian = self._evaluate(theta, latents)
        self._require_finite(points, "generator", theta)

        def checked() -> Jacobian:
            array = jacobian() if callable(jacobian) else jacobian
            self._require_finite(array, "Jacobian", theta)
            return Dense(array)

        return Draw(points, checked)

    def generate(self, theta: Any, latents: Any) -> np.ndarray:
        theta = self.checked_theta(theta)
        latents = self.checked_latents(latents)
        blocks = np.split(latents, range(_BLOCK, len(latents), _BLOCK))
        return np.concatenate([self.draw(theta, block).points for block in blocks])

    def showcase_start(self, start: np.ndarray, box: np.ndarray) -> np.ndarray:
        return super().showcase_start(start, box) if self._showcase is None else np.array(self._showcase)

    def widest_box(self, box: np.ndarray) -> np.ndarray:
        return np.array(self._domain)

    def checked_theta(self, theta: Any, role: str = "theta") -> np.ndarray:
        values = super().checked_theta(theta, role)
        self.check_box(np.column_stack([values, values]), role)
        return values

    def checked_latents(self, latents: Any) -> np.ndarray:
        values = as_points(latents, "latents")
        if values.shape[1] != self._width:
            raise ValueError(f"The latents of {self.name} must have shape (n, {self._width}), not {values.shape}.")
        return values

    def check_box(self, box: np.ndarray, role: str) -> None:
        for name, (low, high), (least, most) in zip(self.names, box, self._domain, strict=True):
            if low < least or high > most:
                raise ValueError(
                    f"In {self.name}, {name} lies between {least:g} and {most:g}, but {role} has "
                    f"{low if low < least else high:g}."
                )

    def for_dimension(self, dimension: int) -> Model:
        """A model with a `dimension` option takes it from the data, unless it was given."""
        options = self.built_with or {}
        if "dimension" in options and options["dimension"] is None:
            return type(self)(**options | {"dimension": dimension})
        if dimension != self._dimension:
            instead = ", or use multivariate-normal" if self.name == "normal" else ""
            columns = "1 column" if self._dimension == 1 else f"{self._dimension} columns"
            raise ValueError(
                f"{self.name} is a model for {columns}, but the data have {dimension}: choose with --columns{instead}."
            )
        return self


class OnUniforms(BuiltIn):
    """A model whose latents are uniform, and not standard normal."""

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return uniforms


class Flexible(BuiltIn):
    """A map with many parameters, and no bounds on them."""

    def fixed_latents(self, rng: np.random.Generator, count: int | None, size: float) -> tuple[np.ndarray, bool]:
        return super().fixed_latents(rng, count or 2048, size)[0], False  # so flexible a map can learn them

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array(self._domain)
