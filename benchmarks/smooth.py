"""Matérn and inverse multiquadric sums at the default tolerance: beside their exact sums, and beside the Gaussian's."""

import functools
from collections.abc import Iterator

import numpy as np
from common import duration, race, table
from scaling import LENGTHSCALE, clouds, error_of

import mmdparticles as mp

KERNELS = ["matern32", "matern52", "imq"]
EVERYDAY, LARGE = 20_000, 1_000_000


def _cases(count: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    x, ring = clouds(count)
    yield "ring", x, ring
    yield "normal", x, np.random.default_rng(1).normal(size=x.shape)


def _beside_exact() -> Iterator[list[str]]:
    for name, x, y in _cases(EVERYDAY):
        for kernel in KERNELS:
            gradient = functools.partial(mp.witness_gradient, x, y, LENGTHSCALE, kernel=kernel)
            times = race({how: functools.partial(gradient, summation=how) for how in ("exact", "auto")}, rounds=3)
            error = error_of(gradient(summation="auto"), x, y, kernel)
            yield [
                name,
                kernel,
                *map(duration, times.values()),
                f"{times['exact'] / times['auto']:.0f}×",
                f"{error:.0e}",
            ]


def _beside_gaussian() -> Iterator[list[str]]:
    for name, x, y in _cases(LARGE):
        gradient = functools.partial(mp.witness_gradient, x, y, LENGTHSCALE, summation="auto")
        times = race(
            {kernel: functools.partial(gradient, kernel=kernel) for kernel in ("gaussian", *KERNELS)}, rounds=3
        )
        yield [name, duration(times["gaussian"]), *(f"{times[kernel] / times['gaussian']:.1f}" for kernel in KERNELS)]


def main() -> None:
    header = ["target", "kernel", "exact", "auto", "exact over auto", "error"]
    table(f"{EVERYDAY:,} normal particles and as many target points, ℓ = {LENGTHSCALE}", header, _beside_exact())
    table(f"{LARGE:,}: time beside the Gaussian's", ["target", "the Gaussian", *KERNELS], _beside_gaussian())


if __name__ == "__main__":
    main()
