"""How often a fit from a uniformly random start reaches the minimum.

A run has data and a start of its own. It counts if its MMD² is within 0.5/m of that at the true
parameters, or lower; both are judged on the same 8,192 new draws, which no fit has seen.
"""

import functools
import time
from collections.abc import Iterator

import numpy as np
from common import duration, table
from loky import get_reusable_executor

import mmdparticles as mp
from mmdparticles.experiments import cases
from mmdparticles.inference.replicates import replicate

CASES = [cases.TWO_SCALE, cases.G_AND_K, cases.LOTKA_VOLTERRA, cases.TOGGLE_SWITCH]
VARIANTS = {
    "default": {},
    "no restarts": {"restarts": False},
    "PGD, fixed ℓ": {"restarts": False, "anneal": False},
    "NGD, fixed ℓ, up to 100 steps": {"restarts": False, "anneal": False, "method": "ngd", "steps": 100},
    "GD, fixed ℓ, up to 200 steps": {"restarts": False, "anneal": False, "method": "gd", "steps": 200},
}


def reaches_minimum(case: cases.Case, options: dict, seed: int) -> tuple[bool, float]:
    data, start = case.data(seed), np.random.default_rng([seed, 9]).uniform(*np.transpose(case.bounds))
    began = time.perf_counter()
    fit = mp.fit(case.model, data, start=start, bounds=case.bounds, lengthscale=case.lengthscale, seed=seed, **options)
    seconds, model = time.perf_counter() - began, mp.models.get(case.model)
    latents = model.fixed_latents(np.random.default_rng([seed, 10]), 8192, case.size)[0]
    found, true = (
        mp.mmd2(model.generate(t, latents), data, case.lengthscale, summation="auto") for t in (fit.theta, case.truth)
    )
    return found <= true + 0.5 / case.size, seconds


def _rows() -> Iterator[list[str]]:
    for case in CASES:
        row = [case.model]
        for options in VARIANTS.values():
            runs = 30 if "method" in options else 100  # GD and NGD are slow
            task = functools.partial(reaches_minimum, case, options)
            reached, seconds = np.transpose(replicate(task, runs, 1, get_reusable_executor()).values)
            row.append(f"{reached.sum():.0f} of {len(reached)} ({duration(np.median(seconds))})")
        yield row


def main() -> None:
    table("Runs that reach the minimum (median time on one core)", ["model", *VARIANTS], _rows())
