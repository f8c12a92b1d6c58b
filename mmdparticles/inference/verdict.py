"""What is wrong with a fit, if anything, in words that say what to do about it."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import listed
from ..descent.parametric.objective import LEAST_INLIERS
from ..models.failures import NotFinite, failure_notes
from .boxes import bounds_near, on_bounds
from .descents import OUT_OF_STEPS
from .differences import MOST_PARAMETERS
from .fitting import Fitting
from .generators import draws_own_noise, without_derivative
from .heaps import IF_A_LIMIT, Heap, unexplained_heaps
from .misfit import is_misfit, misfits_its_inliers
from .quadratic import proposal
from .quasi_newton import SETTLED
from .unsettled import unsettled, unsettled_at_any_lengthscale, unsettled_by_one_value

_LARGE_HEAP = 0.1  # of the data: it moves an estimate, even where a wide lengthscale hides it from the MMD
_A_HAIR = 0.02  # of the sampling noise in MMD²: about a fifth of a standard error
_BESIDE = 0.003  # of a parameter's size: a descent by differences stops about so far from where it cannot go
_WITH_OUTLIERS = "outliers=True (--outliers)"


class Verdict(NamedTuple):
    converged: bool
    troubles: tuple[str, ...]  # the gravest first. A fit that has not converged has at least one
    stop: str  # why the descent ended, unless that is one of the troubles

    @property
    def reason(self) -> str:
        return "; ".join(filter(None, [*self.troubles, self.stop]))


def own_noise_advice(search: Fitting) -> str:
    if search.traits.reseeded:
        return "the simulator draws noise that does not come from its rng argument: draw everything from that rng"
    return (
        "the generator draws noise of its own, which the fit cannot hold still: write it as "
        "simulate(theta, n, rng) and use mp.Model.from_simulator(simulate, bounds)"
    )


def _untried(search: Fitting) -> str:
    """Ways to look further for the minimum that this fit has not been given."""
    options, closed = search.options, np.isfinite(search.objective.box).all()
    ways = {
        "lower step_size, or leave it out": options.step_size is not None,
        "give the lengthscale as one number": callable(options.lengthscale) and options.step_size is None,
        "allow annealing": not options.anneal,
        "allow restarts": not options.restarts and options.step_size is None,
        "give a start": options.start is None,
        "try another start": options.start is not None,
        "narrow the bounds": closed and not search.can_widen(),
        "close the open bounds": not closed and not search.can_widen(),
    }
    return listed([way for way, is_open in ways.items() if is_open][:2], "or")


def _stuck(search: Fitting) -> str | None:
    """Why the estimate is not even a local minimum, if it is not."""
    position, stop, options = search.best.position, search.best.stop, search.options
    if search.adrift():
        return f"the model lies too far from the data to feel them: {_untried(search)}"
    if not search.best.rough and without_derivative(position).all():
        return f"the generator has no derivative in any parameter here: {_untried(search)}"
    if stop == OUT_OF_STEPS:
        left = -2 * position.gradient @ proposal(position, "pgd")
        if left < (0.5 if options.fresh or options.batch else 1e-3) * search.noise() and not search.best.rough:
            return None
        advice = "raise steps" if options.step_size is None else "raise steps, or change step_size"
        return f"took all {search.steps:,} steps, and had not settled: {advice}"
    if stop == SETTLED or search.within_noise():
        return None
    return (
        "the gradient no longer leads downhill: the generator is rough here, or its Jacobian is wrong. "
        f"Check the Jacobian if you gave one, or {_untried(search)}"
    )


def _a_hair_from_a_bound(search: Fitting) -> np.ndarray:
    """(p,): the parameters that could be put on a near bound at next to no cost."""
    end = search.best.position
    box = search.objective.box
    found = np.zeros(len(box), bool)
    if search.can_widen() or len(box) > MOST_PARAMETERS:  # the search has already looked beyond a default bound
        return found
    for place, side in bounds_near(end.theta, box):
        change = np.zeros(len(box))
        change[place] = box[place, side] - end.theta[place]
        with contextlib.suppress(NotFinite):
            found[place] |= end.moved(change).witness.energy - end.witness.energy < _A_HAIR * search.noise()
    return found


def _beside_a_failure(search: Fitting, names: np.ndarray) -> list[str]:
    """Where the generator begins to fail, it holds a parameter back as a bound would."""
    end = search.best.position
    if not failure_notes() or len(names) > MOST_PARAMETERS:
        return []
    units = search.objective.units
    held = np.zeros(len(names), bool)
    for place, change in enumerate(np.diag(_BESIDE * np.abs(end.theta).clip(_BESIDE * units, units))):
        try:
            end.moved(change)
            end.moved(-change)
        except NotFinite:
            held[place] = True
    which = listed(names[held], most=6)
    return [f"at the edge of where the model fails: {which}; a better value may lie beyond"] if held.any() else []


def _on_a_bound(search: Fitting, names: np.ndarray) -> list[str]:
    stuck = on_bounds(search.labelled_path()[-1].theta, search.objective.box)
    stuck |= _as_labelled(search, _a_hair_from_a_bound(search) & ~on_bounds(search.theta, search.objective.box))
    advice = "the family goes no further, so another may suit better" if search.can_widen() else "widen it if you can"
    return [f"on a bound: {listed(names[stuck], most=6)}; {advice}"] if stuck.any() else []


def _not_settled(search: Fitting, names: np.ndarray) -> list[str]:
    position, troubles = search.best.position, []
    loose = unsettled(position, search.noise(), smooth=not search.best.rough)
    if not search.best.rough and (inert := without_derivative(position)).any():
        troubles.append(f"no effect on the model: {listed(names[inert], most=6)}")
        loose &= ~inert
    if loose.any():
        which = listed(names[_as_labelled(search, loose)], most=6)
        advice = "fix one by equal bounds"
        if (loose & ~unsettled_at_any_lengthscale(position, smooth=not search.best.rough)).any():
            advice = f"try a shorter lengthscale than {search.lengthscale:.3g}, which sees finer detail, or {advice}"
        troubles.append(f"not settled by the data: {which}; other values fit as well, so {advice}")
    return troubles


def _as_labelled(search: Fitting, flags: np.ndarray) -> np.ndarray:
    """Flags on the search's parameters, in the order in which the estimate is reported."""
    reported = search.labelled_path()[-1].theta
    if np.array_equal(reported, search.theta):
        return flags
    return flags[np.abs(reported[:, None] - search.theta).argmin(axis=1)]


def _does_not_fit(search: Fitting, heaps: list[Heap]) -> str:
    trouble = "the model does not fit: the MMD is above sampling noise"
    if search.options.outliers:
        trouble += " even without the outliers"
    if not (search.options.may_restart and search.traits.family):
        trouble += f", unless this is a local minimum ({_untried(search)})"
    if heaps:
        return f"{trouble}; {_about_a_heap(search, heaps[0])}"
    if search.options.outliers:
        return f"{trouble}; try another model, or a shorter lengthscale if the outliers lie near the rest"
    return f"{trouble}; try another model, or fit a share of outliers too, with {_WITH_OUTLIERS}"


def _about_a_heap(search: Fitting, heap: Heap) -> str:
    advice = [IF_A_LIMIT] if heap.outwards else []
    if not search.options.outliers:
        advice.append(f'if it is a code for "missing", drop those rows or use {_WITH_OUTLIERS}')
    return f"{heap.described(search.objective.workspace.points)}: {'; '.join(advice) or 'try another model'}"


def _misfit(search: Fitting, set_aside: Sequence[Heap]) -> list[str]:
    position = search.best.position
    heaps = list(set_aside) or unexplained_heaps(position)
    exact = not search.best.rough and search.options.step_size is None
    if not search.options.outliers:
        misfits = is_misfit(position, search.noise(), exact)
    elif position.inliers * (1 - sum(heap.share for heap in set_aside)) <= LEAST_INLIERS:
        return ["the model does not fit: half of the data or more would be outliers; try another model"]
    else:
        misfits = misfits_its_inliers(position, exact)
    if misfits:
        return [_does_not_fit(search, heaps)]
    if heaps and not search.options.outliers and heaps[0].share >= _LARGE_HEAP:
        return [f"the model does not fit: it makes no heap, but {_about_a_heap(search, heaps[0])}"]
    limits = [heap for heap in heaps if heap.cuts_off(position)]
    return [f"the data may be censored: {_about_a_heap(search, heap)}" for heap in limits[:1]]


def verdict(search: Fitting, set_aside: Sequence[Heap] = ()) -> Verdict:
    """`set_aside` are heaps that the search was not shown."""
    position, names = search.best.position, np.array(search.objective.model.names)
    if search.traits.noisy or draws_own_noise(position):
        return Verdict(False, (own_noise_advice(search),), "")
    stop = "no step lowers the MMD any further"
    if search.best.stop == OUT_OF_STEPS:
        stop = f"took all {search.steps:,} steps, and had settled"
    if search.best.rough and search.traits.without_derivative:
        stop += "; the fit went by wide differences"
    elif search.best.rough:
        stop += "; the derivative was erratic, so the fit went by wide differences"
    if search.one_value() and (loose := unsettled_by_one_value(position)).any():
        which = listed(names[loose], most=6)
        return Verdict(False, (f"not settled by the data: {which}; all the points are the same",), "")
    if stuck := _stuck(search):
        causes = _beside_a_failure(search, names) or [f"stuck: {stuck}"]
        return Verdict(False, (*causes, *_on_a_bound(search, names)), "")
    troubles = [*_on_a_bound(search, names), *_beside_a_failure(search, names), *_not_settled(search, names)]
    if not search.one_value():
        troubles += _misfit(search, set_aside)
    return Verdict(True, tuple(troubles), stop)
