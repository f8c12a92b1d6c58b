"""Fits against their peers, a matrix-free network, and a fit to a million points."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from common import duration, race, table

import mmdparticles as mp
from mmdparticles.experiments.cases import G_AND_K

ITERATIONS, BATCH = 300, 600


def _against_regmmd() -> list[str]:
    from regmmd import MMDEstimator

    data = np.random.default_rng(0).normal(2.0, 1.5, 500)
    ours = mp.fit("normal", data)
    solver = {"type": "SGD", "burnin": 500, "n_step": 1000, "stepsize": 1.0, "epsilon": 1e-4}

    def theirs() -> Any:
        # Its kernel is exp(−r²/γ²), so γ = √2·ℓ.
        return MMDEstimator("gaussian", bandwidth=2**0.5 * ours.lengthscale, solver=solver).fit(data)["estimator"]

    times = race({"ours": lambda: mp.fit("normal", data), "regmmd": theirs}, rounds=3, slot=0.3)
    return _row("default normal fit, 500 points", "regmmd", times, ours.theta, theirs())


def _jax_descent(data: np.ndarray, start: np.ndarray, by_autodiff: bool) -> Callable[[], Any]:
    """The paper's PGD with its whole loop compiled: fresh latents, a minibatch, the ridge solve, the box."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    low, high = np.transpose(G_AND_K.bounds)

    def generate(theta: Any, z: Any) -> Any:
        return theta[0] + theta[1] * (1 + 0.8 * jnp.tanh(theta[2] * z / 2)) * (1 + z * z) ** theta[3] * z

    def similarity(a: Any, b: Any, lengthscale: Any) -> Any:
        return jnp.exp(-0.5 * ((a[:, None] - b) / lengthscale) ** 2)

    def pull(a: Any, b: Any, lengthscale: Any) -> Any:
        if by_autodiff:
            return jax.grad(lambda at: similarity(at, b, lengthscale).sum() / len(b))(a)
        k = similarity(a, b, lengthscale)
        sums = k @ jnp.stack([b, jnp.ones_like(b)], 1)
        return (sums[:, 0] - a * sums[:, 1]) / (len(b) * lengthscale**2)

    def step(t: Any, theta: Any) -> Any:
        keys = jax.random.split(jax.random.fold_in(jax.random.key(0), t))
        z, y = (jax.random.normal(keys[0], (BATCH,)), jax.random.choice(keys[1], data[:, 0], (BATCH,), replace=False))
        x, jacobian, lengthscale = (generate(theta, z), jax.jacfwd(generate)(theta, z), jnp.maximum(2.0, 10 * 0.99**t))
        gradient = jacobian.T @ (pull(x, x, lengthscale) - pull(x, y, lengthscale)) / BATCH
        update = jnp.linalg.solve(jacobian.T @ jacobian / BATCH + 1e-3 * jnp.eye(4), gradient)
        return jnp.clip(theta - 0.1 / (1 + t) ** 0.1 * update, low, high)

    run = jax.jit(lambda theta: jax.lax.fori_loop(0, ITERATIONS, step, theta))
    return lambda: run(start).block_until_ready()


def _against_jax() -> list[str]:
    data, start = G_AND_K.data(0), np.array([3.5, 2.0, 0.6, 0.45])
    paper = {"lengthscale": mp.schedules.exponential(10, 0.99, 2), "step_size": mp.schedules.polynomial(0.1, 0.1)}
    paper |= {"latents": BATCH, "batch": BATCH, "fresh": True, "ridge": 1e-3, "steps": ITERATIONS}

    def ours() -> np.ndarray:
        return mp.fit("g-and-k", data, start=start, bounds=G_AND_K.bounds, **paper).theta

    forms = {str(autodiff): _jax_descent(data, start, autodiff) for autodiff in (False, True)}
    times = race({"ours": ours, **forms})
    times = {"ours": times.pop("ours") / ITERATIONS, "JAX": min(times.values()) / ITERATIONS}
    return _row("an iteration of the paper's g-and-k PGD", "JAX", times, ours(), forms["False"]())


def _row(task: str, peer: str, times: dict[str, float], ours: Any, theirs: Any) -> list[str]:
    estimates = [", ".join(f"{value:.3f}" for value in np.ravel(theta)) for theta in (ours, theirs)]
    return [task, peer, duration(times["ours"]), f"{times[peer] / times['ours']:.1f}×", *estimates]


def _peers() -> Iterator[list[str]]:
    for contest in (_against_regmmd, _against_jax):
        try:
            yield contest()
        except ImportError as error:
            yield [f"not run: {error.name} is not installed", *[""] * 5]


def _network() -> list[str]:
    ring, began = mp.read_points("ring").mixture, time.perf_counter()
    result = mp.fit(mp.models.get("network", hidden=(98, 98)), "ring", lengthscale=0.3)
    seconds = time.perf_counter() - began
    fitted = mp.mmd2(result.sample(20_000, seed=1), ring, 0.3) ** 0.5
    independent = np.mean([mp.mmd2(ring.sample(500, seed), ring, 0.3) for seed in range(50)]) ** 0.5
    return [f"{len(result.theta):,}", duration(seconds), f"{fitted:.4f}", f"{independent:.4f}"]


def _large() -> list[str]:
    samples = {count: mp.models.get("g-and-k").sample(G_AND_K.truth, count) for count in (10**4, 10**6)}
    small, large = race({n: lambda y=y: mp.fit("g-and-k", y) for n, y in samples.items()}).values()
    return [duration(small), duration(large), f"{large / small:.1f}×"]


def main() -> None:
    table("Fits: the peer's time over ours", ["task", "peer", "ours", "ratio", "our estimate", "theirs"], _peers())
    table(
        "A network on the ring, ℓ = 0.3",
        ["weights", "time", "MMD of 20,000 new draws", "of 500 true ones"],
        [_network()],
    )
    table("A default g-and-k fit", ["10,000 points", "a million", "ratio"], [_large()])
