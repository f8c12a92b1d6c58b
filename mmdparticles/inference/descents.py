"""One fit's descents: how each is staged, which end is the best so far, and the way there."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._results import progress_bar
from ..descent import schedules
from ..descent.parametric import OUT_OF_STEPS, STALLED, FitState, GivenSteps, SearchedSteps, Stage, descend
from ..descent.problem import Problem
from ..descent.rough import TOLERANCE, DifferenceSteps, is_rough, is_rough_end
from ..models.model import NotFinite
from ..witness.scales import median_distance, representatives
from .recipe import Recipe

_STAGES, _STAGE_STEPS, _FINAL_STEPS = 8, 10, 500
_GIVEN_STEPS = 1000
_PLAINLY_ROUGH = 5  # positions of one descent
_MOST_WAYPOINTS = 1024


class Waypoint(NamedTuple):
    iteration: int
    theta: np.ndarray
    lengthscale: float
    step_size: float
    descent: int  # 0 for the first, then one more with each restart


class Descents:
    """After `descend_first`, the answer so far is in `best` and the way there in `path`."""

    def __init__(self, recipe: Recipe, problem: Problem, start: np.ndarray, rng: np.random.Generator) -> None:
        self.recipe, self.problem, self.start, self.rng = recipe, problem, start, rng
        self.path: list[Waypoint] = []
        self.restarts = self.iterations = 0
        usual = _FINAL_STEPS if recipe.step_size is None else _GIVEN_STEPS
        self.steps = schedules.steps_for(recipe.lengthscale, usual) if recipe.steps is None else recipe.steps
        self.schedule, self.lengthscale = schedules.lengthscales(
            recipe.lengthscale,
            recipe.anneal,
            self.steps,
            lambda: self._widest(start),
            lambda: median_distance(problem.setting.cloud),
        )
        self.may_restart = recipe.restarts and recipe.step_size is None and not callable(recipe.lengthscale)
        self.rough = False  # whether a descent has met rough ground; only a fit that may restart looks for it
        self.progress = False
        self.best: FitState

    def descend_first(self) -> None:
        self.best = self._descend(self.start, self._stages(self.schedule(0)), self.path)

    def descend_again(self, theta: np.ndarray, anneal: bool) -> bool:
        """Descend from `theta` too. Returns whether that led lower."""
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            widest = self._widest(theta) if anneal and self.recipe.anneal else self.lengthscale
            return self._keep(self._descend(theta, self._stages(widest), path), path)
        return False

    def descend_by_differences(self, theta: np.ndarray) -> float:
        """Descend from `theta` too, as on rough ground. Returns the MMD² that this descent ended at."""
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            start, stage = self.problem.at(theta, self.lengthscale), Stage(self.lengthscale, self.steps, TOLERANCE)
            end = self._follow(descend(start, [stage], DifferenceSteps(start)), path)
            self._keep(end, path)
            return end.position.mmd2
        return math.inf

    def met_rough_ground(self) -> bool:
        """Whether the way was rough, or the end is. GD and NGD may stop short anywhere, so their end tells nothing."""
        if not self.rough and self.may_restart and self.recipe.method == "pgd" and self.best.outcome != OUT_OF_STEPS:
            self.rough = is_rough_end(self.best.position)
        return self.rough

    def noise(self) -> float:
        return self.problem.noise(self.problem.setting.target.self_similarity(self.lengthscale))

    def labelled_path(self) -> list[Waypoint]:
        """The path, ending at the estimate in the model's usual labelling unless the user's box prefers another."""
        relabelled, end = self.problem.model._relabelled, self.path[-1].theta
        usual = relabelled(end, end)
        if np.array_equal(usual, end) or not np.allclose(usual, usual.clip(*self.problem.box.T), rtol=1e-12, atol=0):
            return self.path
        return [w._replace(theta=relabelled(w.theta, end).clip(*self.problem.box.T)) for w in self.path]

    def _widest(self, theta: np.ndarray) -> float:
        """A lengthscale that spans model and data together, leaving out the furthest tenth of each."""
        clouds = self.problem.at(theta, 1.0).particles, self.problem.setting.cloud
        both = [representatives(cloud, 256) for cloud in clouds]
        centre = (np.median(both[0], axis=0) + np.median(both[1], axis=0)) / 2
        return 1.5 * max(np.sort(np.linalg.norm(p - centre, axis=1))[int(0.9 * (len(p) - 1))] for p in both)

    def _stages(self, widest: float) -> Iterable[Stage]:
        # Noisy latents make the last digits meaningless.
        last = Stage(self.lengthscale, self.steps, 1e-6 if self.problem.even else 3e-4)
        if self.recipe.step_size is not None or callable(self.recipe.lengthscale):
            return self._scheduled(last)
        ratio = max(widest / self.lengthscale, 1.0)
        count = min(round(math.log(ratio) / math.log(1.5)), _STAGES - 1) if ratio < 1e3 else round(math.log(ratio, 2.7))
        early = [self.lengthscale * ratio ** (1 - stage / count) for stage in range(count)]
        return [*(Stage(lengthscale, min(_STAGE_STEPS, self.steps), 0.03) for lengthscale in early), last]

    def _scheduled(self, last: Stage) -> Iterator[Stage]:
        """A given schedule, step by step."""
        left = self.steps
        for lengthscale, same in itertools.groupby(map(self.schedule, range(self.steps))):
            count = sum(1 for _ in same)
            left -= count
            yield Stage(lengthscale, count, last.tolerance, waits=left > 0)
        if self.steps == 0 or lengthscale != last.lengthscale:
            yield last._replace(steps=0)

    def _descend(self, theta: np.ndarray, stages: Iterable[Stage], path: list[Waypoint]) -> FitState:
        recipe, given = self.recipe, schedules.step_sizes(self.recipe.step_size)
        stepper = (
            SearchedSteps(recipe.method)
            if given is None
            else GivenSteps(recipe.method, given, recipe.ridge, self.rng, recipe.fresh, recipe.batch)
        )
        states = descend(stepper.at(self.problem, theta, self.lengthscale), stages, stepper)
        end = self._follow(self._while_smooth(states) if self.may_restart and not self.rough else states, path)
        if recipe.fresh or recipe.batch:  # judge the end on all the data
            end = end._replace(position=self.problem.at(end.position.theta, self.lengthscale))
        return end

    def _while_smooth(self, states: Iterator[FitState]) -> Iterator[FitState]:
        """The same descent, cut short once it is plainly on rough ground."""
        seen = 0
        for state in states:
            seen += is_rough(state.position)
            self.rough |= seen > 0
            if seen == _PLAINLY_ROUGH:
                yield state._replace(position=state.position.with_lengthscale(self.lengthscale), outcome=STALLED)
                return
            yield state

    def _follow(self, states: Iterator[FitState], path: list[Waypoint]) -> FitState:
        """Record a descent in `path`, and return its end."""
        before, every = self.iterations, 1
        count = None if self.recipe.step_size is None else self.steps + 1
        for state in progress_bar(states, self.progress, "fitting", count):
            self.iterations, position = before + state.iteration, state.position
            waypoint = Waypoint(self.iterations, position.theta, position.lengthscale, state.step_size, self.restarts)
            if state.iteration % every == 0:
                path.append(waypoint)
            if len(path) > _MOST_WAYPOINTS:
                path[:], every = path[::2], 2 * every
        path += [waypoint] * (path[-1] is not waypoint)
        return state

    def _keep(self, end: FitState, path: list[Waypoint]) -> bool:
        """Take a descent's end as the answer, if it is the best so far."""
        better = end.position.witness.energy < self.best.position.witness.energy - 1e-4 * self.noise()
        if better:
            self.best = end
            self.path += path
        return better
