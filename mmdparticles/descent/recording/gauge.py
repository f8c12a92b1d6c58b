"""The witness of recorded frames, read after the run: for pictures, and to put several runs on one scale."""

import numpy as np

from ...witness.kernels import Kernel, get_kernel
from ...witness.mixture import GaussianMixture
from ...witness.scales import representatives
from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud
from ...witness.target import Target
from .scoring import in_working_units
from .track import RunContext, Track

_MOST_EXACT = 5000  # points of a cloud that stand for it, where sums have no quicker way than over all pairs
_CURVE_SECONDS = 3.0
_FEWEST_POINTS, _MOST_POINTS = 5, 100  # of a curve


class Gauge:
    """A kernel, and a target in working units."""

    def __init__(self, kernel: str | Kernel, target: Cloud | GaussianMixture) -> None:
        self._summation = Summation(get_kernel(kernel))
        self.target = Target(self.affordable(target) if isinstance(target, Cloud) else target, self._summation)

    @classmethod
    def of(cls, context: RunContext) -> "Gauge":
        return cls(known_kernel(context), _source(context))

    def affordable(self, cloud: Cloud) -> Cloud:
        if len(cloud) > _MOST_EXACT and self._summation.takes_all_pairs(cloud.points.shape[1]):
            return Cloud(representatives(cloud, _MOST_EXACT))
        return cloud

    def witness(self, cloud: Cloud, lengthscale: float, at: np.ndarray) -> np.ndarray:
        """f at the points `at`, scaled to lie between −1 and 1.

        A flow keeps f tiny beside the densities, so it is magnified; a close match is still a little paler.
        """
        witness = self.target.witness_at(self.affordable(cloud), lengthscale, Cloud(at), gradient=False)
        values = witness.particle_density - witness.target_density
        largest, density = np.abs(values).max() or 1.0, np.abs(witness.target_density).max() or 1.0
        return values / largest * min(3 * largest / density, 1.0) ** 0.12

    def wanted(self, cloud: Cloud, lengthscale: float, at: np.ndarray) -> np.ndarray:
        """−∇f at the points `at`, in shares of a lengthscale that a free step would go."""
        witness = self.target.witness_at(self.affordable(cloud), lengthscale, Cloud(at))
        return -witness.gradient * lengthscale / (np.abs(witness.density).mean() or 1.0)

    def mmd2(self, cloud: Cloud, lengthscale: float) -> float:
        witness = self.target.witness_at(self.affordable(cloud), lengthscale, gradient=False)
        return self.target.passing_mmd2(witness, lengthscale)


def known_kernel(context: RunContext) -> str | Kernel:
    if context.kernel is None:
        raise ValueError(
            "This run was saved by an earlier release, which did not store its kernel, and the witness and its "
            "arrows need that: run it again, or leave out those layers."
        )
    return context.kernel


def _source(context: RunContext) -> Cloud | GaussianMixture:
    """The target in working units, as the run itself summed over it."""
    if context.target.mixture is not None and context.kernel == "gaussian" and not context.standardised:
        return context.target.mixture
    return in_working_units(context.target, context.scales)


def whole_target(context: RunContext) -> Target:
    return Target(_source(context), Summation(get_kernel(known_kernel(context))))


def mmd2_curve(track: Track, standard: RunContext) -> tuple[np.ndarray, np.ndarray]:
    """Steps, and the track's MMD² at them under the kernel, scales and final lengthscale of the `standard`."""
    own = track.context
    lengthscale = standard.lengthscale
    if (own.kernel, own.lengthscale) == (standard.kernel, lengthscale) and (own.scales == standard.scales).all():
        return track.history["iteration"], track.history["mmd2"]
    target = whole_target(standard._replace(target=own.target))

    def cloud(row: int) -> Cloud:
        if track.weights is not None:
            return Cloud(track.frames[row] / standard.scales, track.weights[row])
        return Cloud((track.last_cloud if row == len(track.frames) - 1 else track.frames[row]) / standard.scales)

    # No cloud is thinned, which would raise its MMD. Where sums are long, the curve has fewer points instead.
    seconds = target.summation.exact_seconds(cloud(0), [cloud(0), own.target.cloud()])
    count = int(np.clip(_CURVE_SECONDS / (seconds or 1e-9), _FEWEST_POINTS, _MOST_POINTS))
    rows = np.unique(np.linspace(0, len(track.frames) - 1, count).round().astype(int))

    def mmd2(row: int) -> float:
        """In a frame that holds part of the cloud, a point's pair with itself weighs as it would in the whole."""
        part = cloud(row)
        witness = target.witness_at(part, lengthscale, gradient=False)
        surplus = (target.summation.kernel.at_zero - part.mean_of(witness.particle_density)) / max(len(part) - 1, 1)
        return max(target.mmd2(witness, lengthscale) - surplus * (1 - len(part) / len(track.last_cloud)), 0.0)

    return track.iterations[rows], np.array(list(map(mmd2, rows)))
