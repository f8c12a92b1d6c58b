"""A map of MMD² over one or two parameters, as plain arrays."""

from typing import NamedTuple

import numpy as np


class Surface(NamedTuple):
    """Over q parameters, 1 or 2. Where the generator is undefined, `mmd2` is not finite."""

    region: np.ndarray  # (q, 2): each parameter's lowest and highest value
    lengthscales: np.ndarray  # (k,)
    mmd2: np.ndarray  # (k, second parameter, first parameter), or (k, parameter)
    minima: tuple[np.ndarray, ...] = ()  # (j, q) for each lengthscale, the lowest first; older files have none

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        return tuple(np.linspace(low, high, self.mmd2.shape[-1]) for low, high in self.region)

    def level(self, lengthscale: float) -> int:
        """The place of the nearest lengthscale that was mapped."""
        return int(np.abs(np.log(self.lengthscales / lengthscale)).argmin())
