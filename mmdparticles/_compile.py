"""How functions are compiled, and when they may use several cores."""

import contextlib
import functools
import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

# Numba's cache watches only a function's own file, and compiled code inlines from the sums and their plumbing.
# Their digest goes into every cache file's name, so that an edit, a move or an upgrade never runs stale machine code.
_INLINED = [*sorted((Path(__file__).parent / "witness").glob("*/*.py")), Path(__file__).with_name("_dispatcher.py")]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _INLINED)).hexdigest()[:8]


def compiled(function: Callable[..., Any] | None = None, /, *, allocates: bool = True, **options: Any) -> Any:
    """``numba.njit``, cached on disk wherever Numba finds a folder that it may write to.

    ``allocates=False`` promises that the function creates no arrays.
    """
    if function is None:
        return functools.partial(compiled, allocates=allocates, **options)
    options = {"nopython": True, "nogil": True, "error_model": "numpy", **options}
    function.__qualname__ += f"_{_DIGEST}"
    try:
        from ._dispatcher import forgiving_jit

        return forgiving_jit(function, allocates, **options)
    except (ImportError, AttributeError, TypeError):  # this Numba has moved or changed its private classes
        return _public_jit(function, **options)


def _public_jit(function: Callable[..., Any], **options: Any) -> Any:
    """These cache files cannot say what they hold. So each Numba and each state of the source gets names of its own."""
    source = Path(function.__code__.co_filename)
    changed = source.stat().st_mtime_ns if source.exists() else 0
    function.__qualname__ += "_public_" + hashlib.sha256(f"{numba.__version__} {changed}".encode()).hexdigest()[:8]
    try:
        return numba.jit(function, cache=True, **options)
    except RuntimeError:  # a read-only install with no writable home
        return numba.jit(function, **options)


# Numba's threading layers abort the process when entered from two threads (workqueue) or after a
# fork (GNU OpenMP). Whoever holds this lock may enter; everyone else does the same tasks serially.
_cores = threading.Lock()
_thread = threading.local()
_busy_until = 0.0
WORTH_THREADS = 8e4  # nanoseconds of work, below which to wake the other cores takes about as long as it saves


def _stay_serial() -> None:
    global _cores
    _cores = threading.Lock()
    _cores.acquire()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stay_serial)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread's sums on one core, for workers that already fill the machine."""
    before = getattr(_thread, "serial", False)
    _thread.serial = True
    try:
        yield
    finally:
        _thread.serial = before


def run_tasks(task: Any, in_parallel: Any, count: int, nanoseconds: float, *arguments: Any) -> None:
    """Run ``task(index, count, *arguments)`` for each index, on all cores when that is safe.

    `in_parallel` is the same loop under ``prange``. Each task owns its output and `count` never
    depends on the machine, so the result is the same to the last bit either way.

    `nanoseconds` is roughly what one core would need. On a busy machine, threads wait a whole time
    slice for each other; a call that takes far too long shows that, and the next few stay serial.
    """
    global _busy_until
    began = time.perf_counter()
    pays = count > 1 and nanoseconds > WORTH_THREADS and began > _busy_until
    if pays and not getattr(_thread, "serial", False) and _cores.acquire(blocking=False):
        try:
            versions = len(in_parallel.overloads)
            in_parallel(count, *arguments)
            took = time.perf_counter() - began
            if took > 3e-9 * nanoseconds + 1e-3 and versions == len(in_parallel.overloads):
                _busy_until = began + min(10 * took, 0.5)
        finally:
            _cores.release()
    else:
        for index in range(count):
            task(index, count, *arguments)
