"""The test's null distribution: the least MMD² that is left on data which the fitted model itself made."""

import functools
from concurrent.futures import Executor
from typing import Any

from ..data.points import Points
from .estimate import Estimate, new_fitting
from .replicates import Replicates, replicate


def _statistic(estimate: Estimate, seed: int) -> float:
    count = len(estimate.data)
    data = Points(estimate.model.sample(estimate.theta, count, seed), image_shape=estimate.data.image_shape)
    search = new_fitting(estimate.options, estimate.model, data, seed)
    search.run()
    return count * search.best.position.mmd2


def null_statistics(
    estimate: Estimate, count: int, seed: int, executor: Executor | None, checkpoint: Any, progress: bool
) -> Replicates:
    estimate = estimate.resuming(checkpoint)
    whose = None if checkpoint is None else estimate.identity("test")
    return replicate(functools.partial(_statistic, estimate), count, seed, executor, checkpoint, whose, progress)
