"""The forces by name."""

from typing import Any

from ..._checks import listed, one_of
from ..workspace import Workspace
from .drift import Drift
from .force import Force, MMDForce
from .own import OwnForce
from .sinkhorn import Sinkhorn
from .sliced import Sliced

FORCES: dict[str, type[Force]] = {force.name: force for force in (MMDForce, Drift, Sinkhorn, Sliced)}


def new_force(force: Any, workspace: Workspace, count: int, seed: int, **noisy: Any) -> Force:
    """From a name or the user's function, for `count` particles. Only the MMD's takes `batch` and `noise`."""
    if callable(force):
        made: Force = OwnForce(workspace, count, seed, force)
    elif one_of(force, "force", FORCES) == "mmd":
        return MMDForce(workspace, count, seed, **noisy)
    else:
        made = FORCES[force](workspace, count, seed)
    if given := [name for name, value in noisy.items() if value]:
        raise ValueError(f'Only the mmd force takes {listed(given)}: leave that out, or use force="mmd".')
    return made
