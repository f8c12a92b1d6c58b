"""One composite test on the toggle switch, with the fits of the authors' code, of the text, or our own."""

import time
from typing import Any, NamedTuple

import numpy as np

from .. import models
from ..api.fit import fit
from ..data.points import Points
from ..descent import schedules
from ..descent.driver import drive
from ..descent.forces.force import MMDForce
from ..descent.parametric.lengths import GivenLength, LengthRule, Move, Way
from ..descent.parametric.mover import ModelMover
from ..descent.parametric.objective import Position
from ..descent.parametric.ridges import ridges_of
from ..descent.parametric.samples import Sample, papers_sample
from ..inference.options import FitOptions
from ..inference.replicates import spawned_seed
from ..models.model import Model
from .cases import TOGGLE_SWITCH
from .coordinates import InCoordinates, WithUnitRows
from .lab import CODE, TEXT
from .trials import replay_of

_LINKS = ("exp", "exp", "", "", "exp", "exp", "")  # α₁, α₂, μ and σ are on a log scale


class Fitted(NamedTuple):
    model: Model
    theta: np.ndarray
    mmd2: float


class _ClippedLength(GivenLength):
    """The code's GD: the gradient of MMD², which is 2g, with each entry clipped to ±1."""

    def __call__(self, position: Position, way: Way, iteration: int) -> Move:
        return super().__call__(position, way._replace(update=np.clip(2 * way.update, -1, 1)), iteration)


def _coded_rule(model: Model, method: str) -> tuple[InCoordinates, LengthRule]:
    if method == "pgd":  # a step of 0.2 on the gradient of MMD² is one of 0.4 on g
        return WithUnitRows(model, _LINKS), GivenLength(schedules.polynomial(0.4, 0.01))
    return InCoordinates(model, _LINKS), _ClippedLength(schedules.fixed(0.2))


def _mover(sample: Sample, start: np.ndarray, method: str, length: LengthRule) -> ModelMover:
    force = MMDForce(sample.objective.workspace, len(sample.objective.latents), seed=0)
    return ModelMover(start, method, sample, force, ridges_of(schedules.fixed(1e-3)), length)


def _as_coded(model: Model, data: np.ndarray, settings: dict[str, Any], seed: int) -> Fitted:
    rng = np.random.default_rng([seed, 4])
    schedule, steps = settings["lengthscale"], settings["steps"]
    wrapped, length = _coded_rule(model, settings["method"])
    start = wrapped.coordinates(rng.uniform(*np.transpose(TOGGLE_SWITCH.bounds)))
    options = FitOptions(start=start, latents=300, lengthscale=schedule.final)
    objective, _ = options.build_objective(wrapped, Points(data), rng)
    sample = papers_sample(objective, rng, fresh=True, batch=None)
    # The code takes its first step on the latents that it began with.
    mover = _mover(Sample(objective), start, settings["method"], length)
    for tick in drive({"model": mover}, lambda step: schedule(step) if step < steps else schedule.final, steps):
        mover.sample = sample
        end = tick.steps["model"].position
    return Fitted(wrapped, end.theta, end.mmd2)


def _estimate(model: Model, data: np.ndarray, settings: dict[str, Any], seed: int) -> Fitted:
    if settings.get("as_coded"):
        return _as_coded(model, data, settings, seed)
    options: dict[str, Any] = {"bounds": TOGGLE_SWITCH.bounds, "lengthscale": TOGGLE_SWITCH.lengthscale, "seed": seed}
    options |= settings
    starts: Any = [None]
    if settings:
        low, high = np.transpose(TOGGLE_SWITCH.bounds)
        starts = np.random.default_rng([seed, 4]).uniform(low, high, (options.pop("screened"), len(low)))
        if len(starts) > (descents := options.pop("descents")):
            unmoved: dict[str, Any] = options | {"steps": 0}
            objective = replay_of(fit(model, data, **unmoved)).objective
            energies = [objective.at(start, TOGGLE_SWITCH.lengthscale).witness.energy for start in starts]
            starts = starts[np.argsort(energies)[:descents]]
    best = min((fit(model, data, start=start, **options) for start in starts), key=lambda result: result.mmd2)
    return Fitted(model, best.theta, best.mmd2)


def step_lengths(seed: int) -> dict[str, float]:
    """How far one step of each method moves θ from a random start, at the final ℓ, in each set-up's coordinates."""
    model, rng = models.get(TOGGLE_SWITCH.model), np.random.default_rng([seed, 4])
    data, start = Points(TOGGLE_SWITCH.data(seed)), rng.uniform(*np.transpose(TOGGLE_SWITCH.bounds))

    def length(model: Model, start: np.ndarray, method: str, rule: LengthRule) -> float:
        options = FitOptions(start=start, latents=300, lengthscale=TOGGLE_SWITCH.lengthscale)
        objective, _ = options.build_objective(model, data, np.random.default_rng(seed + 1))
        step = _mover(Sample(objective), start, method, rule).step(0, TOGGLE_SWITCH.lengthscale)
        return float(np.linalg.norm(step.move.theta - start))

    lengths = {}
    for method in ("pgd", "gd"):
        wrapped, rule = _coded_rule(model, method)
        lengths[f"{CODE}, {method}"] = length(wrapped, wrapped.coordinates(start), method, rule)
        lengths[f"{TEXT}, {method}"] = length(model, start, method, GivenLength(schedules.fixed(0.2)))
    return lengths


def one_test(settings: dict[str, Any], horizons: tuple[int, int], replicates: int, seed: int) -> dict[str, float]:
    """`gof_test`'s decision at the 5% level, or at its least p-value. It stops as soon as that is settled."""
    truth, model = (models.get(TOGGLE_SWITCH.model, horizon=horizon) for horizon in horizons)
    began = time.thread_time()
    fitted = _estimate(model, truth.sample(TOGGLE_SWITCH.truth, TOGGLE_SWITCH.size, seed), settings, seed)
    found = {"mmd2": fitted.mmd2, "seconds": time.thread_time() - began}
    allowed = max((replicates + 1) // 20 - 1, 0)  # replicates that may fit worse than the data
    for own in (spawned_seed(seed, index) for index in range(replicates)):
        try:
            data = fitted.model.sample(fitted.theta, TOGGLE_SWITCH.size, own)
            if _estimate(model, data, settings, own).mmd2 >= fitted.mmd2:
                allowed -= 1
        except ValueError:  # a descent that diverged counts against a rejection
            allowed -= 1
        if allowed < 0:
            break
    return found | {"rejected": allowed >= 0}
