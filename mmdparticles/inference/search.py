"""The state of a search for the minimum, and the single descents that it is made of. `plan.py` gives their order."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .._progress import progress_bar
from ..data.points import Points
from ..descent import schedules
from ..descent.line_search import SETTLED, STALLED, SearchedSteps
from ..descent.objective import Objective
from ..descent.projected import GivenSteps
from ..models.model import Model, NotFinite
from ..witness.scales import median_distance, representatives
from ..witness.sums.cloud import Cloud
from .generators import draws_own_noise, is_discrete
from .options import FitOptions
from .replay import Waypoint
from .rough import MOST_PARAMETERS, TOLERANCE, DifferenceSteps, is_rough, is_rough_end
from .stages import OUT_OF_STEPS, FitState, Stage, annealed_stages, descend, descend_as_given, scheduled_stages
from .starts import from_afar, pilot_objective, piloted
from .stencil import StencilSteps

_FINAL_STEPS, _GIVEN_STEPS = 500, 1000
_PLAINLY_ROUGH = 5  # positions of one descent
_MOST_WAYPOINTS = 1024
_NOISE_MARGIN = 1.5
_ANY_GAIN, _CLEAR_GAIN = 1e-4, 0.02  # of the sampling noise


def default_lengthscale(objective: Objective) -> float:
    """The median distance, unless wild values have swollen it or the model needs a finer one."""
    workspace = objective.workspace
    usual = median_distance(workspace.cloud)
    if workspace.bulk is not workspace.cloud and usual > 2 * (tame := median_distance(workspace.bulk)):
        usual = tame
    return objective.model.default_lengthscale(usual, workspace.summary, workspace.scales)


class Search:
    """After `descend_first`, the answer so far is in `best` and the way there in `path`."""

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
            lambda: self._widest(start, objective.workspace.bulk),
            lambda: default_lengthscale(objective),
        )
        self.one_value = np.array_equal(*objective.workspace.cloud.box)  # whether the data are all the same
        self._tuning_free = options.step_size is None and not callable(options.lengthscale)
        self.may_restart = options.restarts and self._tuning_free
        self.may_widen = self.could_widen() and options.bounds is None
        self.own_noise = self.by_stencils = False
        if objective.model.built_with is None:
            self._inspect_generator()
        self.rough = self.by_stencils  # whether a descent has met rough ground; only a fit that may restart looks
        self.progress = False
        self.best: FitState

    def _inspect_generator(self) -> None:
        first = self.objective.at(self.start, self.lengthscale)
        self.own_noise = draws_own_noise(first)
        if self._tuning_free and len(self.start) <= MOST_PARAMETERS:
            self.by_stencils = self.own_noise or self.objective.model.reseeds
            self.by_stencils |= self.may_restart and self.objective.even and is_discrete(first)

    def could_widen(self) -> bool:
        """Whether bounds may move, if they are the default ones."""
        return self._tuning_free and self.objective.model.built_with is not None and not self.one_value

    @property
    def theta(self) -> np.ndarray:
        return self.best.position.theta

    def within_noise(self) -> bool:
        return self.best.position.mmd2 <= _NOISE_MARGIN * self.noise()

    def adrift(self) -> bool:
        """Whether the model lies too far from the data to feel them."""
        witness = self.best.position.witness
        return 0 <= witness.target_density.max() < 1e-6 * witness.particle_density.max()

    def settled(self) -> bool:
        return self.best.outcome == SETTLED

    # Single descents

    def descend_first(self) -> None:
        if not self.by_stencils:
            self.best = self._descend(self.start, self.schedule(0), self.path)
            return
        theta = self.start
        if self.options.anneal and self.steps:  # a pilot stands in for annealing
            if self.may_restart:
                theta = next(from_afar(self.objective, theta, self.rng), theta)
            else:
                theta = piloted(pilot_objective(self.objective, self.objective.workspace.bulk), theta)
        self.best = self._by_stencils(theta, self.path)

    def descend_again(self, theta: np.ndarray, span: Cloud | None = None) -> float:
        """Descend from `theta` too, annealing from a lengthscale that covers `span` if that is given.

        Returns the MMD² that this descent ended at.
        """
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            widest = self._widest(theta, span) if span is not None and self.options.anneal else self.lengthscale
            end = self._descend(theta, widest, path)
            self._keep(end, path)
            return end.position.mmd2
        return math.inf

    def go_on_in(self, box: np.ndarray, insist: bool = False) -> bool:
        """Go on descending in another box. It is kept if that leads lower, or if one `insist`s."""
        path: list[Waypoint] = []
        before, self.objective = self.objective, dataclasses.replace(self.objective, box=box)
        with contextlib.suppress(NotFinite):
            end = self._descend(self.theta.clip(*box.T), self.lengthscale, path)
            if self._keep(end, path, -math.inf if insist else _ANY_GAIN):
                return True
        self.objective = before
        return False

    def go_on_by_derivative(self) -> None:
        """For a simulator that has proved smooth where the stencils ended."""
        path: list[Waypoint] = []
        with contextlib.suppress(NotFinite):
            end = self._descend(self.theta, self.lengthscale, path)
            if end.outcome == SETTLED:
                self._keep(end, path, 0.0)

    def descend_by_stencils(self, theta: np.ndarray) -> float:
        """Descend from `theta` too, with no derivative. Returns the MMD² that this descent ended at."""
        path: list[Waypoint] = []
        self.restarts += 1
        with contextlib.suppress(NotFinite):
            end = self._by_stencils(theta, path)
            self._keep(end, path, _CLEAR_GAIN)
            return end.position.mmd2
        return math.inf

    def check_by_stencils(self) -> None:
        """Go on by stencils. If they lead clearly lower, the ground is rough."""
        path: list[Waypoint] = []
        before = self.iterations
        if self._keep(self._by_stencils(self.theta, path), path, _CLEAR_GAIN):
            self.rough = True
        else:
            self.iterations = before

    def _by_stencils(self, theta: np.ndarray, path: list[Waypoint]) -> FitState:
        start, stage = self.objective.at(theta, self.lengthscale), Stage(self.lengthscale, self.steps, 3 * TOLERANCE)
        return self._follow(descend(start, [stage], StencilSteps(start)), path)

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

    def _widest(self, theta: np.ndarray, data: Cloud) -> float:
        """A lengthscale that spans model and data together, leaving out the furthest tenth of each."""
        clouds = self.objective.at(theta, 1.0).particles, data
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

    def _keep(self, end: FitState, path: list[Waypoint], margin: float = _ANY_GAIN) -> bool:
        """Take a descent's end as the answer, if it is the best so far by a `margin` of the sampling noise."""
        better = end.position.witness.energy < self.best.position.witness.energy - margin * self.noise()
        if better:
            self.best = end
            self.path += path
        return better


def begin(options: FitOptions, model: Model, points: Points, seed: int) -> Search:
    # A stream of its own, so that data made with the same seed do not share the fit's latents.
    rng = np.random.default_rng([seed, 3])
    return Search(options, *options.pose(model, points, rng), rng)
