"""Seeded replicates on any executor, with a checkpoint. The scheduling itself is the executor's."""

import contextlib
import functools
import hashlib
import json
import os
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Executor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._compile import one_core
from .._files import check_output, replacing
from .._progress import is_interrupt, keeping, progress_bar

Outcome = dict[str, Any]  # a "value" or an "error"
Task = Callable[[int], Any]  # from a seed to something that JSON can hold
_FORMAT = 1


class Replicates(NamedTuple):
    values: list[Any]  # of those that succeeded, in the order of their seeds
    failures: list[str]


def spawned_seed(seed: int, index: int) -> int:
    """Replicate `index` has the same seed wherever and whenever it runs."""
    return int(np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0] >> np.uint64(11))


def fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(
            repr(part.shape).encode() + part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode()
        )
    return digest.hexdigest()


def _one_blas_thread() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")


@functools.lru_cache(maxsize=2)
def _unpacked(payload: bytes, origin: int) -> Task:
    import cloudpickle

    if os.getpid() != origin:
        _one_blas_thread()
    return cloudpickle.loads(payload)


def _attempt(task: Task, seed: int) -> Outcome:
    try:
        return {"value": task(seed)}
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        return {"error": f"{type(error).__name__}: {error}"}


def _work(payload: bytes, origin: int, seed: int) -> Outcome:
    with one_core():  # the workers fill the cores between them
        return _attempt(_unpacked(payload, origin), seed)


def _finish(task: Task, seeds: dict[int, int], executor: Executor | None) -> Generator[tuple[int, Outcome], None, None]:
    if executor is None:
        yield from ((index, _attempt(task, seed)) for index, seed in seeds.items())
        return
    import cloudpickle  # which, unlike pickle, carries lambdas to any executor

    try:
        payload = cloudpickle.dumps(task)
    except Exception as error:
        raise ValueError(f"The model cannot be sent to workers ({error}): run without an executor.") from None
    futures = {executor.submit(_work, payload, os.getpid(), seed): index for index, seed in seeds.items()}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor as error:
        raise OSError(f"A worker died ({type(error).__name__}). With a checkpoint, run again to resume.") from error
    finally:
        for future in futures:
            future.cancel()


def _resume(path: Path, identity: str) -> dict[int, Outcome]:
    """The replicates in a checkpoint: a line of JSON to say whose it is, then one for each."""
    heading = {"mmdparticles_checkpoint": _FORMAT, "run": identity}
    if not path.exists() or not path.stat().st_size:
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(heading) + "\n")
        return {}
    content = path.read_bytes()
    whole = content[: content.rfind(b"\n") + 1]
    try:
        first, *entries = map(json.loads, whole.splitlines())
        newer = first["mmdparticles_checkpoint"] > _FORMAT
        done = {int(entry["index"]): entry for entry in entries if "value" in entry or entry["error"]}
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not an mmdparticles checkpoint, or is damaged: name another file.") from None
    if first != heading:
        other = "was made with other data, settings or seed, or around another estimate"
        whose = "comes from a newer mmdparticles" if newer else other
        raise ValueError(f"The checkpoint {path} {whose}: name another file, or delete it to start anew.")
    if len(whole) < len(content):
        os.truncate(path, len(whole))  # a line that was cut off in mid-write
    return done


def replicate(
    task: Task,
    count: int,
    seed: int,
    executor: Executor | None = None,
    checkpoint: Any = None,
    identity: str = "",
    progress: bool = False,
    label: str = "replicates",
) -> Replicates:
    """Run `task` on `count` spawned seeds. A checkpoint resumes only under the same `identity` and seed."""
    if executor is not None and not isinstance(executor, Executor):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor, not {executor!r}; for Dask, client.get_executor()."
        )
    path = None if checkpoint is None else check_output(checkpoint)
    done = {} if path is None else _resume(path, fingerprint(identity, seed))
    seeds = {index: spawned_seed(seed, index) for index in range(count) if index not in done}

    def so_far() -> Replicates:
        outcomes = [done[index] for index in range(count) if index in done]
        return Replicates(*([outcome[key] for outcome in outcomes if key in outcome] for key in ("value", "error")))

    # One BLAS thread everywhere, since its rounding may depend on their number.
    with keeping(so_far), _one_blas_thread(), contextlib.closing(_finish(task, seeds, executor)) as finishing:
        for index, outcome in progress_bar(finishing, progress, label, len(seeds)):
            done[index] = outcome
            if path is not None:
                with open(path, "a") as file:
                    file.write(json.dumps({"index": index, **outcome}) + "\n")
    found = so_far()
    if not found.values:
        raise ValueError(f"All {count} {label} failed. The first: {found.failures[0]}")
    if found.failures:
        warnings.warn(f"{len(found.failures)} of {count} {label} failed. The first: {found.failures[0]}", stacklevel=3)
    return found
