"""`flow` and `Flow`: free particles carried to a target, recorded or step by step."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import as_points, as_seed, counted, positive, require_same_dimension, whole
from .._limits import limits
from .._progress import progress_bar
from ..data.holdout import split
from ..data.pairing import in_order_of
from ..data.points import Points
from ..data.reading import read_points
from ..descent import schedules
from ..descent.driver import Mover, Tick, drive
from ..descent.forces.registry import new_force
from ..descent.free.momentum import HASTE, Momentum
from ..descent.free.mover import FreeMover, require_apart
from ..descent.free.rescue import Rescue
from ..descent.free.start import round_cloud, shaped_cloud
from ..descent.recording.diagnostics import reported_steps
from ..descent.recording.film import Film
from ..descent.recording.recorder import Recorder
from ..descent.recording.track import Track
from ..descent.workspace import Workspace
from ..render.picture import views
from ..render.picture.look import Look
from ..render.picture.scene import Scene
from ..storage import archive
from ..storage.records import Record, context_from, last_cloud, track_from
from ..storage.sheets import Sheet, rows_of
from ..witness.kernels import KernelLike
from ..witness.scales import reference_lengthscale
from ..witness.summation import Summation
from ..witness.sums.cloud import Cloud
from .result import Result
from .run import Row, TrackResult, scored

USUAL_STEPS = 400


@dataclass(frozen=True, eq=False, repr=False)
class FlowRun(TrackResult, kind="flow"):
    """What `flow` returns.

    Attributes
    ----------
    particles : array, shape (n, d)
        The final positions, in the user's units.
    lengthscale, mmd2 : float
        The final ℓ and the MMD² there; in standard deviations if `standardised`.
    history : dict of arrays
        iteration, lengthscale, step_size, mmd2 (at the final ℓ), mmd2_current, gradient_norm,
        log_dominance_left and log_dominance_right.
    frames, frame_iterations : arrays, shapes (f, n, d) and (f,)
        Some of the positions on the way.
    scales : array, shape (d,)
        What each column was divided by.
    """

    particles: np.ndarray
    seed: int

    _summary_keys = ("mmd2", "lengthscale", "steps", "names", "standardised", "kernel", "seed", "particles", "force")

    @property
    def frame_iterations(self) -> np.ndarray:
        return self.track.iterations

    @property
    def names(self) -> tuple[str, ...]:
        return self.target.names

    def __repr__(self) -> str:
        first, last = math.sqrt(self.track.mmd2(0)), math.sqrt(self.mmd2)
        return self._with_score(
            f"{counted(len(self.particles), 'particle')} flowed to {self.target.title} in {counted(self.steps, 'step')}"
            f": MMD {first:.3g} → {last:.3g} {self._at_lengthscale()}{self._by_force()}"
        )

    def _cloud(self) -> np.ndarray:
        return self.particles

    def _row(self) -> Row:
        return self._figures(self.seed, len(self.particles))

    def record(self) -> Record:
        return super().record() | {"particles": self.particles, "seed": self.seed}

    @classmethod
    def from_record(cls, record: Record, model: Any) -> "FlowRun":
        return cls(track_from(record, context_from(record)), record["particles"], record["seed"])

    def _scene(self, look: Look) -> Scene:
        return views.flow_scene(self.track, len(self.particles), look)

    def _sheet(self) -> Sheet:
        return Sheet(self.names, rows_of(self.particles))


class State(NamedTuple):
    """The flow before step `iteration`. Its arrays are read-only."""

    iteration: int
    particles: np.ndarray  # (n, d), in the user's units
    lengthscale: float
    step_size: float  # γ; the median, where each particle has its own
    velocity: np.ndarray  # (n, d): the move that comes next, in the user's units


def _starting_shape(start: Any) -> tuple[Points, int | None]:
    """The shape, and its number of particles if it is an earlier run."""
    if not isinstance(start, Result) and not archive.is_saved_run(start):
        return read_points(start), None
    cloud = last_cloud(start.record() if isinstance(start, Result) else archive.read(start, dict))
    return cloud, len(cloud)


def _starting_particles(particles: Any, start: Any, workspace: Workspace, rng: np.random.Generator) -> np.ndarray:
    """The given positions, or a cloud of that many, in working units."""
    if np.ndim(particles) == 0:
        shape, earlier = (None, None) if start is None else _starting_shape(start)
        usual = earlier or (3000 if workspace.points.kind == "picture" else 500)
        count = usual if particles is None else whole(particles, "particles")
        limits.require("particles", count, f"A flow of {count:,} particles")
        if shape is None:
            return round_cloud(workspace, count, rng)
        return shaped_cloud(workspace, in_order_of(workspace.points, shape), count, rng)
    if start is not None:
        raise ValueError("Both start and the positions in particles say where to begin: give particles as a count.")
    positions = as_points(in_order_of(workspace.points, particles), "particles")
    limits.require("particles", len(positions), f"A flow of {len(positions):,} particles")
    require_same_dimension("particles", positions.shape[1], "the target", len(workspace.scales))
    require_apart(positions)
    return positions / workspace.scales


class Flow:
    """The free flow as an iterator of `State`, from step 0 to step `steps`. It takes the arguments of `flow`."""

    def __init__(
        self,
        target: Any = "ring",
        particles: Any = None,
        steps: int | None = None,
        *,
        force: Any = "mmd",
        start: Any = None,
        lengthscale: Any = None,
        anneal: bool = True,
        step_size: Any = None,
        kernel: KernelLike = "gaussian",
        weights: Any = None,
        holdout: float | None = None,
        precondition: bool = True,
        momentum: bool = False,
        batch: int | None = None,
        noise: float = 0.0,
        standardise: bool | None = None,
        summation: str = "auto",
        tolerance: float = 1e-4,
        dtype: Any = None,
        seed: int | None = 0,
    ) -> None:
        how = Summation.checked(kernel, summation, tolerance, dtype)
        self.steps = schedules.steps_for(lengthscale, USUAL_STEPS) if steps is None else limits.count("steps", steps, 0)
        if momentum not in (True, False):
            raise ValueError(f"momentum must be True or False, not {momentum!r}: its strength needs no setting.")
        self._seed, self._momentum = as_seed(seed), momentum
        self._step_size = schedules.step_sizes(step_size)
        self._precondition = precondition
        batch = None if batch is None else whole(batch, "batch")
        noise = positive(noise, "noise", or_zero=True)
        training, held_out = split(read_points(target).weighted(weights), holdout)
        workspace = self._workspace = Workspace(training, how, standardise, lengthscale)
        workspace.held_out = held_out
        first = self._start = _starting_particles(particles, start, workspace, np.random.default_rng([self._seed, 1]))
        self._force = new_force(force, workspace, len(first), self._seed, batch=batch, noise=noise)
        workspace.force = self._force.name
        self._schedule, self.lengthscale = schedules.lengthscales(
            lengthscale,
            anneal,
            round(HASTE * self.steps) if momentum and not callable(lengthscale) else self.steps,
            lambda: 2 * workspace.joint_spread(first) / how.kernel.finest,
            lambda: workspace.fine_enough(reference_lengthscale(workspace.cloud, len(first)), len(first)),
        )
        workspace.notes += schedules.shortfall(lengthscale, self.lengthscale, self.steps)
        # The plain update stays plain: it is what the lessons on stranding show. The energy kernel strands nothing.
        untuned = step_size is None and precondition and how.kernel.name != "energy" and force == "mmd"
        self._rescues = untuned and self._schedule(0) > self.lengthscale
        advice = "Use fewer particles or steps" + (", or a batch of the target." if force == "mmd" else ".")
        workspace.target.warn_if_long(
            Cloud(first), self.steps, advice, seconds_a_pass=self._force.step_seconds(Cloud(first))
        )

    def __len__(self) -> int:
        return self.steps + 1

    def __iter__(self) -> Iterator[State]:
        for tick in self._ticks():
            step = tick.steps["free"]
            particles, velocity = map(self._workspace.in_users_units, (step.particles.points, step.velocity))
            particles.flags.writeable = velocity.flags.writeable = False
            yield State(tick.iteration, particles, tick.lengthscale, step.step_size, velocity)

    def _ticks(self) -> Iterator[Tick]:
        free = FreeMover(replace(self._force), Cloud(self._start), self.steps, self._step_size, self._precondition)
        mover: Mover = Momentum(free) if self._momentum else free
        if self._rescues:
            mover = Rescue(mover, self._workspace, self.steps, self.lengthscale, np.random.default_rng([self._seed, 3]))
        return drive({"free": mover}, self._schedule, self.steps)

    def recorded(self, progress: bool = False) -> FlowRun:
        workspace = self._workspace
        workspace.announce()
        reported = reported_steps(self.steps, len(self._start) + len(workspace.cloud))
        film = Film(workspace.in_users_units(self._start), self.steps)
        recorder = Recorder(workspace, self.lengthscale, reported, film)

        def result(tracks: dict[str, Track], last: Tick) -> FlowRun:
            particles = last.steps["free"].particles.points * workspace.scales
            return FlowRun(scored(replace(tracks["free"], particles=particles), particles), particles, self._seed)

        return recorder.follow(progress_bar(self._ticks(), progress, "flowing", len(self)), result)


def flow(
    target: Any = "ring",
    particles: Any = None,
    steps: int | None = None,
    *,
    force: Any = "mmd",
    start: Any = None,
    lengthscale: Any = None,
    anneal: bool = True,
    step_size: Any = None,
    kernel: KernelLike = "gaussian",
    weights: Any = None,
    holdout: float | None = None,
    precondition: bool = True,
    momentum: bool = False,
    batch: int | None = None,
    noise: float = 0.0,
    standardise: bool | None = None,
    summation: str = "auto",
    tolerance: float = 1e-4,
    dtype: Any = None,
    seed: int | None = 0,
    progress: bool = False,
) -> FlowRun:
    """Carry particles to a target by MMD gradient flow. Nothing needs tuning.

    Parameters
    ----------
    target : a built-in name, a path, an array, a DataFrame, Points or a GaussianMixture
    particles : int or array of shape (n, d)
        A count (500; 3,000 for a picture), or the starting positions.
    steps : int
        400, or as many as a given lengthscale schedule needs.
    force : "mmd", "drift", "sinkhorn", "sliced" or a function
        What moves the particles; the MMD still measures them. ``force(particles, target, lengthscale)`` gets arrays
        of shape (n, d) and (m, d) in working units, and returns the move. With any but "mmd", γ is 0.5 by default.
    start : any target of the same dimension, or an earlier run or its file, optional
        The shape of the starting cloud, which is moved and scaled onto the target.
    lengthscale : float or schedule, optional
        A number is the final ℓ, which the flow anneals to; a schedule is followed exactly.
    anneal : bool
        False holds the lengthscale fixed.
    step_size : float or schedule, optional
        The paper's γ. By default ℓ² over the kernel density at each particle.
    holdout : float, optional
        A share of the rows, at most 2,000, that the flow never sees. The result is scored on them.
    precondition : bool
        False gives all particles the smallest of those steps, which makes it a plain gradient flow.
    momentum : bool
        Let the particles keep most of their speed, so that some 100 steps do the work of 400.
    batch : int, optional
        Use so many target points, drawn anew at each step.
    noise : float
        Read each gradient at a jittered position: the jitter's sd in lengthscales, fading to 0.
    standardise : bool, optional
        Whether to divide each column by its spread. By default, when they differ over fourfold and
        no lengthscale is given.
    kernel, weights, summation, tolerance, dtype
        As in `witness_gradient`, but summation is "auto".
    seed : int or None
    progress : bool
        Show a progress bar.
    """
    return Flow(
        target,
        particles,
        steps,
        force=force,
        start=start,
        lengthscale=lengthscale,
        anneal=anneal,
        step_size=step_size,
        kernel=kernel,
        weights=weights,
        holdout=holdout,
        precondition=precondition,
        momentum=momentum,
        batch=batch,
        noise=noise,
        standardise=standardise,
        summation=summation,
        tolerance=tolerance,
        dtype=dtype,
        seed=seed,
    ).recorded(progress)
