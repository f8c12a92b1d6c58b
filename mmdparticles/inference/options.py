"""Everything that the user chose about a fit, so that it can be repeated exactly on other data."""

import copy
from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import models
from .._checks import as_scalar, one_of, whole
from .._limits import limits
from ..data.points import Points
from ..descent import schedules
from ..descent.parametric.mover import METHODS
from ..descent.parametric.objective import Objective
from ..descent.workspace import Workspace
from ..models.model import Model, as_bounds
from ..models.summary import Summary
from ..witness.kernels import get_kernel
from ..witness.summation import Summation
from .defined import defined_start


def as_model(model: Any) -> Model:
    if isinstance(model, Model):
        return model
    if callable(model):
        raise ValueError(
            "A function needs its bounds: wrap simulate(theta, n, rng) as mp.Model.from_simulator(simulate, bounds), "
            "or generator(theta, z) as mp.Model(generator, latent, bounds)."
        )
    return models.get(model)


@dataclass(frozen=True, eq=False, kw_only=True)
class FitOptions:
    """The options of `fit`."""

    method: str = "pgd"
    start: Any = None
    bounds: Any = None
    lengthscale: Any = None
    anneal: bool = True
    step_size: Any = None
    steps: int | None = None
    restarts: bool = True
    latents: Any = None
    fresh: bool = False
    batch: int | None = None
    ridge: Any = 0.0
    kernel: Any = "gaussian"
    standardise: bool | None = None
    summation: str = "auto"
    tolerance: float = 1e-4
    outliers: bool = False

    def __post_init__(self) -> None:
        one_of(self.method, "method", METHODS)
        if self.outliers not in (True, False):
            raise ValueError(f"outliers must be True or False, not {self.outliers!r}: the fit finds their share.")
        if callable(self.kernel):  # workers, checkpoints and files get its table, and never its code
            object.__setattr__(self, "kernel", get_kernel(self.kernel))
        for name in ("start", "bounds", "latents"):  # histories and intervals outlive what the caller does to them
            if isinstance(getattr(self, name), Sized):
                object.__setattr__(self, name, copy.deepcopy(getattr(self, name)))
        for name, value in vars(self).items():  # likewise, and a file must be able to hold them
            if not isinstance(value, np.generic):
                object.__setattr__(self, name, as_scalar(value))
        schedules.step_sizes(self.step_size)
        schedules.ridges(self.ridge)
        if self.steps is not None:
            limits.count("steps", self.steps, 0)
        if self.batch is not None:
            whole(self.batch, "batch")
        for name in ("fresh", "batch", "ridge"):
            if getattr(self, name) and self.step_size is None:
                raise ValueError(f"{name} belongs to the paper's update: give a step_size too, or leave {name} out.")

    @property
    def tuning_free(self) -> bool:
        return self.step_size is None and not callable(self.lengthscale)

    @property
    def optimiser(self) -> str:
        """What takes the steps, in words."""
        if self.step_size is not None:
            return f"the paper's {self.method.upper()}"
        return {"pgd": "quasi-Newton steps (BFGS) from PGD's matrix"}.get(
            self.method, f"{self.method.upper()} with a line search"
        )

    @property
    def may_restart(self) -> bool:
        return self.restarts and self.tuning_free

    def build_objective(self, model: Model, points: Points, rng: np.random.Generator) -> tuple[Objective, np.ndarray]:
        """The objective that these options make of the data, and where to start."""
        summation = Summation.checked(self.kernel, self.summation, self.tolerance)
        if self.method == "ngd" and summation.kernel.curvature is None:
            raise ValueError(f'NGD needs a kernel with two derivatives, not "{summation.kernel.name}": use "pgd".')
        if self.outliers and summation.kernel.name == "energy":
            raise ValueError('outliers needs a kernel that fades with distance, not "energy": leave the kernel out.')
        summation.kernel.require_positive_definite(points.shape[1])
        model = model.for_dimension(points.shape[1])
        workspace = Workspace(points, summation, self.standardise, self.lengthscale, self.outliers)
        summary = workspace.summary
        box, start = self._box_and_start(model, summary, rng)
        width = box[:, 1] - box[:, 0]
        natural = model.column_units(summary.scale) if model.traits.family else np.where(start == 0, 1.0, np.abs(start))
        units = np.where(np.isfinite(width) & (width > 0), width, natural)
        if np.ndim(self.latents) > 0:
            latents, quasi_random = model.checked_latents(self.latents), False
        else:
            count = None if self.latents is None else whole(self.latents, "latents")
            limits.require("particles", count or 0, f"A fit with {count} latents")
            latents, quasi_random = model.fixed_latents(rng, count, workspace.size)
        papers = self.step_size is not None
        objective = Objective(
            model,
            workspace,
            box,
            units,
            latents,
            quasi_random,
            smooth=not papers,
            outliers=self.outliers,
            in_column_units=not papers,
        )
        return objective, defined_start(objective, start)

    def _box_and_start(self, model: Model, summary: Summary, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        box = model.default_box(summary).astype(float) if self.bounds is None else as_bounds(self.bounds, model.names)
        model.check_box(box, "bounds")
        if self.start is None:
            start = model.default_start(summary, rng)
            if start is None and not np.isfinite(box).all():
                raise ValueError("Some bounds are open, so there is no middle of the box to begin from: give a start.")
            return box, box.mean(axis=1) if start is None else start.clip(*box.T)
        start = model.checked_theta(self.start, "start").copy()
        if self.bounds is None and model.traits.family:  # a box that came from the data makes room
            box = np.column_stack([np.minimum(box[:, 0], start), np.maximum(box[:, 1], start)])
        for name, value, (low, high) in zip(model.names, start, box, strict=True):
            if not low <= value <= high:
                raise ValueError(
                    f"start must lie within the bounds, but {name} = {value:g} is outside ({low:g}, {high:g})."
                )
        return box, start
