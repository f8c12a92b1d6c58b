"""Forces in training, where each step has new draws and a new batch of the data."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ...witness.kernels import Kernel
from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud, Field
from ...witness.target import Target
from ...witness.vector.profiles import NearAndFarProfile
from .force import Force, Placed, Wanted
from .registry import new_force

_FAR_SHARE = 0.3  # of a second force at 3ℓ: without it, a draw that strays is never fetched back
_RENEWAL = 20  # steps, after which the two forces' densities are compared again: their ratio changes slowly
_FAINT = 1e-20  # a kernel mean at which float32 has lost the gradient too


class OnBatch(Placed, Protocol):
    @property
    def target(self) -> Target: ...


@dataclass(frozen=True)
class _NearAndFar(Kernel):
    """The Gaussian, with `far` times the pull of one at 3ℓ added to its gradient, so that one sum gives both."""

    far: float = 0.0

    def profile(self, lengthscale: float) -> Any:
        return NearAndFarProfile(lengthscale**-2, self.far)


def _density(field: Field, draws: Cloud) -> float:
    """The mean of the larger kernel mean at each draw, without its pair with itself."""
    own, target = field.densities
    return max(float(np.maximum(own - draws.share, target).sum()) / len(own), _FAINT)


class BatchMMD(Force):
    """−ℓ²∇f over the mean density, so that a whole move is about the natural step; and a share of the same at 3ℓ."""

    name = "mmd"
    _both: Summation
    _least: float

    def on_model(self, position: OnBatch, iteration: int) -> Wanted:  # type: ignore[override]
        points, lengthscale = position.particles.points, position.lengthscale
        draws = Cloud(points, share=1 / (len(points) - 1))  # each draw feels only the others
        clouds: list[Any] = [draws, position.target.source]
        if iteration % _RENEWAL == 0:
            plain = position.target.summation
            near, far = (
                _density(plain.field(draws, clouds, width * lengthscale, gradient=False, keep=True), draws)
                for width in (1, 3)
            )
            self._both = replace(
                plain, kernel=_NearAndFar("gaussian", NearAndFarProfile, 1.0, far=_FAR_SHARE * near / far)
            )
            self._least = near / 2
        field = self._both.field(draws, clouds, lengthscale, keep=True)
        # The far force was sized by the density at the last renewal, so a sudden fall must not blow it up.
        density = max(_density(field, draws), self._least)
        return Wanted(field.gradient * (-(lengthscale**2) / density))


@dataclass
class OtherOnBatch(Force):
    """Any other force, made anew for each batch: what it could remember belongs to other points."""

    force: Any  # a name or the user's function

    def __post_init__(self) -> None:
        self.name = new_force(self.force, self.workspace.aimed_at(Cloud(self.workspace.cloud.points[:2])), 2, 0).name

    def on_model(self, position: OnBatch, iteration: int) -> Wanted:  # type: ignore[override]
        batch = position.target.source
        assert isinstance(batch, Cloud)
        return new_force(self.force, self.workspace.aimed_at(batch), self.count, self.seed).on_model(
            position, iteration
        )
