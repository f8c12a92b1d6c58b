"""The numbers that a history holds about one state, for free and parametric descent alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...witness.target import Target, Witness

DOMINANCE_CONSTANT = 0.01  # the paper's C
_TINY = 1e-300
REPORTED = ("mmd2", "mmd2_current", "gradient_norm", "log_dominance_left", "log_dominance_right")


class Moment(NamedTuple):
    """When a row is."""

    lengthscale: float
    final: float  # the run's last ℓ, which the theorems speak of
    last: bool  # whether this is the run's last row: that is a result, so its MMD² is measured in full


def report_current(target: Target, witness: Witness, moment: Moment) -> dict[str, float]:
    """From the `witness` at the current lengthscale."""
    return {"mmd2_current": target.passing_mmd2(witness, moment.lengthscale)}


def report_final(target: Target, witness: Witness, moment: Moment, gradient: bool) -> dict[str, float]:
    """From the `witness` at the final lengthscale, and from its `gradient` if it has one."""
    mmd2 = (target.mmd2 if moment.last else target.passing_mmd2)(witness, moment.final)
    values = {"mmd2": mmd2, "log_dominance_right": float(log_dominance_right(mmd2))}
    if moment.lengthscale == moment.final:
        values["mmd2_current"] = mmd2
    if gradient:  # (ℓ_t/ℓ)^d · mean ‖∇f_ℓ‖² ≥ C · MMD²_ℓ, in logarithms because the power overflows
        power = witness.at.points.shape[1] * math.log(moment.lengthscale / moment.final)
        values["log_dominance_left"] = power + math.log(max(witness.mean_square, _TINY))
    return values


def log_dominance_right(mmd2: float | np.ndarray) -> np.ndarray:
    return np.log(np.maximum(DOMINANCE_CONSTANT * mmd2, _TINY))


def as_columns(rows: Sequence[dict]) -> dict[str, np.ndarray]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def reported_steps(steps: int, points: int) -> set[int]:
    """The steps that a history holds: all of a usual run, and an even choice of a long or large one."""
    rows = 1000 if points <= 20_000 else 50
    return set(np.linspace(0, steps, min(steps, rows) + 1).round().astype(int).tolist())
