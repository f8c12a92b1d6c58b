"""A start at which the generator is defined, for one that fails in part of its box."""

import numpy as np

from ..descent.parametric.objective import Objective
from ..models.failures import NotFinite
from .differences import UnitCube

_TRIES = 500  # these find a hundredth of the box 99 times in 100
_NEAR_TRIES = 20  # the first, which go further and further from the start
_OPEN_REACH = 4.0  # times a parameter's natural size: how far to look where the box is open


def _candidate(cube: UnitCube, theta: np.ndarray, reach: float, rng: np.random.Generator) -> np.ndarray:
    """A random point that lies the share `reach` of the way from `theta` to anywhere in the box."""
    centre = cube.place(theta)
    low = np.maximum(cube.low, centre - _OPEN_REACH)
    high = np.minimum(cube.high, centre + _OPEN_REACH)
    return cube.theta(centre + reach * (rng.uniform(low, high) - centre))


def _defined_elsewhere(objective: Objective, theta: np.ndarray, first: NotFinite | None = None) -> np.ndarray:
    """Other parameters, near `theta` if possible, at which the generator works. If none do, its `first` failure."""
    rng = np.random.default_rng(0)
    cubes = [UnitCube(objective, logs=False), UnitCube(objective)]
    for attempt in range(_TRIES):
        candidate = _candidate(cubes[attempt % 2], theta, min((attempt + 1) / _NEAR_TRIES, 1.0), rng)
        try:
            draw = objective.at(candidate, 1.0).draw
            if not objective.model.traits.reseeded:
                draw.jacobian()
        except NotFinite as failure:
            first = first or failure
        else:
            return candidate
    assert first is not None
    way_out = f"It fails at each of {_TRIES} points all over the box: mend it, or give other bounds."
    raise NotFinite(first.finding, way_out) from (first.__cause__ or first)


def require_defined_elsewhere(objective: Objective, theta: np.ndarray) -> None:
    """For a fit that met failures and never moved: `theta` may be all that it had to choose from."""
    _defined_elsewhere(objective, theta)


def defined_start(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """`theta`, unless the generator fails there."""
    if objective.model.traits.family:
        return theta
    try:
        objective.at(theta, 1.0)
    except NotFinite as failure:
        return _defined_elsewhere(objective, theta, failure)
    return theta
