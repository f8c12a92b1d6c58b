"""The warp: a normal cloud bent by bumps on a grid. More knots give it more freedom, and it is linear in θ."""

import itertools

import numpy as np

from .._checks import whole
from .._limits import limits
from ..witness.scales import middle_and_sds
from .builtin import REAL, Flexible
from .jacobians.shared import FeatureMatrix, SharedFeatures, times
from .model import Draw
from .summary import Summary

_REACH = 2.5  # the grid covers this many standard deviations of the latents, on each side
_REMEMBERED = 3  # sets of latents: those that are shown, a step's fresh ones, and one more


class Warp(Flexible):
    """G(z) = b + Az + Σ wₖ exp(−‖z − cₖ‖² / 2h²), with `knots` centres cₖ on a side, h apart.

    That is Φ(z)·Θ: θ holds a row of d numbers for each feature, which are 1, then z, then the bumps.
    """

    name = "warp"

    def __init__(self, knots: int = 8, dimension: int | None = None) -> None:
        self.built_with = {"knots": knots, "dimension": dimension}
        knots = limits.count("knots", knots, 0)
        d = self._dimension = self._width = whole(dimension or 2, "dimension")
        if d > 2:
            raise ValueError(f"warp is a model for one or two columns, not {d}: choose with --columns, or use network.")
        side = np.linspace(-_REACH, _REACH, knots) if knots != 1 else np.zeros(1)
        self._centres = np.array(list(itertools.product(side, repeat=d))).reshape(-1, d)
        self._spacing = 2 * _REACH / max(knots - 1, 2 if knots == 1 else 1)
        axes = range(1, d + 1)
        bumps = (f"w{bump + 1}_{i}" for bump in range(len(self._centres)) for i in axes)
        self.names = (*(f"b{i}" for i in axes), *(f"a{i}_{j}" for j in axes for i in axes), *bumps)
        self._domain = (REAL,) * len(self.names)
        self._latest: list[tuple[np.ndarray, FeatureMatrix]] = []

    def _features(self, latents: np.ndarray) -> FeatureMatrix:
        """Φ, of shape (n, p/d). A descent asks for the same latents again and again, so the latest are kept."""
        entry = next((entry for entry in self._latest if np.array_equal(entry[0], latents)), None)
        if entry is None:
            squared = sum(np.subtract.outer(z, c) ** 2 for z, c in zip(latents.T, self._centres.T, strict=True))
            bumps = np.exp(-np.minimum(squared / (2 * self._spacing**2), 100))
            entry = latents.copy(), FeatureMatrix(np.column_stack([np.ones(len(latents)), latents, bumps]))
        self._latest = [entry, *(other for other in self._latest if other is not entry)][:_REMEMBERED]
        return entry[1]

    def draw(self, theta: np.ndarray, latents: np.ndarray, box: np.ndarray | None = None) -> Draw:
        features = self._features(latents)
        points = times(features.values, theta.reshape(-1, self._dimension))
        self._require_finite(points, "generator", theta)
        return Draw(points, lambda: SharedFeatures(features, np.ones(self._dimension)))

    def redundant(self) -> np.ndarray:
        return np.ones(len(self.names), bool)

    def column_units(self, scales: np.ndarray) -> np.ndarray:
        return np.tile(scales, len(self.names) // self._dimension)

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        """A flow's own starting cloud, with no bumps."""
        middle, sds = middle_and_sds(data.points)
        affine = np.vstack([middle, np.diag(0.7 * (sds if sds.any() else data.scale))])
        return np.r_[affine.ravel(), np.zeros(self._centres.size)]
