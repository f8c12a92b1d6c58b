"""Nesterov's momentum round the free step: v ← βv − γ∇f(x), and then x ← x + βv − γ∇f(x).

The particles stand at the look-ahead points, so the witness that a step reads is still their own.
"""

import math
from typing import Any

import numpy as np

from ..._compile import compiled
from .mover import FreeMover, FreeStep

_KEPT, _KEPT_UPHILL = 0.9, 0.5  # β
HASTE = 0.75  # ℓ falls as in a run so much shorter: the cloud keeps up, and needs the steps to settle afterwards


@compiled
def _accelerate(speed: np.ndarray, push: np.ndarray, lengthscale: float) -> Any:
    """The new v and the move, from v and the plain step's `push`, −γ∇f. All have shape (n, d)."""
    faster, move, axes = np.empty(push.shape), np.empty(push.shape), range(push.shape[1])
    for row in range(len(push)):
        along = before = squared = 0.0
        for axis in axes:
            along += speed[row, axis] * push[row, axis]
            before += speed[row, axis] * speed[row, axis]
        # A particle that moves against the force is slowed. If the force would still turn it back, it starts from rest.
        kept = _KEPT if along >= 0 else _KEPT_UPHILL if _KEPT_UPHILL * before + along > 0 else 0.0
        for axis in axes:
            faster[row, axis] = kept * speed[row, axis] + push[row, axis]
            squared += faster[row, axis] * faster[row, axis]
        brake = lengthscale / max(math.sqrt(squared), lengthscale)  # the witness says nothing of what lies beyond ℓ
        for axis in axes:
            faster[row, axis] *= brake
            move[row, axis] = kept * faster[row, axis] + push[row, axis]
    return faster, move


class Momentum:
    """A free mover whose particles keep most of their speed."""

    def __init__(self, mover: FreeMover) -> None:
        self._mover = mover
        self._speed = self._next_speed = np.zeros(mover.particles.points.shape)

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        step = self._mover.step(iteration, lengthscale)
        self._next_speed, move = _accelerate(
            self._speed, step.velocity, lengthscale * self._mover.force.workspace.kernel.width
        )
        return step._replace(velocity=move)

    def take(self, step: FreeStep) -> None:
        self._speed = self._next_speed
        self._mover.take(step)
