"""The Gaussian witness gradient as other tools compute it, each in the forms that suit it.

A peer is a function of (x, y, lengthscale) that does its set-up and returns named runners.
"""

import contextlib
import io
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

Runners = dict[str, Callable[[], Any]]


def numpy_peer(x: np.ndarray, y: np.ndarray, lengthscale: float) -> Runners:
    """Matrix products on blocks that fit in cache, with the exponential taken in place."""

    def run() -> np.ndarray:
        sources = np.vstack([x, y]) / lengthscale
        at = sources[: len(x)]
        signs = np.r_[np.full(len(x), 1 / len(x)), np.full(len(y), -1 / len(y))]
        half = -0.5 * np.einsum("ij,ij->i", sources, sources)
        left = np.column_stack([at, half[: len(x)], np.ones(len(x))])
        right = np.column_stack([sources, np.ones(len(sources)), half]).T
        weighted = np.column_stack([sources * signs[:, None], signs])
        sums = np.empty((len(x), x.shape[1] + 1))
        for start in range(0, len(x), 128):
            block = left[start : start + 128] @ right
            sums[start : start + 128] = np.exp(block, out=block) @ weighted
        return (sums[:, :-1] - at * sums[:, -1:]) / lengthscale

    return {"blocks": run}


@numba.njit(parallel=True, fastmath=True)
def _plain_loop(x: np.ndarray, y: np.ndarray, scale: float) -> np.ndarray:
    out = np.zeros_like(x)
    for i in numba.prange(len(x)):
        for j in range(len(y)):
            squared = 0.0
            for axis in range(x.shape[1]):
                squared += (x[i, axis] - y[j, axis]) ** 2
            value = math.exp(-0.5 * scale * squared)
            for axis in range(x.shape[1]):
                out[i, axis] += value * (y[j, axis] - x[i, axis])
    return out * (scale / len(y))


def numba_peer(x: np.ndarray, y: np.ndarray, lengthscale: float) -> Runners:
    return {"loop": lambda: _plain_loop(x, x, lengthscale**-2) - _plain_loop(x, y, lengthscale**-2)}


def jax_peer(x: np.ndarray, y: np.ndarray, lengthscale: float) -> Runners:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    scale = lengthscale**-2

    def by_products(a: Any, b: Any) -> Any:
        k = jnp.exp(scale * (a @ b.T - 0.5 * (a * a).sum(1)[:, None] - 0.5 * (b * b).sum(1)))
        return (k @ b - a * k.sum(1)[:, None]) * (scale / len(b))

    def by_differences(a: Any, b: Any) -> Any:
        gaps = [b[:, axis] - a[:, axis, None] for axis in range(a.shape[1])]
        k = jnp.exp(-0.5 * scale * sum(gap * gap for gap in gaps))
        return jnp.stack([(k * gap).sum(1) for gap in gaps], 1) * (scale / len(b))

    def runner(pull: Any, block: int) -> Callable[[], Any]:
        @jax.jit
        def gradient(a: Any, b: Any) -> Any:
            blocks = a.reshape(-1, block, a.shape[1])
            return jax.lax.map(lambda rows: pull(rows, a) - pull(rows, b), blocks).reshape(a.shape)

        a, b = jnp.asarray(x), jnp.asarray(y)
        return lambda: gradient(a, b).block_until_ready()

    forms = [by_products, by_differences] if x.shape[1] <= 3 else [by_products]
    blocks = {block for block in (50, 100, 500, len(x)) if len(x) % block == 0}
    return {f"{form.__name__} {block}": runner(form, block) for form in forms for block in blocks}


def jax_flow(x: np.ndarray, y: np.ndarray, lengthscales: np.ndarray) -> Runners:
    """What a user would write instead of `mp.flow`: its update in float32, with the whole loop compiled."""
    import jax
    import jax.numpy as jnp

    def kernel(a: Any, b: Any, scale: Any) -> Any:
        return jnp.exp(-0.5 * scale * sum((b[:, axis] - a[:, axis, None]) ** 2 for axis in range(a.shape[1])))

    def by_products(a: Any, b: Any, scale: Any) -> Any:
        k = jnp.exp(scale * (a @ b.T - 0.5 * (a * a).sum(1)[:, None] - 0.5 * (b * b).sum(1)))
        density = k.mean(1)[:, None]
        return k @ b / len(b) - a * density, density

    def by_differences(a: Any, b: Any, scale: Any) -> Any:
        k = kernel(a, b, scale)
        pulls = [(k * (b[:, axis] - a[:, axis, None])).mean(1) for axis in range(a.shape[1])]
        return jnp.stack(pulls, 1), k.mean(1)[:, None]

    def by_one_product(a: Any, b: Any, scale: Any) -> Any:
        moments = kernel(a, b, scale) @ jnp.column_stack([b, jnp.ones_like(b[:, 0])]) / len(b)
        return moments[:, :-1] - a * moments[:, -1:], moments[:, -1:]

    def runner(pull: Any, block: int) -> Callable[[], Any]:
        def flow(start: Any, target: Any, scales: Any) -> Any:
            def step(cloud: Any, scale: Any) -> Any:
                def moved(rows: Any) -> Any:
                    (inwards, own), (onwards, other) = pull(rows, cloud, scale), pull(rows, target, scale)
                    return rows + (onwards - inwards) / jnp.maximum(own, other)

                return jax.lax.map(moved, cloud.reshape(-1, block, cloud.shape[1])).reshape(cloud.shape), None

            return jax.lax.scan(step, start, scales)[0]

        arrays = [jnp.asarray(array, jnp.float32) for array in (x, y, lengthscales**-2)]
        compiled = jax.jit(flow).lower(*arrays).compile()
        return lambda: np.asarray(compiled(*arrays))

    # Differences are written out axis by axis, which in many dimensions takes minutes to compile and is no match.
    forms = (by_products, by_differences, by_one_product) if x.shape[1] < 16 else (by_products,)
    return {f"{form.__name__} {block}": runner(form, block) for form in forms for block in {100, len(x)}}


def jax_adam(data: np.ndarray, layers: list[np.ndarray], lengthscales: np.ndarray, draws: int, batch: int) -> Runners:
    """What a user would write instead of `mp.train`: Adam on the same network, force and batches, in float32."""
    import jax
    import jax.numpy as jnp

    def network(weights: Any, z: Any) -> Any:
        for matrix, shift in weights[:-1]:
            z = jax.nn.silu(z @ matrix + shift)
        return z @ weights[-1][0] + weights[-1][1]

    def by_products(a: Any, b: Any) -> Any:
        return (a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T

    def by_differences(a: Any, b: Any) -> Any:
        return sum((b[:, axis] - a[:, axis, None]) ** 2 for axis in range(a.shape[1]))

    def runner(squared: Any) -> Callable[[], Any]:
        def force(x: Any, y: Any, lengthscale: Any) -> Any:
            """Both lengthscales share the distances, and the products with the points."""
            within, between, repulsion, attraction = squared(x, x), squared(x, y), 0.0, 0.0
            for width, share in ((lengthscale, 1.0), (3 * lengthscale, 0.3)):
                own = jnp.exp(-0.5 * within / width**2) * (1 - jnp.eye(draws)) / (draws - 1)
                other = jnp.exp(-0.5 * between / width**2) / batch
                factor = share / jnp.maximum(own.sum(1), other.sum(1)).mean()
                repulsion, attraction = repulsion + factor * own, attraction + factor * other
            return attraction @ y - repulsion @ x - x * (attraction.sum(1) - repulsion.sum(1))[:, None]

        def train(weights: Any, rows: Any, schedule: Any, key: Any) -> Any:
            steps = len(schedule)
            latents = jax.random.normal(key, (steps, draws, len(layers[0]) - 1))
            batches = jax.random.randint(key, (steps, batch), 0, len(rows))

            def step(state: Any, given: Any) -> Any:
                (weights, mean, square), (count, lengthscale, z, chosen) = state, given
                x, pull = jax.vjp(lambda w: network(w, z), weights)
                (gradient,) = pull(-force(x, rows[chosen], lengthscale) / draws)
                mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, gradient)
                square = jax.tree.map(lambda s, g: 0.99 * s + 0.01 * g * g, square, gradient)
                rate = 0.01 * jnp.minimum(jnp.minimum(count / 20, 1), 2 * (1 - count / steps))
                rate *= jnp.sqrt(1 - 0.99**count) / (1 - 0.9**count)
                weights = jax.tree.map(lambda w, m, s: w - rate * m / (jnp.sqrt(s) + 1e-12), weights, mean, square)
                return (weights, mean, square), None

            zeros = jax.tree.map(jnp.zeros_like, weights)
            given = jnp.arange(1, steps + 1, dtype=jnp.float32), schedule, latents, batches
            weights = jax.lax.scan(step, (weights, zeros, zeros), given)[0][0]
            return network(weights, jax.random.normal(jax.random.key(1), (2000, len(layers[0]) - 1)))

        weights = [(jnp.asarray(w[:-1], jnp.float32), jnp.asarray(w[-1], jnp.float32)) for w in layers]
        arrays = weights, jnp.asarray(data, jnp.float32), jnp.asarray(lengthscales, jnp.float32), jax.random.key(0)
        with jax.enable_x64(False):
            compiled = jax.jit(train).lower(*arrays).compile()
        return lambda: np.asarray(compiled(*arrays))

    forms = (by_products, by_differences) if data.shape[1] < 16 else (by_products,)
    return {form.__name__: runner(form) for form in forms}


def keops_peer(x: np.ndarray, y: np.ndarray, lengthscale: float) -> Runners:
    with contextlib.redirect_stdout(io.StringIO()):
        from pykeops.numpy import Genred

        d = x.shape[1]
        pull = Genred("Exp(-SqDist(a, b)) * (b - a)", [f"a = Vi({d})", f"b = Vj({d})"], axis=1)
        a, b = x / (lengthscale * 2**0.5), y / (lengthscale * 2**0.5)

        def run() -> np.ndarray:
            difference = pull(a, a, backend="CPU") / len(a) - pull(a, b, backend="CPU") / len(b)
            return difference * (2**0.5 / lengthscale)

        run()
    return {"reduction": run}


def geomloss_peer(x: np.ndarray, y: np.ndarray, lengthscale: float) -> Runners:
    import torch
    from geomloss import SamplesLoss

    a, b = torch.tensor(x, requires_grad=True), torch.tensor(y)

    def runner(backend: str) -> Callable[[], Any]:
        loss = SamplesLoss("gaussian", blur=lengthscale, backend=backend)

        def run() -> np.ndarray:
            return torch.autograd.grad(loss(a, b), a)[0].numpy() * len(x)

        with contextlib.redirect_stdout(io.StringIO()):
            run()
        return run

    return {backend: runner(backend) for backend in ("tensorized", "online")}


def kernel_thinning(data: np.ndarray, lengthscale: float) -> Callable[[int], np.ndarray]:
    """From a seed to √m rows of the data, by goodpoints' Compress++."""
    from goodpoints import compress

    squared_bandwidth = np.array([2 * lengthscale**2])
    return lambda seed: data[compress.compresspp_kt(data, b"gaussian", k_params=squared_bandwidth, g=4, seed=seed)]


PEERS = {"NumPy": numpy_peer, "Numba loop": numba_peer, "JAX": jax_peer, "KeOps": keops_peer, "GeomLoss": geomloss_peer}
