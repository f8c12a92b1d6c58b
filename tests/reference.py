"""Direct NumPy sums, written from the definitions, for the tests to check against."""

import numpy as np
from scipy import special

import mmdparticles as mp

SMOOTH = ["gaussian", "matern32", "matern52", mp.Matern(1.1), mp.Matern(2.2), mp.Matern(7), "imq"]
KERNELS = [*SMOOTH, "laplace", "energy"]


def radial(kernel, r, lengthscale):
    """k(r) and k'(r)."""
    u = r / lengthscale
    if kernel == "gaussian":
        return np.exp(-(u**2) / 2), -u * np.exp(-(u**2) / 2) / lengthscale
    if kernel == "laplace":
        return np.exp(-u), -np.exp(-u) / lengthscale
    if kernel == "imq":
        return (1 + u**2) ** -0.5, -u * (1 + u**2) ** -1.5 / lengthscale
    if kernel == "energy":
        return -r, -np.ones_like(r)
    s = {"matern32": 1.5, "matern52": 2.5}.get(kernel) or kernel.smoothness
    t = np.sqrt(2 * s) * np.where(r > 0, u, 1.0)
    front = 2 ** (1 - s) / special.gamma(s) * t**s
    return np.where(r > 0, front * special.kv(s, t), 1.0), -front * special.kv(s - 1, t) * np.sqrt(2 * s) / lengthscale


def sums(x, y, lengthscale, kernel="gaussian", weights=None):
    weights = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
    gaps = x[:, None] - y
    r = np.linalg.norm(gaps, axis=2)
    value, slope = radial(kernel, r, lengthscale)
    return value @ weights, np.einsum("ij,ijd,j->id", slope / np.where(r > 0, r, np.inf), gaps, weights)


def gradient(x, y, lengthscale, kernel="gaussian", weights=None):
    return sums(x, x, lengthscale, kernel)[1] - sums(x, y, lengthscale, kernel, weights)[1]


def mmd2(x, y, lengthscale, kernel="gaussian", weights=None):
    own, cross = sums(x, x, lengthscale, kernel)[0], sums(x, y, lengthscale, kernel, weights)[0]
    return own.mean() - 2 * cross.mean() + np.average(sums(y, y, lengthscale, kernel, weights)[0], weights=weights)


RING = 2 * np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def ring_mmd(x, lengthscale):
    """The closed-form MMD to the paper's ring."""

    def blurred(a, variance):
        total = lengthscale**2 + variance
        return lengthscale**2 / total * sums(a, RING, np.sqrt(total))[0].mean()

    return np.sqrt(sums(x, x, lengthscale)[0].mean() - 2 * blurred(x, 0.04) + blurred(RING, 0.08))
