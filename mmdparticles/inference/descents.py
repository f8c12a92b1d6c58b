"""One descent of a fit: from a start, by a stepper, to an outcome."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from .._progress import progress_bar
from ..descent.driver import drive
from ..descent.parametric.objective import Position
from ..descent.parametric.projected import GivenSteps, Move, ProjectedMover
from ..descent.schedules import Schedule
from .replay import Waypoint

OUT_OF_STEPS = "out of steps"
_MOST_WAYPOINTS = 1024  # each costs a sum when the history is read


class Stepper(Protocol):
    def attempt(self, position: Position, tolerance: float) -> Move | str:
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


@dataclass
class Trail:
    """A descent's waypoints, which can be read even if it is interrupted."""

    first: int = 0  # iteration
    descent: int = 0
    progress: bool = False
    waypoints: list[Waypoint] = field(default_factory=list)

    def follow(self, moves: Iterable[Move], count: int | None = None) -> Position:
        """Record evenly spaced `moves` and the last one, and return where they end."""
        every = 1
        for step, (position, step_size) in enumerate(progress_bar(moves, self.progress, "fitting", count)):
            if (step - 1) % every:
                self.waypoints.pop()  # it was there only as the latest
            if len(self.waypoints) > _MOST_WAYPOINTS:
                self.waypoints[:], every = self.waypoints[::2], 2 * every
            self.waypoints.append(
                Waypoint(self.first + step, position.theta, position.lengthscale, step_size, self.descent)
            )
        return position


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
    stop = OUT_OF_STEPS

    def moves() -> Iterator[Move]:
        nonlocal stop
        move = Move(start, 0.0)
        for phase in phases:
            move, stop = Move(move.position.with_lengthscale(phase.lengthscale), move.step_size), OUT_OF_STEPS
            for _ in range(phase.steps):
                found = stepper.attempt(move.position, phase.tolerance)
                if isinstance(found, str) and not phase.waits:
                    stop = found
                    break
                yield move
                move = Move(move.position, 0.0) if isinstance(found, str) else found
        yield move

    end = (trail or Trail()).follow(moves())
    return Outcome(end, stop)


def descend_as_given(start: Position, rule: GivenSteps, schedule: Schedule, steps: int, trail: Trail) -> Position:
    """The paper's run, which has nothing to search for. Its end is judged at the start's lengthscale, the final one."""
    mover = ProjectedMover(start, rule)
    ticks = drive({"model": mover}, lambda step: schedule(step) if step < steps else start.lengthscale, steps)
    return trail.follow((Move(tick.steps["model"].position, mover.step_size) for tick in ticks), steps + 1)
