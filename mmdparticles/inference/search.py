"""The descents by which the default fit improves on its best so far. `plan.py` gives their order."""

import dataclasses
import math

import numpy as np

from ..models.model import NotFinite
from ..witness.scales import median_distance
from .descents import Outcome, Phase, Trail, annealed, descend, scheduled
from .differences import GaussNewtonSteps
from .fitting import Fitting, Start
from .quasi_newton import QuasiNewton

_MOST_GROWTH = 2.0  # of ℓ, from the densest half's to the model's: on clean data even a Cauchy's grows by less
# These are shares of the sampling noise.
_ANY_GAIN = 1e-4  # less is the same minimum, reached again
_EVEN_TOLERANCE, _RANDOM_TOLERANCE = 1e-6, 3e-4  # of a descent: random latents make the last digits meaningless
ROUGH_TOLERANCE = 3e-3  # a finer gain is only the next stair


class Search(Fitting):
    def descend(self, start: Start, rough: bool, box: np.ndarray | None = None) -> Outcome:
        """One descent: by finite differences on `rough` ground, and otherwise by the derivative."""
        options = self.options
        objective = self.objective if box is None else dataclasses.replace(self.objective, box=box)
        position = objective.at(start.theta.clip(*objective.box.T), self.lengthscale)
        last = Phase(self.lengthscale, self.steps, _EVEN_TOLERANCE if objective.quasi_random else _RANDOM_TOLERANCE)
        if rough:
            last = last._replace(tolerance=ROUGH_TOLERANCE)
            return descend(position, GaussNewtonSteps(position), [last], self.trail)._replace(rough=True)
        if callable(options.lengthscale):
            return descend(position, QuasiNewton(options.method), scheduled(self.schedule, last), self.trail)
        widest = (
            self._widest(start.theta, start.span) if start.span is not None and options.anneal else self.lengthscale
        )
        return descend(position, QuasiNewton(options.method), annealed(widest, last), self.trail)

    def improve(self, start: Start, rough: bool, box: np.ndarray | None = None, gain: float = _ANY_GAIN) -> float:
        """Descend again, and keep the outcome if it is the best by a `gain`. Returns the MMD² that it ended at."""
        self.trail = Trail(self.iterations, self.restarts, self.trail.progress)
        try:
            outcome = self.descend(start, rough, box)
        except NotFinite:
            return math.inf
        if outcome.position.witness.energy < self.best.position.witness.energy - gain * self.noise():
            self.best = outcome._replace(rough=outcome.rough or self.best.rough)
            self.objective, self.path = outcome.position.objective, self.path + self.trail.waypoints
        return outcome.position.mmd2

    def restart(self, start: Start) -> float:
        """`improve`, from elsewhere, in the way that led to the best so far."""
        self.restarts += 1
        return self.improve(start, self.best.rough)

    def take_the_models_lengthscale(self) -> None:
        """Descend again at the fitted model's own median distance, unless a heavy tail has reached for the outliers."""
        model, workspace = self.objective.model, self.objective.workspace
        width = workspace.kernel.width
        usual = min(median_distance(self.best.position.particles), _MOST_GROWTH * self.lengthscale * width)
        self.lengthscale = model.default_lengthscale(usual, workspace.summary, workspace.scales) / width
        self.best = self.best._replace(position=self.best.position.with_lengthscale(self.lengthscale))
        self.improve(Start(self.theta), self.best.rough, gain=-math.inf)
