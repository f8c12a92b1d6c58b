"""The objective of parametric descent, MMD² as a function of θ, and a position on it."""

import functools
from dataclasses import dataclass

import numpy as np

from ..._checks import require_same_dimension
from ...models.model import Draw, Jacobian, Model, Products
from ...witness.sums.cloud import Cloud
from ...witness.target import Target, Witness
from ..workspace import Workspace
from .projection import as_products

LEAST_INLIERS = 0.5  # as a share of the data: with fewer, the outliers could be the model and the model the outliers


def best_share(own: float, cross: float) -> float:
    """The a that brings a·P nearest to Q, where `own` is the mean kernel within P and `cross` that between them."""
    return min(max(cross / own, LEAST_INLIERS), 1.0) if own > 0 else 1.0


@dataclass(frozen=True, eq=False)
class Objective:
    model: Model
    workspace: Workspace
    box: np.ndarray  # (p, 2)
    units: np.ndarray  # (p,): the size of each parameter
    latents: np.ndarray
    quasi_random: bool  # quantiles or Sobol points, whose Monte Carlo error is ignored
    smooth: bool = True  # whether a model may weigh its points, which the paper's update does not know
    outliers: bool = False  # whether the model need only explain a share of the data

    def at(
        self, theta: np.ndarray, lengthscale: float, latents: np.ndarray | None = None, target: Target | None = None
    ) -> "Position":
        make = self.model.smooth_draw if self.smooth else self.model.draw
        draw = make(theta, self.latents if latents is None else latents, self.box)
        require_same_dimension(self.model.name, draw.points.shape[1], "the data", len(self.workspace.scales))
        return Position(self, theta, lengthscale, draw, target or self.workspace.target)

    def noise(self, similarity: float) -> float:
        """The MMD² that sampling alone leaves, where two independent points have a mean kernel of `similarity`."""
        variance = self.workspace.target.summation.kernel.at_zero - similarity
        return max(variance, 0.0) * (1 / self.workspace.size + (0 if self.quasi_random else 1 / len(self.latents)))


@dataclass(frozen=True, eq=False)
class Position:
    """Parameters at a lengthscale. Everything else is in working units, and computed when first asked for."""

    objective: Objective
    theta: np.ndarray
    lengthscale: float
    draw: Draw
    target: Target

    @functools.cached_property
    def particles(self) -> Cloud:
        workspace = self.objective.workspace
        return Cloud(
            self.draw.points / workspace.scales if workspace.standardised else self.draw.points, self.draw.weights
        )

    @functools.cached_property
    def _whole_witness(self) -> Witness:
        return self.target.witness_at(self.particles, self.lengthscale)

    @functools.cached_property
    def inliers(self) -> float:
        """The share a of the data that the model explains."""
        if not self.objective.outliers:
            return 1.0
        whole, mean_of = self._whole_witness, self.particles.mean_of
        return best_share(mean_of(whole.particle_density), mean_of(whole.target_density))

    @functools.cached_property
    def witness(self) -> Witness:
        """Between a·P_θ and the data. Since a is at its best, the gradient in θ may treat it as a constant."""
        if self.inliers == 1:
            return self._whole_witness
        points, weights = self.particles.points, self.particles.weights
        weights = np.full(len(points), 1 / len(points)) if weights is None else weights
        return self.target.witness_at(Cloud(points, self.inliers * weights), self.lengthscale)

    @functools.cached_property
    def jacobian(self) -> Jacobian:
        jacobian, workspace = self.draw.jacobian(), self.objective.workspace
        if not workspace.standardised:
            return jacobian
        if isinstance(jacobian, Products):
            return Products(
                lambda v: jacobian.push(v) / workspace.scales, lambda u: jacobian.pull(u / workspace.scales)
            )
        return jacobian / workspace.scales[:, None]

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        """g = mean Jᵀ∇f, the gradient of ½MMD² in θ."""
        witness, pull = self.witness, as_products(self.jacobian).pull
        if (weights := witness.at.weights) is None:
            return pull(witness.gradient) / len(witness.gradient)
        by_moving = pull(weights[:, None] * witness.gradient)
        if self.draw.log_weight_jacobian is None:
            return by_moving
        values = witness.particle_density - witness.target_density
        return by_moving + (weights * values) @ self.draw.log_weight_jacobian

    @functools.cached_property
    def mmd2(self) -> float:
        return self.target.mmd2(self.witness, self.lengthscale)

    @functools.cached_property
    def proposals(self) -> dict[str, np.ndarray]:
        """Each method's change of θ from here, once it is known: a step and its arrows both ask for it."""
        return {}

    @property
    def room(self) -> np.ndarray:
        """(2, p): the moves that reach the lower and the upper bounds, in the parameters' units."""
        return (self.objective.box.T - self.theta) / self.objective.units

    def velocity(self, change: np.ndarray) -> np.ndarray:
        """JΔθ: how the particles move, to first order, for a change of the parameters."""
        return as_products(self.jacobian).push(change)

    def with_lengthscale(self, lengthscale: float) -> "Position":
        if lengthscale == self.lengthscale:
            return self
        return Position(self.objective, self.theta, lengthscale, self.draw, self.target)
