"""Coordinates for whole distributions, in which the distance between two of them is their MMD."""

import numpy as np

from .kernels import Kernel
from .sums.cloud import Cloud
from .sums.exact import exact_field

_MOST_LANDMARKS = 128
_LEFT_OVER = 1e-7  # of the largest squared distance between two candidates, as the kernel sees it


class Features:
    """Nyström features: a cloud's kernel mean at a few landmarks, made orthonormal.

    The landmarks are chosen from `candidates` by a pivoted Cholesky factorisation. Whatever lies far from all of
    them is missed, so a distance can fall short of the MMD but never exceeds it. Every mean is taken relative to
    that at the first landmark, which makes the energy kernel positive definite too. That hides part of a difference
    in total weight, so clouds that may have one need `relative=False`.
    """

    def __init__(self, kernel: Kernel, lengthscale: float, candidates: np.ndarray, relative: bool = True) -> None:
        self._profile, self._relative = kernel.profile(lengthscale), relative
        origin = self._means(candidates, Cloud(candidates[:1])) if relative else np.zeros(len(candidates))
        left = -2 * origin if relative else np.full(len(candidates), kernel.at_zero)
        negligible, chosen = _LEFT_OVER * left.max(), [0]
        factor = np.zeros((_MOST_LANDMARKS, len(candidates)))
        while (rank := len(chosen) - 1) < _MOST_LANDMARKS and left[pivot := int(left.argmax())] > negligible:
            column = self._means(candidates, Cloud(candidates[pivot : pivot + 1])) - origin
            factor[rank] = (column - factor[:rank, pivot] @ factor[:rank]) / np.sqrt(left[pivot])
            left -= np.square(factor[rank])
            chosen.append(pivot)
        self._landmarks = candidates[chosen]
        self._whitening = np.linalg.inv(np.tril(factor[:rank, chosen[1:]].T))

    def _means(self, at: np.ndarray, cloud: Cloud) -> np.ndarray:
        (means,) = exact_field(self._profile, at, [cloud], gradient=False).densities
        return means - means[0] if self._relative else means

    def __call__(self, cloud: Cloud) -> np.ndarray:
        return self._whitening @ self._means(self._landmarks, cloud)[1:]
