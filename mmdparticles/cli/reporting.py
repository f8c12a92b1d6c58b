"""What every command does around its computing: check the outputs first, then save and print."""

import itertools
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._checks import log
from .._files import check_output
from .._progress import Interrupted, on_interrupt
from ..api.result import DATA
from ..render.output import require_files_suit
from ..render.picture.look import OPTIONS, Look
from .options import Arguments, given


def _unused(folder: Path, stem: str, suffix: str) -> Path:
    paths = (folder / (f"{stem}-{number}{suffix}" if number > 1 else stem + suffix) for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def check_outputs(arguments: Arguments, inputs: Sequence[Any]) -> None:
    arguments.look, formats = Look.checked(**given(arguments, OPTIONS)), arguments.formats
    if arguments.default_name and not arguments.output and not arguments.json:
        arguments.output = [_unused(Path(), arguments.default_name, ".png" if arguments.look.at else ".gif")]
    inputs = [0 if source == "-" else source for source in inputs]  # the file behind standard input
    arguments.output = list(dict.fromkeys(check_output(name, formats, inputs) for name in arguments.output))
    require_files_suit(arguments.look, arguments.output)
    checkpoint = getattr(arguments, "checkpoint", None)
    if checkpoint and check_output(checkpoint, None, inputs).resolve() in map(Path.resolve, arguments.output):
        raise ValueError(f"{checkpoint} is both the checkpoint and an output: give them different names.")


def _save(result: Any, arguments: Arguments, keep: bool) -> None:
    outputs = arguments.output
    try:
        result.save_all(outputs, arguments.look, arguments.progress)
    except (OSError, ValueError) as error:
        suffixes = {path.suffix.lower() for path in outputs}
        if not keep or ".npz" in suffixes or suffixes <= set(DATA):
            raise
        path = _unused(outputs[0].parent, outputs[0].stem, ".npz")
        try:
            result.save(path)
        except (OSError, ValueError):
            raise error from None
        kind = OSError if isinstance(error, OSError) else ValueError
        raise kind(f"{error} The run is kept in {path}; mmdparticles draw turns it into any output.") from None


def _keep(result: Any, outputs: Sequence[Path], existed: Sequence[bool]) -> None:
    """Save an interrupted run quickly, and never over an earlier file."""
    paths = [path for path, old in zip(outputs, existed, strict=True) if path.suffix.lower() in DATA and not old]
    if not (archives := [path for path in paths if path.suffix.lower() == ".npz"]):
        archives = [_unused(outputs[0].parent, f"{outputs[0].stem}.interrupted", ".npz")]
    result.save_all(list(dict.fromkeys(paths + archives)))
    print(f"The run so far is in {archives[0]}; mmdparticles draw turns it into any output.", file=sys.stderr)


def conclude(arguments: Arguments, compute: Callable[[], Any], keep: bool = True) -> None:
    """Compute, save and print. `keep` saves the run itself if its picture cannot be made."""
    outputs, existed = arguments.output, [path.exists() for path in arguments.output]
    try:
        result = compute()
        with on_interrupt(lambda: result):
            _save(result, arguments, keep)
    except Interrupted as interruption:
        print(f"\nSo far: {interruption.result}", file=sys.stderr)
        if outputs:
            _keep(interruption.result, outputs, existed)
        raise
    if outputs:
        log.info(f"Wrote {', '.join(map(str, outputs))}")
    print(json.dumps(result.summary()) if arguments.json else result)
