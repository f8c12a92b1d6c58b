"""Ctrl-C and requests to terminate: both stop a run the same way, and neither may get lost."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def _handled(numbers: Iterable[int], handler: Callable[[int, Any], None]) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()  # no other may set handlers, or gets signals
    before = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


class _Holder:
    """A signal handler that only remembers, until it is told to deliver."""

    def __init__(self) -> None:
        handlers: dict[int, Any] = {number: signal.getsignal(number) for number in (signal.SIGINT, *TERMINATING)}
        self.handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
        self._arrived: list[int] = []

    def __call__(self, number: int, frame: Any) -> None:
        self._arrived.append(number)

    def deliver(self) -> None:
        while self._arrived:
            number = self._arrived.pop()
            self.handlers[number](number, None)


_thread = threading.local()


@contextlib.contextmanager
def held_back() -> Iterator[None]:
    """Deliver signals only when this block ends, or one that is nested in it."""
    outer = getattr(_thread, "holder", None)
    holder = _thread.holder = outer or _Holder()
    try:
        with _handled(() if outer else holder.handlers, holder):
            yield
    finally:
        _thread.holder = outer
        holder.deliver()


def _is_stopping() -> bool:
    """Whether the code that a signal has broken into is dealing with an earlier one."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


@contextlib.contextmanager
def stopping_once(arrived: list[int]) -> Iterator[None]:
    """Have Ctrl-C, SIGTERM and SIGHUP raise KeyboardInterrupt, so that workers are stopped and the run so far is kept.

    Users and tools often send a second signal, which would cut that short. It only gets an answer.
    """

    def interrupt(number: int, frame: Any) -> None:
        arrived.append(number)
        if not _is_stopping():
            raise KeyboardInterrupt
        with contextlib.suppress(OSError):  # not print, which the signal may have broken into
            os.write(2, b"\nAlready stopping: one moment, so that nothing is lost.\n")

    usual = (signal.SIG_DFL, signal.default_int_handler)
    with _handled([number for number in (signal.SIGINT, *TERMINATING) if signal.getsignal(number) in usual], interrupt):
        yield
