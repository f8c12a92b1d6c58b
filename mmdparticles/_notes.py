"""A note that a loop repeats is logged once.

A repeat is the same text, reached through the same lines of the user's code, while that code is still running. So a
note is said again on another line, in a notebook's cell that is run again, and in each test or command.
"""

import inspect
import itertools
import logging
import sys
import threading
from types import FrameType


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__package__") or frame.f_globals.get("__name__")).partition(".")[0]


def _is_library(frame: FrameType) -> bool:
    file = frame.f_code.co_filename
    return _package_of(frame) in sys.stdlib_module_names or "site-packages" in file or "dist-packages" in file


def _users_frames() -> list[FrameType]:
    """The user's calls that led into this package, innermost first, up to whatever library runs them."""
    callers: list[FrameType] = []
    frame = inspect.currentframe()
    while frame is not None:
        if _package_of(frame) == __package__:
            callers.clear()
        else:
            callers.append(frame)
        frame = frame.f_back
    own = itertools.dropwhile(_is_library, callers)
    return list(itertools.takewhile(lambda caller: not _is_library(caller), own))


class _OncePerLoop(threading.local):
    """A filter for the logger. Each thread has its own memory."""

    def __init__(self) -> None:
        self._outermost: FrameType | None = None  # held, since a later frame may have the same id
        self._said: set[object] = set()

    def forget(self) -> None:
        self._outermost = None
        self._said.clear()

    def __call__(self, record: logging.LogRecord) -> bool:
        frames = _users_frames()
        outermost = frames[-1] if frames else None
        if outermost is not self._outermost:
            self.forget()
            self._outermost = outermost
        note = (record.getMessage(), *((frame.f_code, frame.f_lineno) for frame in frames))
        is_new = note not in self._said
        self._said.add(note)
        return is_new


once_per_loop = _OncePerLoop()
