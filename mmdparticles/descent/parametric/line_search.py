"""Steps that need no tuning: the method's natural step, capped and then backtracked."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ...models.model import NotFinite
from ..driver import Motion
from .objective import Position
from .projected import Move, ProjectedStep
from .quadratic import proposal

SETTLED, STALLED = "settled", "stalled"  # why there is no step to take


@dataclass
class SearchedSteps:
    """The method's natural step, capped so that particles move at most a lengthscale, then backtracked."""

    method: str
    secant: bool = True  # whether PGD learns the curvature that its matrix misses
    reach: float = math.inf  # a further cap on the particles' motion
    tolerance: float = 1e-6  # of the sampling noise: as a mover's rule, it takes no step that gains less
    _resting_at: float = 0.0  # the ℓ at which there was nothing more to gain
    _secants: deque = field(default_factory=lambda: deque(maxlen=10))
    _lengthscale: float = 0.0
    _first_share: float = 1.0  # of the proposal, to try first: what would have been best at the last step
    _quiet: int = 0  # steps in a row that gained next to nothing

    def move(self, position: Position, iteration: int) -> Move:
        """As a mover's rule: where there is nothing to gain, the model stands still until ℓ changes."""
        found = SETTLED if position.lengthscale == self._resting_at else self.attempt(position, self.tolerance)
        self._resting_at = position.lengthscale if isinstance(found, str) else 0.0
        return Move(position, 0.0) if isinstance(found, str) else found

    def motion(self, step: ProjectedStep) -> Motion:
        """In shares of a lengthscale that a free step would go. What is made has the length that matches best."""
        position, wanted, made = step.position, -step.witness.gradient, step.possible
        if self.method != "pgd":
            made = position.velocity(proposal(position, self.method))
            made = made * (np.sum(made * wanted) / (np.sum(made * made) or 1.0))
        pace = position.lengthscale / abs(step.witness.density.mean())
        return Motion(pace * wanted, pace * made)

    def attempt(self, position: Position, tolerance: float) -> Move | str:
        """A move downhill; or why there is none that gains over `tolerance` of the sampling noise."""
        if position.lengthscale != self._lengthscale:
            self._lengthscale, self._quiet = position.lengthscale, 0
            self._secants.clear()
        objective, gradient = position.objective, position.gradient
        noise = objective.noise(position.particles.mean_of(position.witness.particle_density))
        negligible = max(tolerance * noise, 1e-15 * abs(position.witness.energy))
        move = proposal(position, self.method, self._secants)
        promise = -2 * float(gradient @ move)  # the fall in MMD², to first order
        # Until secants have corrected it, the matrix understates what a flat direction has to give.
        informed = len(self._secants) >= min(len(move), 3) or not self.secant
        if self._quiet >= 3 or 0 <= promise <= negligible * (1 if informed else 1e-3):
            return SETTLED
        found = self._search(position, move, promise, negligible) if promise > 0 else None
        if found is None:
            if not self._secants:
                return SETTLED if promise < 0.1 * noise else STALLED
            self._secants.clear()
            return self.attempt(position, tolerance)
        following = found.position
        self._quiet = self._quiet + 1 if position.witness.energy - following.witness.energy < negligible else 0
        if self.secant and self.method == "pgd":
            moved = (following.theta - position.theta) / objective.units
            change = (following.gradient - gradient) * objective.units
            if moved @ change > 0:
                self._secants.append((moved, change))
        return found

    def _search(self, position: Position, move: np.ndarray, promise: float, negligible: float) -> Move | None:
        objective = position.objective
        squared = np.square(position.velocity(move)).sum(axis=1)
        rank = int(0.9 * (len(squared) - 1))  # the few particles in a heavy tail may go further
        motion = math.sqrt(np.partition(squared, rank)[rank])
        share = 1.0 if self._secants or self.method == "ngd" else self._first_share
        share = min(share, min(position.lengthscale, self.reach) / max(motion, 1e-300))
        for attempt in range(30):
            try:
                trial = objective.at((position.theta + share * move).clip(*objective.box.T), position.lengthscale)
                gain = position.witness.energy - trial.witness.energy
                # Where the parabola through what was promised and what was gained has its lowest point.
                better = 0.5 / max(1 - gain / (share * promise), 0.25)
                if gain > 1e-4 * share * promise and np.isfinite(trial.gradient).all():  # Armijo's usual rule
                    self._first_share = min(max(share * better, 0.25), 1e3)
                    return Move(trial, share)
                share *= min(max(better, 0.1), 0.5)
            except NotFinite:
                share *= 0.25
            if attempt >= 2 and share * promise < negligible:
                break
        return None
