"""The drift force: the mean shift towards the target, less that towards the particles."""

import functools

import numpy as np

from ...witness.sums.cloud import Cloud
from ...witness.sums.exact import exact_field
from ..workspace import Workspace
from .force import Force
from .mean_shift import mean_shift


class Drift(Force):
    """S(x; y, 1) − S(x; x, 1), where S is the mean shift."""

    name = "drift"

    def __init__(self, workspace: Workspace, count: int, seed: int) -> None:
        super().__init__(workspace, count, seed)
        distances = np.geomspace(0.01, 100, 200)[:, None]  # in lengthscales
        values = exact_field(workspace.kernel.profile(1.0), distances, [Cloud(np.zeros((1, 1)))]).densities[0]
        if values.min() < -1e-9 * values.max():
            raise ValueError(
                f'The drift force weighs points by the kernel, which must be positive, and "{workspace.kernel.name}" '
                "is not: use a Gaussian, Matérn, imq or laplace kernel."
            )

    def move(self, particles: Cloud, lengthscale: float, iteration: int) -> np.ndarray:
        shift = functools.partial(mean_shift, self.workspace.target.summation, particles, lengthscale=lengthscale)
        return shift(self.target).shift - shift(particles).shift
