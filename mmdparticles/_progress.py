"""A long run: its progress bar, and what Ctrl-C keeps of it."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the run so far."""

    def __init__(self, result: Any) -> None:
        super().__init__("the run so far is in this exception's `result`")
        self.result = result


def is_interrupt(error: BaseException | None) -> bool:
    # Numba wraps a Ctrl-C that lands while it returns an array in a SystemError.
    return error is not None and (isinstance(error, KeyboardInterrupt) or is_interrupt(error.__cause__))


@contextlib.contextmanager
def on_interrupt(so_far: Callable[[], Any]) -> Iterator[None]:
    """Turn Ctrl-C into `Interrupted`, unless `so_far` has nothing to give yet."""
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if is_interrupt(error) and (result := so_far()) is not None:
            raise Interrupted(result) from None
        raise


def progress_bar(items: Any, shown: bool, label: str, total: int | None = None) -> Any:
    """A bar on standard error; off a terminal, only for what takes a while."""
    if not shown:
        return items
    from tqdm import tqdm

    live = sys.stderr.isatty()
    return tqdm(items, label, total, leave=False, delay=0.2 if live else 10, mininterval=0.1 if live else 10)
