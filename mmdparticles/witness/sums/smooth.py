"""Matérn and inverse multiquadric sums to a tolerance: one fine grid, or the near pairs, whichever costs less."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .cloud import Cloud, Field
from .exact import exact_field
from .fourier import Convolved, Plan, Profiles
from .strips import strip_field

PAIR_COST = 0.8  # nanoseconds on two cores
_COARSEST, _FINEST = 4, 48  # levels of the grid
_ATTEMPTS = 4
_DISTANCES = np.geomspace(2, 200, 160)


@functools.lru_cache(maxsize=16)
def _pulls(profiles: Profiles) -> np.ndarray:
    return -exact_field(profiles(1.0), _DISTANCES[:, None].copy(), [Cloud(np.zeros((1, 1)))]).gradient[:, 0]


def _reach_for(profiles: Profiles, gradient: float) -> float:
    """The distance, in lengthscales, beyond which a whole cloud pulls with less than `gradient`/ℓ."""
    weak = _pulls(profiles) < gradient
    # A tail that outlasts the table falls so slowly that its weight counts too.
    return float(_DISTANCES[weak.argmax()]) if weak[-1] and _pulls(profiles)[-1] < 1e-30 else math.inf


def smooth_field(
    profiles: Profiles,
    at: Cloud,
    clouds: Sequence[Cloud],
    lengthscale: float,
    tolerance: float,
    densities: bool,
    budget: float,
) -> Field | None:
    """The sums, with the gradient's error below `tolerance` times the stronger cloud's; None if over `budget`.

    How strong that is shows only afterwards. So the first grid is a coarse one, and says how fine the next must be.
    """
    level, sizes, force = _COARSEST, None, 0.05 / len(at)  # the root mean square of ℓ·‖gradient‖
    for _ in range(_ATTEMPTS):
        reach = _reach_for(profiles, tolerance * force / 8)
        plan = Plan(profiles, at, clouds, lengthscale, reach * lengthscale)
        cost = plan.cost(level, densities) + (plan.cost(_COARSEST + 4, densities) if sizes is None else 0)
        if reach < math.inf and (
            near := strip_field(profiles(lengthscale), at, clouds, plan.reach, PAIR_COST, min(cost, budget))
        ):
            force = lengthscale * math.sqrt(near.force / len(at))
            if _reach_for(profiles, tolerance * force / 2) <= reach:
                return near
            continue
        if cost > budget or cost == math.inf:
            return None
        # Rounding to float32 is an error beside the density, and the slope across one node magnifies it.
        single = sizes is not None and 1e-6 * sizes.density * 2 ** (level / 4) < tolerance * force
        grid = Convolved(plan, level, densities or sizes is None, single)
        if densities or sizes is None:
            sizes = grid.sizes()
        force, allowed = lengthscale * sizes.force, 0.8 * tolerance * sizes.force
        if 1e-14 * sizes.density * 2 ** (level / 4) >= tolerance * force:
            return None
        if grid.error_at(level) <= allowed and _reach_for(profiles, tolerance * force / 4) <= reach:
            return grid.field(densities, sizes.force)
        level = next((finer for finer in range(level, _FINEST) if grid.error_at(finer) <= 0.9 * allowed), _FINEST)
    return None
