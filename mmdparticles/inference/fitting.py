"""A fit under way: its objective, its lengthscales and the best that it has so far."""

from typing import NamedTuple

import numpy as np

from ..data.points import Points
from ..descent import schedules
from ..descent.parametric.objective import Objective
from ..models.model import Model
from ..witness.scales import median_distance, representatives
from ..witness.sums.cloud import Cloud
from ..witness.wild import densest_half
from .descents import Outcome, Trail
from .differences import MOST_PARAMETERS
from .generators import observed_traits
from .options import FitOptions
from .replay import Waypoint

_FINAL_STEPS, _GIVEN_STEPS = 500, 1000  # the defaults of `steps`
_NOISE_MARGIN = 1.5  # the true parameters leave one noise on average, and a fit leaves less


class Start(NamedTuple):
    theta: np.ndarray
    span: Cloud | None = None  # to anneal from a lengthscale that covers these points


def default_lengthscale(objective: Objective) -> float:
    """The median distance, unless wild values have swollen it or the model needs a finer one."""
    workspace = objective.workspace
    usual = median_distance(workspace.cloud)
    if objective.outliers:  # until the model can say how wide the inliers are: twice the densest half's volume
        usual = 2 ** (1 / len(workspace.scales)) * median_distance(densest_half(workspace.cloud))
    elif workspace.bulk is not workspace.cloud and usual > 2 * (tame := median_distance(workspace.bulk)):
        usual = tame
    return objective.model.default_lengthscale(usual, workspace.summary, workspace.scales) / workspace.kernel.width


class Fitting:
    """A subclass can `run`, which leaves the answer in `best` and the way there in `path`."""

    def __init__(self, options: FitOptions, model: Model, points: Points, seed: int, progress: bool = False) -> None:
        # A stream of its own, so that data made with the same seed do not share the fit's latents.
        self.options, self.rng = options, np.random.default_rng([seed, 3])
        self.objective, self.start = options.build_objective(model, points, self.rng)
        self.default_box = options.bounds is None  # whether the box came from the data
        usual = _FINAL_STEPS if options.step_size is None else _GIVEN_STEPS
        self.steps = schedules.steps_for(options.lengthscale, usual) if options.steps is None else options.steps
        # A tuning-free descent anneals from its own start, and needs only the final ℓ.
        self.schedule, self.lengthscale = schedules.lengthscales(
            options.lengthscale,
            options.anneal,
            self.steps,
            lambda: 0.0 if options.tuning_free else self._widest(self.start, self.objective.workspace.bulk),
            lambda: default_lengthscale(self.objective),
        )
        self.objective.workspace.notes += schedules.shortfall(options.lengthscale, self.lengthscale, self.steps)
        self.traits = observed_traits(self.objective, self.start, self.lengthscale)
        self.trail = Trail(progress=progress)  # of the latest descent
        self.path = self.trail.waypoints
        self.restarts = 0
        self.best: Outcome

    def run(self) -> None:
        raise NotImplementedError

    def run_again(self) -> None:
        """The same, for data much like those that gave the start."""
        self.run()

    @property
    def theta(self) -> np.ndarray:
        return self.best.position.theta

    @property
    def iterations(self) -> int:
        return self.trail.waypoints[-1].iteration if self.trail.waypoints else self.trail.first

    def noise(self) -> float:
        return self.objective.noise(self.objective.workspace.target.self_similarity(self.lengthscale))

    def within_noise(self) -> bool:
        rounding = 1e-10 * abs(self.best.position.witness.energy)  # constant data have no other noise
        return self.best.position.mmd2 <= _NOISE_MARGIN * self.noise() + rounding

    def adrift(self) -> bool:
        """Whether the model lies too far from the data to feel them: over five lengthscales, for the Gaussian."""
        witness = self.best.position.witness
        return 0 <= witness.target_density.max() < 1e-6 * witness.particle_density.max()

    def one_value(self) -> bool:
        """Whether the data are all the same."""
        return np.array_equal(*self.objective.workspace.cloud.box)

    def can_widen(self) -> bool:
        """Whether bounds may move."""
        return self.default_box and self.options.tuning_free and self.traits.family and not self.one_value()

    def can_take_differences(self) -> bool:
        return self.options.tuning_free and len(self.start) <= MOST_PARAMETERS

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
        radius = max(np.sort(np.linalg.norm(p - centre, axis=1))[int(0.9 * (len(p) - 1))] for p in both)
        return 1.5 * radius / self.objective.workspace.kernel.width
