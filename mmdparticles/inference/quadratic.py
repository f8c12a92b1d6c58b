"""The local quadratic model of ½MMD² behind the default fit's step, and its minimum inside the box.

Everything here is in parameters divided by their units, so that no choice depends on the data's scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._compile import compiled
from ..descent.parametric.natural import NaturalProducts, natural_array
from ..descent.parametric.objective import Position
from ..models.jacobians.jacobian import MOST_DIRECT
from ..models.jacobians.matrix import Operator, conjugate_gradients
from ..witness.sums.cloud import Cloud

Secants = Sequence[tuple[np.ndarray, np.ndarray]]  # (change of θ, change of g), oldest first
_NATURAL_POINTS = 512  # NGD's matrix costs their square, and only has to point the way
_INNER_STEPS = 15  # of conjugate gradients: more would chase directions that hardly move the particles


def written_metric(position: Position, method: str, units: np.ndarray) -> np.ndarray | None:
    """The method's matrix over its natural step size: a stand-in for the Hessian of ½MMD². None if it is too large."""
    entries = position.jacobian.entries
    if entries is None or len(units) > MOST_DIRECT:
        return None
    jacobian = entries * units
    curvatures = position.curvatures
    if method == "ngd":
        rows = position.particles.probes(_NATURAL_POINTS)
        some = position.particles.subset(rows)
        some = Cloud(some.points, some.weights / some.weights.sum())  # type: ignore[union-attr]
        matrix = natural_array(position.target.summation.kernel, some, position.lengthscale, jacobian[rows])
    else:
        sizes = np.einsum("ijk,ijk->i", jacobian, jacobian)
        rank = int(0.9 * (len(sizes) - 1))
        cap = 4 * np.partition(sizes, rank)[rank] or sizes.max()  # a few huge rows must not rule the matrix
        cut = curvatures * (cap / np.maximum(sizes, cap) if cap else 1.0)
        weighted = cut[:, None, None] * jacobian
        matrix = jacobian.reshape(-1, len(units)).T @ weighted.reshape(-1, len(units))  # Σ curvature · JᵀJ
    if position.weight_slopes is not None:
        slopes = position.weight_slopes * units
        matrix += slopes.T @ (curvatures[:, None] * slopes)
    return matrix


def _metric_products(position: Position, method: str, units: np.ndarray) -> Operator:
    """The same, as a function that multiplies by it."""
    jacobian = position.jacobian
    if method == "ngd":
        natural = NaturalProducts(position.target.summation.kernel, position.particles, position.lengthscale, jacobian)
        return lambda change: units * natural.times(units * change)
    return lambda change: units * jacobian.pull(position.curvatures[:, None] * jacobian.push(units * change))


@compiled
def _curvatures_along(matrix: np.ndarray, move: np.ndarray, change: np.ndarray, image: np.ndarray) -> Any:
    """Along a secant: what `matrix` says, and what was seen. `image` is filled with matrix·move."""
    modelled = seen = 0.0
    for a in range(len(matrix)):
        image[a] = 0.0
        for b in range(len(matrix)):
            image[a] += matrix[a, b] * move[b]
        modelled += image[a] * move[a]
        seen += change[a] * move[a]
    return modelled, seen


@compiled
def _with_secants(matrix: np.ndarray, moves: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """BFGS updates of `matrix`, which is first scaled to the latest secant's curvature."""
    updated = matrix.copy()
    image = np.empty(len(matrix))
    modelled, seen = _curvatures_along(updated, moves[-1], changes[-1], image)
    if modelled > 0:
        updated *= min(seen / modelled, 1.0)
    for pair in range(len(moves)):
        modelled, seen = _curvatures_along(updated, moves[pair], changes[pair], image)
        if modelled > 0:
            for a in range(len(matrix)):
                for b in range(len(matrix)):
                    updated[a, b] += changes[pair, a] * changes[pair, b] / seen - image[a] * image[b] / modelled
    return updated


def bounded_minimum(matrix: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The move between `low` and `high` that minimises gradient·move + ½ move·matrix·move."""
    diagonal = matrix.diagonal()
    if not diagonal.max() > 0:
        return np.zeros(len(gradient))
    size = np.sqrt(np.maximum(diagonal, 1e-30 * diagonal.max()))
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    # Flat directions, as for a rotation of the latents, stay put. If rounding has made the matrix indefinite, its
    # largest value may be huge, and the least must not vanish beside that.
    values = np.maximum(values, max(1e-10, 1e-13 * values[-1]))
    along = gradient / size @ vectors
    move = vectors @ (-along / values) / size
    if (move >= low).all() and (move <= high).all():
        return move
    return (_along_the_bounds(vectors * values @ vectors.T, gradient / size, low * size, high * size) / size).clip(
        low, high
    )


def _along_the_bounds(matrix: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By active sets, from no move: go towards the minimum, hold what meets a bound, and free what pulls inwards."""
    move, held = np.zeros(len(gradient)), np.where(gradient > 0, low == 0, high == 0)
    for _ in range(4 * len(move)):  # it seldom takes a tenth of these, and each turn goes downhill
        free, way = np.flatnonzero(~held), np.zeros(len(move))
        way[free] = -np.linalg.solve(matrix[free][:, free], (gradient + matrix @ move)[free])
        ends = np.where(way > 0, high, low)
        shares = np.divide(ends - move, way, out=np.full(len(move), np.inf), where=way != 0)
        first = shares.argmin()
        move += min(shares[first], 1.0) * way
        if shares[first] < 1:
            move[first], held[first] = ends[first], True
            continue
        slope = gradient + matrix @ move
        inwards = np.where(held & np.where(slope > 0, move > low, move < high), np.abs(slope), 0.0)
        if inwards.max() <= 1e-10 * np.abs(gradient).max():
            break
        held[inwards.argmax()] = False
    return move


def _matrix_free_minimum(matrix: Operator, gradient: np.ndarray, free: np.ndarray, secants: Secants) -> np.ndarray:
    """The two loops of L-BFGS around a few conjugate-gradient steps, whose early stop acts as a ridge."""
    right, shares = gradient * free, []
    for move, change in reversed(secants):
        shares.append(move @ right / (move @ change))
        right = right - shares[-1] * change
    solution = conjugate_gradients(lambda v: free * matrix(free * v), free * right, _INNER_STEPS, 1e-3).update
    for (move, change), share in zip(secants, reversed(shares), strict=True):
        solution = solution + (share - change @ solution / (move @ change)) * move
    return -solution * free


def proposal(position: Position, method: str, secants: Secants = ()) -> np.ndarray:
    """The change of θ that minimises the method's quadratic model within the box."""
    objective = position.objective
    units = objective.gd_units if method == "gd" else objective.units
    gradient = position.gradient * units
    low, high = (objective.box.T - position.theta) / units
    matrix = written_metric(position, method, units)
    if method != "gd" and matrix is not None:
        if secants:
            matrix = _with_secants(matrix, *(np.array(side) for side in zip(*secants, strict=True)))
        return bounded_minimum(matrix, gradient, low, high) * units
    free = ~position.blocked(-gradient)
    times = _metric_products(position, method, units) if matrix is None else matrix.dot
    if method != "gd":
        return np.clip(_matrix_free_minimum(times, gradient, free, secants), low, high) * units
    # GD has no natural step, so it goes as far along −g as the particles' own step would allow.
    gradient = gradient * free
    curvature = gradient @ times(gradient)
    length = gradient @ gradient / curvature if curvature > 0 else 0.0
    return np.clip(-length * gradient, low, high) * units
