"""An estimate, with all that it takes to simulate from it and to fit the same way again."""

from typing import Any, NamedTuple

import numpy as np

from ..data.points import Points
from ..models.model import Model
from .checkpoint import fingerprint
from .options import FitOptions

# Checkpoints hold a hash of these options in this order, so the list never changes.
_FINGERPRINTED = (
    *("method", "start", "bounds", "lengthscale", "anneal", "step_size", "steps", "restarts"),
    *("latents", "fresh", "batch", "ridge", "kernel", "standardise", "summation", "tolerance"),
)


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

    def identity(self) -> str:
        """What replicates depend on. Code and schedules are known by what they compute."""
        options = [_as_hashed(getattr(self.options, name)) for name in _FINGERPRINTED]
        behaviour = [f"{value:.6e}" for value in (*self.theta, *self.model.sample(self.theta, 8).ravel())]
        return fingerprint(self.data.values, self.data.weights, self.model.name, options, behaviour)
