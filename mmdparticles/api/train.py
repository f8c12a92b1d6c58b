"""`train`: the model's mover on fresh draws and batches of the data, for models with many parameters."""

import dataclasses
import zlib
from typing import Any

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_seed, one_of, positive
from .._limits import limits
from .._progress import on_interrupt, progress_bar
from ..data.holdout import split
from ..data.reading import read_points
from ..descent import schedules
from ..descent.driver import drive
from ..descent.forces.batches import BatchMMD, OtherOnBatch
from ..descent.parametric.adam import Adam
from ..descent.parametric.lengths import GivenLength, LengthRule
from ..descent.parametric.mover import Diverged, ModelMover
from ..descent.parametric.samples import FreshSample
from ..descent.parametric.training import Fade, TrainingLength, TrainingRidge
from ..descent.recording.scoring import DRAWS, score_lengthscale
from ..descent.recording.track import RunContext
from ..descent.workspace import Workspace
from ..inference.options import as_model
from ..models.failures import NotFinite, failure_notes, watching_failures
from ..models.model import Model
from ..witness.scales import median_distance, spread
from ..witness.summation import Summation
from ..witness.sums.cloud import Cloud
from .model_card import ModelCard
from .run import scored
from .training_result import Training
from .trainings import verdict
from .trainings.frame import within_reach
from .trainings.record import Snapshot, TrainingRecord, shown_draws
from .trainings.setup import Trainee, batches, in_frame, trainee, usual_network

METHODS = ("pgd", "gd", "adam")
USUAL_STEPS = 2000
_ADAMS_RATE = 0.01
_FIRST_LENGTHSCALE = 0.65  # of the median distance between rows
_SHRINKING_SHARE = 0.6  # of the steps; the rest let the model settle while the steps fade
_REACH = 0.3  # lengthscales, that the draws may move in a step: with no cap, training blows up
_OTHER_STEP_SIZE, _OTHER_REACH = 0.5, 0.1  # γ, and that cap, for the other forces, whose moves go all the way
_NOTEWORTHY = 0.01  # a share of the rows


def _length(method: str, step_size: Any, is_mmd: bool, steps: int) -> LengthRule:
    size = None if step_size is None else positive(step_size, "step_size")
    if method == "adam":
        return GivenLength(Fade(size or _ADAMS_RATE, steps))
    fade = Fade(size or 1.0, steps)
    return TrainingLength(fade, 1.0, _REACH) if is_mmd else TrainingLength(fade, _OTHER_STEP_SIZE, _OTHER_REACH)


def _mover(
    ready: Trainee,
    method: str,
    step_size: Any,
    force: Any,
    draws: int,
    batch: int,
    steps: int,
    rng: np.random.Generator,
) -> ModelMover:
    """PGD, GD and Adam share everything but the step."""
    workspace = ready.objective.workspace
    is_mmd = force == "mmd"
    seed = int(rng.integers(2**32))
    return ModelMover(
        theta=ready.start,
        method=Adam() if method == "adam" else method,
        sample=FreshSample(ready.objective, latents=ready.latents, batch=batches(workspace.cloud, batch, rng)),
        force=BatchMMD(workspace, draws, seed)
        if is_mmd
        else OtherOnBatch(workspace, draws, seed, in_frame(force, ready.frame)),
        ridge=TrainingRidge(),
        length=_length(method, step_size, is_mmd, steps),
    )


def _rows_within_reach(workspace: Workspace) -> np.ndarray:
    rows, beyond = within_reach(workspace.cloud)
    if (rows == rows[0]).all():
        raise ValueError(f"Training needs rows that differ, but those of {workspace.points.title} are all the same.")
    if beyond > _NOTEWORTHY:
        workspace.notes.append(
            f"{beyond:.0%} of the rows lie too far from the rest to be learnt: are they wild values?"
        )
    return rows


def _run(
    mover: ModelMover, record: TrainingRecord, schedule: schedules.Schedule, size: float, steps: int, progress: bool
) -> None:
    """Follow the driver's ticks. The mover works in a frame whose unit is `size`."""
    ticks = drive({"model": mover}, lambda step: schedule(step) / size, steps)
    snapshot = Snapshot(0, schedule(0), mover.theta)
    record.add(snapshot)
    try:
        for tick in progress_bar(ticks, progress, "training", steps + 1):
            snapshot = Snapshot(tick.iteration, schedule(tick.iteration), mover.theta)
            record.add(snapshot)
    finally:  # after Ctrl-C or a blow-up too, the last θ that gave finite draws has a row
        record.add(snapshot, always=True)


@one_blas_thread()
@watching_failures()
def train(
    data: Any,
    steps: int = USUAL_STEPS,
    model: str | Model | None = None,
    method: str = "pgd",
    step_size: float | None = None,
    force: Any = "mmd",
    draws: int = 256,
    batch: int = 512,
    holdout: float | None = 0.2,
    *,
    start: Any = None,
    weights: Any = None,
    lengthscale: Any = None,
    standardise: bool | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Training:
    """Train a generator on data, in small steps on new draws and batches. Nothing needs tuning.

    Parameters
    ----------
    data : anything that `read_points` reads
    model : a name or a Model, optional
        By default a network of three SiLU layers on 8 latents, sized for the data.
    method : "pgd", "gd" or "adam"
    step_size : float, optional
        Adam's rate, 0.01 by default. For the others, a factor on the length that they find themselves.
    draws, batch : int
        How many new draws of the model a step takes, and how many rows of the data.
    holdout : float
        The share of the rows, at most 2,000, that is kept to score the result on. 0 holds out none.
    start : array of shape (p,), or an earlier training, optional
        A training brings its model, and the lengthscale goes on from where it stopped.
    force, weights, lengthscale, standardise, seed, progress
        As in `flow`. The default final lengthscale is a score's.
    """
    steps = limits.count("steps", steps, 0)
    method = one_of(method, "method", METHODS)
    draws = limits.count("batch", draws, 2, "draws")
    batch = limits.count("batch", batch, 2)
    seed = as_seed(seed)
    points, held_out = split(read_points(data).weighted(weights), holdout)
    earlier = start if isinstance(start, Training) else None
    if earlier is not None:
        start = earlier.theta
        model = model or earlier.live_model()
    model = usual_network(points.shape[1]) if model is None else as_model(model).for_dimension(points.shape[1])

    workspace = Workspace(points, Summation(), standardise, lengthscale)
    workspace.held_out = held_out
    rows = _rows_within_reach(workspace)
    # A training that goes on must not meet the same draws and batches again.
    rng = np.random.default_rng([seed, 7, 0 if earlier is None else zlib.crc32(earlier.theta.tobytes())])
    ready = trainee(model, start, workspace, rows, draws, shown_draws(points.shape[1]), rng)
    mover = _mover(ready, method, step_size, force, draws, batch, steps, rng)
    workspace.force = mover.force.name

    def first_lengthscale() -> float:
        if earlier is not None and np.array_equal(earlier.scales, workspace.scales):
            return float(earlier.history["lengthscale"][-1])
        framed = ready.frame.into(rows)  # a far group leaves the median short, but not the spread
        return _FIRST_LENGTHSCALE * ready.frame.size * max(median_distance(Cloud(framed)), spread(framed))

    schedule, final = schedules.lengthscales(
        lengthscale, True, steps, first_lengthscale, lambda: score_lengthscale(workspace.cloud), _SHRINKING_SHARE
    )
    workspace.notes += schedules.shortfall(lengthscale, final, steps)
    workspace.announce()
    record = TrainingRecord(ready, RunContext.of(workspace, final), method, steps)

    def result(*troubles: str) -> Training:
        track = record.track()
        remarks = troubles or verdict.flight(record, rows) or verdict.parting(record, track)
        for note in (*remarks, *failure_notes()):
            workspace.remark(note)
        track = dataclasses.replace(track, context=RunContext.of(workspace, final))
        theta = ready.users_theta(record.latest.theta)
        if held_out is not None:
            track = scored(track, model.sample(theta, DRAWS, seed), final if lengthscale is None else None)
        return Training(track, theta, seed, ModelCard.of(model))

    with on_interrupt(lambda: result() if record.draws else None), np.errstate(over="ignore", invalid="ignore"):
        try:
            _run(mover, record, schedule, ready.frame.size, steps, progress)
        except (Diverged, NotFinite):
            if not record.draws:
                raise
            last = record.latest.iteration
            return result(f"The training blew up after step {last:,}, and stopped there. {verdict.SMALLER_STEPS}")
        return result()
