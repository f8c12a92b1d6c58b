"""NGD's matrix: the mean over pairs of J(z)ᵀ ∇₁∇₂k J(z′), which says how far a change of θ moves the kernel mean."""

from dataclasses import dataclass, replace

import numpy as np

from ...models.jacobians.jacobian import Dense, Jacobian
from ...models.jacobians.matrix import Matrix
from ...witness.kernels import Kernel
from ...witness.sums.cloud import Cloud
from ...witness.sums.hessian import cross_hessian
from .objective import Position


def _shares(particles: Cloud) -> np.ndarray:
    """Each particle's weight, of shape (n, 1, 1)."""
    weights = np.full(len(particles), particles.share) if particles.weights is None else particles.weights
    return weights[:, None, None]


def natural_array(kernel: Kernel, particles: Cloud, lengthscale: float, jacobian: np.ndarray) -> np.ndarray:
    """Of shape (p, p), from a Jacobian of shape (n, d, p)."""
    weighted = _shares(particles) * jacobian
    sums = cross_hessian(kernel, particles.points, lengthscale, weighted, half=True)
    half = np.tensordot(weighted, sums, ([0, 1], [0, 1]))
    return half + half.T


@dataclass
class NaturalProducts(Matrix):
    """The same matrix, never written out."""

    kernel: Kernel
    particles: Cloud
    lengthscale: float
    jacobian: Jacobian

    def __post_init__(self) -> None:
        self.size = self.jacobian.size

    def times(self, vector: np.ndarray) -> np.ndarray:
        shares = _shares(self.particles)
        motion = shares * self.jacobian.push(vector)[..., None]
        felt = shares * cross_hessian(self.kernel, self.particles.points, self.lengthscale, motion)
        return self.jacobian.pull(felt[..., 0])

    def in_units(self, units: np.ndarray) -> Matrix:
        return replace(self, jacobian=self.jacobian.rescaled(units=units))


def _as_gram(array: np.ndarray) -> Matrix:
    """A matrix RᵀR is the mean JᵀJ of a single particle whose Jacobian is R, and is solved as that is."""
    norms = np.sqrt(array.diagonal().clip(0))
    divisors = np.where(norms > 0, norms, 1.0)
    values, vectors = np.linalg.eigh(array / divisors / divisors[:, None])
    values[values < np.finfo(float).eps * len(values) * values[-1]] = 0.0  # rounding
    return Dense((np.sqrt(values)[:, None] * vectors.T * norms)[None])


def natural_matrix(position: Position) -> Matrix:
    kernel = position.target.summation.kernel
    jacobian = position.jacobian
    weight_slopes = position.weight_slopes
    if not jacobian.is_small and weight_slopes is None:
        return NaturalProducts(kernel, position.particles, position.lengthscale, jacobian)
    array = natural_array(kernel, position.particles, position.lengthscale, jacobian.as_array())
    if weight_slopes is not None:  # moving weight counts as moving that weight by one lengthscale
        array += weight_slopes.T @ (position.curvatures[:, None] * weight_slopes)
    return _as_gram(array)
