"""The data in working units, which free and parametric descent share."""

import copy
import functools
import math
from typing import Any

import numpy as np

from .._checks import listed, log
from ..data.points import Points
from ..models.summary import Summary
from ..witness.scales import neighbourly_lengthscale, spread
from ..witness.summation import Summation
from ..witness.sums.cloud import Cloud
from ..witness.target import Target
from ..witness.wild import bulk, densest_sds, tame_sds, without_strays

UNEVEN = 4.0  # columns that differ more than this in spread have no common unit


class Workspace:
    """A target in working units: each column divided by its entry of `scales`."""

    force = "mmd"  # the name of what moves the particles towards it
    held_out: Points | None = None  # rows that are no part of the target, to score the run on

    def __init__(
        self, points: Points, summation: Summation, standardise: Any, lengthscale: Any, outliers: bool = False
    ) -> None:
        if standardise not in (None, True, False):
            raise ValueError(f"standardise must be True, False or None, not {standardise!r}.")
        self.points, self.notes = points, list(points.notes)
        cloud = points.cloud()
        self.scales = np.ones(points.shape[1])
        if standardise is None and (lengthscale is not None or points.kind != "table" or len(self.scales) == 1):
            standardise = False
        if standardise is not False:
            spreads = densest_sds(cloud) if outliers else tame_sds(cloud)
            varying = spreads[spreads > 0]
            ratio = varying.max() / varying.min() if len(varying) else 1.0
            if standardise := bool(standardise or ratio > UNEVEN):
                constants = np.where(cloud.points[0] == 0, 1.0, np.abs(cloud.points[0]))
                self.scales = np.where(spreads > 0, spreads, constants)
                cloud = Cloud(cloud.points / self.scales, cloud.weights)
                self.notes.append(
                    f"Standardised {listed(points.names)}, whose spreads differ {ratio:.3g}-fold: the lengthscale "
                    "and MMD are in standard deviations. --no-standardise turns this off."
                )
        self.scales.flags.writeable = False  # results show them, and their histories divide by them when read
        self.standardised, self.cloud, self.kernel = bool(standardise), cloud, summation.kernel
        closed_form = points.mixture is not None and summation.kernel.name == "gaussian" and not standardise
        self.target = Target(points.mixture if closed_form and points.mixture else cloud, summation)
        self.size = len(cloud) if cloud.weights is None else 1 / cloud.mean_of(cloud.weights)  # the effective m

    @functools.cached_property
    def summary(self) -> Summary:
        """In the user's units, for a model's box and start."""
        return Summary(self.points.cloud())

    @functools.cached_property
    def bulk(self) -> Cloud:
        """The target without its wild values and far groups; `cloud` itself, if it has next to none."""
        return bulk(self.cloud)

    @functools.cached_property
    def _to_reach(self) -> np.ndarray:
        return without_strays(self.cloud)

    @functools.cached_property
    def spread(self) -> float:
        """The target's root mean square distance from its mean. A far group counts, and a stray value does not."""
        return spread(self._to_reach)

    def fine_enough(self, lengthscale: float, count: int) -> float:
        """A default final ℓ for `count` particles. What suits a table would leave pictures noisy."""
        if self.points.image_shape is None:
            return lengthscale / self.kernel.width
        return min(lengthscale, neighbourly_lengthscale(self.cloud, count)) / self.kernel.width

    def aimed_at(self, cloud: Cloud, summation: Summation | None = None) -> "Workspace":
        """The same units, with another target for a descent, and perhaps another kernel."""
        summation = summation or self.target.summation
        other = copy.copy(self)
        other.cloud = cloud
        other.size = len(cloud)
        other.kernel = summation.kernel
        other.target = Target(cloud, summation)
        return other

    def in_users_units(self, points: np.ndarray) -> np.ndarray:
        return points * self.scales if self.standardised else points.view()

    def announce(self) -> None:
        """Say what was chosen here; the reader has had its own say."""
        for note in self.notes[len(self.points.notes) :]:
            log.warning(note)

    def remark(self, note: str) -> None:
        """Note and say something that turned up during the run; once, however often it does."""
        if note not in self.notes:
            self.notes.append(note)
            log.warning(note)

    def joint_spread(self, particles: np.ndarray) -> float:
        """The spread of an even mix of the particles and the target."""
        apart = np.square(particles.mean(axis=0) - self._to_reach.mean(axis=0)).sum()
        return math.sqrt((spread(particles) ** 2 + self.spread**2) / 2 + apart / 4)
