"""A model, made ready to train: its objective, its start, and where each step's draws and rows come from."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...data.points import Points
from ...descent.parametric.objective import Objective
from ...descent.workspace import Workspace
from ...inference.options import FitOptions
from ...models.model import Model
from ...models.network import Network
from ...witness.summation import Summation
from ...witness.sums.cloud import Cloud
from ...witness.target import Target
from .frame import Frame

# A batch's own noise is far larger than this tolerance, so float32 serves nearly everywhere.
BATCH_SUMS = Summation(method="exact", tolerance=3e-3, dtype=None)
_WIDE = 10  # columns, from which on the default network has layers twice as wide
_BATCHES_AT_ONCE = 64  # of weighted rows, since each call passes over all the weights


def usual_network(dimension: int, hidden: Any = None) -> Network:
    hidden = [64 if dimension < _WIDE else 128] * 3 if hidden is None else hidden
    return Network(hidden, dimension, latent_size=8, activation="silu")


class Trainee(NamedTuple):
    """Everything here is in the coordinates of the `frame`."""

    objective: Objective  # its latents are those that are shown
    start: np.ndarray
    frame: Frame
    latents: Callable[[int], np.ndarray]  # each step's
    users_theta: Callable[[np.ndarray], np.ndarray]  # from θ here to that of the user's model


def _network_trainee(
    model: Network, start: Any, workspace: Workspace, rows: np.ndarray, draws: int, shown: int, rng: np.random.Generator
) -> Trainee:
    frame = Frame.about(rows)
    network = model.with_dimension(len(frame.axes))
    if start is None:
        theta = network.random_start(np.zeros(len(frame.axes)), frame.into(rows).std(axis=0), rng)
    else:
        theta = frame.unfolded(model, model.checked_theta(start, "start"), workspace.scales)
    framed = Workspace(Points(frame.into(workspace.cloud.points), workspace.cloud.weights), BATCH_SUMS, False, None)
    box = np.tile([-np.inf, np.inf], (len(theta), 1))
    latents = network.latent_stream(np.random.default_rng(0), shown)(0)  # the same in every run, to compare them by
    objective = Objective(network, framed, box, np.ones(len(theta)), latents, quasi_random=True)
    folded = functools.partial(frame.folded, network, scales=workspace.scales)
    return Trainee(objective, theta.astype(np.float32), frame, network.latent_stream(rng, draws), folded)


def trainee(
    model: Model, start: Any, workspace: Workspace, rows: np.ndarray, draws: int, shown: int, rng: np.random.Generator
) -> Trainee:
    """A network learns in a frame about the `rows`, in float32. Any other model learns as it is."""
    if isinstance(model, Network):
        return _network_trainee(model, start, workspace, rows, draws, shown, rng)
    options = FitOptions(start=start, latents=shown, standardise=workspace.standardised)
    objective, theta = options.build_objective(model, workspace.points, rng)
    frame = Frame.plain(len(workspace.scales))
    return Trainee(objective.unsmoothed(), theta, frame, lambda _: model.latent(rng, draws), np.copy)


def batches(data: Cloud, size: int, rng: np.random.Generator) -> Callable[[int], Target]:
    """Random rows for each step. Without weights, all rows have their turn before any has another."""
    if len(data) <= size:
        whole = Target(data, BATCH_SUMS)
        return lambda _: whole

    def chosen() -> Iterator[np.ndarray]:
        while True:
            if data.weights is None:
                rows = rng.permutation(len(data))
            else:
                rows = rng.choice(len(data), _BATCHES_AT_ONCE * size, p=data.weights / data.weights.sum())
            yield from rows[: len(rows) // size * size].reshape(-1, size)

    stream = chosen()
    return lambda _: Target(Cloud(data.points.take(next(stream), axis=0)), BATCH_SUMS)


def in_frame(force: Any, frame: Frame) -> Any:
    """A force of the user's own still sees working units."""
    if not callable(force):
        return force

    @functools.wraps(force)
    def framed(particles: np.ndarray, target: np.ndarray, lengthscale: float) -> Any:
        move = force(frame.out_of(particles), frame.out_of(target), frame.size * lengthscale)
        is_whole = np.shape(move) == (len(particles), len(frame.centre))
        return np.asarray(move, float) @ (frame.axes.T / frame.size) if is_whole else move

    return framed
