"""The local quadratic model of ½MMD² behind a tuning-free step, and its minimum inside the box.

Everything here is in parameters divided by their units, so that no choice depends on the data's scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._compile import compiled
from ...models.model import Products
from .objective import Position
from .projection import MOST_DIRECT, Operator, as_products, conjugate_gradients, natural_matrix

Secants = Sequence[tuple[np.ndarray, np.ndarray]]  # (change of θ, change of g), oldest first
_NATURAL_POINTS = 512  # NGD's matrix costs their square, and only has to point the way
_INNER_STEPS = 15  # of conjugate gradients: more would chase directions that hardly move the particles


def _curvatures(position: Position) -> np.ndarray:
    """Each particle's weight over its natural step ℓ²/density."""
    kernel, particles = position.target.summation.kernel, position.witness.at
    weights = 1 / len(particles) if particles.weights is None else particles.weights
    if kernel.name == "energy":
        return weights * np.full(len(particles), 1 / position.lengthscale)
    return weights * position.witness.density * ((kernel.curvature or 1.0) / position.lengthscale**2)


def metric(position: Position, method: str) -> np.ndarray | Operator:
    """The method's matrix over its natural step size: a stand-in for the Hessian of ½MMD²."""
    units, jacobian, particles = position.objective.units, position.jacobian, position.particles
    kernel, weight_slopes = position.target.summation.kernel, position.draw.log_weight_jacobian
    curvatures = _curvatures(position)
    if isinstance(jacobian, Products) or len(units) > MOST_DIRECT:
        push, pull = as_products(jacobian)
        scaled = Products(lambda v: push(v * units), lambda u: pull(u) * units)
        if method == "ngd":
            return natural_matrix(kernel, particles.points, position.lengthscale, scaled)
        return lambda v: scaled.pull(curvatures[:, None] * scaled.push(v))

    jacobian = jacobian * units
    sizes = np.einsum("ijk,ijk->i", jacobian, jacobian)
    rank = int(0.9 * (len(sizes) - 1))
    cap = 4 * np.partition(sizes, rank)[rank] or sizes.max()  # a few huge rows must not rule the matrix
    if method == "ngd":
        rows = particles.probes(_NATURAL_POINTS)
        some = particles.subset(rows)
        weights: Any = some.weights
        matrix: Any = natural_matrix(kernel, some.points, position.lengthscale, jacobian[rows], weights / weights.sum())
    else:
        cut = curvatures * (cap / np.maximum(sizes, cap) if cap else 1.0)
        stacked, weighted = (rows.reshape(-1, len(units)) for rows in (jacobian, cut[:, None, None] * jacobian))
        matrix = stacked.T @ weighted  # Σ curvature · JᵀJ
    if weight_slopes is not None:  # moving weight counts as moving that weight by one lengthscale
        rows = weight_slopes * units * position.lengthscale
        matrix += rows.T @ (curvatures[:, None] * rows)
    return matrix


@compiled
def _with_secants(matrix: np.ndarray, moves: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """BFGS updates of `matrix`, which is first scaled to the latest secant's curvature."""
    size, count = len(matrix), len(moves)
    updated, image = matrix.copy(), np.empty(size)
    for turn in range(-1, count):
        pair = turn if turn >= 0 else count - 1
        modelled = seen = 0.0
        for a in range(size):
            image[a] = 0.0
            for b in range(size):
                image[a] += updated[a, b] * moves[pair, b]
            modelled += image[a] * moves[pair, a]
            seen += changes[pair, a] * moves[pair, a]
        for a in range(size if modelled > 0 else 0):
            for b in range(size):
                if turn < 0:
                    updated[a, b] *= min(seen / modelled, 1.0)
                else:
                    updated[a, b] += changes[pair, a] * changes[pair, b] / seen - image[a] * image[b] / modelled
    return updated


def bounded_minimum(matrix: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The move between `low` and `high` that minimises gradient·move + ½ move·matrix·move."""
    diagonal = matrix.diagonal()
    if not diagonal.max() > 0:
        return np.zeros(len(gradient))
    size = np.sqrt(np.maximum(diagonal, 1e-30 * diagonal.max()))
    values, vectors = np.linalg.eigh(matrix / size / size[:, None])
    values = np.maximum(values, 1e-10)  # flat directions, as for a rotation of the latents, stay put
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
    solution = conjugate_gradients(lambda v: free * matrix(free * v), free * right, _INNER_STEPS, 1e-3)
    for (move, change), share in zip(secants, reversed(shares), strict=True):
        solution = solution + (share - change @ solution / (move @ change)) * move
    return -solution * free


def proposal(position: Position, method: str, secants: Secants = ()) -> np.ndarray:
    """The change of θ that minimises the method's quadratic model within the box."""
    if secants:
        return _minimum(position, method, secants)
    if method not in position.proposals:
        position.proposals[method] = _minimum(position, method, ())
    return position.proposals[method]


def _minimum(position: Position, method: str, secants: Secants) -> np.ndarray:
    objective = position.objective
    gradient = position.gradient * objective.units
    low, high = position.room
    matrix: Any = metric(position, "pgd" if method == "gd" else method)
    if method == "gd" or not isinstance(matrix, np.ndarray):
        free = np.where(gradient > 0, low < 0, high > 0)
        if method != "gd":
            return np.clip(_matrix_free_minimum(matrix, gradient, free, secants), low, high) * objective.units
        # GD has no natural step, so it goes as far along −g as the particles' own step would allow.
        gradient = gradient * free
        curvature = gradient @ (matrix @ gradient if isinstance(matrix, np.ndarray) else matrix(gradient))
        length = gradient @ gradient / curvature if curvature > 0 else 0.0
        return np.clip(-length * gradient, low, high) * objective.units
    if secants:
        matrix = _with_secants(matrix, *(np.array(side) for side in zip(*secants, strict=True)))
    return bounded_minimum(matrix, gradient, low, high) * objective.units
