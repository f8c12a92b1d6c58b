"""`--jobs`, `--scheduler` and `--checkpoint`."""

import contextlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from .._checks import whole
from .options import Arguments, Parser, count


def add_workers(parser: Parser, checkpoint: bool = True) -> None:
    group = parser.add_argument_group("where replicates run (the result is the same)")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--jobs", type=count, metavar="N", help="on N local processes")
    either.add_argument("--scheduler", metavar="ADDRESS", help="on a Dask cluster")
    if checkpoint:
        group.add_argument("--checkpoint", metavar="FILE", help="keep finished replicates here, and resume from it")


def _serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGKILL)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # where an orphan gets another parent
        threading.Thread(target=watch, daemon=True).start()


class _LocalPool(Executor):
    """Worker processes for one command, which are killed when it ends."""

    def __init__(self, jobs: int) -> None:
        from loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(jobs, initializer=_serve, initargs=(os.getpid(),))

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future = self._pool.submit(task, *arguments, **options)
        future.cancel = lambda: False  # killing the pool drops its queue, and loky fails on a future cancelled before
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, kill_workers=True)


@contextlib.contextmanager
def _on_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs Dask: run pip install ".[dask]" in the project\'s folder.') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address} ({error}): start one with dask scheduler.") from None
    # These would log a traceback for each replicate that a lost cluster takes with it; one message says so instead.
    for name in (
        "distributed",
        "distributed.client",
        "tornado",
        "tornado.application",
        "asyncio",
        "concurrent.futures",
    ):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        yield client.get_executor()
    finally:
        with contextlib.suppress(Exception):  # closing passes on whatever went wrong in reconnecting
            client.close()


@contextlib.contextmanager
def executor_for(arguments: Arguments) -> Iterator[Executor | None]:
    if arguments.scheduler:
        with _on_cluster(arguments.scheduler) as executor:
            yield executor
    elif arguments.jobs is None or whole(arguments.jobs, "--jobs") == 1:
        yield None
    else:
        with _LocalPool(arguments.jobs) as executor:
            yield executor
