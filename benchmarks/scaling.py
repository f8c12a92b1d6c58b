"""From a hundred particles to a million: exact sums, the grid, `auto`, and FINUFFT at the same accuracy."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import duration, fastest, race, table

import mmdparticles as mp
from mmdparticles.experiments import charts
from mmdparticles.render.output import save_scene
from mmdparticles.render.picture.colours import SERIES
from mmdparticles.witness.kernels import get_kernel
from mmdparticles.witness.sums.cloud import Cloud
from mmdparticles.witness.sums.exact import exact_field

LENGTHSCALE, TOLERANCE = 0.1, 1e-4
COUNTS = [100, 300, 1000, 3000, 10_000, 30_000, 100_000, 1_000_000]
PLOT = Path(__file__).resolve().parents[1] / "docs" / "scaling.png"


def clouds(count: int) -> tuple[np.ndarray, np.ndarray]:
    return np.random.default_rng(0).normal(size=(count, 2)), mp.read_points("ring").mixture.sample(count, 1)


def error_of(gradient: np.ndarray, x: np.ndarray, y: np.ndarray, kernel: str = "gaussian") -> float:
    """Against exact sums at the first 300 particles, relative to the larger of attraction and repulsion."""
    profile = get_kernel(kernel).profile(LENGTHSCALE)
    own, other = (exact_field(profile, x[:300].copy(), [Cloud(c)]).gradient for c in (x, y))
    return np.linalg.norm(gradient[:300] - own + other) / max(np.linalg.norm(own), np.linalg.norm(other))


def finufft_peer(x: np.ndarray, y: np.ndarray) -> Callable[[], np.ndarray]:
    """One transform out and one back, which carries both components as a complex number.

    Of the precisions and oversamplings that meet the tolerance, the fastest is used.
    """
    import finufft

    def runner(real: type, eps: float, oversampling: float) -> Callable[[], np.ndarray]:
        complex_ = np.result_type(real, 1j)
        period = max(np.ptp(np.r_[x[:, axis], y[:, axis]]) for axis in (0, 1)) + 5.5 * LENGTHSCALE
        modes = 2 * math.ceil(5.2 / LENGTHSCALE * period / (2 * math.pi))
        waves = (np.arange(modes) - modes // 2) * (2 * math.pi / period)
        bell = np.exp(-0.5 * (LENGTHSCALE * waves) ** 2) * LENGTHSCALE * math.sqrt(2 * math.pi) / period
        response = (np.outer(bell, bell) * (1j * waves[:, None] - waves)).astype(complex_)
        signs = np.r_[np.full(len(x), 1 / len(x)), np.full(len(y), -1 / len(y))].astype(complex_)
        options = {"eps": eps, "dtype": complex_.name, "upsampfac": oversampling, "showwarn": 0}
        out, back = (
            finufft.Plan(1, (modes, modes), isign=-1, **options),
            finufft.Plan(2, (modes, modes), isign=1, **options),
        )

        def run() -> np.ndarray:
            angles = [np.concatenate([x[:, a], y[:, a]], dtype=real) * real(2 * math.pi / period) for a in (0, 1)]
            out.setpts(*angles)
            back.setpts(*(axis[: len(x)] for axis in angles))
            return back.execute(out.execute(signs) * response).view(real).reshape(-1, 2)

        return run

    forms = {}
    for real, oversampling in ((np.float32, 2.0), (np.float64, 2.0), (np.float64, 1.25)):
        runs = (runner(real, eps, oversampling) for eps in (1e-3, 1e-4, 2e-5, 1e-6)[: 3 + (real is np.float64)])
        if run := next((run for run in runs if error_of(run(), x, y) < TOLERANCE), None):
            forms[f"{real.__name__} {oversampling}"] = run
    return fastest(forms)


def _methods(
    x: np.ndarray, y: np.ndarray, lengthscale: float, kernel: str = "gaussian"
) -> dict[str, Callable[[], np.ndarray]]:
    names = ["exact"] * (len(x) <= 30_000) + ["grid", "auto"]
    return {
        name: functools.partial(mp.witness_gradient, x, y, lengthscale, summation=name, kernel=kernel) for name in names
    }


def _auto_over_best(times: dict[str, float]) -> str:
    return f"{times['auto'] / min(times.get('exact', math.inf), times['grid']):.2f}"


def _by_count(curves: dict[str, dict[int, float]]) -> Iterator[list[str]]:
    for count in COUNTS:
        x, y = clouds(count)
        runners = _methods(x, y, LENGTHSCALE)
        with contextlib.suppress(ImportError):
            runners["FINUFFT"] = finufft_peer(x, y)
        times = race(runners, rounds=3)
        for name, seconds in times.items():
            curves.setdefault(name, {})[count] = seconds
        shown = [duration(times[name]) if name in times else "–" for name in ("exact", "grid", "auto", "FINUFFT")]
        yield [f"{count:,}", *shown, _auto_over_best(times), f"{error_of(runners['grid'](), x, y):.0e}"]


def _at_a_million() -> Iterator[list[str]]:
    x, y = clouds(10**6)
    far = np.vstack([y[1:], [1e6, 1e6]])
    grid = functools.partial(mp.witness_gradient, lengthscale=LENGTHSCALE, summation="grid")
    runners = {
        "Gaussian": lambda: grid(x, y),
        "exact sums, 10,000 against 10,000": lambda: mp.witness_gradient(x[:10_000], y[:10_000], LENGTHSCALE),
        "one target point at 1e6": lambda: grid(x, far),
        "one particle at 1e6": lambda: grid(far, x),
    }
    times = race(runners)
    return ([name, duration(seconds), f"{seconds / times['Gaussian']:.2f}"] for name, seconds in times.items())


def _other_cases() -> Iterator[list[str]]:
    rng = np.random.default_rng(1)
    for dimension, count, lengthscale, kernel in [
        *((d, n, scale, "gaussian") for d in (1, 2, 3) for n, scale in ((2000, 0.5), (20_000, 0.5), (20_000, 0.003))),
        (2, 2000, 0.5, "matern52"),
        (2, 30_000, 0.5, "matern52"),
    ]:
        times = race(_methods(*rng.normal(size=(2, count, dimension)), lengthscale, kernel), rounds=3)
        yield [
            kernel,
            str(dimension),
            f"{count:,}",
            str(lengthscale),
            duration(times["exact"]),
            duration(times["grid"]),
            _auto_over_best(times),
        ]


def main() -> None:
    curves: dict[str, dict[int, float]] = {}
    header = ["N = m", "exact", "grid", "auto", "FINUFFT", "auto over the better of ours", "the grid's error"]
    table("N(0, I) against the ring, ℓ = 0.1", header, _by_count(curves))
    table("A million against a million on the grid", ["case", "time", "beside the Gaussian"], _at_a_million())
    table("Two normal clouds", ["kernel", "d", "N = m", "ℓ", "exact", "grid", "auto over the better"], _other_cases())
    runs = [
        charts.Runs(
            np.array(list(times)),
            np.array([list(times.values())]),
            colour,
            name,
            "dashes" if name == "auto" else "line",
        )
        for (name, times), colour in zip(curves.items(), SERIES, strict=False)
    ]
    panel = charts.bands(
        (84, 112, 600, 340), "Seconds", "particles, and as many target points", runs, True, marked=True
    )
    save_scene(
        charts.figure("One witness gradient", "N(0, I) against the ring, ℓ = 0.1, tolerance 1e-4", [panel]), [PLOT]
    )
