"""The order in which the default fit tries things: one descent, and then more only while it has cause for doubt."""

import contextlib
import dataclasses
import itertools
import math

import numpy as np

from ..descent.parametric.objective import Position
from ..models.failures import NotFinite
from .boxes import on_bounds, widened
from .descents import OUT_OF_STEPS, Phase, descend
from .differences import GaussNewtonSteps
from .fitting import Start
from .generators import follows_derivative
from .search import ROUGH_TOLERANCE, Search
from .starts import first_start, from_afar, further_starts

_MOST_RESTARTS = 12  # a basin that one start in three reaches is then missed under once in a hundred fits
_SAME_END = 0.05  # of the MMD that sampling leaves: descents stop about so far short on rough ground
_LEAD, _BLIND_LEAD = 5, 8  # see `_is_confirmed`
_CLEAR_GAIN = 0.02  # of the sampling noise: far more than a descent by a sound derivative leaves
_MOST_BOXES = 6  # each moves a bound tenfold, so this reaches a millionfold


class DefaultFit(Search):
    """The fit with nothing to tune."""

    def run(self) -> None:
        find_minimum(self)

    def run_again(self) -> None:
        find_again(self)


def find_minimum(search: Search) -> None:
    """Leave the best that can be found in `search.best`. These are the five steps of docs/defaults.md."""
    _descend_first(search)  # 1
    if search.options.may_restart:
        if not search.best.rough:
            _mend_the_usual_faults(search)  # 2
            _restart(search)  # 3
            _check_by_differences(search)  # 4
        if search.best.rough:
            _restart(search)
    if search.options.outliers and search.options.lengthscale is None and search.options.tuning_free:
        search.take_the_models_lengthscale()
    _finish(search)  # 5


def find_again(search: Search) -> None:
    """The minimum next to the start, for data much like those that gave the start."""
    _descend_first(search)
    if search.options.may_restart and not search.best.rough:
        _check_by_differences(search)
    _finish(search)


def _descend_first(search: Search) -> None:
    """Annealed; or, with no derivative to anneal by, from where a coarse descent leads."""
    traits, options = search.traits, search.options
    rough = traits.reseeded or traits.noisy or (options.restarts and (traits.discrete or traits.rough))
    rough = rough and search.can_take_differences()
    start = first_start(search)
    if rough and options.anneal and search.steps and not traits.family:
        with contextlib.suppress(NotFinite):  # a coarse descent's few latents may hide a failure
            search.best = search.descend(next(from_afar(search, anywhere=options.restarts), start), rough)
            return
    search.best = search.descend(start, rough)


def _mend_the_usual_faults(search: Search) -> None:
    """Try the starts that the model asks for, and leave the bounds, where a parameter often loses its derivative."""
    objective = search.objective
    for theta in objective.model.other_starts(objective.workspace.summary):
        search.restart(Start(theta))
    if np.isfinite(objective.box).all() and (stuck := on_bounds(search.theta, objective.box)).any():
        search.restart(Start(np.where(stuck, objective.box.mean(axis=1), search.theta)))
    if search.can_widen():
        _widen(search)


def _restart(search: Search) -> None:
    """Descend from one start after another, until the best end is confirmed."""
    ends, starts = [search.best.position.mmd2], itertools.islice(further_starts(search), _MOST_RESTARTS)
    while not _is_confirmed(search, ends) and (start := next(starts, None)):
        ends.append(search.restart(start))


def _is_confirmed(search: Search, ends: list[float]) -> bool:
    """Whether enough descents agree with the best.

    Within sampling noise one is enough. On a staircase it takes two: a test's statistic is the little that a fit
    leaves of that noise, and local minima would swamp it. Above the noise, those that agree must outnumber the rest
    by a lead, which is longer if the starts are blind points of the box.
    """
    best, traits = search.best, search.traits
    least, slack = math.sqrt(max(best.position.mmd2, 0)), _SAME_END * math.sqrt(search.noise())
    agreeing = sum(1 for end in ends if end <= (least + slack) ** 2)
    if least <= 2 * slack:  # no other end could be lower by more than a hundredth of the noise
        return True
    if search.within_noise():
        return agreeing >= 2 or not best.rough or traits.without_derivative
    return agreeing - (len(ends) - agreeing) >= (_LEAD if traits.family or best.rough else _BLIND_LEAD)


def _roomier_box(search: Search) -> np.ndarray | None:
    """The box with more room beside the best end, if a default bound is near it and can move."""
    if not search.can_widen():
        return None
    box = search.objective.box
    wider = widened(box, search.theta, search.objective.model.widest_box(box))
    return None if np.array_equal(wider, box) else wider


def _widen(search: Search) -> None:
    """Move the bounds that bind, for as long as that pays."""
    for _ in range(_MOST_BOXES):
        wider = _roomier_box(search)
        if wider is None or search.adrift():
            return
        search.improve(Start(search.theta), rough=False, box=wider)
        if search.objective.box is not wider:
            return


def _check_by_differences(search: Search) -> None:
    """They get the room that the derivative had no use for: from a dent beside a bound, the way down crosses it."""
    if not search.can_take_differences():
        return
    end = search.best.position
    wider = _roomier_box(search)
    if wider is not None:
        end = dataclasses.replace(end, objective=dataclasses.replace(end.objective, box=wider))
    if _derivative_misleads(search, end):
        search.best = search.best._replace(rough=True)
        search.improve(Start(search.theta), rough=True, box=wider)


def _derivative_misleads(search: Search, end: Position) -> bool:
    """Whether the points do not follow it at the best end, or finite differences lead clearly lower from there.

    Even a smooth family's can, in a very heavy tail, where particles race past wild values and each leaves a dent.
    """
    even = search.objective.quasi_random
    workspace = search.objective.workspace
    if search.traits.smooth:
        if not even or workspace.bulk is workspace.cloud:
            return False
    elif not follows_derivative(end):
        return True
    if search.options.method != "pgd" or search.best.stop == OUT_OF_STEPS:
        return False  # such a descent may stop short anywhere
    # Random latents add a ninth of the noise, which a longer descent or a finer margin would only chase.
    steps, gain = (search.steps, _CLEAR_GAIN) if even else (2, 1 / 9)
    further = descend(end, GaussNewtonSteps(end), [Phase(search.lengthscale, steps, ROUGH_TOLERANCE)]).position
    return further.witness.energy < end.witness.energy - gain * search.noise()


def _finish(search: Search) -> None:
    """The last digits by the derivative, if it holds after all; and a box that does not bind and that is valid."""
    if search.best.rough and not search.traits.noisy and follows_derivative(search.best.position):
        search.improve(Start(search.theta), rough=False)
    if search.can_widen():
        _widen(search)
        for _ in range(_MOST_BOXES):
            box = search.objective.model.valid_box(search.objective.box, search.theta)
            if box is search.objective.box:
                return
            search.improve(Start(search.theta), rough=False, box=box, gain=-math.inf)
