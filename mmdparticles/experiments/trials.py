"""One fit of one of the paper's problems, and what is measured of it."""

import dataclasses
import math
import time
from typing import Any

import numpy as np

from ..api.fit import fit
from ..api.fit_result import FitResult
from ..descent.schedules import exponential, polynomial
from ..inference.replay import Replay
from .cases import G_AND_K, LOTKA_VOLTERRA, Case, corrupted_lotka_volterra

REACHED, CLOSE = 0.5, 0.1  # an excess of up to the first is well within sampling noise; speed is timed to the second
TO_GET_CLOSE = f"Steps to an excess of {CLOSE}"
_CURVE_POINTS = 60
EXCESS = (
    "*Excess* is m times the MMD² that a run has above that of the tuning-free fit to the same data, on common "
    f"latents. A run with an excess up to {REACHED} has reached the minimum."
)


def step_decay(case: Case) -> float:
    return 0.01 if case.links else 0.1


def paper_settings(case: Case, method: str, steps: int) -> dict[str, Any]:
    """The text's settings, or the code's if the case has its coordinates. A shortened run compresses the schedule."""
    if case.model == G_AND_K.model:
        sampling, widest, rate, first, plain = {"latents": 600, "batch": 600}, 10.0, 0.99, 0.1, 0.1
    else:
        sampling, widest, rate, first, plain = ({"latents": 50}, 3000.0, 0.9995 ** (12_000 / steps), 300.0, 100.0)
    common = {"method": method, "steps": steps, "fresh": True, **sampling}
    if method != "gd":
        common["ridge"] = 1e-3
    if method == "pgd":
        return common | {
            "lengthscale": exponential(widest, rate, case.lengthscale),
            "step_size": polynomial(first, step_decay(case)),
        }
    if method == "ngd" and case.links:  # what the code calls NGD is PGD's matrix at a fixed ℓ
        common["method"] = "pgd"
    return common | {"lengthscale": case.lengthscale, "anneal": False, "step_size": plain}


def curve_steps(steps: int) -> np.ndarray:
    return np.unique(np.geomspace(1, steps + 1, _CURVE_POINTS).round())


def replay_of(result: FitResult) -> Replay:
    assert isinstance(result.way, Replay), "only a loaded fit has none"
    return result.way


def _best_fit(case: Case, data: np.ndarray, seed: int) -> FitResult:
    """The tuning-free fit. Where the truth lies outside the text's box, there is none, and it starts at the truth."""
    if all(low <= value <= high for value, (low, high) in zip(case.truth, case.bounds, strict=True)):
        return fit(case.model, data, bounds=case.bounds, lengthscale=case.lengthscale, seed=seed)
    plain = case._replace(links=(), scales=1.0).coded()
    return fit(plain, data, start=case.truth, lengthscale=case.lengthscale, seed=seed)


def trial(case: Case, options: dict[str, Any], corrupted: float, steps: int, seed: int) -> dict[str, Any]:
    """The end of a fit of `steps` steps, and its history at `curve_steps`. All is in the model's own parameters."""
    data = corrupted_lotka_volterra(corrupted, seed) if case.model == LOTKA_VOLTERRA.model else case.data(seed)
    best, coded = _best_fit(case, data, seed), case.coded()
    chosen: dict[str, Any] = {"lengthscale": case.lengthscale, "seed": seed} | options
    chosen |= {"start": coded.coordinates(options["start"])} if case.links else {"bounds": case.bounds}
    began = time.thread_time()
    result = fit(coded if case.links else case.model, data, **chosen)
    seconds = time.thread_time() - began
    judge, replay = replay_of(best).objective, replay_of(result)

    def excess(theta: np.ndarray) -> float:
        return case.size * (judge.at(theta, case.lengthscale).mmd2 - best.mmd2)

    theta = coded.natural(result.theta)
    found = {"theta": theta, "excess": excess(theta), "seconds": seconds, "steps": result.iterations}
    rows = np.searchsorted([waypoint.iteration for waypoint in replay.path], curve_steps(steps) - 1, "right") - 1
    path = [replay.path[row]._replace(theta=coded.natural(replay.path[row].theta)) for row in rows]
    history = dataclasses.replace(replay, path=path, objective=judge).history
    found |= {"left": history["log_dominance_left"], "right": history["log_dominance_right"]}
    return found | {"path": history["theta"], "excesses": [excess(waypoint.theta) for waypoint in path]}


def steps_to_get_close(excesses: np.ndarray, steps: int) -> float:
    """When the median excess over the data sets first falls to `CLOSE`; infinite if it never does."""
    close = np.median(excesses, axis=0) <= CLOSE
    return float(curve_steps(steps)[close.argmax()] - 1) if close.any() else math.inf


def told_steps(steps: float) -> str:
    return f"{steps:,.0f}" if math.isfinite(steps) else "never"
