"""What a model's run is worth: on draws that it has not seen, and whether it could take its steps at all."""

import math
from typing import NamedTuple

import numpy as np

from ...descent.recording.track import Track, held_back
from ...descent.workspace import Workspace
from ...models.model import Model
from ...witness.sums.cloud import Cloud

NEW_DRAWS = 4000  # ten times the usual number of particles, so that their own noise hardly counts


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
