"""Where a user's generator fails, by NaN or by an exception. A job goes round such places, and says so once."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar


class NotFinite(ValueError):
    """The generator gave NaN or infinity, or raised an error. A line search takes that as a step too far."""

    def __init__(self, finding: str, way_out: str = "") -> None:
        super().__init__(f"{finding.rstrip('.')}. {way_out}" if way_out else finding)
        self.finding = finding


# A model is shared between jobs and threads, so it cannot keep its own failures.
_seen: ContextVar[list[str] | None] = ContextVar("failures", default=None)


def noted(failure: NotFinite) -> NotFinite:
    """The same failure, for raising, once the job under way has been told of it."""
    seen = _seen.get()
    if seen is not None and not seen:
        seen.append(failure.finding.rstrip("."))
    return failure


@contextlib.contextmanager
def watching_failures() -> Iterator[None]:
    """Around a job, so that it can ask for its `failure_notes`."""
    token = _seen.set([])
    try:
        yield
    finally:
        _seen.reset(token)


def failure_notes() -> list[str]:
    """For the job under way: none, or one that quotes its first failure."""
    return [f"The model fails in part of its box, which was left out. {first}." for first in _seen.get() or ()]
