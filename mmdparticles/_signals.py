"""Ctrl-C and requests to terminate: both stop a run the same way, and neither may get lost."""

import contextlib
import signal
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


@contextlib.contextmanager
def termination_as_interrupt(arrived: list[int]) -> Iterator[None]:
    """Have SIGTERM and SIGHUP raise KeyboardInterrupt, so that workers are stopped and the run so far is kept."""

    def interrupt(number: int, frame: Any) -> None:
        arrived.append(number)
        if len(arrived) == 1:  # tools often send it twice, and the second would cut the tidying short
            raise KeyboardInterrupt

    with _handled([number for number in TERMINATING if signal.getsignal(number) == signal.SIG_DFL], interrupt):
        yield
