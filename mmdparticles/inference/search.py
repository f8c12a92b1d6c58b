"""The search for the minimum: annealed descent, and what to try when one descent is not enough."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._results import progress_bar
from ..data.points import Points
from ..descent import schedules
from ..descent.parametric import FitState, GivenSteps, SearchedSteps, Stage, descend
from ..descent.problem import Position, Problem
from ..models.builtin import even_uniforms
from ..models.model import Model, NotFinite
from ..witness.scales import median_distance, representatives
from .recipe import Recipe

_STAGES, _STAGE_STEPS, _FINAL_STEPS = 8, 10, 500
_GIVEN_STEPS = 1000
_SCREENED, _DESCENTS = 64, 8
_NOISE_MARGIN = 1.5
_MOST_WAYPOINTS = 1024


class Waypoint(NamedTuple):
    iteration: int
    theta: np.ndarray
    lengthscale: float
    step_size: float
    descent: int  # 0 for the first, then one more with each restart


def on_bounds(theta: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which parameters, of those that are free to move, sit on a bound."""
    width = box[:, 1] - box[:, 0]
    slack = 1e-9 * np.where(np.isfinite(width), width, 0)
    return (width > 0) & ((theta <= box[:, 0] + slack) | (theta >= box[:, 1] - slack))


class Search:
    """`run` leaves the answer in `best`, and the way there in `path`."""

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
        self.progress = False
        self.best: FitState

    def run(self, progress: bool = False) -> None:
        recipe = self.recipe
        self.progress = progress
        self.best = self._descend(self.start, self._stages(self.schedule(0)), self.path)
        if recipe.step_size is not None or callable(recipe.lengthscale) or not recipe.restarts:
            return
        if np.isfinite(self.problem.box).all():
            self._leave_bounds()
            if not self.within_noise():
                self._restart()
            self._cross_rough_ground()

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
        before, every = self.iterations, 1
        states = descend(stepper.at(self.problem, theta, self.lengthscale), stages, stepper)
        for state in progress_bar(states, self.progress, "fitting", self.steps + 1 if given else None):
            self.iterations, position = before + state.iteration, state.position
            waypoint = Waypoint(self.iterations, position.theta, position.lengthscale, state.step_size, self.restarts)
            if state.iteration % every == 0:
                path.append(waypoint)
            if len(path) > _MOST_WAYPOINTS:
                path[:], every = path[::2], 2 * every
        path += [waypoint] * (path[-1] is not waypoint)
        if recipe.fresh or recipe.batch:  # judge the end on all the data
            state = state._replace(position=self.problem.at(state.position.theta, self.lengthscale))
        return state

    def _try(self, theta: np.ndarray, anneal: bool) -> bool:
        """Descend from `theta` too, and keep the better end."""
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            widest = self._widest(theta) if anneal and self.recipe.anneal else self.lengthscale
            end = self._descend(theta, self._stages(widest), path)
            if end.position.witness.energy < self.best.position.witness.energy - 1e-4 * self.noise():
                self.best = end
                self.path += path
                return True
        return False

    def _leave_bounds(self) -> None:
        """A parameter on a bound has often lost its derivative there: put it back in the middle."""
        theta, box = self.best.position.theta, self.problem.box
        if (stuck := on_bounds(theta, box)).any():
            self._try(np.where(stuck, box.mean(axis=1), theta), anneal=False)

    def _cross_rough_ground(self) -> None:
        """Three more descents, for a simulator with rough parameters.

        A parameter is rough when a few particles on a knife's edge make up its whole Jacobian column. Its
        gradient is then noise, and descent stalls short of the minimum even when it is within sampling noise.
        """
        position = self.best.position
        rough, box = rough_parameters(position), self.problem.box
        if not rough.any():
            return
        held = dataclasses.replace(self.problem, box=np.where(rough[:, None], position.theta[:, None], box))
        with contextlib.suppress(NotFinite):
            start = held.at(held.box.mean(axis=1), self.lengthscale)
            *_, end = descend(start, self._stages(0), SearchedSteps(self.recipe.method))
            self._try(end.position.theta, anneal=False)
        for theta in [box.mean(axis=1), *self._screen()[:1]]:
            self._try(theta, anneal=False)

    def _screen(self) -> list[np.ndarray]:
        """Sobol points of the box, from the best to the worst."""
        low, high = self.problem.box.T
        candidates = []
        for theta in low + (high - low) * even_uniforms(self.rng, _SCREENED, len(low)):
            with contextlib.suppress(NotFinite):
                candidates.append((self.problem.at(theta, self.lengthscale).witness.energy, theta))
        return [theta for _, theta in sorted(candidates, key=lambda candidate: candidate[0])]

    def _restart(self) -> None:
        if self.recipe.anneal:  # annealing can lead away from a good start
            self._try(self.start, anneal=False)
        if self.within_noise():
            return
        for rank, theta in enumerate(self._screen()[:_DESCENTS]):
            if self._try(theta, anneal=rank % 2 == 1):
                self._leave_bounds()
            if self.within_noise():
                return

    def labelled_path(self) -> list[Waypoint]:
        """The path, ending at the estimate in the model's usual labelling unless the user's box prefers another."""
        relabelled, end = self.problem.model._relabelled, self.path[-1].theta
        usual = relabelled(end, end)
        if np.array_equal(usual, end) or not np.allclose(usual, usual.clip(*self.problem.box.T), rtol=1e-12, atol=0):
            return self.path
        return [w._replace(theta=relabelled(w.theta, end).clip(*self.problem.box.T)) for w in self.path]

    def noise(self) -> float:
        return self.problem.noise(self.problem.setting.target.self_similarity(self.lengthscale))

    def within_noise(self) -> bool:
        return self.best.position.mmd2 <= _NOISE_MARGIN * self.noise()


def rough_parameters(position: Position) -> np.ndarray:
    """Parameters for which 1% of the particles that matter carry nearly all of the derivative."""
    jacobian = position.jacobian
    if position.problem.even or not isinstance(jacobian, np.ndarray) or len(jacobian) < 200:
        return np.zeros(len(position.theta), bool)
    squares = np.sort(np.square(jacobian * position.witness.target_density[:, None, None]).sum(axis=1), axis=0)
    return squares[-len(squares) // 100 :].sum(axis=0) > 0.95 * squares.sum(axis=0)


def begin(recipe: Recipe, model: Model, points: Points, seed: int) -> Search:
    # A stream of its own, so that data made with the same seed do not share the fit's latents.
    rng = np.random.default_rng([seed, 3])
    return Search(recipe, *recipe.pose(model, points, rng), rng)
