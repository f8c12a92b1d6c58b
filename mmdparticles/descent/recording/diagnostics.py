"""The numbers that a history holds about one state, for free and parametric descent alike."""

import math
from collections.abc import Sequence

import numpy as np

from ...witness.target import Target, Witness

DOMINANCE_CONSTANT = 0.01  # the paper's C
_TINY = 1e-300
REPORTED = ("mmd2", "mmd2_current", "gradient_norm", "log_dominance_left", "log_dominance_right")


def report(target: Target, witness: Witness, lengthscale: float, final: float, last: bool = False) -> dict[str, float]:
    """`witness` is at the current `lengthscale`; the theorems speak of the `final` one.

    The `last` row is a result, so its MMD² is measured in full.
    """
    if last:
        target = target.in_float64()
    at_final = (
        witness if lengthscale == final and not (last and witness.single) else target.witness_at(witness.at, final)
    )
    mmd2 = target.mmd2(at_final, final) if last else target.passing_mmd2(at_final, final)
    dimension, force = witness.at.points.shape[1], at_final.mean_square
    return {
        "mmd2": mmd2,
        "mmd2_current": mmd2 if lengthscale == final else target.passing_mmd2(witness, lengthscale),
        "gradient_norm": math.sqrt(witness.mean_square),
        # (ℓ_t/ℓ)^d · mean ‖∇f_ℓ‖² ≥ C · MMD²_ℓ, in logarithms because the power overflows
        "log_dominance_left": dimension * math.log(lengthscale / final) + math.log(max(force, _TINY)),
        "log_dominance_right": float(log_dominance_right(mmd2)),
    }


def log_dominance_right(mmd2: float | np.ndarray) -> np.ndarray:
    return np.log(np.maximum(DOMINANCE_CONSTANT * mmd2, _TINY))


def as_columns(rows: Sequence[dict]) -> dict[str, np.ndarray]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def reported_steps(steps: int, points: int) -> set[int]:
    """The steps that a history holds: all of a usual run, and an even choice of a long or large one."""
    rows = 1000 if points <= 20_000 else 50
    return set(np.linspace(0, steps, min(steps, rows) + 1).round().astype(int).tolist())
