"""MMD gradient flows and minimum-MMD fits on an ordinary CPU."""

import argparse
import atexit
import contextlib
import dataclasses
import gc
import io
import logging
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from .. import __version__
from .._checks import log, one_of, whole
from .._limits import limits
from .._notes import once_per_loop
from .._progress import is_interrupt
from .._signals import stopping_once
from . import compare, draw, explore, fit, flow, ladder, landscape, morph, options, reproduce, sample, test, train
from .reporting import flush_output, say

_COMMANDS: list[Any] = [flow, morph, fit, train, compare, ladder, landscape, test, sample, draw, reproduce, explore]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See {self.prog} --help.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser("mmdparticles", description=__doc__, epilog="Start with: mmdparticles flow ring -o ring.gif")
    parser.add_argument("--version", action="version", version=f"mmdparticles {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        own = commands.add_parser(
            command.__name__.rpartition(".")[2],
            help=command.__doc__,
            description=command.__doc__,
            epilog=f"examples:\n{command.EXAMPLES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or a later option could break a script that relied on one
        )
        command.add_arguments(own)
        own.set_defaults(command=command)
    return parser


def _joined(words: Sequence[str]) -> list[str]:
    """argparse would take a value such as -5:5 or -1,2 for an option."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-(\d|\.\d|inf)", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


@contextlib.contextmanager
def _limits_raised(settings: Sequence[str]) -> Iterator[None]:
    before = dataclasses.asdict(limits)
    try:
        for setting in settings:
            name, _, value = setting.partition("=")
            setattr(limits, one_of(name, "limit", before), whole(options.count(value), f"--limit {name}"))
        yield
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"--limit {error}.") from None
    finally:
        for name, size in before.items():
            setattr(limits, name, size)


@contextlib.contextmanager
def _talking(quiet: bool) -> Iterator[None]:
    """Send the library's notes and warnings to standard error, as plain lines."""
    handler, level = logging.StreamHandler(), log.level
    log.addHandler(handler)
    once_per_loop.forget()
    log.setLevel(logging.ERROR if quiet else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _run(words: Sequence[str]) -> None:
    parser = _parser()
    arguments = parser.parse_args(_joined(words))
    if not hasattr(arguments, "command"):
        parser.print_help()
        return
    arguments.progress = not arguments.quiet
    with _talking(arguments.quiet), _limits_raised(getattr(arguments, "limit", ())):
        arguments.command.run(arguments)


def _spare_the_collector() -> None:
    """Numba, SciPy and matplotlib load very many objects that live to the end. Searching them for garbage, as they
    come and again at exit, takes a sixth of a short command's time. Young garbage is collected as usual.
    """
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, 100 * old)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for a failing machine, 130 after Ctrl-C, 143 after SIGTERM."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks a symbol is no reason to fail
    if argv is None:  # the process is ours alone
        _spare_the_collector()
    signals: list[int] = []
    try:
        try:
            with stopping_once(signals):
                _run(sys.argv[1:] if argv is None else argv)
        finally:
            flush_output()
    except BrokenPipeError:
        return 141
    except (KeyboardInterrupt, Exception) as error:
        if is_interrupt(error):
            first = signals[0] if signals else signal.SIGINT
            say("Interrupted." if first == signal.SIGINT else "Terminated.")
            return 128 + first
        if not isinstance(error, ValueError | OSError | MemoryError):
            raise
        message = "Out of memory: use fewer particles or points." if isinstance(error, MemoryError) else error
        say(f"mmdparticles: {message}")
        return 2 if isinstance(error, ValueError) else 1
    return 0
