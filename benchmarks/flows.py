"""Whole jobs on the default path: a small flow, an exact step, momentum, and choosing N points for m."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import duration, fastest, groups, race, table
from peers import jax_flow, jax_peer, kernel_thinning
from scipy.spatial.distance import pdist

import mmdparticles as mp

STEPS = 400
FLOWS = [300, 1000, 2000]
WIDE_FLOWS = [(1000, 3000, 7, 200), (500, 1200, 64, 200), (200, 3000, 784, 100)]  # particles, rows, columns, steps
EXACT_STEPS = [(1000, 2), (5000, 2), (2000, 10), (2000, 64), (2000, 784)]
THINNED = 4096  # points, of which the square root are chosen


def _normal(count: int, dimension: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=(count, dimension))


def _jax_gradient(x: np.ndarray, y: np.ndarray, lengthscale: float) -> Callable[[], Any]:
    """JAX in its fastest form, once that is seen to give our gradient."""
    run, expected = fastest(jax_peer(x, y, lengthscale)), mp.witness_gradient(x, y, lengthscale)
    np.testing.assert_allclose(run(), expected, atol=1e-6 * np.abs(expected).max())
    return run


def _whole_flows() -> Iterator[list[str]]:
    for count in FLOWS:
        data = mp.read_points("ring").values[:count]
        run = mp.flow(data, count)
        peer = fastest(jax_flow(run.frames[0], data, run.history["lengthscale"][:-1]))
        times = race({"ours": lambda: mp.flow(data, count).particles, "JAX": peer})  # noqa: B023
        ours, theirs = (mp.mmd2(cloud, data, run.lengthscale) ** 0.5 for cloud in (run.particles, peer()))
        ratios = f"{times['JAX'] / times['ours']:.1f}×", f"{ours / theirs:.2f}"
        yield [f"{count:,}", *map(duration, times.values()), *ratios]


def wide_flow(count: int, rows: int, dimension: int, steps: int) -> list[str]:
    data = groups(rows, dimension)
    job = functools.partial(mp.flow, data, count, steps)
    run = job()
    start = next(iter(mp.Flow(data, count, steps))).particles
    peer = fastest(jax_flow(start / run.scales, data / run.scales, run.history["lengthscale"][:-1]))
    runners = {"ours": job, "JAX": peer, "MMDs": lambda: job().history["mmd2"], "all": lambda: dict(job().history)}
    times = race(runners, rounds=3)
    ours, theirs = (mp.mmd2(x, data / run.scales, run.lengthscale) ** 0.5 for x in (run.particles / run.scales, peer()))
    ratios = times["JAX"] / times["ours"], ours / theirs, times["MMDs"] / times["ours"], times["all"] / times["ours"]
    return [f"{count:,}; {rows:,}; {dimension}; {steps}", duration(times["ours"]), *(f"{r:.2f}" for r in ratios)]


def _exact_steps() -> Iterator[list[str]]:
    for count, dimension in EXACT_STEPS:
        x, y = (_normal(count, dimension, seed) / dimension**0.5 for seed in (1, 0))
        with warnings.catch_warnings(action="ignore"):  # that all these steps would take long
            states = iter(mp.Flow(y, x, 10_000, lengthscale=0.5, anneal=False, summation="exact"))
        times = race({"ours": functools.partial(next, states), "JAX": _jax_gradient(x, y, 0.5)})
        yield [f"{count:,}", str(dimension), *map(duration, times.values()), f"{times['JAX'] / times['ours']:.1f}×"]


def _momentum() -> Iterator[list[str]]:
    targets = {name: name for name in ("ring", "moons", "spiral", "checkerboard", "helix", "circle")}
    for name, target in (targets | {"normal, d = 64": _normal(1000, 64)}).items():
        plain, quick = (mp.flow(target, 300, steps, momentum=steps < STEPS).mmd2 ** 0.5 for steps in (STEPS, 100))
        yield [name, f"{plain:.3g}", f"{quick:.3g}", f"{quick / plain:.2f}"]


def _thinning() -> Iterator[list[str]]:
    for dimension in (2, 5, 10):
        data = _normal(THINNED, dimension)
        lengthscale = float(np.median(pdist(data[:1000]))) / 2
        peer = kernel_thinning(data, lengthscale)
        ours = functools.partial(mp.flow, data, len(peer(0)), 100, lengthscale=lengthscale, momentum=True)
        times = race({"ours": ours, "thinning": functools.partial(peer, 0)})
        mmds = [
            [mp.mmd2(points, data, lengthscale) ** 0.5 for points in (ours(seed=s).particles, peer(s))]
            for s in range(5)
        ]
        flowed, thinned = np.median(mmds, axis=0)
        ratios = flowed / thinned, times["ours"] / times["thinning"]
        yield [
            str(dimension),
            f"{flowed:.2g}",
            f"{thinned:.2g}",
            *map(duration, times.values()),
            *(f"{r:.2f}" for r in ratios),
        ]


def main() -> None:
    header = ["N = m", "ours", "JAX's loop", "JAX over ours", "our MMD over JAX's"]
    table(f"The default mp.flow to the ring, {STEPS} steps", header, _whole_flows())
    header = ["particles; rows; columns; steps", "ours", "JAX over ours", "our MMD over JAX's"]
    header += ["with each step's MMD read", "with the whole history read"]
    table("The default mp.flow beyond the plane", header, itertools.starmap(wide_flow, WIDE_FLOWS))
    table("An exact step of mp.Flow", ["N = m", "d", "ours", "JAX's bare gradient", "JAX over ours"], _exact_steps())
    table(
        "Momentum: the MMD of 300 particles", ["target", f"plain, {STEPS} steps", "momentum, 100", "ratio"], _momentum()
    )
    header = ["d", "our MMD", "thinning's", "our time", "thinning's", "MMD ratio", "time ratio"]
    table(f"Points for {THINNED:,}, against kernel thinning: medians of five seeds", header, _thinning())


if __name__ == "__main__":
    main()
