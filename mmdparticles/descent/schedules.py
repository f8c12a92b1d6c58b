"""Schedules for the lengthscale, the step size and the ridge. Any function of the step t = 0, 1, … will do."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._checks import as_lengthscale, fraction, positive

__all__ = ["exponential", "fixed", "polynomial"]

Schedule = Callable[[int], float]
_SHRINKING_SHARE = 0.8


@dataclass(frozen=True)
class Decay:
    """max(final, start · rate^t · (1 + t)^−power)."""

    start: float
    rate: float = 1.0
    power: float = 0.0
    final: float = 0.0

    def __call__(self, step: int) -> float:
        value = self.start * self.rate**step * (1 + step) ** -self.power
        return value if value > self.final * (1 + 1e-12) else self.final

    def steps_to_finish(self) -> float:
        if not 0 < self.final < self.start:
            return 0
        drop = math.log(self.start / self.final)
        return drop / -math.log(self.rate) if self.rate < 1 else math.exp(min(drop / self.power, 700))


def fixed(value: float) -> Schedule:
    """The same value at every step."""
    return Decay(positive(value, "value"), final=float(value))


def exponential(start: float, rate: float, final: float = 0.0) -> Schedule:
    """max(final, start · rate^t). The paper's ring has ``exponential(10, 0.9999, final=0.1)``."""
    return Decay(positive(start, "start"), fraction(rate, "rate"), 0.0, positive(final, "final", or_zero=True))


def polynomial(start: float, power: float, final: float = 0.0) -> Schedule:
    """max(final, start / (1 + t)^power). The paper's steps are ``polynomial(0.01, 0.1)``."""
    return Decay(positive(start, "start"), 1.0, positive(power, "power"), positive(final, "final", or_zero=True))


def annealing(start: float, final: float, steps: int, share: float = _SHRINKING_SHARE) -> Decay:
    """The default: geometric over the first `share` of the steps, then constant."""
    if start <= final:
        return Decay(final, final=final)
    return Decay(start, (final / start) ** (1 / max(1, int(share * steps))), final=final)


def steps_for(lengthscale: Any, usual: int) -> int:
    """The `usual` number of steps, or more if a given schedule needs them to finish."""
    needed = lengthscale.steps_to_finish() / _SHRINKING_SHARE if isinstance(lengthscale, Decay) else 0
    if needed > 1e6:
        raise ValueError(f"The lengthscale schedule takes {needed:.2g} steps to reach its final value: give steps.")
    return max(usual, math.ceil(needed))


def shortfall(lengthscale: Any, final: float, steps: int) -> list[str]:
    """A note, if a given schedule has not come down to its `final` ℓ after so many steps."""
    if not isinstance(lengthscale, Decay) or lengthscale(steps) <= final:
        return []
    return [
        f"After {steps:,} steps the lengthscale is still {lengthscale(steps):.3g}, and the MMD is measured at its "
        f"final value, {final:.3g}. The schedule needs {math.ceil(lengthscale.steps_to_finish()):,} steps to get there."
    ]


@dataclass(frozen=True)
class _Checked:
    schedule: Schedule
    name: str
    check: Callable[[Any, str], float]

    def __call__(self, step: int) -> float:
        return self.check(self.schedule(step), f"The {self.name} at step {step}")


def step_sizes(step_size: Any) -> Schedule | None:
    if step_size is None:
        return None
    if callable(step_size):
        return _Checked(step_size, "step_size", positive)
    return fixed(positive(step_size, "step_size"))


def ridges(ridge: Any) -> Schedule:
    """The paper's λ at each step, from a number or a schedule. Zero is allowed."""
    check = functools.partial(positive, or_zero=True)
    return _Checked(ridge, "ridge", check) if callable(ridge) else Decay(check(ridge, "ridge"))


def lengthscales(
    given: Any,
    anneal: bool,
    steps: int,
    start: Callable[[], float],
    default: Callable[[], float],
    share: float = _SHRINKING_SHARE,
) -> tuple[Schedule, float]:
    """The schedule that the user's choices amount to, and its final ℓ."""
    if callable(given):
        if not anneal:
            raise ValueError("anneal=False holds a lengthscale fixed, and a schedule was given: leave one out.")
        schedule = _Checked(given, "lengthscale", as_lengthscale)
        return schedule, as_lengthscale(given.final) if isinstance(given, Decay) and given.final else schedule(steps)
    final = as_lengthscale(default() if given is None else given)
    return annealing(start() if anneal else final, final, steps, share), final
