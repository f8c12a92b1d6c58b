"""One descent of a fit: from a start, by a stepper, to an outcome."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from .._progress import progress_bar
from ..descent.parametric.line_search import Landing
from ..descent.parametric.objective import Position
from ..descent.schedules import Schedule
from .replay import Waypoint

OUT_OF_STEPS = "out of steps"
_MOST_WAYPOINTS = 1024  # each costs a sum when the history is read


class Stepper(Protocol):
    def attempt(self, position: Position, tolerance: float) -> Landing | str:
        """A move downhill, or else the reason to stop."""


class Phase(NamedTuple):
    """At most `steps` steps at one lengthscale; fewer once a step promises under `tolerance` of the noise."""

    lengthscale: float
    steps: int
    tolerance: float
    waits: bool = False  # take all the steps even so, standing still, to keep time with a schedule


class Outcome(NamedTuple):
    position: Position
    stop: str = OUT_OF_STEPS  # why the descent ended
    rough: bool = False  # whether the derivative is no guide here, so that descents go by finite differences


class Visit(NamedTuple):
    theta: np.ndarray
    lengthscale: float
    step_size: float  # of the step that led here


@dataclass
class Trail:
    """A descent's waypoints, which can be read even if it is interrupted."""

    first: int = 0  # iteration
    descent: int = 0
    progress: bool = False
    waypoints: list[Waypoint] = field(default_factory=list)

    def follow(self, visits: Iterable[Visit], count: int | None = None) -> None:
        """Record evenly spaced `visits`, and the last one."""
        every = 1
        for step, visit in enumerate(progress_bar(visits, self.progress, "fitting", count)):
            if (step - 1) % every:
                self.waypoints.pop()  # it was there only as the latest
            if len(self.waypoints) > _MOST_WAYPOINTS:
                self.waypoints[:], every = self.waypoints[::2], 2 * every
            self.waypoints.append(Waypoint(self.first + step, descent=self.descent, **visit._asdict()))


def annealed(widest: float, last: Phase) -> list[Phase]:
    """Short, coarse phases from `widest` down to the `last` one: each need only stay in the next one's basin.

    ℓ falls by a third at a time, in up to seven phases. From over a thousand ℓ away it falls by a factor of e.
    """
    ratio = max(widest / last.lengthscale, 1.0)
    count = min(round(math.log(ratio, 1.5)), 7) if ratio < 1e3 else round(math.log(ratio, 2.7))
    early = [last.lengthscale * ratio ** (1 - phase / count) for phase in range(count)]
    return [*(Phase(lengthscale, min(10, last.steps), 0.03) for lengthscale in early), last]


def scheduled(schedule: Schedule, last: Phase) -> Iterator[Phase]:
    """A given schedule, step by step."""
    left = last.steps
    for lengthscale, same in itertools.groupby(map(schedule, range(last.steps))):
        count = sum(1 for _ in same)
        left -= count
        yield Phase(lengthscale, count, last.tolerance, waits=left > 0)
    if last.steps == 0 or lengthscale != last.lengthscale:
        yield last._replace(steps=0)


def descend(start: Position, stepper: Stepper, phases: Iterable[Phase], trail: Trail | None = None) -> Outcome:
    end = Outcome(start)

    def visits() -> Iterator[Visit]:
        nonlocal end
        share = 0.0  # of the proposed step that led here
        for phase in phases:
            end = Outcome(end.position.with_lengthscale(phase.lengthscale))
            for _ in range(phase.steps):
                found = stepper.attempt(end.position, phase.tolerance)
                if isinstance(found, str) and not phase.waits:
                    end = Outcome(end.position, found)
                    break
                yield Visit(end.position.theta, phase.lengthscale, share)
                share = 0.0
                if isinstance(found, Landing):
                    end = Outcome(found.position)
                    share = found.share
        yield Visit(end.position.theta, end.position.lengthscale, share)

    (trail or Trail()).follow(visits())
    return end
