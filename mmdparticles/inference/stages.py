"""One descent of a fit: a few stages, each at one lengthscale, until the steps stop paying."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from ..descent.driver import drive
from ..descent.objective import Position
from ..descent.projected import GivenSteps, Move, ProjectedMover
from ..descent.schedules import Schedule

OUT_OF_STEPS = "out of steps"
_STAGES, _STAGE_STEPS = 8, 10


class Stage(NamedTuple):
    """At most `steps` steps at one lengthscale; fewer once a step promises under `tolerance` of the noise."""

    lengthscale: float
    steps: int = 1
    tolerance: float = 0.0
    waits: bool = False  # take all the steps even so, standing still, to keep time with a schedule


class FitState(NamedTuple):
    iteration: int
    position: Position
    step_size: float  # of the move that led here
    outcome: str = OUT_OF_STEPS  # why descent would have stopped, had it stopped here


class Searcher(Protocol):
    def attempt(self, position: Position, tolerance: float) -> Move | str:
        """A move downhill, or else the reason to stop."""


def annealed_stages(widest: float, last: Stage) -> list[Stage]:
    """Short stages from `widest` down to the `last` one."""
    ratio = max(widest / last.lengthscale, 1.0)
    count = min(round(math.log(ratio) / math.log(1.5)), _STAGES - 1) if ratio < 1e3 else round(math.log(ratio, 2.7))
    early = [last.lengthscale * ratio ** (1 - stage / count) for stage in range(count)]
    return [*(Stage(lengthscale, min(_STAGE_STEPS, last.steps), 0.03) for lengthscale in early), last]


def scheduled_stages(schedule: Schedule, last: Stage) -> Iterator[Stage]:
    """A given schedule, step by step."""
    left = last.steps
    for lengthscale, same in itertools.groupby(map(schedule, range(last.steps))):
        count = sum(1 for _ in same)
        left -= count
        yield Stage(lengthscale, count, last.tolerance, waits=left > 0)
    if last.steps == 0 or lengthscale != last.lengthscale:
        yield last._replace(steps=0)


def descend(start: Position, stages: Iterable[Stage], searcher: Searcher) -> Iterator[FitState]:
    """The states of one descent: its start, one after each step, and its end with the `outcome`."""
    state = FitState(0, start, 0.0)
    for stage in stages:
        state = FitState(state.iteration, state.position.with_lengthscale(stage.lengthscale), state.step_size)
        for _ in range(stage.steps):
            move = searcher.attempt(state.position, stage.tolerance)
            if isinstance(move, str):
                if not stage.waits:
                    state = state._replace(outcome=move)
                    break
                move = Move(state.position, 0.0)
            yield state
            state = FitState(state.iteration + 1, *move)
    yield state


def descend_as_given(start: Position, rule: GivenSteps, schedule: Schedule, steps: int) -> Iterator[FitState]:
    """The paper's run, which has nothing to search for. Its end is judged at the start's lengthscale, the final one."""
    mover = ProjectedMover(start, rule)
    for tick in drive({"model": mover}, lambda step: schedule(step) if step < steps else start.lengthscale, steps):
        yield FitState(tick.iteration, tick.steps["model"].position, mover.step_size)
