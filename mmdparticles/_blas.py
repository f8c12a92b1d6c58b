"""One BLAS thread for our matrix work.

BLAS's threads spin while they wait for each other, which makes a job many times slower on a shared machine, and their
number would change the last digits of a result. Our large products use both cores through `run_tasks` instead.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_holders: set[int] = set()  # the threads that are running a job
_users_settings: dict[Any, int] = {}  # of the libraries that have one setting for the whole process


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set(settings: dict[Any, int]) -> None:
    for library, threads in settings.items():
        library.set_num_threads(threads)
        # Newer releases of threadpoolctl let only one thread control OpenBLAS, and ours may not be the last to end.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The user's setting comes back when the last job of any thread has ended. It serves as a decorator too."""
    thread = threading.get_ident()
    if thread in _holders:
        yield
        return
    own_settings = {}  # under OpenMP, each thread has a setting of its own
    try:
        with _lock:
            _holders.add(thread)
            for library in _libraries():
                if getattr(library, "threading_layer", None) == "openmp":
                    own_settings[library] = library.num_threads
                elif library not in _users_settings:
                    _users_settings[library] = library.num_threads
            _set(dict.fromkeys(_libraries(), 1))
        yield
    finally:
        with _lock:
            _holders.discard(thread)
            _set(own_settings)
            if not _holders:
                _set(_users_settings)
                _users_settings.clear()
