"""Does the test keep its level, and do the intervals cover?"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from common import table
from loky import get_reusable_executor

import mmdparticles as mp
from mmdparticles.experiments.cases import G_AND_K, TOGGLE_SWITCH
from mmdparticles.inference.replicates import replicate

NORMAL = ("normal", (1.0, 2.0), 200)
PAPERS_LENGTHSCALE = {"lengthscale": TOGGLE_SWITCH.lengthscale}


def rejects(model: Any, truth: Any, size: int, options: dict, seed: int) -> list[bool]:
    data = model.sample(truth, size, seed)
    with warnings.catch_warnings(action="ignore"):
        return [mp.gof_test(model, data, replicates=19, seed=seed, **options).pvalue <= 0.05]


def covers(name: str, truth: Any, size: int, seed: int) -> list[bool]:
    with warnings.catch_warnings(action="ignore"):
        low, high = mp.fit(name, mp.models.get(name).sample(truth, size, seed), seed=seed).intervals(0.95, 99).T
    return ((low <= truth) & (truth <= high)).tolist()


def _row(label: str, sets: int, wanted: float, task: Callable[..., Any], *arguments: Any) -> list[Any]:
    found = replicate(functools.partial(task, *arguments), sets, 2, get_reusable_executor())
    shares = ", ".join(f"{share:.3f}" for share in np.mean(found.values, axis=0))
    return [label, len(found.values), shares, f"{wanted} ± {3 * math.sqrt(wanted * (1 - wanted) / sets):.3f}"]


def main() -> None:
    normal, g_and_k, toggle = (mp.models.get(name) for name in ("normal", "g-and-k", "toggle-switch"))
    studies = [
        ("level: toggle switch, m = 300", 140, 0.05, rejects, toggle, *TOGGLE_SWITCH[1:3], PAPERS_LENGTHSCALE),
        ("level: normal, m = 200", 1000, 0.05, rejects, normal, *NORMAL[1:], {}),
        ("level: g-and-k, m = 1,000", 400, 0.05, rejects, g_and_k, *G_AND_K[1:3], {}),
        ("coverage: normal (mean, sd)", 400, 0.95, covers, *NORMAL),
        ("coverage: g-and-k (a, b, g, k)", 100, 0.95, covers, *G_AND_K[:3]),
    ]
    header = ["study", "data sets", "share", "nominal ± 3 standard errors"]
    table("Tests with 19 replicates; intervals with 99", header, (_row(*study) for study in studies))
