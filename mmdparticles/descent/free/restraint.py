"""A check on the natural step in many dimensions.

That step, ℓ² over the density, suits a particle whose neighbours lie about ℓ away. In many dimensions they lie several
ℓ away, so the whole cloud is stiffer against swelling and shrinking than the step allows for, and would swing.
"""

from typing import NamedTuple

import numpy as np

FROM_DIMENSIONS = 4
_SWINGING = -0.5  # the share of a move that the next one takes back
_SHORTER, _LONGER = 0.8, 1.005  # factors on the step: quickly down while it swings, and slowly back up
_WATCHED = 32  # particles


class Restraint(NamedTuple):
    share: float = 1.0  # of the natural step
    latest: np.ndarray | None = None  # the watched particles' natural move, one step ago

    def after(self, move: np.ndarray, step_sizes: np.ndarray) -> "Restraint":
        """For a step whose force and natural step sizes these are."""
        every = 1 + len(move) // _WATCHED
        natural = move[::every] * step_sizes[::every]
        if self.latest is None:
            return Restraint(self.share, natural)
        swings = (natural * self.latest).sum() < _SWINGING * np.square(self.latest).sum()
        return Restraint(min(self.share * (_SHORTER if swings else _LONGER), 1.0), natural)
