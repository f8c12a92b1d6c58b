"""Adam's direction (Kingma and Ba, 2015), which knows each parameter's recent gradients and nothing of J."""

from typing import Any

import numpy as np

_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.99  # β₁ and β₂
_TINY = 1e-12  # ε, for a parameter that has had no gradient


class Adam:
    def __init__(self) -> None:
        self._mean: Any = 0.0
        self._square: Any = 0.0
        self._count = 0

    def __str__(self) -> str:
        return "adam"

    def update(self, gradient: np.ndarray) -> np.ndarray:
        """The running mean of the gradient over its running root mean square, both corrected for their start at 0."""
        self._count += 1
        self._mean = _MEAN_DECAY * self._mean + (1 - _MEAN_DECAY) * gradient
        self._square = _SQUARE_DECAY * self._square + (1 - _SQUARE_DECAY) * np.square(gradient)
        mean = self._mean / (1 - _MEAN_DECAY**self._count)
        return mean / (np.sqrt(self._square / (1 - _SQUARE_DECAY**self._count)) + _TINY)
