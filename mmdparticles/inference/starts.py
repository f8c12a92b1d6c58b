"""Where a descent might begin."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..descent.parametric.objective import Objective, Position
from ..models.builtin import even_uniforms
from ..models.model import NotFinite
from ..models.summary import Summary
from ..witness.kernels import get_kernel
from ..witness.scales import representatives
from ..witness.summation import Summation
from ..witness.sums.cloud import Cloud
from ..witness.wild import densest_half
from .descents import Phase, descend
from .differences import GaussNewtonSteps, UnitCube
from .fitting import Fitting, Start

_SOBOL_POINTS, _FAR_SOBOL_POINTS = 64, 256  # ranking either costs about as much as one descent
_RANKING_LATENTS, _COARSE_POINTS = 128, 512  # enough to tell near from far, and to reach a basin
_COARSE = Phase(1.0, 40, 0.01)  # the energy distance has no lengthscale


def first_start(search: Fitting) -> Start:
    """The given one or the model's own; but a fit with outliers begins on the densest half of the data."""
    workspace = search.objective.workspace
    if search.options.outliers and search.options.start is None:
        return next(from_the_data(search), Start(search.start, densest_half(workspace.cloud)))
    return Start(search.start, workspace.bulk)


def further_starts(search: Fitting) -> Iterator[Start]:
    """Starts of several kinds, by turns, so that their agreement means something."""
    kinds, rough = [], search.best.rough
    if search.can_take_differences():  # or else there are too many parameters for a guess to help
        kinds.append(from_the_data(search) if search.traits.family else from_afar(search, anywhere=True))
    if not (rough and search.traits.without_derivative):
        kinds.append(_from_the_box(search, rough))
    return (start for turn in itertools.zip_longest(*kinds) for start in turn if start is not None)


def _few(latents: np.ndarray, count: int) -> np.ndarray:
    return latents[Cloud(latents).probes(count)]


def _ranked(objective: Objective, thetas: Iterable[np.ndarray], latents: np.ndarray, at: float) -> list[np.ndarray]:
    """From the best to the worst, at the lengthscale `at`."""
    draw, candidates = objective.model.drawer(latents, objective.box), []
    for theta in thetas:
        with contextlib.suppress(NotFinite):
            position = Position(objective, theta, at, draw(theta), objective.workspace.target, latents)
            candidates.append((position.witness.energy, theta))
    return [theta for _, theta in sorted(candidates, key=lambda candidate: candidate[0])]


def _from_the_box(search: Fitting, rough: bool) -> Iterator[Start]:
    """The start again, since annealing can lead away from a good one; then the best Sobol points, half annealed."""
    objective, workspace = search.objective, search.objective.workspace
    low, high = objective.box.T
    if search.options.anneal and not rough:
        yield Start(search.start)
        if workspace.bulk is not workspace.cloud and not search.can_take_differences():
            yield Start(search.start, workspace.cloud)  # the model may be able to reach a far group
    if np.isfinite(objective.box).all():
        points = low + (high - low) * even_uniforms(search.rng, _SOBOL_POINTS, len(low))
        latents = _few(objective.latents, _RANKING_LATENTS) if rough else objective.latents
        ranked = _ranked(objective, points, latents, search.lengthscale)
        yield from map(Start, ranked, itertools.cycle([None, workspace.bulk]))


def from_the_data(search: Fitting) -> Iterator[Start]:
    """The family's own guess at the densest half of the data, which no far group draws away, and at the rest."""
    objective, workspace = search.objective, search.objective.workspace
    densest = Summary(Cloud(workspace.in_users_units(densest_half(workspace.cloud).points)))
    for summary in dict.fromkeys([densest, workspace.summary, workspace.summary.whole]):
        with contextlib.suppress(ValueError):  # that part of the data lies outside the family's range
            theta = objective.model.default_start(summary, search.rng)
            if theta is not None and not np.array_equal(theta.clip(*objective.box.T), search.start):
                yield Start(theta)


def _coarse_copy(objective: Objective, aim: Cloud) -> Objective:
    """A small copy of the problem under the energy distance, which feels the data from any distance."""
    target = Cloud(representatives(aim, _COARSE_POINTS))
    workspace = objective.workspace.aimed_at(target, Summation(get_kernel("energy")))
    latents = _few(objective.latents, _COARSE_POINTS)
    return dataclasses.replace(objective, workspace=workspace, latents=latents, quasi_random=False, outliers=False)


def from_afar(search: Fitting, anywhere: bool) -> Iterator[Start]:
    """For a narrow basin in a wide box: the ends of coarse descents, from the start or from `anywhere` in the box.

    The energy distance gives way to outliers, so they take turns to aim at parts of the data.
    """
    workspace, cube, candidates = search.objective.workspace, UnitCube(search.objective), [search.start]
    if anywhere and len(cube.low) and np.isfinite(search.objective.box).all():
        candidates += map(cube.theta, even_uniforms(search.rng, _FAR_SOBOL_POINTS, len(cube.low)))
    aims = [workspace.bulk, densest_half(workspace.cloud), workspace.bulk, workspace.cloud]
    queues: dict[Cloud, tuple[Objective, list[np.ndarray]]] = {}
    for aim in aims * len(candidates):
        if aim not in queues:
            coarse = _coarse_copy(search.objective, aim)
            few = _few(coarse.latents, _RANKING_LATENTS)
            queues[aim] = coarse, _ranked(coarse, candidates, few, _COARSE.lengthscale)
        coarse, waiting = queues[aim]
        if waiting:
            with contextlib.suppress(NotFinite):
                start = coarse.at(waiting.pop(0), _COARSE.lengthscale)
                yield Start(descend(start, GaussNewtonSteps(start), [_COARSE]).position.theta)
