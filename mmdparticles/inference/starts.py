"""Where else a descent might begin."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..descent.objective import Objective, Position
from ..models.builtin import even_uniforms
from ..models.model import NotFinite
from ..models.summary import Summary
from ..witness.kernels import get_kernel
from ..witness.scales import representatives
from ..witness.summation import Summation
from ..witness.sums.cloud import Cloud
from ..witness.wild import densest_half
from .stages import Stage, descend
from .stencil import Chart, StencilSteps

_SCREENED, _WIDELY_SCREENED = 64, 256
_SCREEN_LATENTS, _PILOT_POINTS = 128, 512
_PILOT_STEPS = 40


def _ranked(objective: Objective, thetas: Iterable[np.ndarray], latents: np.ndarray, at: float) -> list[np.ndarray]:
    draw, candidates = objective.model.drawer(latents, objective.box), []
    for theta in thetas:
        with contextlib.suppress(NotFinite):
            position = Position(objective, theta, at, draw(theta), objective.workspace.target)
            candidates.append((position.witness.energy, theta))
    return [theta for _, theta in sorted(candidates, key=lambda candidate: candidate[0])]


def screened(
    objective: Objective, latents: np.ndarray, lengthscale: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Sobol points of the box, from the best to the worst."""
    low, high = objective.box.T
    return _ranked(objective, low + (high - low) * even_uniforms(rng, _SCREENED, len(low)), latents, lengthscale)


def from_the_data(objective: Objective, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The model's own guess at the densest part of the data, which no far group draws away, and at the rest."""
    workspace = objective.workspace
    densest = Summary(Cloud(workspace.in_users_units(densest_half(workspace.cloud).points)))
    for summary in dict.fromkeys([densest, workspace.summary, workspace.summary.whole]):
        try:
            start = objective.model.default_start(summary, rng)
        except ValueError:  # that part of the data lies outside the family's range
            continue
        if start is not None:
            yield start.clip(*objective.box.T)


def pilot_objective(objective: Objective, aim: Cloud) -> Objective:
    """A small copy of the problem under the energy distance, which feels the data from any distance."""
    target = Cloud(representatives(aim, _PILOT_POINTS))
    workspace = objective.workspace.aimed_at(target, Summation(get_kernel("energy")))
    latents = objective.latents[Cloud(objective.latents).probes(_PILOT_POINTS)]
    return dataclasses.replace(objective, workspace=workspace, latents=latents, even=False)


def piloted(pilot: Objective, theta: np.ndarray) -> np.ndarray:
    """Where a coarse descent of a `pilot_objective` leads from `theta`."""
    start = pilot.at(theta, 1.0)
    *_, end = descend(start, [Stage(1.0, _PILOT_STEPS, 0.01)], StencilSteps(start))
    return end.position.theta


def from_afar(objective: Objective, start: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Starts for a narrow basin in a wide box: the ends of pilot descents from the best of many Sobol points.

    The energy distance gives way to outliers, so the pilots take turns to aim at parts of the data.
    """
    workspace, chart, candidates = objective.workspace, Chart(objective), [start]
    if len(chart.low) and np.isfinite(objective.box).all():
        candidates += map(chart.theta, even_uniforms(rng, _WIDELY_SCREENED, len(chart.low)))
    aims = [workspace.bulk, workspace.bulk, densest_half(workspace.cloud), workspace.cloud]
    queues: dict[Cloud, tuple[Objective, list[np.ndarray]]] = {}
    for aim in itertools.cycle(aims):
        if aim not in queues:
            pilot = pilot_objective(objective, aim)
            few = pilot.latents[Cloud(pilot.latents).probes(_SCREEN_LATENTS)]
            queues[aim] = pilot, _ranked(pilot, candidates, few, 1.0)
        pilot, waiting = queues[aim]
        if waiting:
            with contextlib.suppress(NotFinite):
                yield piloted(pilot, waiting.pop(0))
        elif len(queues) == len(set(aims)):
            return
