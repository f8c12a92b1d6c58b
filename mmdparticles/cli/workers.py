"""`--jobs`, `--scheduler` and `--checkpoint`."""

import contextlib
import signal
from collections.abc import Iterator
from concurrent.futures import Executor

from .._checks import whole
from .options import Arguments, Parser, count


def add_workers(parser: Parser, checkpoint: bool = True) -> None:
    group = parser.add_argument_group("where replicates run (the result is the same)")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--jobs", type=count, metavar="N", help="on N local processes")
    either.add_argument("--scheduler", metavar="ADDRESS", help="on a Dask cluster")
    if checkpoint:
        group.add_argument("--checkpoint", metavar="FILE", help="keep finished replicates here, and resume from it")


@contextlib.contextmanager
def executor_for(arguments: Arguments) -> Iterator[Executor | None]:
    if arguments.scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError('--scheduler needs Dask: run pip install ".[dask]" in the project\'s folder.') from None
        try:
            client = Client(arguments.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {arguments.scheduler} ({error}): start one with dask scheduler."
            ) from None
        with client:
            yield client.get_executor()
    elif arguments.jobs is None or whole(arguments.jobs, "--jobs") == 1:
        yield None
    else:
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(arguments.jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
