"""The order in which a fit tries things: one annealed descent, and then more only while it has cause for doubt."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from ..models.model import NotFinite
from ..witness.sums.cloud import Cloud
from .boxes import on_bounds, widened
from .generators import follows_derivative, is_discrete
from .rough import MOST_PARAMETERS, is_rough
from .search import Search
from .starts import from_afar, from_the_data, screened

_DESCENTS, _ENOUGH_AGREEING, _WIDENINGS = 8, 4, 6
_FEW_PARAMETERS = 5
_ROUGH_DESCENTS, _ROUGH_SCREEN_LATENTS, _TIPPING_CANDIDATES = 10, 256, 16
_SAME_END, _NOTHING_LEFT = 0.02, 0.01  # of the sampling noise


def find_minimum(search: Search) -> None:
    """Leave the best that can be found in `search.best`."""
    search.descend_first()
    if search.may_restart:
        if not search.by_stencils:
            _follow_derivative(search)
        if search.objective.model.built_with is None and not search.within_noise():
            _look_from_afar(search)
    _finish(search)


def find_again(search: Search) -> None:
    """The minimum next to the start, for data much like those that gave the start."""
    search.descend_first()
    if not search.by_stencils:
        if search.met_rough_ground():
            search.descend_by_differences(search.theta)
        _look_for_jumps(search)
    _finish(search)


def _finish(search: Search) -> None:
    if search.by_stencils and not search.own_noise and follows_derivative(search.best.position):
        search.go_on_by_derivative()  # which gives the last digits
    if search.may_widen:
        _widen(search)
        for _ in range(_WIDENINGS):
            box = search.objective.model.valid_box(search.objective.box, search.theta)
            if box is search.objective.box:
                break
            search.go_on_in(box, insist=True)


def _follow_derivative(search: Search) -> None:
    objective = search.objective
    for theta in objective.model.other_starts(objective.workspace.summary):
        search.descend_again(theta.clip(*objective.box.T))
    if not search.rough:
        _leave_bounds(search)
        _widen(search)
        _restart(search)
    if search.met_rough_ground():
        _cross_rough_ground(search)
    _look_for_jumps(search)


def _may_stop(search: Search) -> bool:
    return search.rough or search.within_noise()


def _leave_bounds(search: Search) -> None:
    """A parameter on a bound has often lost its derivative there: put it back in the middle."""
    box = search.objective.box
    if np.isfinite(box).all() and (stuck := on_bounds(search.theta, box)).any():
        search.descend_again(np.where(stuck, box.mean(axis=1), search.theta))


def _widen(search: Search) -> None:
    """Move the default bounds that bind, for as long as that pays."""
    for _ in range(_WIDENINGS * search.may_widen):
        box = search.objective.box
        wider = widened(box, search.theta, search.objective.model.widest_box(box))
        if np.array_equal(wider, box) or search.adrift() or not search.go_on_in(wider):
            return


def _restart(search: Search) -> None:
    objective, workspace = search.objective, search.objective.workspace
    if _may_stop(search):
        return
    if np.isfinite(objective.box).all():
        _restart_in_the_box(search)
    if objective.model.built_with is None or len(search.theta) > MOST_PARAMETERS:
        # The first descent left any far group out, but the model may be able to reach it.
        if workspace.bulk is not workspace.cloud and not _may_stop(search):
            search.descend_again(search.start, workspace.cloud)
        return
    for theta in () if _may_stop(search) else from_the_data(objective, search.rng):
        if not np.array_equal(theta, search.start) and not _may_stop(search):
            search.descend_again(theta)


def _restart_in_the_box(search: Search) -> None:
    """From the start without annealing, which can lead away from a good one; then from the best Sobol points."""
    objective, ends = search.objective, [search.best.position.mmd2]
    # If all descents agree with one that began at the model's own guess, more will hardly find anything.
    guessed = (
        search.options.start is None and objective.model.built_with is not None and len(search.theta) <= _FEW_PARAMETERS
    )

    def try_from(theta: np.ndarray, anneal: bool) -> bool:
        before = search.best
        ends.append(search.descend_again(theta, objective.workspace.bulk if anneal else None))
        if search.best is not before:
            _leave_bounds(search)
        agreed = len(ends) >= _ENOUGH_AGREEING and np.ptp(ends) < _NOTHING_LEFT * search.noise()
        return _may_stop(search) or (guessed and agreed)

    if search.options.anneal and try_from(search.start, anneal=False):
        return
    for rank, theta in enumerate(screened(objective, objective.latents, search.lengthscale, search.rng)[:_DESCENTS]):
        if try_from(theta, anneal=rank % 2 == 1):
            return


def _look_for_jumps(search: Search) -> None:
    """Steps that `met_rough_ground` cannot see: those of one latent's quantiles, and those of a narrow valley.

    A built-in model is smooth. But in a very heavy tail its particles race past wild values, and each leaves a dent.
    """
    position = search.best.position
    own, workspace = position.objective.model.built_with is None, position.objective.workspace
    wild = workspace.bulk is not workspace.cloud
    if not (search.may_restart and (own or wild)) or len(search.theta) > MOST_PARAMETERS:
        return
    if own and is_discrete(position):
        search.rough = True
        search.descend_by_stencils(search.theta)
    elif position.objective.even and search.options.method == "pgd" and search.settled():
        search.check_by_stencils()


def _look_from_afar(search: Search) -> None:
    """Descend from pilots' ends, until the fit is within noise or several descents agree that it cannot be."""
    if len(search.theta) > MOST_PARAMETERS:
        return
    ends, noise = [], search.noise()
    for theta in itertools.islice(from_afar(search.objective, search.start, search.rng), _DESCENTS):
        smooth = not (search.by_stencils or search.rough)
        ends.append(search.descend_again(theta) if smooth else search.descend_by_stencils(theta))
        agreeing = sum(end < 1.02 * search.best.position.mmd2 + 0.5 * noise for end in ends)
        if search.within_noise() or (len(ends) >= 4 and agreeing >= 3):
            return


def _cross_rough_ground(search: Search) -> None:
    """Descend by wide differences from one start after another, until two of three or more agree on the least.

    To end within sampling noise is not enough here. A test's statistic is the little that the fit leaves of that
    noise, and local minima would swamp it.
    """
    ends, noise = [], search.noise()
    for theta in itertools.islice(_rough_starts(search), _ROUGH_DESCENTS):
        ends.append(search.descend_by_differences(theta))
        least = search.best.position.mmd2
        agreeing = sum(end < 1.05 * least + _SAME_END * noise for end in ends)
        if least < _NOTHING_LEFT * noise or (len(ends) >= 3 and agreeing >= 2 and search.within_noise()):
            break
    if not _is_rough_at(search, search.theta):  # where the derivative holds, it gives the last digits
        search.descend_again(search.theta)


def _rough_starts(search: Search) -> Iterator[np.ndarray]:
    yield search.theta
    latents, box = search.objective.latents, search.objective.box
    if not np.isfinite(box).all():
        return
    yield box.mean(axis=1)
    few = latents[Cloud(latents).probes(_ROUGH_SCREEN_LATENTS)]
    left = screened(search.objective, few, search.lengthscale, search.rng)
    # Far from the tipping point all particles go one way, and nothing leads back: so start upon it by turns.
    for tipping in itertools.islice(itertools.cycle([_TIPPING_CANDIDATES, 0]), len(left)):
        yield left.pop(next((rank for rank, theta in enumerate(left[:tipping]) if _is_rough_at(search, theta)), 0))


def _is_rough_at(search: Search, theta: np.ndarray) -> bool:
    with contextlib.suppress(NotFinite):
        return is_rough(search.objective.at(theta, search.lengthscale))
    return False
