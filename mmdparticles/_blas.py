"""One BLAS thread for our matrix work.

The matrices are small, so more threads gain nothing. On a shared machine they spin while they wait for each other,
which makes a job many times slower; and their number would change the last digits of a result.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.RLock()
_jobs = 0  # that are running, in any thread: BLAS has one setting for the whole process
_users_settings: Any = None


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The user's settings come back when the last job ends. It serves as a decorator too."""
    global _jobs, _users_settings
    with _lock:
        if not _jobs:
            _users_settings = _libraries().limit(limits=1)
        _jobs += 1
    try:
        yield
    finally:
        with _lock:
            _jobs -= 1
            if not _jobs:
                _users_settings.restore_original_limits()


if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread that it does not have
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)
