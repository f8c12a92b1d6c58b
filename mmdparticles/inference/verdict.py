"""Whether a search converged, in words that say what to do about it."""

import numpy as np

from .._checks import listed
from ..descent.line_search import SETTLED
from ..descent.objective import Position
from ..descent.quadratic import proposal
from .rough import wide_slopes
from .search import Search, on_bounds
from .stages import OUT_OF_STEPS


def _is_adrift(position: Position) -> bool:
    witness = position.witness
    return 0 <= witness.target_density.max() < 1e-6 * witness.particle_density.max()


def _inert(position: Position) -> np.ndarray:
    jacobian = position.jacobian
    if not isinstance(jacobian, np.ndarray):
        return np.zeros(len(position.theta), bool)
    moves = jacobian.any(axis=(0, 1))
    if position.draw.log_weight_jacobian is not None:
        moves |= position.draw.log_weight_jacobian.any(axis=0)
    return ~moves & (position.objective.box[:, 1] > position.objective.box[:, 0])


def verdict(search: Search) -> tuple[bool, str]:
    """Whether the search converged, and why it stopped."""
    position, names, outcome = search.best.position, np.array(search.objective.model.names), search.best.outcome
    if _is_adrift(position):
        advice = "anneal, or start nearer" if search.options.step_size is None else "lower step_size, or start nearer"
        return False, f"the model lies too far from the data to feel them: {advice}"
    inert = _inert(position)
    if search.rough and inert.any():
        inert &= ~wide_slopes(position).any(axis=0)
    if inert.all():
        return False, "the generator has no derivative in any parameter here: it must be smooth in theta"
    if outcome == OUT_OF_STEPS:
        left = -2 * position.gradient @ proposal(position, "pgd")
        noisy = search.options.fresh or search.options.batch
        converged = bool(left < (0.5 if noisy else 1e-3) * search.noise())
        reason = f"took all {search.steps:,} steps, and "
        reason += "had settled" if converged else "had not settled: raise steps, or change step_size if you gave one"
    elif outcome == SETTLED:
        converged, reason = True, "no step lowers the MMD any further"
    else:
        converged = search.within_noise()
        reason = "the gradient no longer leads downhill: the generator is rough here, or its Jacobian is wrong"
    if search.rough:
        reason += "; the derivative was erratic, so the fit went on by wide differences"
    if (stuck := on_bounds(search.labelled_path()[-1].theta, search.objective.box)).any():
        reason += f"; on a bound: {listed(names[stuck], most=6)}"
    if inert.any():
        reason += f"; no effect on the model: {listed(names[inert], most=6)}"
    if not search.within_noise():
        reason += "; the MMD is above sampling noise, so the model may not suit the data"
        reason += (
            " (a smaller lengthscale resists outliers better)" if search.restarts else " or this is a local minimum"
        )
    return converged, reason
