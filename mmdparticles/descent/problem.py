"""A model's cloud under a target's witness: the objective of parametric descent."""

import functools
from dataclasses import dataclass

import numpy as np

from .._checks import require_same_dimension
from ..models.model import Draw, Jacobian, Model, Products
from ..witness.cloud import Cloud
from ..witness.target import Target, Witness
from .projection import as_products
from .setting import Setting


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    setting: Setting
    box: np.ndarray  # (p, 2)
    units: np.ndarray  # (p,): the size of each parameter
    latents: np.ndarray
    even: bool  # whether the latents add no noise of their own
    smooth: bool = True  # whether a model may weigh its points, which the paper's update does not know

    def at(
        self, theta: np.ndarray, lengthscale: float, latents: np.ndarray | None = None, target: Target | None = None
    ) -> "Position":
        make = self.model._smooth_draw if self.smooth else self.model._draw
        draw = make(theta, self.latents if latents is None else latents, self.box)
        require_same_dimension(self.model.name, draw.points.shape[1], "the data", len(self.setting.scales))
        return Position(self, theta, lengthscale, draw, target or self.setting.target)

    def noise(self, similarity: float) -> float:
        """The MMD² that sampling alone leaves, where two independent points have a mean kernel of `similarity`."""
        variance = self.setting.target.summation.kernel.at_zero - similarity
        return max(variance, 0.0) * (1 / self.setting.size + (0 if self.even else 1 / len(self.latents)))


@dataclass(frozen=True, eq=False)
class Position:
    """Parameters at a lengthscale. Everything else is in working units, and computed when first asked for."""

    problem: Problem
    theta: np.ndarray
    lengthscale: float
    draw: Draw
    target: Target

    @functools.cached_property
    def particles(self) -> Cloud:
        setting = self.problem.setting
        return Cloud(self.draw.points / setting.scales if setting.standardised else self.draw.points, self.draw.weights)

    @functools.cached_property
    def witness(self) -> Witness:
        return self.target.witness_at(self.particles, self.lengthscale)

    @functools.cached_property
    def jacobian(self) -> Jacobian:
        jacobian, setting = self.draw.jacobian(), self.problem.setting
        if not setting.standardised:
            return jacobian
        if isinstance(jacobian, Products):
            return Products(lambda v: jacobian.push(v) / setting.scales, lambda u: jacobian.pull(u / setting.scales))
        return jacobian / setting.scales[:, None]

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        """g = mean Jᵀ∇f, the gradient of ½MMD² in θ."""
        witness, (_, _, weights, log_weight_jacobian) = self.witness, self.draw
        pull = as_products(self.jacobian).pull
        if weights is None or log_weight_jacobian is None:
            return pull(witness.gradient) / len(witness.gradient)
        values = witness.particle_density - witness.target_density
        return pull(weights[:, None] * witness.gradient) + (weights * values) @ log_weight_jacobian

    @property
    def mmd2(self) -> float:
        return self.target.mmd2(self.witness, self.lengthscale)

    @property
    def room(self) -> np.ndarray:
        """(2, p): the moves that reach the lower and the upper bounds, in the parameters' units."""
        return (self.problem.box.T - self.theta) / self.problem.units

    def with_lengthscale(self, lengthscale: float) -> "Position":
        if lengthscale == self.lengthscale:
            return self
        return Position(self.problem, self.theta, lengthscale, self.draw, self.target)
