"""The numbers that a history holds about one state, for free and parametric descent alike."""

import math
from collections.abc import Sequence

import numpy as np

from ..witness.estimates import Estimator, Reading, mean_square
from ..witness.sums.cloud import Cloud
from ..witness.target import Target, Witness

DOMINANCE_CONSTANT = 0.01  # the paper's C
_TINY = 1e-300


def report(
    target: Target, particles: Cloud, witness: Witness, lengthscale: float, final: float, gauge: Estimator | None = None
) -> dict[str, float]:
    """`witness` is at the current `lengthscale`; the theorems speak of the `final` one, which `gauge` estimates."""
    if lengthscale == final:
        mmd2, force = Reading.of(target, particles, witness, final)
        current, current_force = mmd2, force
    else:
        mmd2, force = (
            gauge.read(particles)
            if gauge
            else Reading.of(target, particles, target.witness_at(particles, final), final)
        )
        current, current_force = (
            target.passing_mmd2(particles, witness, lengthscale),
            mean_square(particles, witness.gradient),
        )
    return {
        "lengthscale": lengthscale,
        "mmd2": mmd2,
        "mmd2_current": current,
        "gradient_norm": math.sqrt(current_force),
        # (ℓ_t/ℓ)^d · mean ‖∇f_ℓ‖² ≥ C · MMD²_ℓ, in logarithms because the power overflows
        "log_dominance_left": particles.points.shape[1] * math.log(lengthscale / final) + math.log(max(force, _TINY)),
        "log_dominance_right": math.log(max(DOMINANCE_CONSTANT * mmd2, _TINY)),
    }


def log_dominance_right(mmd2: float | np.ndarray) -> np.ndarray:
    return np.log(np.maximum(DOMINANCE_CONSTANT * mmd2, _TINY))


def as_columns(rows: Sequence[dict]) -> dict[str, np.ndarray]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def reported_steps(steps: int, points: int) -> set[int]:
    """The steps that a history holds: all of a usual run, and an even choice of a long or large one."""
    rows = 1000 if points <= 20_000 else 50
    return set(np.linspace(0, steps, min(steps, rows) + 1).round().astype(int).tolist())
