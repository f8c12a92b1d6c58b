"""The search for the minimum: what to try when one descent is not enough."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ..data.points import Points
from ..descent.problem import Position
from ..descent.rough import is_rough
from ..models.builtin import even_uniforms
from ..models.model import Model, NotFinite
from ..witness.cloud import Cloud
from .descents import Descents
from .recipe import Recipe

_SCREENED, _DESCENTS = 64, 8
_NOISE_MARGIN = 1.5
_ROUGH_DESCENTS, _ROUGH_SCREEN_LATENTS, _TIPPING_CANDIDATES = 10, 256, 16
_SAME_END, _NOTHING_LEFT = 0.02, 0.01  # of the sampling noise


def on_bounds(theta: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which parameters, of those that are free to move, sit on a bound."""
    width = box[:, 1] - box[:, 0]
    slack = 1e-9 * np.where(np.isfinite(width), width, 0)
    return (width > 0) & ((theta <= box[:, 0] + slack) | (theta >= box[:, 1] - slack))


class Search(Descents):
    def run(self, progress: bool = False) -> None:
        self.progress = progress
        self.descend_first()
        if self.may_restart and not self.rough and np.isfinite(self.problem.box).all():
            self._leave_bounds()
            if not self._may_stop():
                self._restart()
        if self.met_rough_ground():
            self._cross_rough_ground()

    def within_noise(self) -> bool:
        return self.best.position.mmd2 <= _NOISE_MARGIN * self.noise()

    def _may_stop(self) -> bool:
        return self.rough or self.within_noise()

    def _leave_bounds(self) -> None:
        """A parameter on a bound has often lost its derivative there: put it back in the middle."""
        theta, box = self.best.position.theta, self.problem.box
        if (stuck := on_bounds(theta, box)).any():
            self.descend_again(np.where(stuck, box.mean(axis=1), theta), anneal=False)

    def _restart(self) -> None:
        if self.recipe.anneal:  # annealing can lead away from a good start
            self.descend_again(self.start, anneal=False)
        if self._may_stop():
            return
        for rank, theta in enumerate(self._screen(self.problem.latents)[:_DESCENTS]):
            if self.descend_again(theta, anneal=rank % 2 == 1):
                self._leave_bounds()
            if self._may_stop():
                return

    def _screen(self, latents: np.ndarray) -> list[np.ndarray]:
        """Sobol points of the box, from the best to the worst."""
        problem, (low, high) = self.problem, self.problem.box.T
        draw, candidates = problem.model._drawer(latents, problem.box), []
        for theta in low + (high - low) * even_uniforms(self.rng, _SCREENED, len(low)):
            with contextlib.suppress(NotFinite):
                position = Position(problem, theta, self.lengthscale, draw(theta), problem.setting.target)
                candidates.append((position.witness.energy, theta))
        return [theta for _, theta in sorted(candidates, key=lambda candidate: candidate[0])]

    def _cross_rough_ground(self) -> None:
        """Descend by wide differences from one start after another, until two of three or more agree on the least.

        To end within sampling noise is not enough here. A test's statistic is the little that the fit leaves of that
        noise, and local minima would swamp it.
        """
        ends, noise = [], self.noise()
        for theta in itertools.islice(self._rough_starts(), _ROUGH_DESCENTS):
            ends.append(self.descend_by_differences(theta))
            least = self.best.position.mmd2
            agreeing = sum(end < 1.05 * least + _SAME_END * noise for end in ends)
            if least < _NOTHING_LEFT * noise or (len(ends) >= 3 and agreeing >= 2 and self.within_noise()):
                break
        if not self._is_rough_at(self.best.position.theta):  # where the derivative holds, it gives the last digits
            self.descend_again(self.best.position.theta, anneal=False)

    def _rough_starts(self) -> Iterator[np.ndarray]:
        yield self.best.position.theta
        latents, box = self.problem.latents, self.problem.box
        if not np.isfinite(box).all():
            return
        yield box.mean(axis=1)
        left = self._screen(latents[Cloud(latents).probes(_ROUGH_SCREEN_LATENTS)])
        # Far from the tipping point all particles go one way, and nothing leads back: so start upon it by turns.
        for tipping in itertools.islice(itertools.cycle([_TIPPING_CANDIDATES, 0]), len(left)):
            yield left.pop(next((rank for rank, theta in enumerate(left[:tipping]) if self._is_rough_at(theta)), 0))

    def _is_rough_at(self, theta: np.ndarray) -> bool:
        with contextlib.suppress(NotFinite):
            return is_rough(self.problem.at(theta, self.lengthscale))
        return False


def begin(recipe: Recipe, model: Model, points: Points, seed: int) -> Search:
    # A stream of its own, so that data made with the same seed do not share the fit's latents.
    rng = np.random.default_rng([seed, 3])
    return Search(recipe, *recipe.pose(model, points, rng), rng)
