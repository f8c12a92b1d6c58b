"""A score: how a cloud compares with rows that it has never seen, in numbers and in words."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Score:
    """What `score` returns. Distances are in the run's working units, and the kernel is the Gaussian.

    Attributes
    ----------
    mmd2 : float
        The V-statistic between the cloud and the held-out rows, at `lengthscale`.
    mmd2_real, mmd2_normal : float
        What as many training rows score on average, and as many draws from a normal with their mean and covariance.
    excess : float or None
        0 is as good as real rows, and 1 no better than that normal. None if those two do not differ clearly.
    nearest : float or None
        The cloud's median distance to the nearest training row, over the held-out rows'. None if theirs is 0.
    copies, copies_real : float
        The share of the cloud, and of the held-out rows, that is three times nearer to one distinct training row
        than to any other.
    notes : sentences
        A warning of copies, where there are clearly too many.
    """

    mmd2: float
    mmd2_real: float
    mmd2_normal: float
    excess: float | None
    nearest: float | None
    copies: float
    copies_real: float
    lengthscale: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        own, real, normal = (math.sqrt(value) for value in (self.mmd2, self.mmd2_real, self.mmd2_normal))
        verdict = "those two do not differ clearly, so there is no excess"
        if self.excess is not None:
            verdict = f"an excess of {self.excess:.2f}, where 0 is as good as real rows and 1 no better than a normal"
        closeness = "Most held-out rows tie with a training row"
        if self.nearest is not None:
            closeness = f"The cloud lies {self.nearest:.2f} times as far from the training rows as the held-out rows do"
        closeness += f"; near copies of one make up {self.copies:.0%} of the cloud and {self.copies_real:.0%} of those."
        distance = (
            f"On held-out rows the MMD is {own:.3g} at lengthscale {self.lengthscale:.3g}, against {real:.3g} for real "
            f"rows and {normal:.3g} for a normal: {verdict}."
        )
        return "\n".join([distance, closeness, *self.notes])
