"""Numba's dispatcher and disk cache, made so that damage or a full disk costs a compilation and nothing more.

These classes are not Numba's public interface. Where they have changed, `_compile.compiled` does without this module.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba import config
from numba.core import caching, serialize
from numba.core.registry import CPUDispatcher

from ._checks import log
from ._signals import held_back


class _ProvenFiles(caching.IndexDataCacheFile):
    """Data files that say what they hold, with a digest, since damaged machine code would crash the process.

    The index alone proves nothing. Numba writes it first and reuses file numbers, so after a write that failed, or
    that raced with another, it may point to the code of another signature or another version.
    """

    def _label(self, key: Any) -> tuple[Any, ...]:
        return numba.__version__, self._source_stamp, key

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps((self._label(key), data))
        super().save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        if stored is None:
            return None
        digest, payload = stored
        if hashlib.sha256(payload).digest() != digest:
            raise ValueError("the digest differs")
        label, data = pickle.loads(payload)
        return data if label == self._label(key) else None


class _ForgivingCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _ProvenFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling damaged bytes may raise anything
            log.warning("Numba's cache of compiled code is damaged or unreadable: compiling again.")
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception as error:  # saving reads the index too, which may be damaged beyond our mending
            cause = getattr(error, "strerror", None) or type(error).__name__
            log.warning(
                f"Compiled code could not be kept in Numba's cache ({cause}), so the next run will compile again. "
                "Make room, or set NUMBA_CACHE_DIR to another folder."
            )


class _Dispatcher(CPUDispatcher):
    """What ``numba.njit`` makes of a function, fit for machines on which things go wrong."""

    def enable_caching(self) -> None:
        with contextlib.suppress(RuntimeError):  # a read-only install with no writable home
            self._cache = _ForgivingCache(self.py_func)

    def compile(self, signature: Any) -> Any:
        if config.DISABLE_JIT:
            raise OSError(
                "NUMBA_DISABLE_JIT is set, but the kernel sums exist only as compiled code. Unset it, or set it to 0."
            )
        with held_back():  # LLVM calls back into Python, where a KeyboardInterrupt would be printed and dropped
            return super().compile(signature)


def forgiving_jit(function: Callable[..., Any], allocates: bool, **options: Any) -> Any:
    if not allocates:
        options["_nrt"] = False  # no reference counts, whose atomic updates the cores would fight over
    local_types = options.pop("locals", {})
    dispatcher = _Dispatcher(py_func=function, locals=local_types, targetoptions=options)
    dispatcher.enable_caching()
    return dispatcher
