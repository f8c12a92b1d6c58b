"""Numba's disk cache, made so that damage or a full disk costs a compilation and nothing more."""

import contextlib
import functools
import hashlib
import pickle
from typing import Any

from numba.core import caching, serialize

from ._checks import log


@functools.cache
def _say_once(note: str) -> None:
    log.warning(note)


class _WithDigest(caching.CompileResultCacheImpl):
    """Stores a digest with the machine code, which would crash the process if it were loaded damaged."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        payload = serialize.dumps(super().reduce(result))
        return hashlib.sha256(payload).digest(), payload

    def rebuild(self, target_context: Any, stored: tuple[bytes, bytes]) -> Any:
        digest, payload = stored
        if hashlib.sha256(payload).digest() != digest:
            raise ValueError("the digest differs")
        return super().rebuild(target_context, pickle.loads(payload))


class ForgivingCache(caching.FunctionCache):
    _impl_class = _WithDigest

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # unpickling damaged bytes may raise anything
            _say_once("Numba's cache of compiled code is damaged or unreadable: compiling again.")
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:  # saving reads the index too, which may be damaged beyond our mending
            cause = getattr(error, "strerror", None) or type(error).__name__
            _say_once(
                f"Compiled code could not be kept in Numba's cache ({cause}), so the next run will compile again. "
                "Make room, or set NUMBA_CACHE_DIR to another folder."
            )
