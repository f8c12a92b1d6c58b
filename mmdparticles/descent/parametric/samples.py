"""On which points a model's step is estimated: the same ones throughout, or new ones at each step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...witness.target import Target
from .objective import Objective, Position


@dataclass
class Sample:
    """The objective's own latents, against all of the data."""

    objective: Objective
    _known: Position | None = None

    def __call__(self, theta: np.ndarray, lengthscale: float, iteration: int) -> Position:
        if self._known is None or self._known.theta is not theta:
            self._known = self.objective.at(theta, lengthscale)
        self._known = self._known.with_lengthscale(lengthscale)
        return self._known

    def remember(self, position: Position | None) -> None:
        """Where a length rule has been already, so that its sums are not made again."""
        self._known = position


@dataclass(kw_only=True)
class FreshSample(Sample):
    """New latents, a new batch of the data, or both. Each comes from a function of the iteration."""

    latents: Callable[[int], np.ndarray] | None = None
    batch: Callable[[int], Target] | None = None

    def __call__(self, theta: np.ndarray, lengthscale: float, iteration: int) -> Position:
        latents = self.latents(iteration) if self.latents else None
        batch = self.batch(iteration) if self.batch else None
        return self.objective.at(theta, lengthscale, latents, batch)


def papers_sample(objective: Objective, rng: np.random.Generator, fresh: bool, batch: int | None) -> Sample:
    """As many new latents as the objective has, and then `batch` rows of the data, all from one stream."""
    return FreshSample(
        objective,
        latents=(lambda _: objective.model.latent(rng, len(objective.latents))) if fresh else None,
        batch=(lambda _: objective.workspace.target.minibatch(batch, rng)) if batch else None,
    )
