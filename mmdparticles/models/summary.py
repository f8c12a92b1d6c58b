"""What the built-in models read off the data for their boxes and starts."""

import numpy as np

from ..witness.scales import representatives, size_of_a_point
from ..witness.sums.cloud import Cloud
from ..witness.wild import bulk, without_strays


class Summary:
    """Sizes of each column, of shape (d,), that outliers do not move.

    Wild values are left out, unless `far_groups` keeps them. `whole` is the summary that does.
    """

    def __init__(self, cloud: Cloud, far_groups: bool = False) -> None:
        tame = cloud if far_groups else bulk(cloud)
        self.whole: Summary = self if tame is cloud else Summary(cloud, far_groups=True)
        self.points = representatives(tame, 20_000)
        ordered = np.sort(self.points, axis=0)
        ranks = np.rint(np.array([0.02, 0.25, 0.5, 0.75, 0.98]) * (len(ordered) - 1)).astype(int)
        self.low, lower, self.centre, upper, self.high = ordered[ranks]
        self.scale = (upper - lower) / 1.349  # a normal's sd
        if not self.scale.all():  # ties
            for fallback in np.ptp(without_strays(tame), axis=0) / 4, 1e-3 * size_of_a_point(ordered):
                self.scale = np.where(self.scale > 0, self.scale, fallback)
        self.extent = np.maximum(self.high - self.low, 4 * self.scale)

    def locations(self) -> list[tuple[float, float]]:
        return list(zip(self.low - self.extent / 2, self.high + self.extent / 2, strict=True))

    def scales(self) -> list[tuple[float, float]]:
        return list(zip(self.scale * 1e-3, self.extent * 2, strict=True))

    @staticmethod
    def of(values: np.ndarray) -> "Summary":
        return Summary(Cloud(values.reshape(len(values), -1)))
