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
from mmdparticles.experiments.cases import G_AND_K
from mmdparticles.experiments.cases import TOGGLE_SWITCH as TOGGLE
from mmdparticles.inference.replicates import replicate

NORMAL = ("normal", (1.0, 2.0), 200)
APART = ((0.3, 0.0, 6.0, 1.0, 1.5), 400)
ONE_CENTRE = ((0.5, 0.0, 0.0, 1.0, 4.0), 400)


def rejects(name: str, truth: Any, size: int, seed: int) -> list[bool]:
    with warnings.catch_warnings(action="ignore"):
        return [mp.gof_test(name, mp.models.get(name).sample(truth, size, seed), 19, seed=seed).pvalue <= 0.05]


def rejects_as_in_the_paper(seed: int) -> list[bool]:
    """With the paper's 50 replicates, and with the first 19 of them."""
    test = mp.gof_test(TOGGLE.model, TOGGLE.data(seed), 50, seed=seed, lengthscale=TOGGLE.lengthscale)
    return [test.pvalue <= 0.05, not test.failed and bool(test.statistic > test.null[:19].max())]


def rejects_anywhere(seed: int) -> list[bool]:
    truth = np.random.default_rng([seed, 9]).uniform(*np.transpose(TOGGLE.bounds))
    return rejects(TOGGLE.model, truth, TOGGLE.size, seed)


def covers(name: str, truth: Any, size: int, seed: int) -> list[bool]:
    with warnings.catch_warnings(action="ignore"):
        low, high = mp.fit(name, mp.models.get(name).sample(truth, size, seed), seed=seed).intervals(0.95, 99).T
    return ((low <= truth) & (truth <= high)).tolist()


def covers_a_mixture(truth: Any, size: int, seed: int) -> list[bool]:
    """Labels mean nothing, so the true components are given those of the estimate."""
    model = mp.models.get("normal-mixture")
    with warnings.catch_warnings(action="ignore"):
        fit = mp.fit(model, model.sample(truth, size, seed), seed=seed)
        low, high = fit.intervals(0.95, 99).T
    labelled = model.matched(np.array(truth), fit.theta)
    covered = (low <= labelled) & (labelled <= high)
    if np.array_equal(labelled, truth):
        return covered.tolist()
    return [bool(covered[0]), *covered[[2, 1, 4, 3]].tolist()]  # in the truth's order again


def _row(label: str, sets: int, wanted: float, task: Callable[..., Any], *arguments: Any) -> list[Any]:
    found = replicate(functools.partial(task, *arguments), sets, 2, get_reusable_executor())
    shares = ", ".join(f"{share:.3f}" for share in np.mean(found.values, axis=0))
    return [label, len(found.values), shares, f"{wanted} ± {3 * math.sqrt(wanted * (1 - wanted) / sets):.3f}"]


def main() -> None:
    studies = [
        ("level: toggle switch, the paper's θ and ℓ (50 replicates, 19)", 140, 0.05, rejects_as_in_the_paper),
        ("level: toggle switch, θ anywhere in the box", 140, 0.05, rejects_anywhere),
        ("level: normal, m = 200", 1000, 0.05, rejects, *NORMAL),
        ("level: g-and-k, m = 1,000", 400, 0.05, rejects, *G_AND_K[:3]),
        ("coverage: normal (mean, sd)", 400, 0.95, covers, *NORMAL),
        ("coverage: g-and-k (a, b, g, k)", 100, 0.95, covers, *G_AND_K[:3]),
        ("coverage: two normals apart (weight, means, sds)", 100, 0.95, covers_a_mixture, *APART),
        ("coverage: two normals that share a centre", 100, 0.95, covers_a_mixture, *ONE_CENTRE),
    ]
    header = ["study", "data sets", "share", "nominal ± 3 standard errors"]
    table("Tests with 19 replicates unless stated; intervals with 99", header, (_row(*study) for study in studies))
