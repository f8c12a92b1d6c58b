"""The search for the minimum: one annealed descent, and what to try when that is not enough."""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._progress import progress_bar
from ..data.points import Points
from ..descent import schedules
from ..descent.line_search import STALLED, SearchedSteps
from ..descent.objective import Objective, Position
from ..descent.projected import GivenSteps
from ..models.builtin import even_uniforms
from ..models.model import Model, NotFinite
from ..witness.scales import median_distance, representatives
from ..witness.sums.cloud import Cloud
from .options import FitOptions
from .replay import Waypoint
from .rough import TOLERANCE, DifferenceSteps, is_rough, is_rough_end
from .stages import OUT_OF_STEPS, FitState, Stage, annealed_stages, descend, descend_as_given, scheduled_stages

_FINAL_STEPS, _GIVEN_STEPS = 500, 1000
_PLAINLY_ROUGH = 5  # positions of one descent
_MOST_WAYPOINTS = 1024
_SCREENED, _DESCENTS = 64, 8
_NOISE_MARGIN = 1.5
_ROUGH_DESCENTS, _ROUGH_SCREEN_LATENTS, _TIPPING_CANDIDATES = 10, 256, 16
_SAME_END, _NOTHING_LEFT = 0.02, 0.01  # of the sampling noise


def on_bounds(theta: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which parameters, of those that are free to move, sit on a bound."""
    width = box[:, 1] - box[:, 0]
    slack = 1e-9 * np.where(np.isfinite(width), width, 0)
    return (width > 0) & ((theta <= box[:, 0] + slack) | (theta >= box[:, 1] - slack))


class Search:
    """After `run` or `descend_first`, the answer so far is in `best` and the way there in `path`."""

    def __init__(self, options: FitOptions, objective: Objective, start: np.ndarray, rng: np.random.Generator) -> None:
        self.options, self.objective, self.start, self.rng = options, objective, start, rng
        self.path: list[Waypoint] = []
        self.restarts = self.iterations = 0
        usual = _FINAL_STEPS if options.step_size is None else _GIVEN_STEPS
        self.steps = schedules.steps_for(options.lengthscale, usual) if options.steps is None else options.steps
        self.schedule, self.lengthscale = schedules.lengthscales(
            options.lengthscale,
            options.anneal,
            self.steps,
            lambda: self._widest(start),
            lambda: median_distance(objective.workspace.cloud),
        )
        self.may_restart = options.restarts and options.step_size is None and not callable(options.lengthscale)
        self.rough = False  # whether a descent has met rough ground; only a fit that may restart looks for it
        self.progress = False
        self.best: FitState

    def run(self, progress: bool = False) -> None:
        self.progress = progress
        self.descend_first()
        if self.may_restart and not self.rough and np.isfinite(self.objective.box).all():
            self._leave_bounds()
            if not self._may_stop():
                self._restart()
        if self.met_rough_ground():
            self._cross_rough_ground()

    def within_noise(self) -> bool:
        return self.best.position.mmd2 <= _NOISE_MARGIN * self.noise()

    def _may_stop(self) -> bool:
        return self.rough or self.within_noise()

    def _leave_bounds(self) -> None:
        """A parameter on a bound has often lost its derivative there: put it back in the middle."""
        theta, box = self.best.position.theta, self.objective.box
        if (stuck := on_bounds(theta, box)).any():
            self.descend_again(np.where(stuck, box.mean(axis=1), theta), anneal=False)

    def _restart(self) -> None:
        if self.options.anneal:  # annealing can lead away from a good start
            self.descend_again(self.start, anneal=False)
        if self._may_stop():
            return
        for rank, theta in enumerate(self._screen(self.objective.latents)[:_DESCENTS]):
            if self.descend_again(theta, anneal=rank % 2 == 1):
                self._leave_bounds()
            if self._may_stop():
                return

    def _screen(self, latents: np.ndarray) -> list[np.ndarray]:
        """Sobol points of the box, from the best to the worst."""
        objective, (low, high) = self.objective, self.objective.box.T
        draw, candidates = objective.model.drawer(latents, objective.box), []
        for theta in low + (high - low) * even_uniforms(self.rng, _SCREENED, len(low)):
            with contextlib.suppress(NotFinite):
                position = Position(objective, theta, self.lengthscale, draw(theta), objective.workspace.target)
                candidates.append((position.witness.energy, theta))
        return [theta for _, theta in sorted(candidates, key=lambda candidate: candidate[0])]

    def _cross_rough_ground(self) -> None:
        """Descend by wide differences from one start after another, until two of three or more agree on the least.

        To end within sampling noise is not enough here. A test's statistic is the little that the fit leaves of that
        noise, and local minima would swamp it.
        """
        ends, noise = [], self.noise()
        for theta in itertools.islice(self._rough_starts(), _ROUGH_DESCENTS):
            ends.append(self.descend_by_differences(theta))
            least = self.best.position.mmd2
            agreeing = sum(end < 1.05 * least + _SAME_END * noise for end in ends)
            if least < _NOTHING_LEFT * noise or (len(ends) >= 3 and agreeing >= 2 and self.within_noise()):
                break
        if not self._is_rough_at(self.best.position.theta):  # where the derivative holds, it gives the last digits
            self.descend_again(self.best.position.theta, anneal=False)

    def _rough_starts(self) -> Iterator[np.ndarray]:
        yield self.best.position.theta
        latents, box = self.objective.latents, self.objective.box
        if not np.isfinite(box).all():
            return
        yield box.mean(axis=1)
        left = self._screen(latents[Cloud(latents).probes(_ROUGH_SCREEN_LATENTS)])
        # Far from the tipping point all particles go one way, and nothing leads back: so start upon it by turns.
        for tipping in itertools.islice(itertools.cycle([_TIPPING_CANDIDATES, 0]), len(left)):
            yield left.pop(next((rank for rank, theta in enumerate(left[:tipping]) if self._is_rough_at(theta)), 0))

    def _is_rough_at(self, theta: np.ndarray) -> bool:
        with contextlib.suppress(NotFinite):
            return is_rough(self.objective.at(theta, self.lengthscale))
        return False

    # Single descents

    def descend_first(self) -> None:
        self.best = self._descend(self.start, self.schedule(0), self.path)

    def descend_again(self, theta: np.ndarray, anneal: bool) -> bool:
        """Descend from `theta` too. Returns whether that led lower."""
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            widest = self._widest(theta) if anneal and self.options.anneal else self.lengthscale
            return self._keep(self._descend(theta, widest, path), path)
        return False

    def descend_by_differences(self, theta: np.ndarray) -> float:
        """Descend from `theta` too, as on rough ground. Returns the MMD² that this descent ended at."""
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            start, stage = self.objective.at(theta, self.lengthscale), Stage(self.lengthscale, self.steps, TOLERANCE)
            end = self._follow(descend(start, [stage], DifferenceSteps(start)), path)
            self._keep(end, path)
            return end.position.mmd2
        return math.inf

    def met_rough_ground(self) -> bool:
        """Whether the way was rough, or the end is. GD and NGD may stop short anywhere, so their end tells nothing."""
        if not self.rough and self.may_restart and self.options.method == "pgd" and self.best.outcome != OUT_OF_STEPS:
            self.rough = is_rough_end(self.best.position)
        return self.rough

    def noise(self) -> float:
        return self.objective.noise(self.objective.workspace.target.self_similarity(self.lengthscale))

    def labelled_path(self) -> list[Waypoint]:
        """The path, ending at the estimate in the model's usual labelling unless the user's box prefers another."""
        relabelled, end = self.objective.model.relabelled, self.path[-1].theta
        usual = relabelled(end, end)
        if np.array_equal(usual, end) or not np.allclose(usual, usual.clip(*self.objective.box.T), rtol=1e-12, atol=0):
            return self.path
        return [w._replace(theta=relabelled(w.theta, end).clip(*self.objective.box.T)) for w in self.path]

    def _widest(self, theta: np.ndarray) -> float:
        """A lengthscale that spans model and data together, leaving out the furthest tenth of each."""
        clouds = self.objective.at(theta, 1.0).particles, self.objective.workspace.cloud
        both = [representatives(cloud, 256) for cloud in clouds]
        centre = (np.median(both[0], axis=0) + np.median(both[1], axis=0)) / 2
        return 1.5 * max(np.sort(np.linalg.norm(p - centre, axis=1))[int(0.9 * (len(p) - 1))] for p in both)

    def _descend(self, theta: np.ndarray, widest: float, path: list[Waypoint]) -> FitState:
        options, objective = self.options, self.objective
        if (step_size := schedules.step_sizes(options.step_size)) is not None:
            rule = GivenSteps(options.method, step_size, options.ridge, self.rng, options.fresh, options.batch)
            start = rule.at(objective, theta, self.lengthscale)
            end = self._follow(descend_as_given(start, rule, self.schedule, self.steps), path)
            if options.fresh or options.batch:  # judge the end on all the data
                end = end._replace(position=objective.at(end.position.theta, self.lengthscale))
            return end
        # Noisy latents make the last digits meaningless.
        last = Stage(self.lengthscale, self.steps, 1e-6 if objective.even else 3e-4)
        given = callable(options.lengthscale)
        stages = scheduled_stages(self.schedule, last) if given else annealed_stages(widest, last)
        states = descend(objective.at(theta, self.lengthscale), stages, SearchedSteps(options.method))
        return self._follow(self._while_smooth(states) if self.may_restart and not self.rough else states, path)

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
        count = None if self.options.step_size is None else self.steps + 1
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


def begin(options: FitOptions, model: Model, points: Points, seed: int) -> Search:
    # A stream of its own, so that data made with the same seed do not share the fit's latents.
    rng = np.random.default_rng([seed, 3])
    return Search(options, *options.pose(model, points, rng), rng)
