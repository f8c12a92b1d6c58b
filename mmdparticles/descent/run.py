"""A free flow, run to its end and recorded."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._results import Result, keeping, progress_bar
from ..data.points import Points
from .diagnostics import as_columns, report, reported_steps
from .free import Flow
from .recording import Recorder


@dataclass(frozen=True, eq=False, repr=False)
class FlowRun(Result):
    """What `flow` returns.

    Attributes
    ----------
    particles : array, shape (n, d)
        The final positions, in the user's units.
    lengthscale, mmd2 : float
        The final ℓ and the MMD² there; in standard deviations if `standardised`.
    history : dict of arrays
        iteration, lengthscale, step_size, mmd2 (at the final ℓ), mmd2_current, gradient_norm,
        log_dominance_left and log_dominance_right.
    frames, frame_iterations : arrays, shapes (f, n, d) and (f,)
        Some of the positions on the way.
    scales : array, shape (d,)
        What each column was divided by.
    """

    particles: np.ndarray
    lengthscale: float
    mmd2: float
    history: dict[str, np.ndarray]
    frames: np.ndarray
    frame_iterations: np.ndarray
    target: Points
    scales: np.ndarray
    standardised: bool
    kernel: str
    steps: int
    seed: int
    notes: tuple[str, ...]

    _summary_fields = ("mmd2", "lengthscale", "steps", "names", "standardised", "kernel", "seed", "particles")

    @property
    def names(self) -> tuple[str, ...]:
        return self.target.names

    def __repr__(self) -> str:
        first, last = np.sqrt(self.history["mmd2"][0]), math.sqrt(self.mmd2)
        return (
            f"{len(self.particles):,} particles flowed to {self.target.title} in {self.steps:,} steps: MMD {first:.3g} "
            f"→ {last:.3g} at lengthscale {self.lengthscale:.3g}{' (standardised units)' * self.standardised}"
        )


def record(plan: Flow, progress: bool = False) -> FlowRun:
    setting, rows, latest = plan._setting, [], None
    recorder, reported = (
        Recorder(plan._start * setting.scales, plan.steps),
        reported_steps(plan.steps, len(plan._start) + len(setting.cloud)),
    )

    def add_row(state: Any, particles: Any, witness: Any) -> None:
        if plan._batch or plan._noise:  # report on the whole target, at the true positions
            witness = setting.target.witness_at(particles, state.lengthscale)
        row = report(setting.target, particles, witness, state.lengthscale, plan.lengthscale)
        rows.append({"iteration": state.iteration, "step_size": state.step_size, **row})

    def so_far() -> FlowRun | None:
        if latest is None:
            return None
        state = latest[0]
        if not rows or rows[-1]["iteration"] < state.iteration:
            add_row(*latest)
        iterations, frames = recorder.finish(state.iteration, state.particles)
        return FlowRun(
            particles=state.particles.copy(),
            lengthscale=plan.lengthscale,
            mmd2=rows[-1]["mmd2"],
            history=as_columns(rows),
            frames=frames,
            frame_iterations=iterations,
            target=setting.points,
            scales=setting.scales,
            standardised=setting.standardised,
            kernel=setting.target.summation.kernel.name,
            steps=state.iteration,
            seed=plan._seed,
            notes=tuple(setting.notes),
        )

    with keeping(so_far):
        for latest in progress_bar(plan._walk(), progress, "flowing", len(plan)):
            recorder.add(latest[0].iteration, latest[0].particles)
            if latest[0].iteration in reported:
                add_row(*latest)
    run = so_far()
    assert run is not None
    return run


def flow(
    target: Any = "ring", particles: Any = None, steps: int | None = None, *, progress: bool = False, **options: Any
) -> FlowRun:
    """Carry particles to a target by MMD gradient flow. Nothing needs tuning.

    Parameters
    ----------
    target : a built-in name, a path, an array, a DataFrame, Points or a GaussianMixture
    particles : int or array of shape (n, d)
        A count (500; 3,000 for a picture), or the starting positions.
    steps : int
        400, or as many as a given lengthscale schedule needs.
    lengthscale : float or schedule, optional
        A number is the final ℓ, which the flow anneals to; a schedule is followed exactly.
    anneal : bool
        False holds the lengthscale fixed.
    step_size : float or schedule, optional
        The paper's γ. By default ℓ² over the kernel density at each particle.
    precondition : bool
        False gives all particles the smallest of those steps, which makes it a plain gradient flow.
    batch : int, optional
        Use so many target points, drawn anew at each step.
    noise : float
        Read each gradient at a jittered position: the jitter's sd in lengthscales, fading to 0.
    standardise : bool, optional
        Whether to divide each column by its spread. By default, when they differ over fourfold and
        no lengthscale is given.
    kernel, weights, summation, tolerance, dtype
        As in `witness_gradient`, but summation is "auto".
    seed : int or None
    progress : bool
        Show a progress bar.
    """
    plan = Flow(target, particles, steps, **options)
    plan._setting.announce()
    return record(plan, progress)
