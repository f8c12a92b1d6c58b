"""From points of any dimension to the two axes of a panel."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...data.points import Points
from ...witness.scales import representatives
from .colours import FAINT
from .scene import Layer, Marks, plain

_ELEVATION, _FIRST_AZIMUTH, _TURN = math.radians(20), math.radians(-90), math.radians(120)
_LARGEST_MATRIX = 400  # rows of one whose eigenvectors are found at once; the time goes by the cube
_READABLE = 0.2  # the least share of a common frame that each target should fill


def bulk(points: np.ndarray) -> np.ndarray:
    """The lowest and highest corner, leaving out what lies so far off that the rest would be a speck."""
    low, high = np.quantile(points, [0.05, 0.95], axis=0, method="nearest")
    room = (1.0 if points.shape[1] == 1 else 1.5) * (high - low)
    near = ((points >= low - room) & (points <= high + room)) | (room == 0)
    return np.array([np.where(near, points, low).min(axis=0), np.where(near, points, high).max(axis=0)])


def one_frame_suits(targets: Sequence[Points]) -> bool:
    """Whether all can be read on the same axes, which they cannot if their units differ."""
    if all(target is targets[0] for target in targets):
        return True
    boxes = np.array([bulk(representatives(target.cloud(), 2000)) for target in targets])
    return bool((np.ptp(boxes, axis=1) >= _READABLE * np.ptp(boxes, axis=(0, 1))).all())


class Camera:
    """A steady view: (points − centre) @ basis."""

    turns = False

    def __init__(self, centre: np.ndarray, basis: np.ndarray, unit: np.ndarray, labels: Sequence[str]) -> None:
        self._centre, self._basis, self.labels = centre, basis, list(labels)
        self.unit = unit  # what a lengthscale of 1 measures along each axis of the view
        self._changes_nothing = not self.turns and not centre.any() and np.array_equal(basis, np.eye(len(centre)))

    def basis(self, frame: int) -> np.ndarray:
        return self._basis

    def flat(self, points: np.ndarray, frame: int = 0) -> np.ndarray:
        return points if self._changes_nothing else (points - self._centre) @ self.basis(frame)

    def corners(self, points: np.ndarray) -> np.ndarray:
        """The part of the view that the bulk of the points ever takes."""
        return bulk(self.flat(points))

    def marks(self, points: np.ndarray, frame: int) -> Marks:
        return Marks()


class TurningCamera(Camera):
    """It circles three axes, the last of which points up. Near points are large and solid, far ones small and pale."""

    turns = True

    def __init__(self, space: Camera, points: np.ndarray, frames: int, boxed: bool, loops: bool) -> None:
        """`space` gives the three axes in working units. With a single frame, the view is an animation's last."""
        low, high = bulk(space.flat(points))
        self._space, self._middle, self._boxed = space, (low + high) / 2, boxed
        self._half = np.maximum((high - low) / 2, 1e-3 * (high - low).max() or 1.0)
        self._azimuths = _FIRST_AZIMUTH + (2 * math.pi if loops else _TURN) * np.linspace(1, 0, frames)[::-1]
        self.unit, self.labels = np.ones(2), ["", ""]

    def _rotation(self, frame: int) -> np.ndarray:
        """Its columns point to the right, upwards and at the viewer."""
        azimuth = self._azimuths[min(frame, len(self._azimuths) - 1)]
        right = np.array([math.cos(azimuth), math.sin(azimuth), 0])
        up = math.sin(_ELEVATION) * np.array([-right[1], right[0], 0]) + [0, 0, math.cos(_ELEVATION)]
        return np.column_stack([right, up, np.cross(right, up)])

    def _centred(self, points: np.ndarray) -> np.ndarray:
        return self._space.flat(points) - self._middle

    def basis(self, frame: int) -> np.ndarray:
        return self._space.basis(frame) @ self._rotation(frame)[:, :2]

    def flat(self, points: np.ndarray, frame: int = 0) -> np.ndarray:
        return self._centred(points) @ self._rotation(frame)[:, :2]

    def corners(self, points: np.ndarray) -> np.ndarray:
        seen = self._half[None] if self._boxed else np.abs(self._centred(points)).clip(0, self._half)
        across = np.hypot(seen[:, 0], seen[:, 1])
        reach = [across.max(), (seen[:, 2] * math.cos(_ELEVATION) + across * math.sin(_ELEVATION)).max()]
        return np.array([[-1], [1]]) * reach

    def marks(self, points: np.ndarray, frame: int) -> Marks:
        towards = self._rotation(frame)[:, 2]
        near = np.clip(0.5 + 0.6 * (self._centred(points) @ towards) / np.linalg.norm(self._half * towards) / 1.2, 0, 1)
        return Marks(fades=0.3 + 0.7 * near, sizes=0.6 + 0.7 * near)

    def box(self) -> Layer:
        corners = list(itertools.product((-1, 1), repeat=3))
        edges = [(a, b, [np.nan] * 3) for a, b in itertools.combinations(corners, 2) if np.dot(a, b) == 1]
        path = np.reshape(edges, (-1, 3)) * self._half
        return Layer("line", lambda frame: path @ self._rotation(frame)[:, :2], FAINT, size=1.2)

    def axis_names(self, frame: int) -> list[tuple[np.ndarray, str]]:
        """Each axis's name beside the middle of an edge that runs along it: the lowest, or the leftmost."""
        names = []
        for axis, name in enumerate(self._space.labels):
            middles = np.array([np.insert(signs, axis, 0) for signs in itertools.product((-1.1, 1.1), repeat=2)])
            seen = middles * self._half @ self._rotation(frame)[:, :2]
            names.append((seen[seen[:, 0 if axis == 2 else 1].argmin()], plain(name, 22)))
        return names


def _eigenvectors(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows' scatter matrix, with their eigenvalues first and in rising order."""
    if centred.shape[1] <= _LARGEST_MATRIX:
        return np.linalg.eigh(centred.T @ centred)
    # The leading ones lie in the span of some of the rows, which is a far smaller space than a picture's pixels.
    rows = np.random.default_rng(0).choice(len(centred), _LARGEST_MATRIX, replace=len(centred) < _LARGEST_MATRIX)
    span = np.linalg.qr(centred[rows].T)[0]
    within = centred @ span
    variances, directions = np.linalg.eigh(within.T @ within)
    variances[0] += np.square(centred).sum() - variances.sum()  # what the span misses still counts in the whole
    return variances, span @ directions


def _principal(points: np.ndarray, scales: np.ndarray, count: int) -> Camera:
    centre = points.mean(axis=0)
    centred = (points - centre) / scales
    variances, directions = _eigenvectors(centred)
    directions = directions[:, ::-1][:, :count]
    shares = variances[::-1][:count] / (variances.sum() or 1.0)
    basis = directions * np.sign(directions[np.abs(directions).argmax(axis=0), range(count)]) / scales[:, None]
    labels = [f"PC {k + 1} of {len(scales)} ({share:.0%} of variance)" for k, share in enumerate(shares)]
    return Camera(centre, basis, np.ones(count), labels if count == 2 else ["PC 1", "PC 2", "PC 3"])


def camera_for(
    target: Points,
    scales: np.ndarray,
    view: str | list[int] | None = None,
    frames: int = 1,
    boxed: bool = False,
    loops: bool = False,
) -> Camera:
    """By default the columns themselves, a turning view of three, and the principal components of more."""
    dimension, typical = target.shape[1], representatives(target.cloud(), 20_000)
    view = view or (list(range(dimension)) if dimension <= 2 else "3d" if dimension == 3 else "pca")
    if isinstance(view, list):
        labels = [target.names[column] if target.kind == "table" or dimension > 2 else "" for column in view]
        labels = labels if dimension > 1 else list(target.names)
        return Camera(np.zeros(dimension), np.eye(dimension)[:, view], scales[view], labels)
    if view == "pca":
        return _principal(typical, scales, 2)
    own = dimension == 3 and Camera(np.zeros(3), np.diag(1 / scales), np.ones(3), target.names)
    return TurningCamera(own or _principal(typical, scales, 3), typical, frames, boxed, loops)
