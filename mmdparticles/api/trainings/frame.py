"""The coordinates in which a network learns: centred, of size 1, and for wide data the leading principal components.

There float32 has digits to spare, and Adam's rate and GD's direction do not depend on the data's place or size. The
way back is linear, so the last layer takes it in, and the result is a plain network for the user's own columns.
"""

from dataclasses import dataclass

import numpy as np

from ...models.network import Network
from ...witness.principal import principal_axes
from ...witness.scales import representatives
from ...witness.sums.cloud import Cloud
from ...witness.wild import wild_values

MOST_COMPONENTS = 128  # more would cost thrice the time on pictures, and add little but noise
_ROWS = 10_000  # that stand for the data here
_OUT_OF_REACH = 50.0  # times the usual row's distance from the middle: no kernel of the run feels so far
_STRAYS = 0.01  # the share of wild rows up to which they are no group of their own


def within_reach(cloud: Cloud) -> tuple[np.ndarray, float]:
    """Rows that stand for the cloud, without the wild ones that no scale may rest on; and the share left out."""
    rows = representatives(cloud, _ROWS)
    distances = np.linalg.norm(rows - np.median(rows[:: 1 + len(rows) // 500], axis=0), axis=1)
    kept = (
        distances <= _OUT_OF_REACH * np.quantile(distances[distances > 0], 0.5) if distances.any() else distances == 0
    )
    strays = kept & wild_values(Cloud(distances[:, None]))[:, 0]
    if strays.sum() <= max(1, _STRAYS * len(rows)) and distances[kept & ~strays].any():
        kept &= ~strays
    return rows[kept], 1 - float(kept.mean())


@dataclass(frozen=True)
class Frame:
    """A point of the frame stands at centre + size·point·axes, in working units."""

    centre: np.ndarray  # (d,)
    axes: np.ndarray  # (k, d), orthonormal
    size: float

    @classmethod
    def plain(cls, dimension: int) -> "Frame":
        """The working units themselves."""
        return cls(np.zeros(dimension), np.eye(dimension), 1.0)

    @classmethod
    def about(cls, rows: np.ndarray) -> "Frame":
        """A column that never varies has no axis, so draws keep its value exactly."""
        varying = np.flatnonzero((rows != rows[0]).any(axis=0))
        centre = rows[0] + (rows - rows[0]).mean(axis=0)
        own_axes = np.eye(len(varying)) if len(varying) <= MOST_COMPONENTS else None
        if own_axes is None:
            own_axes = principal_axes(Cloud(rows[:, varying])).axes[:MOST_COMPONENTS]
        axes = np.zeros((len(own_axes), len(centre)))
        axes[:, varying] = own_axes
        return cls(centre, axes, float(np.sqrt(np.square((rows - centre) @ axes.T).mean())))

    def into(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ (self.axes.T / self.size)

    def out_of(self, points: np.ndarray) -> np.ndarray:
        return self.centre + points @ (self.size * self.axes)

    def folded(self, network: Network, theta: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The θ of a network for the user's columns, from that of the `network` in this frame."""
        *hidden, last = network.layers(theta.astype(float))
        last = last @ (self.size * self.axes)
        last[-1] += self.centre
        return np.concatenate([layer.ravel() for layer in (*hidden, last * scales)])

    def unfolded(self, network: Network, theta: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The other way, from that of a `network` for the user's columns."""
        *hidden, last = network.layers(theta)
        last = last / scales
        last[-1] -= self.centre
        return np.concatenate([layer.ravel() for layer in (*hidden, last @ (self.axes.T / self.size))])
