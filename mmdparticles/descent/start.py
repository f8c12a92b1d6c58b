"""Where a free cloud begins."""

import numpy as np

from ..witness.scales import reference_lengthscale, representatives
from .workspace import Workspace


def round_cloud(workspace: Workspace, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` normal points in the middle of the target, a little narrower than it is, in working units."""
    target = representatives(workspace.cloud, 20_000)
    target = np.clip(target, *np.quantile(target, [0.005, 0.995], axis=0, method="nearest"))
    offsets = target - target[0]  # so that a constant column has exactly no spread
    sds = offsets.std(axis=0)
    if not sds.any():
        sds += 3 * reference_lengthscale(workspace.cloud, count)
    return target[0] + offsets.mean(axis=0) + 0.7 * sds * rng.normal(size=(count, len(sds)))
