"""The one loop of the method: lengthscale → witness gradient → (projection) → move → report."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..witness.sums.cloud import Cloud
from ..witness.target import Witness
from .schedules import Schedule


class Motion(NamedTuple):
    """What a model's particles want to do, and what they get. Both have shape (n, d)."""

    wanted: np.ndarray  # along the force
    made: np.ndarray  # JΔθ


class Step(Protocol):
    """A cloud at one lengthscale, before it moves. Everything is in working units."""

    @property
    def particles(self) -> Cloud: ...

    @property
    def witness(self) -> Witness | None:
        """That of the whole target at the particles themselves; None if the step read another."""

    @property
    def motion(self) -> Motion | None:
        """None for free particles under the MMD's force, which a picture can work out again."""

    def facts(self) -> dict[str, Any]:
        """This kind of step's own entries in a history."""


class Mover(Protocol):
    """A cloud of particles and its rule for one step."""

    def step(self, iteration: int, lengthscale: float) -> Step:
        """Where the cloud is and how it is about to move. Nothing moves yet."""

    def take(self, step: Any) -> None:
        """Make the move."""


class Tick(NamedTuple):
    """All the movers at one iteration."""

    iteration: int
    lengthscale: float
    steps: dict[Any, Any]  # each mover's `Step`, under the mover's name


def drive(movers: Mapping[Any, Mover], schedule: Schedule, last: int | None = None, first: int = 0) -> Iterator[Tick]:
    """Take the movers through one schedule, from iteration `first` to iteration `last` or for ever.

    Recording, progress bars and Ctrl-C belong to whoever reads the ticks.
    """
    for iteration in itertools.count(first):
        lengthscale = schedule(iteration)
        steps = {name: mover.step(iteration, lengthscale) for name, mover in movers.items()}
        yield Tick(iteration, lengthscale, steps)
        if iteration == last:
            return
        for name, mover in movers.items():
            mover.take(steps[name])
