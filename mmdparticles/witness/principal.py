"""A cloud's principal axes."""

from typing import NamedTuple

import numpy as np

from .sums.cloud import Cloud

_BLOCK = 8192  # rows that are centred at once


class PrincipalAxes(NamedTuple):
    mean: np.ndarray  # (d,)
    variances: np.ndarray  # (k,), falling; along any other axis there is none
    axes: np.ndarray  # (k, d), orthonormal


def principal_axes(cloud: Cloud) -> PrincipalAxes:
    count, dimension = cloud.points.shape
    weights = np.full(count, 1 / count) if cloud.weights is None else cloud.weights
    mean = cloud.points[0] + weights @ (cloud.points - cloud.points[0])  # so that a constant column has no spread
    if count < dimension:  # the covariance would be larger than the points
        _, singular, axes = np.linalg.svd(np.sqrt(weights)[:, None] * (cloud.points - mean), full_matrices=False)
        return PrincipalAxes(mean, singular**2, axes)
    covariance = np.zeros((dimension, dimension))
    for top in range(0, count, _BLOCK):
        rows = np.sqrt(weights[top : top + _BLOCK, None]) * (cloud.points[top : top + _BLOCK] - mean)
        covariance += rows.T @ rows
    variances, columns = np.linalg.eigh(covariance)
    return PrincipalAxes(mean, variances[::-1].clip(0), columns.T[::-1])
