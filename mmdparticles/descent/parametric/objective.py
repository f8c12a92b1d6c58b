"""The objective of parametric descent, MMD² as a function of θ, and a position on it."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import require_same_dimension
from ...models.jacobians.jacobian import Dense, Jacobian
from ...models.model import Draw, Model
from ...witness.sums.cloud import Cloud
from ...witness.target import Target, Witness
from ..forces.force import Wanted
from ..workspace import Workspace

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
    in_column_units: bool = True  # whether GD counts mere weights in those, which the paper's update does not know

    @functools.cached_property
    def movable(self) -> np.ndarray:
        """(p,): which parameters may change. Equal bounds hold one fixed."""
        return self.box[:, 0] < self.box[:, 1]

    @functools.cached_property
    def held_units(self) -> np.ndarray | None:
        """(p,): 0 for each parameter that is held, and 1 for the others; None if none is."""
        return None if self.movable.all() else self.movable.astype(float)

    @functools.cached_property
    def gd_units(self) -> np.ndarray:
        """(p,): the units in which GD counts θ."""
        scales = self.workspace.scales
        return self.model.column_units(scales if self.in_column_units else np.ones(len(scales)))

    @functools.cached_property
    def _is_open(self) -> bool:
        return bool(np.isinf(self.box).all())

    def clipped(self, theta: np.ndarray) -> np.ndarray:
        return theta if self._is_open else theta.clip(self.box[:, 0], self.box[:, 1])

    def unsmoothed(self) -> "Objective":
        """With the particles that the generator itself gives."""
        return replace(self, smooth=False)

    def at(
        self, theta: np.ndarray, lengthscale: float, latents: np.ndarray | None = None, target: Target | None = None
    ) -> "Position":
        latents = self.latents if latents is None else latents
        draw = (self.model.smooth_draw if self.smooth else self.model.draw)(theta, latents, self.box)
        require_same_dimension(self.model.name, draw.points.shape[1], "the data", len(self.workspace.scales))
        return Position(self, theta, lengthscale, draw, target or self.workspace.target, latents)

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
    target: Target  # all of the data, or a batch
    latents: np.ndarray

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
        """A parameter that is held has no column in it, or the others would count on its help."""
        workspace = self.objective.workspace
        scales = workspace.scales if workspace.standardised else None
        return self.draw.jacobian().rescaled(scales, self.objective.held_units)

    @functools.cached_property
    def weight_slopes(self) -> np.ndarray | None:
        """(n, p): ℓ·∂log w/∂θ, where θ moves weight. That counts as moving the weight by one lengthscale."""
        slopes = self.draw.log_weight_jacobian
        return None if slopes is None else slopes * (self.lengthscale * self.objective.movable)

    @functools.cached_property
    def gram(self) -> Jacobian:
        """PGD's matrix, mean JᵀJ. For weighted particles, it is that of a Jacobian with the weights folded in."""
        if self.draw.weights is None or self.weight_slopes is None:
            return self.jacobian
        extended = np.concatenate([self.jacobian.as_array(), self.weight_slopes[:, None]], axis=1)
        return Dense(np.sqrt(len(extended) * self.draw.weights)[:, None, None] * extended)

    def gradient_along(self, wanted: Wanted) -> np.ndarray:
        """g = −mean Jᵀ·force. A witness also says where weight is missing, so the MMD's force moves that too."""
        weights = self.particles.weights if wanted.witness is None else wanted.witness.at.weights
        if weights is None:
            return self.jacobian.pull(wanted.move) / -len(wanted.move)
        by_moving = -self.jacobian.pull(weights[:, None] * wanted.move)
        if self.weight_slopes is None or wanted.witness is None:
            return by_moving
        values = wanted.witness.particle_density - wanted.witness.target_density
        return by_moving + (weights * values / self.lengthscale) @ self.weight_slopes

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        """g = mean Jᵀ∇f, the gradient of ½MMD² in θ."""
        return self.gradient_along(Wanted(-self.witness.gradient, self.witness))

    @functools.cached_property
    def mmd2(self) -> float:
        return self.target.mmd2(self.witness, self.lengthscale)

    @property
    def noise(self) -> float:
        """The MMD² that sampling alone would leave, if these were the true parameters."""
        return self.objective.noise(self.particles.mean_of(self.witness.particle_density))

    @functools.cached_property
    def curvatures(self) -> np.ndarray:
        """(n,): each particle's weight over its natural step, ℓ²/density."""
        kernel = self.target.summation.kernel
        particles = self.witness.at
        weights = 1 / len(particles) if particles.weights is None else particles.weights
        if kernel.name == "energy":
            return weights * np.full(len(particles), 1 / self.lengthscale)
        return weights * self.target.stiffness(particles, self.witness, self.lengthscale) / self.lengthscale**2

    def curvature_along(self, change: np.ndarray) -> float:
        """A stand-in for that of ½MMD², from how far a change of θ moves each particle."""
        squared = np.square(self.jacobian.push(change)).sum(axis=1)
        if self.weight_slopes is not None:
            squared += np.square(self.weight_slopes @ change)
        return float(self.curvatures @ squared)

    def blocked(self, change: np.ndarray) -> np.ndarray:
        """(p,): the parameters that sit on a bound which `change` would take them over."""
        low, high = self.objective.box.T
        return np.where(change < 0, self.theta <= low, self.theta >= high)

    def holding(self, parameters: np.ndarray) -> "Position":
        """The same, with these parameters, (p,), held where they are."""
        if not (parameters & self.objective.movable).any():
            return self
        box = np.where(parameters[:, None], self.theta[:, None], self.objective.box)
        return replace(self, objective=replace(self.objective, box=box))

    def moved(self, change: np.ndarray) -> "Position":
        """At θ + `change`, or as near as the box allows, on the same latents and data."""
        objective = self.objective
        return objective.at(objective.clipped(self.theta + change), self.lengthscale, self.latents, self.target)

    def with_lengthscale(self, lengthscale: float) -> "Position":
        return self if lengthscale == self.lengthscale else replace(self, lengthscale=lengthscale)
