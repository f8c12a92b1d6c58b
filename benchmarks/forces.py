"""The other forces: against GeomLoss and POT, and beside the MMD flow at 100,000 points. All times are CPU times."""

import functools
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import duration, groups, race, table

import mmdparticles as mp

SIZES, LARGE = [1000, 10_000], 100_000
OUR_STEPS = [25, 50, 100, 200, 400]
GEOMLOSS_STEPS = 20  # it solves each step's transport anew, so few steps bring it to rest
SLICED_STEPS, DIRECTIONS = 100, 32  # as many directions as our 16 frames have in the plane


def _problem(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Particles in a far corner, and a sample of two groups."""
    start = 0.3 * np.random.default_rng(0).normal(size=(count, 2)) + [-4, 4]
    return start, mp.GaussianMixture([[0, 0], [3, 1]], [1.0, 0.4]).sample(count)


def _timed(job: Callable[..., Any], steps: int) -> tuple[float, Any]:
    job(steps=min(steps, OUR_STEPS[0]))  # to compile. In fewer steps ℓ leaps, and Sinkhorn's sums have far to go
    began = time.process_time()
    result = job(steps=steps)
    return time.process_time() - began, result


def _ours(start: np.ndarray, data: np.ndarray, force: str, steps: int) -> np.ndarray:
    return mp.flow(data, start, steps, force=force).particles


def _descended(loss: Callable[[Any, Any], Any], start: np.ndarray, data: np.ndarray, steps: int) -> np.ndarray:
    """A peer's flow in PyTorch, in float32, at our γ of 0.5."""
    import torch

    x, y = (torch.tensor(points, dtype=torch.float32) for points in (start, data))
    for _ in range(steps):
        (gradient,) = torch.autograd.grad(loss(x.requires_grad_(), y), x)
        x = x.detach() - 0.5 * len(x) * gradient
    return x.numpy()


def _row(count: int, steps: int, mmds: list[float], ours: float, theirs: float) -> list[str]:
    times = duration(ours), duration(theirs), f"{ours / theirs:.3f}"
    return [f"{count:,}", str(steps), *(f"{mmd:.2g}" for mmd in mmds), *times]


def _sinkhorn() -> Iterator[list[str]]:
    from geomloss import SamplesLoss

    for count in SIZES:
        start, data = _problem(count)
        lengthscale = mp.Flow(data, start).lengthscale
        loss = SamplesLoss("sinkhorn", p=2, blur=lengthscale)
        theirs, reached = _timed(functools.partial(_descended, loss, start, data), GEOMLOSS_STEPS)
        for steps in OUR_STEPS:
            ours, particles = _timed(functools.partial(_ours, start, data, "sinkhorn"), steps)
            mmds = [mp.mmd2(points, data, lengthscale) ** 0.5 for points in (particles, reached)]
            if mmds[0] <= mmds[1]:
                break
        yield _row(count, steps, mmds, ours, theirs)


def _sliced() -> Iterator[list[str]]:
    import ot

    def loss(x: Any, y: Any) -> Any:
        return ot.sliced_wasserstein_distance(x, y, n_projections=DIRECTIONS) ** 2  # times d/2, which is 1

    for count in SIZES:
        start, data = _problem(count)
        lengthscale = mp.Flow(data, start).lengthscale
        theirs, reached = _timed(functools.partial(_descended, loss, start, data), SLICED_STEPS)
        ours, particles = _timed(functools.partial(_ours, start, data, "sliced"), SLICED_STEPS)
        mmds = [mp.mmd2(points, data, lengthscale) ** 0.5 for points in (particles, reached)]
        yield _row(count, SLICED_STEPS, mmds, ours, theirs)


def _large() -> Iterator[list[str]]:
    data, times = _problem(LARGE)[1], {}
    for force in ("mmd", "drift", "sinkhorn"):
        job = functools.partial(mp.flow, data, LARGE, force=force)
        times[force], run = _timed(job, OUR_STEPS[-1])
        tracemalloc.start()  # which slows a run, so this one is not timed
        job(steps=OUR_STEPS[0])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratio = times[force] / times["mmd"]
        yield [force, f"{run.mmd2**0.5:.2g}", duration(times[force]), f"{ratio:.1f}", f"{peak / 1e6:.0f} MB"]


def _in_many_dimensions() -> Iterator[list[str]]:
    data = groups(1000, 1000)

    def step(**options: Any) -> Callable[[], Any]:
        with warnings.catch_warnings(action="ignore"):  # that all these steps would take long
            return functools.partial(next, iter(mp.Flow(data, 100, 10**6, anneal=False, **options)))

    times = race({"mmd": step(), "sliced": step(force="sliced"), "drift, imq": step(force="drift", kernel="imq")})
    for name, seconds in times.items():
        yield [name, duration(seconds), f"{seconds / times['mmd']:.1f}"]


def main() -> None:
    header = ["force", "a step", "over the MMD's"]
    table("100 particles and 1,000 rows in 1,000 dimensions", header, _in_many_dimensions())
    header = ["force", "MMD", "time", "over the MMD flow's", f"peak memory in {OUR_STEPS[0]} steps"]
    table(f"The default flow of {LARGE:,} particles to as many points, d = 2", header, _large())
    header = ["N = m", "our steps", "our MMD", "the peer's", "our time", "the peer's", "time ratio"]
    table("The sliced flow, against as many steps of POT's", header, _sliced())
    table(f"The Sinkhorn flow, to the MMD of {GEOMLOSS_STEPS} steps of GeomLoss's", header, _sinkhorn())


if __name__ == "__main__":
    main()
