"""An estimate, with all that it takes to simulate from it and to fit the same way again."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._files import check_output
from ..data.points import Points
from ..models.model import Model, NotFinite
from ..witness.wild import tame_sds
from .checkpoint import Approximate, Identity, fingerprint, stored_estimate
from .fitting import Fitting
from .options import FitOptions
from .papers_fit import PapersFit
from .plan import DefaultFit

# Checkpoints hold a hash of these options in this order, so the list never changes. Later ones count only if set.
_FINGERPRINTED = (
    *("method", "start", "bounds", "lengthscale", "anneal", "step_size", "steps", "restarts"),
    *("latents", "fresh", "batch", "ridge", "kernel", "standardise", "summation", "tolerance"),
)
_PROBES = 32  # draws by which a checkpoint knows the fitted model
_AS_GOOD = 0.1  # of the sampling noise in MMD²: about half a standard error, and less is no correction


def new_fitting(options: FitOptions, model: Model, points: Points, seed: int, progress: bool = False) -> Fitting:
    """The paper's fit if there is a step size, and otherwise the default one."""
    kind = DefaultFit if options.step_size is None else PapersFit
    return kind(options, model, points, seed, progress)


def _as_hashed(option: Any) -> Any:
    if callable(option):
        return [option(step) for step in (0, 1, 10, 100)]
    return np.array(option).tolist() if np.ndim(option) or isinstance(option, np.ndarray) else option


class Estimate(NamedTuple):
    theta: np.ndarray
    model: Model
    data: Points
    options: FitOptions
    bounds: np.ndarray  # (p, 2)
    lengthscale: float
    standardised: bool
    converged: bool
    seed: int

    def resuming(self, checkpoint: Any) -> "Estimate":
        """The estimate that a checkpoint was begun with, unless this one corrects it.

        On a ridge or on rough ground many estimates are equally good, and any change to the search finds another.
        """
        if checkpoint is None:
            return self
        stored = stored_estimate(check_output(checkpoint))
        if stored.shape != self.theta.shape or not np.array_equal(stored, stored.clip(*self.bounds.T)):
            return self
        objective = Fitting(self.options, self.model, self.data, self.seed).objective
        try:
            then, now = (objective.at(theta, self.lengthscale) for theta in (stored, self.theta))
        except NotFinite:
            return self
        noise = objective.noise(now.target.self_similarity(self.lengthscale))
        return self._replace(theta=stored) if then.mmd2 <= now.mmd2 + _AS_GOOD * noise else self

    def identity(self, job: str) -> Identity:
        """What a `job`'s replicates depend on. Code and schedules are known by what they compute."""
        options = [_as_hashed(getattr(self.options, name)) for name in _FINGERPRINTED]
        if self.options.outliers:
            options.append("outliers")
        settings = self.data.values, self.data.weights, self.model.name, options
        draws = self.model.sample(self.theta, _PROBES)
        # Negligible is a twentieth of a standard error for the draws, and a thousandth of its box for a parameter.
        unit = self.lengthscale * (tame_sds(self.data.cloud()) if self.standardised else np.ones(draws.shape[1]))
        slack = 0.05 * unit / math.sqrt(len(self.data))
        width = self.bounds[:, 1] - self.bounds[:, 0]
        return Identity(
            settings=f"{job} {fingerprint(*settings)}",
            numbers={
                "estimate": Approximate(self.theta, 1e-3 * np.where(np.isfinite(width), width, np.abs(self.theta))),
                "lengthscale": Approximate(np.array(self.lengthscale), np.array(1e-3 * self.lengthscale)),
                "draws": Approximate(draws, slack + 1e-3 * np.abs(draws - np.median(draws, axis=0))),
            },
        )
