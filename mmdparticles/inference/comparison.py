"""`compare`: the free flow beside GD, NGD and PGD, from the same particles to the same target."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import as_seed, whole
from .._results import Result, keeping, progress_bar
from ..data.points import Points
from ..data.reading import read_points
from ..descent import schedules
from ..descent.diagnostics import as_columns, report
from ..descent.free import Flow
from ..descent.problem import Position, Problem
from ..descent.stepwise import Stepwise
from ..models.model import Model, NotFinite
from ..witness.scales import median_distance, reference_lengthscale
from .recipe import Recipe, as_model

ARROWS, _SHOWN, _MOST_FRAMES = 40, 2000, 200
_LANDSCAPE_SIDE, _LANDSCAPE_LEVELS = 25, 8


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """What `compare` returns. Its dicts are keyed by "free", "gd", "ngd" and "pgd".

    Attributes
    ----------
    mmd2, theta : dict
        Where each method ended.
    history : dict of histories
        As for a flow; the parametric ones have theta and residual too.
    frames : dict of arrays, shape (f, n, d)
        The particles at each row of the history.
    """

    mmd2: dict[str, float]
    theta: dict[str, np.ndarray]
    lengthscale: float
    history: dict[str, dict[str, np.ndarray]]
    frames: dict[str, np.ndarray]
    names: tuple[str, ...]
    model: str
    target: Points
    scales: np.ndarray
    standardised: bool
    seed: int
    notes: tuple[str, ...]
    _arrows: dict[str, np.ndarray]  # (f, 3, arrows, d): where, wanted, made
    _landscape: dict[str, np.ndarray]  # for two parameters: region, lengthscales, mmd2

    _summary_fields = ("model", "names", "theta", "mmd2", "lengthscale", "standardised", "seed")

    def __repr__(self) -> str:
        ends = ", ".join(f"{name.upper().replace('FREE', 'free')} {math.sqrt(v):.3g}" for name, v in self.mmd2.items())
        units = " (standardised units)" * self.standardised
        return f"{self.model} on {self.target.title}, MMD at lengthscale {self.lengthscale:.3g}{units}: {ends}"


def staged(recipe: Recipe, model: Model, points: Points, seed: int) -> tuple[Problem, np.ndarray]:
    """A problem, and a start that leaves some way to go unless the user gave one."""
    rng = np.random.default_rng([seed, 3])
    problem, start = recipe.pose(model, points, rng)
    if recipe.start is None:
        start = problem.model._showcase_start(start, problem.box).clip(*problem.box.T)
    return dataclasses.replace(problem, smooth=False), start


def reach_for(start: Position) -> float:
    """How far particles may move in a step, so that the eye can follow them."""
    return 0.12 * start.problem.setting.joint_spread(start.particles.points)


def telling_lengthscale(problem: Problem) -> float:
    """Between the fine ℓ that suits free particles and the wide one that suits a fit."""
    cloud = problem.setting.cloud
    return math.sqrt(reference_lengthscale(cloud, len(problem.latents)) * median_distance(cloud))


def _landscape(problem: Problem, thetas: np.ndarray, lengthscales: np.ndarray) -> dict[str, np.ndarray]:
    margin = 0.5 * np.maximum(np.ptp(thetas, axis=0), 0.2 * problem.units)
    region = np.column_stack([thetas.min(axis=0) - margin, thetas.max(axis=0) + margin]).clip(
        *problem.box.T[:, :, None]
    )
    levels = np.unique(np.geomspace(lengthscales.min(), lengthscales.max(), _LANDSCAPE_LEVELS))
    first, second = (np.linspace(low, high, _LANDSCAPE_SIDE) for low, high in region)
    heights = np.full((len(levels), _LANDSCAPE_SIDE, _LANDSCAPE_SIDE), np.inf)
    constants = [problem.setting.target.self_similarity(level) for level in levels]
    for row, column in np.ndindex(heights.shape[1:]):
        try:
            position = problem.at(np.array([first[column], second[row]]), levels[0])
        except NotFinite:
            continue
        heights[:, row, column] = [position.with_lengthscale(level).witness.energy for level in levels]
    return {"region": region, "lengthscales": levels, "mmd2": heights + np.array(constants)[:, None, None]}


def compare(
    model: str | Model = "affine",
    target: Any = "ring",
    particles: int = 400,
    steps: int = 120,
    *,
    start: Any = None,
    bounds: Any = None,
    lengthscale: Any = None,
    anneal: bool = True,
    kernel: Any = "gaussian",
    standardise: bool | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Comparison:
    """Run the free flow, GD, NGD and PGD from the same particles, under one lengthscale schedule.

    The arguments are those of `flow` and `fit`. The default start lies away from the data, and the
    default lengthscale between a flow's and a fit's. A kernel with a kink leaves out NGD.
    """
    steps, seed, points = whole(steps, "steps"), as_seed(seed), read_points(target)
    count = whole(particles, "particles", 2)
    recipe = Recipe(
        start=start, bounds=bounds, latents=count, lengthscale=lengthscale, kernel=kernel, standardise=standardise
    )
    problem, theta = staged(recipe, as_model(model), points, seed)
    setting, first = problem.setting, problem.at(theta, 1.0)
    setting.announce()
    scene = setting.joint_spread(first.particles.points)
    schedule, final = schedules.lengthscales(
        lengthscale, anneal, steps, lambda: 2 * scene, lambda: telling_lengthscale(problem)
    )
    free = Flow(points, first.draw.points, steps, lengthscale=schedule, kernel=kernel, standardise=setting.standardised)
    methods = ("gd", "ngd", "pgd") if setting.target.summation.kernel.curvature else ("gd", "pgd")
    walkers = {method: Stepwise(problem, theta, schedule(0), method, reach_for(first)) for method in methods}
    kept = set(np.linspace(0, steps, _MOST_FRAMES + 1).round().astype(int).tolist())
    marked, shown = first.particles.probes(ARROWS), first.particles.probes(_SHOWN)
    moments: list[dict[str, tuple[dict, np.ndarray, np.ndarray]]] = []

    def moment(
        cloud: Any, witness: Any, at: float, extra: dict, *vectors: np.ndarray
    ) -> tuple[dict, np.ndarray, np.ndarray]:
        arrows = np.array([part[marked] for part in (cloud.points, *vectors)]) * setting.scales
        return (extra | report(setting.target, cloud, witness, at, final), cloud.points[shown] * setting.scales, arrows)

    def so_far(landscape: bool = False) -> Comparison | None:
        if not moments:
            return None
        history = {name: as_columns([m[name][0] for m in moments]) for name in moments[0]}
        frames, arrows = ({name: np.array([m[name][part] for m in moments]) for name in history} for part in (1, 2))
        thetas = np.vstack([history[method]["theta"] for method in methods])
        mapped = landscape and len(theta) == 2 and (problem.box[:, 1] > problem.box[:, 0]).all()
        return Comparison(
            mmd2={name: float(rows["mmd2"][-1]) for name, rows in history.items()},
            theta={method: history[method]["theta"][-1] for method in methods},
            lengthscale=final,
            history=history,
            frames=frames,
            names=problem.model.names,
            model=problem.model.name,
            target=points,
            scales=setting.scales,
            standardised=setting.standardised,
            seed=seed,
            notes=tuple(setting.notes),
            _arrows={method: arrows[method] for method in methods},
            _landscape=_landscape(problem, thetas, history["free"]["lengthscale"]) if mapped else {},
        )

    with keeping(so_far):
        for state, cloud, witness in progress_bar(free._walk(), progress, "comparing", steps + 1):
            at, step = state.lengthscale, {"iteration": state.iteration}
            now = {"free": moment(cloud, witness, at, step)}
            for method, walker in walkers.items():
                glance, position = walker.glance(at), walker.position
                extra = step | {"theta": position.theta, "residual": glance.residual}
                now[method] = moment(position.particles, position.witness, at, extra, glance.wanted, glance.made)
                walker.step(at)
            if state.iteration in kept:
                moments.append(now)
        result = so_far(landscape=True)
    assert result is not None
    return result
