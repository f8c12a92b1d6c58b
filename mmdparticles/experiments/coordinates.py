"""The authors' code descends in other coordinates than the text. These wrappers on a model give the same runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.jacobians.jacobian import Dense
from ..models.model import Draw, Model


class InCoordinates(Model):
    """`model` with θᵢ = linkᵢ(scaleᵢ · uᵢ), as a model of u, which has no box. A link is "", "exp" or "softplus"."""

    def __init__(self, model: Model, links: Sequence[str], scales: Sequence[float] | float = 1.0) -> None:
        super().__init__(model.generate, model.latent, [(None, None)] * len(model.names), names=model.names)
        self.name, self._model, self._scales = model.name, model, np.asarray(scales, float)
        self._exp, self._softplus = (np.array(links) == link for link in ("exp", "softplus"))

    def natural(self, u: np.ndarray) -> np.ndarray:
        scaled = u * self._scales
        return np.where(
            self._exp, np.exp(scaled.clip(max=150)), np.where(self._softplus, np.logaddexp(0, scaled), scaled)
        )

    def coordinates(self, theta: Any) -> np.ndarray:
        scaled = np.array(theta, float)
        scaled[self._exp], scaled[self._softplus] = np.log(scaled[self._exp]), np.log(np.expm1(scaled[self._softplus]))
        return scaled / self._scales

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        natural = self.natural(theta)
        slopes = self._scales * np.where(self._exp, natural, np.where(self._softplus, -np.expm1(-np.abs(natural)), 1.0))
        draw = self._model.draw(natural, latents)
        return Draw(draw.points, lambda: Dense(draw.jacobian().as_array() * slopes))


class WithUnitRows(InCoordinates):
    """The same, with each particle's row of the Jacobian scaled to a norm of 1."""

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        draw = super().draw(theta, latents)

        def jacobian() -> Dense:
            rows = draw.jacobian().as_array()
            return Dense(rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), 1e-12))

        return Draw(draw.points, jacobian)
