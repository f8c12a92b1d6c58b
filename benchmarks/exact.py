"""The exact gradient against its peers, and each kernel against the Gaussian."""

import functools
from collections.abc import Iterator

import numpy as np
from common import duration, fastest, race, table
from peers import PEERS

import mmdparticles as mp

CASES = [(100, 2), (1000, 2), (5000, 2), (5000, 10), (5000, 100)]
LENGTHSCALE = 0.5


def _points(count: int, dimension: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(2, count, dimension)) / np.sqrt(dimension)


def _against_peers() -> Iterator[list[str]]:
    for count, dimension in CASES:
        x, y = _points(count, dimension)
        runners = {"ours": functools.partial(mp.witness_gradient, x, y, LENGTHSCALE)}
        expected, missing = runners["ours"](), {}
        for name, peer in PEERS.items():
            try:
                forms = peer(x, y, LENGTHSCALE)
            except Exception as error:  # not installed, or no compiler
                missing[name] = f"not built ({type(error).__name__})"
                continue
            for run in forms.values():
                np.testing.assert_allclose(run(), expected, atol=1e-6 * np.abs(expected).max())
            runners[name] = fastest(forms)
        times = race(runners, rounds=7 if dimension == 2 else 3)
        ours = times.pop("ours")
        ratios = [missing.get(name) or f"{times[name] / ours:.1f}×" for name in PEERS]
        yield [f"{count:,}", str(dimension), duration(ours), *ratios]


def _kernels() -> Iterator[list[str]]:
    # Without weights the Gaussian would leave out work that the others do.
    gradient = functools.partial(mp.witness_gradient, *_points(5000, 2), LENGTHSCALE, weights=np.ones(5000))
    names = ["gaussian", "matern32", "matern52", "matern:2.2", "laplace", "imq", "energy"]
    runners = {name: functools.partial(gradient, kernel=name) for name in names}
    runners["own: (1 + u²/4)⁻²"] = functools.partial(
        gradient, kernel=lambda u: (1 + u**2 / 4) ** -2
    )  # with its tabulation
    times = race(runners | {"gaussian, float32": functools.partial(gradient, dtype="float32")})
    return ([name, f"{seconds / times['gaussian']:.2f}"] for name, seconds in times.items())


def main() -> None:
    table("Exact Gaussian gradient: each peer's time over ours", ["N = m", "d", "ours", *PEERS], _against_peers())
    table("Time beside the Gaussian's, N = m = 5,000, d = 2", ["kernel", "time"], _kernels())
