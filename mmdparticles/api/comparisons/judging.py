"""What a model's run is worth: on draws that it has not seen, and whether anything kept it from its steps."""

import math
from typing import NamedTuple

import numpy as np

from ...descent.parametric.objective import Objective, Position
from ...descent.recording.readings import condition
from ...descent.recording.track import Track, held_back
from ...descent.workspace import Workspace
from ...models.model import Model
from ...witness.sums.cloud import Cloud

NEW_DRAWS = 4000  # ten times the usual number of particles, so that their own noise hardly counts
_ABOUT_ONE = 1.25  # a condition up to this turns GD's direction from PGD's by 6° at most
_BY_UNITS = 100  # times the condition: GD then needs as many times more steps


class Judgement(NamedTuple):
    mmd2_new: float | None  # None if the generator gave no new draws
    troubles: list[str]  # each the rest of a sentence that begins with the method's name


def _stall(track: Track) -> list[str]:
    if not (words := held_back(track)):
        return []
    if words == "could not move":
        return [
            "could not move: it began at a minimum or on a bound, or the generator has no derivative there. "
            "Try another start; fit() can do without a derivative."
        ]
    return [
        f"was {words}, where the model bends or meets a bound, so it lags for that reason too. "
        "A larger ridge or wider bounds may help."
    ]


def _sampling_error(similarity: float, at_zero: float, particles: int) -> float:
    """The MMD between two samples of one distribution, the particles and the new draws, that is seldom exceeded.

    Its square is like a χ² with a degree of freedom for each kernel-sized part of the cloud: about 1/`similarity`.
    """
    mean = max(at_zero - similarity, 0.0) * (1 / particles + 1 / NEW_DRAWS)
    freedom = at_zero / similarity if 0 < similarity < at_zero else 1.0
    return math.sqrt(mean * (1 + 3 * math.sqrt(2 / freedom)))  # three standard deviations


def judge(track: Track, model: Model, workspace: Workspace, particles: int, seed: int) -> Judgement:
    """New draws are measured as the particles were: against the same target, at the final lengthscale."""
    lengthscale, target, troubles = track.context.lengthscale, workspace.target, _stall(track)
    try:
        latents = model.latent(np.random.default_rng([seed, 4]), NEW_DRAWS)
        draws = Cloud(model.draw(track.history["theta"][-1], latents).points / workspace.scales)
    except ValueError as error:
        return Judgement(None, [*troubles, f"cannot be judged on new draws. {error}"])
    witness = target.witness_at(draws, lengthscale, gradient=False)
    mmd2 = target.mmd2(witness, lengthscale)
    new, own = math.sqrt(mmd2), math.sqrt(track.mmd2())
    if new > own + _sampling_error(draws.mean_of(witness.particle_density), workspace.kernel.at_zero, particles):
        troubles.append(
            f"has memorised its latents: its particles end at an MMD of {own:.2g}, but new draws have {new:.2g}. "
            "More particles or fewer parameters help, or a larger ridge, or fresh latents."
        )
    return Judgement(mmd2, troubles)


def _condition_without_units(position: Position) -> float:
    """With each parameter counted by how far it moves the particles."""
    sizes = position.gram.column_sizes()
    return position.gram.rescaled(units=1 / np.where(sizes > 0, sizes, 1.0)).condition(position.objective.movable)


def condition_notes(objective: Objective, gd: Track) -> list[str]:
    """What mean JᵀJ says of GD beside PGD, from the start, the middle and the end of GD's path."""
    history = gd.history
    rows = (0, len(gd.iterations) // 2, -1)
    positions = [objective.at(history["theta"][row], float(history["lengthscale"][row])) for row in rows]
    if not positions[0].jacobian.has_spectrum:
        return []
    conditions = np.array([condition(position) for position in positions])
    if conditions.max() <= _ABOUT_ONE:
        return [
            "GD and PGD coincide here, in the direction of their steps: every change of θ of one size moves the "
            f"particles about equally far, so that the condition of mean JᵀJ is {conditions.max():.3g}."
        ]
    typical = int(np.argsort(conditions)[1])
    if not _BY_UNITS <= conditions[typical] < math.inf:
        return []
    without_units = _condition_without_units(positions[typical])
    if conditions[typical] < _BY_UNITS * without_units:
        return []
    return [
        f"The parameters' units slow GD, and not PGD: they raise the condition of mean JᵀJ from {without_units:.3g} "
        f'to {conditions[typical]:.3g}. To see why, draw the run with --view parameters, or view="parameters".'
    ]
