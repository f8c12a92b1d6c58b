"""Training: PGD beside GD and Adam on held-out rows, and its time beside Adam's in JAX.

The digits are the public data set in ../shared/data, and are left out if it is not there.
"""

import functools
import itertools
import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import duration, fastest, race, table
from peers import jax_adam

import mmdparticles as mp

STEPS, SEEDS = 1000, 5
RATES = (0.001, 0.003, 0.01, 0.03)
DIGITS = Path(__file__).resolve().parents[2] / "shared" / "data" / "digits.csv"


def data_sets() -> dict[str, mp.Points]:
    sets = {name: mp.read_points(name) for name in ("ring", "spiral", "checkerboard")}
    if DIGITS.exists():
        sets["digits"] = mp.read_points(DIGITS, drop=["digit"], images=(8, 8))
    return sets


def excesses() -> Iterator[list[str]]:
    settings = [("pgd", None), ("gd", None), *(("adam", rate) for rate in RATES)]
    for name, data in data_sets().items():
        runs = [[mp.train(data, STEPS, None, *one, seed=seed) for seed in range(SEEDS)] for one in settings]
        yield [name, *(f"{statistics.median(run.score().excess for run in own):.2f}" for own in runs)]


def times() -> Iterator[list[str]]:
    for name, data in data_sets().items():
        if name not in ("ring", "digits"):
            continue
        job = functools.partial(mp.train, data, STEPS)
        net = job()
        rows = net.target.values
        centre, size = rows.mean(axis=0), rows.var(axis=0).mean() ** 0.5
        widths = [8, *[64 if rows.shape[1] < 10 else 128] * 3, rows.shape[1]]
        rng = np.random.default_rng(0)
        layers = [rng.normal(size=(a + 1, b)) / (a + 1) ** 0.5 for a, b in itertools.pairwise(widths)]
        schedule = np.interp(np.arange(STEPS), net.history["iteration"], net.history["lengthscale"]) / size
        peer = fastest(jax_adam((rows - centre) / size, layers, schedule, 256, 512))
        seconds = race({"ours": job, "JAX": peer}, rounds=3)
        theirs = mp.flow(data, centre + size * peer(), 0, holdout=0.2).score().excess
        ratio = f"{seconds['ours'] / seconds['JAX']:.2f}"
        yield [name, *map(duration, seconds.values()), ratio, f"{net.score().excess:.2f}", f"{theirs:.2f}"]


def main() -> None:
    header = ["data", "mp.train", "Adam in JAX", "ours over JAX's", "our excess", "JAX's"]
    table(f"The time of {STEPS:,} steps", header, times())
    header = ["data", "PGD", "GD", *(f"Adam at {rate}" for rate in RATES)]
    table(f"The excess after {STEPS:,} steps, as the median of {SEEDS} seeds", header, excesses())


if __name__ == "__main__":
    main()
