"""A length that needs no tuning, and is the same help to every method: a guess, capped and then backtracked."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models.model import NotFinite
from .lengths import LengthRule, Move, Way
from .objective import Position

_ARMIJO = 1e-4  # the usual share of its promise that a step must keep
_MOST_TRIALS = 30  # each at least halves the step
_HEAVY_TAIL = 0.1  # the share of the particles that may go further than the cap
_SHORTEST, _LONGEST = 0.25, 1e3  # of the next first trial, as multiples of the natural step
_GROWTH = 25.0  # from one step to the next: along a flat valley, the right length is many times that across it


class Landing(NamedTuple):
    position: Position
    share: float  # of the change that was searched along
    best_share: float = 1.0  # what would have been best, by a parabola


def negligible_gain(position: Position, tolerance: float) -> float:
    """`tolerance` of the MMD² that sampling leaves, and no less than rounding."""
    return max(tolerance * position.noise, 1e-15 * abs(position.witness.energy))


def next_first_share(landing: Landing, growth: float) -> float:
    """What would have been best at this step, but at most `growth` times what was taken."""
    return min(max(min(landing.best_share, growth * landing.share), _SHORTEST), _LONGEST)


def backtrack(position: Position, change: np.ndarray, share: float, cap: float, negligible: float) -> Landing | None:
    """Try `share` of `change`, or less if particles would move further than `cap`; then less, until MMD² falls."""
    promise = -2 * float(position.gradient @ change)  # the fall in MMD², to first order
    squared = np.square(position.jacobian.push(change)).sum(axis=1)
    rank = int((1 - _HEAVY_TAIL) * (len(squared) - 1))
    share = min(share, cap / max(math.sqrt(np.partition(squared, rank)[rank]), 1e-300))
    for attempt in range(_MOST_TRIALS):
        try:
            trial = position.moved(share * change)
            gain = position.witness.energy - trial.witness.energy
            # Where the parabola through what was promised and what was gained has its lowest point.
            better = 0.5 / max(1 - gain / (share * promise), 1e-6)
            if gain > _ARMIJO * share * promise and np.isfinite(trial.gradient).all():
                return Landing(trial, share, share * better)
            share *= min(max(better, 0.1), 0.5)
        except NotFinite:
            share *= 0.25
        if attempt >= 2 and share * promise < negligible:
            break
    return None


@dataclass(frozen=True)
class LineSearch(LengthRule):
    """For the MMD's force. It begins with the length that suits the particles' own natural steps."""

    reach: float = math.inf  # a cap on the particles' motion, besides ℓ
    tolerance: float = 1e-6  # of the sampling noise: a step that promises less is not taken
    first_share: float = 1.0  # of that natural length, to try first: what would have been best at the last step

    def room(self, position: Position) -> Position:
        """A parameter that the gradient presses against a bound is held, or the direction might lead nowhere."""
        return position.holding(position.blocked(-position.gradient))

    def __call__(self, position: Position, way: Way, iteration: int) -> Move:
        update = np.where(position.blocked(-way.update), 0.0, way.update)
        slope = float(way.gradient @ update)
        curvature = position.curvature_along(update)
        if not (slope > 0 and curvature > 0):
            return Move(position.theta, 0.0, self, position)
        natural = slope / curvature
        negligible = negligible_gain(position, self.tolerance)
        landing = None
        if 2 * natural * slope * self.first_share > negligible:
            cap = min(position.lengthscale, self.reach)
            landing = backtrack(position, -natural * update, self.first_share, cap, negligible)
        if landing is None:
            return Move(position.theta, 0.0, self, position)
        following = replace(self, first_share=next_first_share(landing, _GROWTH))
        return Move(landing.position.theta, natural * landing.share, following, landing.position)
