"""Seeded replicates on any executor, with a checkpoint. The scheduling itself is the executor's."""

import contextlib
import functools
import os
import tempfile
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._blas import one_blas_thread
from .._compile import one_core
from .._files import check_output
from .._progress import is_interrupt, on_interrupt, progress_bar
from .checkpoint import Entry, Identity, append, begin, resume

Task = Callable[[int], Any]  # from a seed to something that JSON can hold


class Replicates(NamedTuple):
    values: list[Any]  # of those that succeeded, in the order of their seeds
    failures: list[str]


class _WorkersLost(Exception):
    """The executor failed, and not the task. Its message says how."""


def spawned_seed(seed: int, index: int) -> int:
    """Replicate `index` has the same seed wherever and whenever it runs."""
    return int(np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0] >> np.uint64(11))


@functools.lru_cache(maxsize=2)
def _unpacked(payload: bytes) -> Task:
    import cloudpickle

    return cloudpickle.loads(payload)


def _attempt(task: Task, seed: int) -> Entry:
    try:
        return {"value": task(seed)}
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        return {"error": f"{type(error).__name__}: {error}"}


def _work(payload: bytes, seed: int) -> Entry:
    with one_core(), one_blas_thread():  # the workers fill the cores between them
        return _attempt(_unpacked(payload), seed)


def _finish(task: Task, seeds: dict[int, int], executor: Executor | None) -> Generator[tuple[int, Entry], None, None]:
    if executor is None:
        yield from ((index, _attempt(task, seed)) for index, seed in seeds.items())
        return
    import cloudpickle  # which, unlike pickle, carries lambdas to any executor

    try:
        payload = cloudpickle.dumps(task)
    except Exception as error:
        raise ValueError(f"The model cannot be sent to workers ({error}): run without an executor.") from None
    waiting: dict[Future[Entry], int] = {}
    try:
        for index, seed in seeds.items():
            waiting[executor.submit(_work, payload, seed)] = index
        for future in as_completed(waiting):
            outcome = future.result()
            yield waiting.pop(future), outcome
    except Exception as error:  # the task's own errors are outcomes, and each executor has its own kinds
        if is_interrupt(error):
            raise
        for future, index in waiting.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                yield index, future.result()
        if isinstance(error, ImportError):
            raise _WorkersLost(f"{error}; install the same packages on the workers") from error
        raise _WorkersLost(type(error).__name__) from error
    finally:
        for future in waiting:
            future.cancel()


def _rescued(done: dict[int, Entry], identity: Identity, seed: int) -> Path:
    """A new checkpoint in the temporary folder, for a run that had none."""
    handle, name = tempfile.mkstemp(".jsonl", "mmdparticles-")
    os.close(handle)
    begin(Path(name), identity, seed)
    for index, outcome in done.items():
        append(Path(name), index, outcome)
    return Path(name)


@one_blas_thread()
def replicate(
    task: Task,
    count: int,
    seed: int,
    executor: Executor | None = None,
    checkpoint: Any = None,
    identity: Identity | None = None,
    progress: bool = False,
    label: str = "replicates",
) -> Replicates:
    """Run `task` on `count` spawned seeds. A checkpoint resumes only under the same `identity` and seed."""
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}; for Dask, client.get_executor()."
        )
    path = None if checkpoint is None else check_output(checkpoint)
    identity = identity or Identity()
    done: dict[int, Entry] = {}
    if path is not None:
        done = resume(path, identity, seed, lambda index: _attempt(task, spawned_seed(seed, index)))
    seeds = {index: spawned_seed(seed, index) for index in range(count) if index not in done}

    def so_far() -> Replicates:
        outcomes = [done[index] for index in range(count) if index in done]
        return Replicates(*([outcome[key] for outcome in outcomes if key in outcome] for key in ("value", "error")))

    try:
        with on_interrupt(so_far), contextlib.closing(_finish(task, seeds, executor)) as finishing:
            for index, outcome in progress_bar(finishing, progress, label, len(seeds)):
                done[index] = outcome
                if path is not None:
                    append(path, index, outcome)
    except _WorkersLost as lost:
        way_on = f"They are kept in {path}: run again to resume." if path and done else "Run again."
        if done and not path:
            way_on = f"They are kept in {_rescued(done, identity, seed)}: to resume, give that file as the checkpoint."
        finished = f"{len(done):,} of {count:,} {label} finished"
        raise OSError(f"A worker died or the cluster closed ({lost}), with {finished}. {way_on}") from lost.__cause__
    found = so_far()
    if not found.values:
        raise ValueError(f"All {count} {label} failed. The first: {found.failures[0]}")
    if found.failures:
        warnings.warn(f"{len(found.failures)} of {count} {label} failed. The first: {found.failures[0]}", stacklevel=3)
    return found
