"""The built-in targets, and their registry. Each is the same on every call."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..witness.mixture import GaussianMixture
from .points import Points

_COUNT = 2000


def _on_circle(angles: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _blurred(curve: np.ndarray, sd: float) -> Points:
    return Points(curve + np.random.default_rng(0).normal(scale=sd, size=curve.shape))


def from_mixture(mixture: GaussianMixture) -> Points:
    return Points(mixture.sample(2 * _COUNT), title="the mixture", kind="shape", mixture=mixture)


def _ring() -> Points:
    """The paper's eight Gaussians on a circle."""
    return from_mixture(GaussianMixture(2 * _on_circle(np.arange(8) * np.pi / 4), 0.04))


def _rings() -> Points:
    """Three circles in a row, the usual test of whether a flow gets past the nearest one."""
    circle = 0.3 * _on_circle(np.arange(600) * np.pi / 300)
    return Points(np.vstack([circle + np.array([centre, 0]) for centre in (-0.75, 0, 0.75)]))


def _moons() -> Points:
    upper = 1.6 * _on_circle(np.linspace(0, np.pi, _COUNT // 2)) - [0.8, 0.4]
    return _blurred(np.vstack([upper, -upper]), 0.1)


def _spiral() -> Points:
    radius = np.sqrt(np.linspace(0.01, 1, _COUNT))
    return _blurred(2.5 * radius[:, None] * _on_circle(4.5 * np.pi * radius), 0.06)


def _checkerboard() -> Points:
    side = (np.arange(80) + 0.5) / 20 - 2
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    return Points(grid[np.floor(grid).sum(axis=1) % 2 == 0])


def _circle() -> Points:
    """Rotation-invariant, as in the paper's sphere example."""
    return Points(2 * _on_circle(np.arange(720) * np.pi / 360))


def _blob() -> Points:
    """One tilted Gaussian, which the affine model can match."""
    return from_mixture(GaussianMixture([[2.0, 1.0]], [[[0.9, 0.55], [0.55, 0.45]]]))


def _two_scales() -> Points:
    """The paper's one-dimensional mixture of a narrow and a wide Gaussian."""
    return from_mixture(GaussianMixture([-0.25, 0.25], [0.25, 9.0]))


def _helix() -> Points:
    height = np.linspace(-1, 1, _COUNT)
    return _blurred(np.column_stack([1.2 * _on_circle(3 * np.pi * height), 2.5 * height]), 0.06)


SHAPES: dict[str, Callable[[], Points]] = {
    "ring": _ring,
    "rings": _rings,
    "moons": _moons,
    "spiral": _spiral,
    "checkerboard": _checkerboard,
    "circle": _circle,
    "blob": _blob,
    "two-scales": _two_scales,
    "helix": _helix,
}


def shape(name: str) -> Points:
    return dataclasses.replace(SHAPES[name](), title=name, kind="shape")
