"""The user's own force."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import LARGEST, as_numbers
from ...witness.scales import representatives
from ...witness.sums.cloud import Cloud
from .force import FEWEST_DRAWS, Force


@dataclass
class OwnForce(Force):
    function: Callable[[np.ndarray, np.ndarray, float], Any]

    def __post_init__(self) -> None:
        title, cloud = getattr(self.function, "__name__", ""), self.target
        self.name = f"your own ({title})" if title.isidentifier() else "your own"
        self._points = representatives(cloud, max(len(cloud), FEWEST_DRAWS))

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        subject, shape = f"At step {iteration}, the force", particles.points.shape
        try:
            move = self.function(particles.points.copy(), self._points.copy(), lengthscale)
        except Exception as error:
            raise ValueError(f"{subject}(particles, target, lengthscale) raised {error!r}.") from error
        if (move := as_numbers(move, subject)).shape != shape:
            raise ValueError(f"{subject} must return a move for each particle, shape {shape}, not {move.shape}.")
        if len(wrong := np.argwhere(~(np.abs(move) < LARGEST))):
            raise ValueError(
                f"{subject} must return finite moves, but gave {move[tuple(wrong[0])]:g} for particle {wrong[0, 0]}. "
                "Far from the target a kernel sum is 0: guard any division by it."
            )
        return move.copy()  # the function may fill the same array again, for another cloud
