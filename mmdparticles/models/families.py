"""Everyday families in one dimension, each as its quantile function."""

import math
from typing import Any

import numpy as np

from .._compile import compiled
from .builtin import POSITIVE, REAL, BuiltIn, OnUniforms
from .incomplete import beta_quantile, gamma_quantile
from .summary import Summary


@compiled
def _shift_and_scale(location: float, scale: float, standard: np.ndarray) -> Any:
    points, jacobian = np.empty((len(standard), 1)), np.empty((len(standard), 1, 2))
    for row in range(len(standard)):
        points[row, 0] = location + scale * standard[row, 0]
        jacobian[row, 0, 0], jacobian[row, 0, 1] = 1.0, standard[row, 0]
    return points, jacobian


def _positive_part(name: str, data: Summary) -> np.ndarray:
    if data.centre[0] <= 0:
        raise ValueError(
            f"{name} is a model for positive data, but the median is {data.centre[0]:g}: shift the data or "
            "choose another model."
        )
    return data.points[data.points > 0]


class Normal(BuiltIn):
    name = "normal"
    names: tuple[str, ...] = ("mean", "sd")
    _domain: tuple[tuple[float, float], ...] = (REAL, POSITIVE)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        return _shift_and_scale(theta[0], theta[1], latents)

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array(data.locations() + data.scales())

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.array([data.centre[0], data.scale[0]])


class Laplace(Normal):
    name, names = "laplace", ("location", "scale")

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return np.where(uniforms < 0.5, np.log(2 * uniforms), -np.log(2 - 2 * uniforms))


class Cauchy(Normal):
    name, names = "cauchy", ("location", "scale")

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return np.tan(np.pi * (uniforms - 0.5))


class Uniform(OnUniforms):
    name, names, _domain = "uniform", ("low", "high"), (REAL, REAL)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        points, jacobian = _shift_and_scale(theta[0], theta[1] - theta[0], latents)
        jacobian[..., 0] -= latents
        return points, jacobian

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array(data.locations() * 2)

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return data.centre[0] + 1.349 * data.scale[0] * np.array([-1, 1])

    def allows(self, theta: np.ndarray) -> bool:
        return bool(theta[0] <= theta[1])

    def relabelled(self, theta: np.ndarray, guide: np.ndarray) -> np.ndarray:
        return theta[np.argsort(guide)]


class Exponential(BuiltIn):
    name, names, _domain = "exponential", ("scale",), (POSITIVE,)

    def _from_uniform(self, uniforms: np.ndarray) -> np.ndarray:
        return -np.log1p(-uniforms)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        points, jacobian = _shift_and_scale(0.0, theta[0], latents)
        return points, jacobian[..., 1:].copy()

    def default_box(self, data: Summary) -> np.ndarray:
        return np.median(_positive_part(self.name, data)) * np.array([[1e-3, 30.0]])

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return data.centre / math.log(2)


class LogNormal(BuiltIn):
    name, names, _domain = "log-normal", ("mean_log", "sd_log"), (REAL, POSITIVE)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        logs, jacobian = _shift_and_scale(theta[0], theta[1], latents)
        points = np.exp(np.minimum(logs, 600.0))
        return points, jacobian * points[..., None]

    def default_box(self, data: Summary) -> np.ndarray:
        return Normal().default_box(data.of(np.log(_positive_part(self.name, data))))

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return Normal().default_start(data.of(np.log(_positive_part(self.name, data))), rng)


class Gamma(OnUniforms):
    name, names, _domain = "gamma", ("shape", "scale"), (POSITIVE, POSITIVE)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        standard, by_shape = gamma_quantile(theta[0], latents[:, 0])
        points, jacobian = _shift_and_scale(0.0, theta[1], standard[:, None])
        jacobian[:, 0, 0] = theta[1] * by_shape
        return points, jacobian

    def default_start(self, data: Summary, rng: np.random.Generator | None = None) -> np.ndarray:
        _positive_part(self.name, data)
        shape = min((data.centre[0] / data.scale[0]) ** 2 + 1 / 3, 1e6)
        return np.array([shape, data.scale[0] / math.sqrt(shape)])

    def default_box(self, data: Summary) -> np.ndarray:
        shape, scale = self.default_start(data)
        return np.array([(shape / 30, shape * 30), (scale / 50, max(scale * 50, 10 * data.extent[0] / shape))])


class Beta(OnUniforms):
    name, names, _domain = "beta", ("a", "b"), (POSITIVE, POSITIVE)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        points, by_shapes = beta_quantile(theta[0], theta[1], latents[:, 0])
        return points[:, None], by_shapes[:, None]

    def default_start(self, data: Summary, rng: np.random.Generator | None = None) -> np.ndarray:
        if not 0 < data.centre[0] < 1:
            raise ValueError(
                f"beta is a model for data between 0 and 1, but the median is {data.centre[0]:g}: rescale the data."
            )
        centre = data.centre[0]
        total = np.clip(centre * (1 - centre) / data.scale[0] ** 2 - 1, 0.2, 1e6)
        return np.array([centre, 1 - centre]) * total + 1 / 3

    def default_box(self, data: Summary) -> np.ndarray:
        return self.default_start(data)[:, None] * [1 / 30, 30]


class StudentT(OnUniforms):
    name, names, _domain = "student-t", ("location", "scale", "df"), (REAL, POSITIVE, POSITIVE)

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        # df / (df + t²) follows Beta(df/2, 1/2).
        location, scale, df = theta
        share, by_shapes = beta_quantile(df / 2, 0.5, 1 - np.abs(2 * latents[:, 0] - 1))
        with np.errstate(all="ignore"):
            standard = np.sign(latents[:, 0] - 0.5) * np.sqrt(df * (1 - share) / share)
            by_df = standard * (0.5 / df - 0.25 * by_shapes[:, 0] / np.maximum(share * (1 - share), 1e-300))
        points, jacobian = _shift_and_scale(location, scale, standard[:, None])
        return points, np.concatenate([jacobian, scale * by_df[:, None, None]], axis=2)

    def default_box(self, data: Summary) -> np.ndarray:
        return np.array([*data.locations(), *data.scales(), (0.5, 60.0)])

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.array([data.centre[0], 0.9 * data.scale[0], 4.0])

    def widest_box(self, box: np.ndarray) -> np.ndarray:
        return np.array([REAL, POSITIVE, (0.05, 1000.0)])  # below, the quantiles overflow; above, it is a normal


@compiled
def _g_and_k(theta: np.ndarray, normal: np.ndarray, skew: np.ndarray, logs: np.ndarray, tail: np.ndarray) -> Any:
    points, jacobian = np.empty((len(normal), 1)), np.empty((len(normal), 1, 4))
    for row in range(len(normal)):
        stretched = tail[row] * normal[row]
        standard = (1 + 0.8 * skew[row]) * stretched
        points[row, 0] = theta[0] + theta[1] * standard
        jacobian[row, 0, 0], jacobian[row, 0, 1] = 1.0, standard
        jacobian[row, 0, 2] = theta[1] * 0.4 * normal[row] * (1 - skew[row] ** 2) * stretched
        jacobian[row, 0, 3] = theta[1] * standard * logs[row]
    return points, jacobian


def _least_k(g: float) -> float:
    """The least k at which the g-and-k quantile function rises for |z| ≤ 5, or all but one draw in a million.

    Its slope has the sign of (1 + 0.8·tanh u)·(1 + 2k·z²/(1 + z²)) + 0.8·u/cosh² u, with u = g·z/2.
    """
    z = np.geomspace(1e-3, 5, 500)
    u = -abs(g) * z / 2  # the short tail is the first to turn back
    skew = np.tanh(u)
    least = -(1 + 0.8 * u * (1 - skew**2) / (1 + 0.8 * skew)) * (1 + z**2) / (2 * z**2)
    return float(least.max())


class GAndK(BuiltIn):
    """a + b·(1 + 0.8·tanh(g·z/2))·(1 + z²)^k·z for a standard normal z."""

    name, names, _domain = "g-and-k", ("a", "b", "g", "k"), (REAL, POSITIVE, REAL, (-1.0, 20.0))

    def _evaluate(self, theta: np.ndarray, latents: np.ndarray) -> Any:
        normal = latents[:, 0].copy()
        logs = np.log1p(normal * normal)  # NumPy's own functions are vectorised, and Numba's are not
        return _g_and_k(theta, normal, np.tanh(0.5 * theta[2] * normal), logs, np.exp(theta[3] * logs))

    def default_box(self, data: Summary) -> np.ndarray:
        size, centre = data.scale[0], data.centre[0]
        return np.array([(centre - 10 * size, centre + 10 * size), (size / 100, 10 * size), (-10, 10), (0, 2)])

    def default_start(self, data: Summary, rng: np.random.Generator) -> np.ndarray:
        return np.array([data.centre[0], 0.9 * data.scale[0], 0.0, 0.25])

    def widest_box(self, box: np.ndarray) -> np.ndarray:
        return np.array([*self._domain[:3], (-0.5, self._domain[3][1])])

    def allows(self, theta: np.ndarray) -> bool:
        return bool(theta[3] >= _least_k(theta[2]))

    def valid_box(self, box: np.ndarray, theta: np.ndarray) -> np.ndarray:
        if self.allows(theta):
            return box
        return np.array([*box[:3], (_least_k(theta[2]) + 0.002, box[3, 1])])  # a margin, since g will move in turn
