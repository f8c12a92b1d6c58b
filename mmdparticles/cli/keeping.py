"""Saving a command's result, so that a failure or an interruption still leaves the run in some file."""

import contextlib
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._checks import log
from .._files import WrittenBeside, write_as_new
from ..api.result import DATA
from ..render.picture.look import Look

_DRAW = "mmdparticles draw turns it into any output"


class Outputs:
    """The files that a command was asked for.

    Parameters
    ----------
    is_default : bool
        Whether the one path is a name that we chose, and so must never replace a file.
    """

    def __init__(self, paths: Sequence[Path], look: Look, progress: bool, is_default: bool) -> None:
        self._paths = paths
        self._look = look
        self._progress = progress
        self._is_default = is_default
        self._written: list[Path] = []

    def save(self, result: Any, keep: bool) -> None:
        """Write all that can be written. If some cannot, and `keep` is set, the run itself is saved."""
        # The numbers first: they are quick, and the pictures can be made again from them.
        groups = [[path] for path in self._paths if path.suffix.lower() in DATA]
        if pictures := [path for path in self._paths if path.suffix.lower() not in DATA]:
            groups.append(pictures)
        errors: list[Exception] = []
        for group in groups:
            try:
                self._written += self._write(result, group)
            except WrittenBeside as error:
                self._written.append(error.path)
                errors.append(error)
            except (OSError, ValueError) as error:
                errors.append(error)
        if not errors:
            if self._written:
                log.info(f"Wrote {', '.join(map(str, self._written))}")
            return
        sentences = list(map(str, errors))
        if keep and len(self._written) < len(self._paths):
            with contextlib.suppress(OSError):  # the first failure is the one to report
                sentences.append(f"The run is kept in {self._archive(result, '.npz')}; {_DRAW}.")
        kind = ValueError if isinstance(errors[0], ValueError) else OSError
        raise kind(" ".join(sentences)) from None

    def keep_interrupted(self, result: Any) -> str:
        """Save quickly, and never over an earlier file. Gives what to tell the user."""
        for path in self._paths:
            if path.suffix.lower() in DATA and not path.exists():
                with contextlib.suppress(OSError, ValueError):  # the archive is tried elsewhere, and holds it all
                    self._written.append(write_as_new(path, result.save))
        return f"The run so far is in {self._archive(result, '.interrupted.npz')}; {_DRAW}."

    def _write(self, result: Any, paths: list[Path]) -> list[Path]:
        if paths[0].suffix.lower() in DATA:
            return result.save_all(paths)
        if self._is_default:
            return [write_as_new(paths[0], lambda draft: result.save_all([draft], self._look, self._progress))]
        return result.save_all(paths, self._look, self._progress)

    def _archive(self, result: Any, ending: str) -> Path:
        """An .npz that holds the run: one that has been written, or else a new one."""
        for path in self._written:
            if path.suffix.lower() == ".npz":
                return path
        first = self._paths[0]
        return _write_somewhere(first.with_name(first.stem + ending), result.save)


def _write_somewhere(path: Path, write: Callable[[Path], Any]) -> Path:
    """At `path`, or else in the temporary folder, which may be on another disk."""
    try:
        return write_as_new(path, write)
    except (OSError, ValueError) as error:
        with contextlib.suppress(OSError, ValueError):
            return write_as_new(Path(tempfile.gettempdir(), path.name), write)
        raise OSError(str(error)) from None
