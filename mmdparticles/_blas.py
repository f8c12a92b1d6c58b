"""One BLAS thread for our matrix work.

The matrices are small, so more threads gain nothing. On a shared machine they spin while they wait for each other,
which makes a job many times slower; and their number would change the last digits of a result.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_limited = threading.Lock()  # BLAS has one setting for the whole process, so only the first of several jobs changes it


@functools.cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The user's setting comes back afterwards. It serves as a decorator too."""
    if not _limited.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _limited.release()
