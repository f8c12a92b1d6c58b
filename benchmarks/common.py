"""Timing and printing shared by the benchmarks."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np


def race(runners: dict[str, Callable[[], Any]], rounds: int = 5, slot: float = 0.1) -> dict[str, float]:
    """Seconds per call for each runner: the median over rounds in which all take their turn.

    Taking turns keeps the ratios honest when the machine's speed drifts.
    """
    times: dict[str, list[float]] = {name: [] for name in runners}
    for run in runners.values():
        run()  # compile
    for _ in range(rounds):
        for name, run in runners.items():
            time.sleep(0.15)  # let the previous runner's threads stop spinning
            calls: list[float] = []
            while sum(calls) < slot:
                start = time.perf_counter()
                run()
                calls.append(time.perf_counter() - start)
            times[name].append(statistics.median(calls))
    return {name: statistics.median(values) for name, values in times.items()}


def fastest(forms: dict[str, Callable[[], Any]]) -> Callable[[], Any]:
    """The quickest of several ways to do one thing."""
    times = race(forms, rounds=1, slot=0.05)
    return forms[min(times, key=times.__getitem__)]


def groups(count: int, dimension: int) -> np.ndarray:
    """A table of ten groups, each a normal cloud in a few directions with a little noise in all the others."""
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(10, dimension))[rng.integers(10, size=count)]
    within = rng.normal(size=(count, 5)) @ rng.normal(size=(5, dimension))
    return centres + 0.3 * within + 0.2 * rng.normal(size=(count, dimension))


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def machine() -> str:
    from mmdparticles.witness.vector.simd import REGISTER_BYTES

    instructions = "AVX-512" if REGISTER_BYTES == 64 else "256-bit vectors, as with AVX2"
    return f"{platform.machine()} with {instructions}, {os.cpu_count()} cores, Python {platform.python_version()}"
