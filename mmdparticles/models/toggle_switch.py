"""The paper's toggle switch, with its Jacobian by forward sensitivities."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange

from .._compile import compiled, run_tasks
from .._limits import limits
from ..witness.vector.elementary import exp2
from ..witness.vector.profiles import LOG2_E
from ..witness.vector.simd import REGISTER_BYTES, ROWS, load_block, store, where_above, zeros_like
from ..witness.vector.tables import Piecewise, look_up, tabulate
from .builtin import POSITIVE, BuiltIn
from .model import Draw, Traits
from .summary import Summary

_BLOCK = ROWS * REGISTER_BYTES // 8


@functools.cache
def _toggle_tables() -> tuple[Piecewise, Piecewise, Piecewise]:
    """log x; −log Φ(x − 3); and the normal quantile whose upper tail holds exp(−x)."""
    from scipy.special import log_ndtr, ndtri_exp

    def hazard(z: np.ndarray, log_tail: np.ndarray) -> np.ndarray:
        return np.exp(-z * z / 2 - log_tail) / math.sqrt(2 * math.pi)

    return (
        tabulate(np.log, np.reciprocal, (-40, 40), bits=4),
        tabulate(lambda x: -log_ndtr(x - 3), lambda x: -hazard(x - 3, log_ndtr(x - 3)), (0, 4), bits=6),
        tabulate(lambda x: -ndtri_exp(-x), lambda x: 1 / hazard(ndtri_exp(-x), -x), (-56, 7), bits=4),
    )


@compiled(inline="always")
def _positive_normal(ratio: Any, exponential: Any, cut: Piecewise, quantile: Piecewise) -> Any:
    """A draw of N(ratio, 1) above zero by its inverse CDF, and the draw's derivative in `ratio`."""
    lost, lost_slope = look_up(cut, ratio + 3.0)
    deviation, slope = look_up(quantile, exponential + lost)
    draw = ratio + deviation
    return where_above(draw, 1e-11, draw, 1e-11), slope * lost_slope + 1.0


@compiled(inline="always")
def _gene(own: Any, other: Any, alpha: float, beta: float, noise: Any, log: Any, cut: Any, quantile: Any) -> Any:
    """One gene's next level, and its derivatives in its own level, the other's, α and β."""
    log_other, inverse = look_up(log, other)
    exponent = log_other * beta
    free = 1.0 / (exp2(where_above(exponent, 600.0, 600.0, exponent), LOG2_E) + 1.0)
    doubled, slope = _positive_normal((own * 0.97 + free * alpha - 1.0) * 2.0, noise, cut, quantile)
    repression = slope * free * (free - 1.0) * alpha
    return doubled * 0.5, slope * 0.97, repression * inverse * beta, slope * free, repression * log_other


@compiled
def _toggle_part(index: int, parts: int, theta: Any, latents: Any, log: Any, cut: Any, quantile: Any, out: Any) -> None:
    """Simulate a block of cells at a time. `out` is (8, cells): the observation, then its derivatives."""
    alpha1, alpha2, beta1, beta2, mu, sigma, gamma = theta
    noise, by = np.empty((latents.shape[1], _BLOCK)), np.empty((4, 2, _BLOCK))
    for start in range(index * _BLOCK, len(latents), parts * _BLOCK):
        for cell in range(_BLOCK):
            for column in range(len(noise)):
                noise[column, cell] = latents[min(start + cell, len(latents) - 1), column]
        by.fill(0.0)
        u = v = zeros_like(load_block(noise, 0)) + 10.0
        for column in range(1, len(noise), 2):
            noise_u, noise_v = load_block(noise, column * _BLOCK), load_block(noise, (column + 1) * _BLOCK)
            new_u, u_u, u_v, u_alpha, u_beta = _gene(u, v, alpha1, beta1, noise_u, log, cut, quantile)
            v, v_v, v_u, v_alpha, v_beta = _gene(v, u, alpha2, beta2, noise_v, log, cut, quantile)
            u = new_u
            for p in range(4):
                du, dv = load_block(by, 2 * p * _BLOCK), load_block(by, (2 * p + 1) * _BLOCK)
                direct_u = (u_alpha if p == 0 else u_beta) * (1.0 - p % 2)
                direct_v = (v_alpha if p == 1 else v_beta) * (p % 2)
                store(by, 2 * p * _BLOCK, u_u * du + u_v * dv + direct_u)
                store(by, (2 * p + 1) * _BLOCK, v_v * dv + v_u * du + direct_v)
        log_u, inverse = look_up(log, u)
        sd = exp2(log_u, -gamma * LOG2_E) * (mu * sigma)
        ratio = (u + mu) / sd
        draw, by_mean = _positive_normal(ratio, load_block(noise, 0), cut, quantile)
        by_log_sd, width = (draw - ratio * by_mean) * sd, out.shape[1]
        store(out, start, draw * sd)
        for p in range(4):
            store(
                out, start + (1 + p) * width, (by_mean - by_log_sd * inverse * gamma) * load_block(by, 2 * p * _BLOCK)
            )
        store(out, start + 5 * width, by_mean + by_log_sd / mu)
        store(out, start + 6 * width, by_log_sd / sigma)
        store(out, start + 7 * width, by_log_sd * log_u * -1.0)


@compiled(parallel=True)
def _toggle_parts(parts: int, theta: Any, latents: Any, log: Any, cut: Any, quantile: Any, out: Any) -> None:
    for index in prange(parts):
        _toggle_part(np.intp(index), parts, theta, latents, log, cut, quantile, out)


@compiled(allocates=False)
def _readings(theta: Any, noise: Any, log: Any, cut: Any, quantile: Any, out: Any) -> None:
    """The observations alone, which is a third quicker. `noise` is (blocks, columns, cells in a block)."""
    alpha1, alpha2, beta1, beta2, mu, sigma, gamma = theta
    for block in range(len(noise)):
        own = noise[block]
        u = v = zeros_like(load_block(own, 0)) + 10.0
        for column in range(1, len(own), 2):
            new_u = _gene(u, v, alpha1, beta1, load_block(own, column * _BLOCK), log, cut, quantile)[0]
            v = _gene(v, u, alpha2, beta2, load_block(own, (column + 1) * _BLOCK), log, cut, quantile)[0]
            u = new_u
        sd = exp2(look_up(log, u)[0], -gamma * LOG2_E) * (mu * sigma)
        store(out, block * _BLOCK, _positive_normal((u + mu) / sd, load_block(own, 0), cut, quantile)[0] * sd)


class ToggleSwitch(BuiltIn):
    """Two genes that repress each other for `horizon` steps, and a noisy reading of the first.

    A latent is the paper's uniform ξ as −log(1 − ξ), with the reading's own noise first.
    """

    name, names = "toggle-switch", ("alpha1", "alpha2", "beta1", "beta2", "mu", "sigma", "gamma")
    traits = Traits(family=True, rough=True)
    _domain = (POSITIVE,) * 6 + ((0.0, 10.0),)

    def __init__(self, horizon: int = 50) -> None:
        self.built_with = {"horizon": horizon}
        self._width = 2 * limits.count("horizon", horizon) + 1

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return -np.log1p(-uniforms)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        count, blocks = len(latents), -(-len(latents) // _BLOCK)
        out = np.empty((8, blocks * _BLOCK))
        run_tasks(
            _toggle_part, _toggle_parts, min(blocks, 16), 15 * latents.size, theta, latents, *_toggle_tables(), out
        )
        return out[0, :count, None].copy(), out[1:, :count].T[:, None].copy()

    def drawer(self, latents: np.ndarray, box: np.ndarray) -> Callable[[np.ndarray], Draw]:
        count, blocks, tables = len(latents), -(-len(latents) // _BLOCK), _toggle_tables()
        noise = np.resize(latents, (blocks, _BLOCK, self._width)).transpose(0, 2, 1).copy()

        def draw(theta: np.ndarray) -> Draw:
            _readings(tuple(theta.tolist()), noise, *tables, out := np.empty(blocks * _BLOCK))
            self._require_finite(out, "generator", theta)
            return Draw(out[:count, None], lambda: self.draw(theta, latents).jacobian())

        return draw

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array([(0.01, 50), (0.01, 50), (0.01, 5), (0.01, 5), (250, 450), (0.01, 0.5), (0.01, 0.4)])

    def widest_box(self, box: np.ndarray) -> np.ndarray:
        return box  # the paper's, and part of the model: the rates trade off along ridges that have no other end
