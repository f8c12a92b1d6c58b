"""Forces in training, where each step has new draws and a new batch of the data."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...witness.sums.cloud import Cloud
from ...witness.target import Target
from .force import Force, Placed, Wanted
from .registry import new_force

_FAR, _FAR_SHARE = 3.0, 0.3  # a second, wider ℓ and its share of the force: without it, a stray is never fetched back
_FAINT = 1e-20  # a kernel mean at which float32 has lost the gradient too


class OnBatch(Placed, Protocol):
    @property
    def target(self) -> Target: ...


class BatchMMD(Force):
    """−ℓ²∇f over the mean kernel density, so that a whole move is about the natural step."""

    name = "mmd"

    def on_model(self, position: OnBatch, iteration: int) -> Wanted:  # type: ignore[override]
        points = position.particles.points
        draws = Cloud(points, share=1 / (len(points) - 1))  # each draw feels only the others

        def move(lengthscale: float) -> np.ndarray:
            witness = position.target.witness_at(draws, lengthscale)
            density = float(np.maximum(witness.particle_density - draws.share, witness.target_density).mean())
            return witness.gradient * (-(lengthscale**2) / max(density, _FAINT))

        return Wanted(move(position.lengthscale) + _FAR_SHARE * move(_FAR * position.lengthscale))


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
