"""Nesterov's momentum round the free step: v ← βv − γ∇f(x), and then x ← x + βv − γ∇f(x).

The particles stand at the look-ahead points, so the witness that a step reads is still their own.
"""

import numpy as np

from .free import FreeMover, FreeStep

_KEPT = 0.85  # β


def _dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", left, right)


class Momentum:
    """A free mover whose particles keep most of their speed."""

    def __init__(self, mover: FreeMover) -> None:
        self._mover = mover
        self._speed = self._next_speed = np.zeros_like(mover.particles.points)

    def step(self, iteration: int, lengthscale: float) -> FreeStep:
        step = self._mover.step(iteration, lengthscale)
        push = step.velocity
        # A particle that has turned against the force starts again from rest.
        kept = _KEPT * (_dots(self._speed, push) >= 0)
        speed = kept[:, None] * self._speed + push
        # The witness says nothing about what lies further off than ℓ.
        speed *= (lengthscale / np.sqrt(np.maximum(_dots(speed, speed), lengthscale**2)))[:, None]
        self._next_speed = speed
        return step._replace(velocity=kept[:, None] * speed + push)

    def take(self, step: FreeStep) -> None:
        self._speed = self._next_speed
        self._mover.take(step)
