"""What every command does around its computing: check the outputs first, then print and save."""

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._files import check_output, numbered
from .._progress import Interrupted, on_interrupt
from ..api.hurry import hurried
from ..render.output import require_files_suit
from ..render.picture.look import OPTIONS, Look
from .keeping import Outputs
from .options import Arguments, given


def say(message: Any) -> None:
    """On standard error, whose terminal may be gone."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr)


@contextlib.contextmanager
def printing() -> Iterator[None]:
    """Flush what is printed, and name standard output if that fails."""
    try:
        yield
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # or Python complains again at exit
        if isinstance(error, BrokenPipeError):
            raise
        raise OSError(f"Could not write to standard output: {error.strerror}.") from None


def flush_output() -> None:
    with printing():
        pass


def check_outputs(arguments: Arguments, inputs: Sequence[Any]) -> None:
    arguments.look, formats = Look.checked(**given(arguments, OPTIONS)), arguments.formats
    arguments.is_default = bool(arguments.default_name and not arguments.output and not arguments.json)
    if arguments.is_default:
        arguments.output = [Path(arguments.default_name + (".png" if arguments.look.at else ".gif"))]
    inputs = [0 if source == "-" else source for source in inputs]  # the file behind standard input
    if arguments.is_default:  # which name is free is known only when the file is whole
        check_output(next(path for path in numbered(arguments.output[0]) if not path.exists()))
    else:
        arguments.output = list(dict.fromkeys(check_output(name, formats, inputs) for name in arguments.output))
    require_files_suit(arguments.look, arguments.output)
    checkpoint = getattr(arguments, "checkpoint", None)
    if checkpoint and check_output(checkpoint, None, inputs).resolve() in map(Path.resolve, arguments.output):
        raise ValueError(f"{checkpoint} is both the checkpoint and an output: give them different names.")


def _print_and_save(result: Any, outputs: Outputs, as_json: bool, keep: bool) -> None:
    """The result comes first, since drawing is slow and may fail. A closed pipe does not cost the files."""
    try:
        with printing():
            print(json.dumps(result.summary()) if as_json else result)
    except (OSError, ValueError):
        outputs.save(result, keep)
        raise
    outputs.save(result, keep)


def conclude(arguments: Arguments, compute: Callable[[], Any], keep: bool = True) -> None:
    """Compute, print and save. `keep` saves the run itself if an output cannot be made."""
    outputs = Outputs(arguments.output, arguments.look, arguments.progress, arguments.is_default)
    try:
        result = compute()
        with on_interrupt(lambda: result):
            _print_and_save(result, outputs, arguments.json, keep)
    except Interrupted as interruption:
        say("\nStopping, and saving the run so far." if arguments.output else "\nStopping.")
        so_far = hurried(interruption.result) if arguments.output else interruption.result
        try:
            say(f"So far: {so_far}")
        finally:
            if arguments.output:
                say(outputs.keep_interrupted(so_far))
        raise
