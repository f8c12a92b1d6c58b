"""What every Jacobian can do, and the two plain kinds: one that is written out, and one known by its products."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import direct
from .matrix import EXACT, Matrix, Operator, Solution

MOST_DIRECT = 600  # parameters; above this, conjugate gradients are mostly cheaper than a factorisation
_MOST_ENTRIES = 5e7  # of a Jacobian that is written out only to be solved: 400 MB
_MOST_WORK = 1e10  # multiplications to factorise it for R, in each row of a history: about a third of a second
_PATIENCE = 500  # steps of conjugate gradients, which cost about as much as that
_FEW_STEPS = 8  # of conjugate gradients, in training: stopping early acts as a ridge
_PROBES = 32  # random motions, which tell the sizes of the columns to about a tenth


class Residual(NamedTuple):
    value: float  # R
    converged: bool  # if not, R is at most that


class Spectrum(NamedTuple):
    """Of mean JᵀJ, without the directions that move no particle."""

    values: np.ndarray  # (r,), falling
    directions: np.ndarray  # (r, p): the eigenvectors


class Jacobian(Matrix):
    """J, of shape (n, d, p). As a `Matrix` it is mean JᵀJ, so that `solve` gives PGD's (mean JᵀJ + λI)⁻¹ g.

    A subclass gives `push`, `pull` and `_rescaled`.
    """

    has_spectrum = False  # whether `spectrum` and `condition` are cheap enough to ask for

    def __init__(self, count: int, dimension: int, size: int) -> None:
        self.count = count
        self.dimension = dimension
        self.size = size

    def push(self, change: np.ndarray) -> np.ndarray:
        """JΔθ, of shape (n, d): how the particles move, to first order."""
        raise NotImplementedError

    def pull(self, motion: np.ndarray) -> np.ndarray:
        """Σ Jᵀv over the particles, of shape (p,), for a motion v of shape (n, d)."""
        raise NotImplementedError

    def rescaled(self, scales: np.ndarray | None = None, units: np.ndarray | None = None) -> "Jacobian":
        """That of x/`scales` in θ/`units`, of shapes (d,) and (p,). A unit of 0 holds its parameter."""
        if scales is None and units is None:
            return self
        scales = np.ones(self.dimension) if scales is None else scales
        return self._rescaled(scales, np.ones(self.size) if units is None else units)

    def _rescaled(self, scales: np.ndarray, units: np.ndarray) -> "Jacobian":
        raise NotImplementedError

    def of_first(self, count: int) -> "Jacobian":
        """That of the first `count` particles, if it is quicker to push by; or else that of them all."""
        return self

    @property
    def entries(self) -> np.ndarray | None:
        """The array (n, d, p), if it is at hand."""
        return None

    def as_array(self) -> np.ndarray:
        """The array (n, d, p), whatever it costs."""
        columns = [self.push(np.eye(1, self.size, place)[0]) for place in range(self.size)]
        return np.stack(columns, axis=-1)

    @functools.cached_property
    def _rows(self) -> np.ndarray:
        return self.as_array().reshape(-1, self.size) / math.sqrt(self.count)

    @property
    def fits_in_memory(self) -> bool:
        return self.count * self.dimension * self.size <= _MOST_ENTRIES

    @property
    def is_small(self) -> bool:
        """Whether to write it out costs less than to iterate."""
        return self.size <= MOST_DIRECT and self.fits_in_memory

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self.pull(self.push(vector)) / self.count

    def in_units(self, units: np.ndarray) -> "Jacobian":
        if self.is_small:
            return Dense(self.as_array() * units)
        return self.rescaled(units=units)

    def column_sizes(self) -> np.ndarray:
        """How far each parameter moves the particles, in root mean square, of shape (p,)."""
        if self.is_small:
            return np.linalg.norm(self._rows, axis=0)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, self.count, self.dimension))
        squares = np.mean([np.square(self.pull(motion)) for motion in signs], axis=0)  # Hutchinson's estimate
        return np.sqrt(squares / self.count)

    def solve(self, gradient: np.ndarray, ridge: float, tolerance: float = EXACT) -> Solution:
        if not self.fits_in_memory:
            return super().solve(gradient, ridge, tolerance)
        if not self.is_small:
            solution = self.iterate(gradient, ridge, _PATIENCE, tolerance)
            if solution.converged:
                return solution
        return Solution(direct.solve(self._rows, gradient, ridge), converged=True)

    def solve_roughly(self, gradient: np.ndarray, memory: Any) -> tuple[np.ndarray, Any]:
        """A cheap stand-in for `solve`, for training; and its `memory` for the next step, which is None at first."""
        return self.iterate(gradient, 0.0, _FEW_STEPS, EXACT).update, None

    def residual(self, wanted: np.ndarray) -> Residual:
        """R = ‖JΔθ − wanted‖/‖wanted‖ at the best Δθ: the share of a motion (n, d) that the model cannot make."""
        if not wanted.any():
            return Residual(0.0, converged=True)
        wanted = wanted / np.abs(wanted).max()
        wanted /= np.linalg.norm(wanted)
        lost, converged = self._lost(wanted)
        value = min(float(np.linalg.norm(lost)), 1.0)
        return Residual(value, converged or value <= direct.NEARLY_NOTHING)

    def _lost(self, wanted: np.ndarray) -> tuple[np.ndarray, bool]:
        shorter, longer = sorted([wanted.size, self.size])
        if self.fits_in_memory and (self.is_small or shorter**2 * longer <= _MOST_WORK):
            return direct.lost(self._rows, wanted.ravel()), True
        sizes = self.column_sizes()
        scaled = self.in_units(1 / np.where(sizes > 0, sizes, 1.0))
        update, converged = scaled.iterate(scaled.pull(wanted) / self.count, 0.0, _PATIENCE, EXACT)
        return wanted - scaled.push(update), converged

    def spectrum(self) -> Spectrum:
        values, directions = direct.singular_values(self._rows)
        return Spectrum(values**2, directions)

    def condition(self, movable: np.ndarray) -> float:
        """The largest eigenvalue of mean JᵀJ over the smallest, among the `movable` parameters."""
        return direct.condition(self._rows[:, movable]) if movable.any() else math.inf


class Dense(Jacobian):
    """Written out."""

    has_spectrum = True

    def __init__(self, array: np.ndarray) -> None:
        super().__init__(*array.shape)
        self._array = array
        self._stacked = array.reshape(-1, self.size)

    def push(self, change: np.ndarray) -> np.ndarray:
        return (self._stacked @ change).reshape(self.count, self.dimension)

    def pull(self, motion: np.ndarray) -> np.ndarray:
        return motion.ravel() @ self._stacked

    def _rescaled(self, scales: np.ndarray, units: np.ndarray) -> Jacobian:
        return Dense(self._array * (units / scales[:, None]))

    @property
    def entries(self) -> np.ndarray:
        return self._array

    def as_array(self) -> np.ndarray:
        return self._array

    @property
    def fits_in_memory(self) -> bool:
        return True

    def column_sizes(self) -> np.ndarray:
        return np.linalg.norm(self._rows, axis=0)

    def largest_eigenvalue(self) -> float:
        if self.size > 64:  # from about here on, a few products cost less than the matrix
            return super().largest_eigenvalue()
        return float(np.linalg.eigvalsh(self._rows.T @ self._rows)[-1])


class Products(Jacobian):
    """Matrix-free: known only by the two functions that multiply by it."""

    def __init__(self, push: Operator, pull: Callable[[np.ndarray], np.ndarray], shape: tuple[int, int, int]) -> None:
        super().__init__(*shape)
        self._push = push
        self._pull = pull
        self._array: np.ndarray | None = None

    def push(self, change: np.ndarray) -> np.ndarray:
        return self._push(change)

    def pull(self, motion: np.ndarray) -> np.ndarray:
        return self._pull(motion)

    def _rescaled(self, scales: np.ndarray, units: np.ndarray) -> Jacobian:
        return Products(
            lambda change: self.push(change * units) / scales,
            lambda motion: self.pull(motion / scales) * units,
            (self.count, self.dimension, self.size),
        )

    def as_array(self) -> np.ndarray:
        if self._array is None:
            self._array = super().as_array()
        return self._array
