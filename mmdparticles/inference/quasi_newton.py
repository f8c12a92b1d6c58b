"""The default fit's optimiser. It is built to reach the minimum, and is not the paper's step: nothing compares by it.

With method="pgd" it is the BFGS method, begun from PGD's matrix with each particle weighted by its density. With
"ngd" and "gd" it follows NGD's matrix and the gradient. All keep inside the box, and end in a line search.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..descent.parametric.line_search import Landing, backtrack, negligible_gain, next_first_share
from ..descent.parametric.objective import Position
from .quadratic import proposal

SETTLED, STALLED = "settled", "stalled"  # why there is no step to take
_SECANTS = 10  # that are remembered, as is usual in L-BFGS
_GROWTH = 2.0  # of the first trial, from one step to the next: a proposal is seldom far too short


@dataclass
class QuasiNewton:
    method: str
    _secants: deque = field(default_factory=lambda: deque(maxlen=_SECANTS))
    _lengthscale: float = 0.0
    _first_share: float = 1.0  # of the proposal, to try first: what would have been best at the last step
    _quiet: int = 0  # steps in a row that gained next to nothing

    def attempt(self, position: Position, tolerance: float) -> Landing | str:
        """A move downhill; or why there is none that gains over `tolerance` of the sampling noise."""
        if position.lengthscale != self._lengthscale:
            self._lengthscale = position.lengthscale
            self._quiet = 0
            self._secants.clear()
        negligible = negligible_gain(position, tolerance)
        change = proposal(position, self.method, self._secants)
        promise = -2 * float(position.gradient @ change)  # the fall in MMD², to first order
        # Until secants have corrected it, the matrix understates what a flat direction has to give.
        informed = len(self._secants) >= min(len(change), 3)
        if self._quiet >= 3 or 0 <= promise <= negligible * (1 if informed else 1e-3):
            return SETTLED
        share = 1.0 if self._secants or self.method == "ngd" else self._first_share
        landing = backtrack(position, change, share, position.lengthscale, negligible) if promise > 0 else None
        if landing is None:
            if not self._secants:
                return SETTLED if promise < 0.1 * position.noise else STALLED
            self._secants.clear()
            return self.attempt(position, tolerance)
        self._first_share = next_first_share(landing, _GROWTH)
        gain = position.witness.energy - landing.position.witness.energy
        self._quiet = self._quiet + 1 if gain < negligible else 0
        if self.method == "pgd":
            self._remember(position, landing.position)
        return landing

    def _remember(self, before: Position, after: Position) -> None:
        units = before.objective.units
        moved: np.ndarray = (after.theta - before.theta) / units
        change = (after.gradient - before.gradient) * units
        if moved @ change > 0:
            self._secants.append((moved, change))
