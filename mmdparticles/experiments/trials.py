"""One fit of one of the paper's problems, and what is measured of it."""

import dataclasses
import time
from typing import Any

import numpy as np

from ..api.fit import FitResult, fit
from ..descent.schedules import exponential, polynomial
from ..inference.replay import Replay
from .cases import G_AND_K, LOTKA_VOLTERRA, Case, corrupted_lotka_volterra

REACHED = 0.5  # an excess of up to this is well within sampling noise
_CURVE_POINTS = 60
EXCESS = (
    "*Excess* is m times the MMD² that a run has above that of the tuning-free fit to the same data, on common "
    f"latents. A run with an excess up to {REACHED} has reached the minimum."
)


def paper_settings(case: Case, method: str, steps: int) -> dict[str, Any]:
    """The text's settings. A shortened run compresses the schedule to match."""
    if case.model == G_AND_K.model:
        sampling, widest, rate, first, plain = {"latents": 600, "batch": 600}, 10.0, 0.99, 0.1, 0.1
    else:
        sampling, widest, rate, first, plain = ({"latents": 50}, 3000.0, 0.9995 ** (12_000 / steps), 300.0, 100.0)
    common = {"method": method, "steps": steps, "fresh": True, "ridge": 1e-3, **sampling}
    if method == "pgd":
        return common | {
            "lengthscale": exponential(widest, rate, case.lengthscale),
            "step_size": polynomial(first, 0.1),
        }
    return common | {"lengthscale": case.lengthscale, "anneal": False, "step_size": plain}


def curve_steps(steps: int) -> np.ndarray:
    return np.unique(np.geomspace(1, steps + 1, _CURVE_POINTS).round())


def replay_of(result: FitResult) -> Replay:
    assert isinstance(result.way, Replay), "only a loaded fit has none"
    return result.way


def trial(case: Case, options: dict[str, Any], corrupted: float, steps: int, seed: int) -> dict[str, Any]:
    """The end of a fit; with `steps`, also its history at `curve_steps`."""
    data = corrupted_lotka_volterra(corrupted, seed) if case.model == LOTKA_VOLTERRA.model else case.data(seed)
    problem: dict[str, Any] = {"bounds": case.bounds, "lengthscale": case.lengthscale, "seed": seed}
    best = fit(case.model, data, **problem)
    began = time.thread_time()
    result = fit(case.model, data, **problem | options)
    seconds = time.thread_time() - began
    judge, replay = replay_of(best).objective, replay_of(result)

    def excess(theta: np.ndarray) -> float:
        return case.size * (judge.at(theta, case.lengthscale).mmd2 - best.mmd2)

    found = {"theta": result.theta, "excess": excess(result.theta), "seconds": seconds, "steps": result.iterations}
    if not steps:
        return found
    rows = np.searchsorted([waypoint.iteration for waypoint in replay.path], curve_steps(steps) - 1, "right") - 1
    path = [replay.path[row] for row in rows]
    history = dataclasses.replace(replay, path=path, objective=judge).history
    curves = {"left": history["log_dominance_left"], "right": history["log_dominance_right"]}
    return (
        found
        | curves
        | {"path": history["theta"], "mmd2": history["mmd2"], "excesses": [excess(w.theta) for w in path]}
    )
