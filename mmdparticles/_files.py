"""Writing files so that a failure loses nothing."""

import contextlib
import itertools
import os
import secrets
import stat
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from ._checks import listed


class WrittenBeside(OSError):
    """A file could not be replaced, so the new one is at `path`."""

    path: Path


def _temporary_beside(path: Path, suffix: str = "") -> Path:
    return path.with_name(f".mmdparticles-{secrets.token_hex(6)}{suffix}")


def check_output(path: Any, formats: Iterable[str] | None = None, inputs: Iterable[Any] = ()) -> Path:
    """Refuse, before any computing, a path that cannot be written or that is one of the `inputs`."""
    path = Path(os.path.expanduser(path))
    if formats is not None and path.suffix.lower() not in formats:
        raise ValueError(f"Cannot write {path}: its name must end in {listed(formats, 'or')}.")
    try:
        if path.exists():
            if not path.is_file():
                raise ValueError(f"Cannot write {path}: it is a folder or a device. Name a file.")
            if any(s is not None and os.path.exists(s) and os.path.samefile(path, s) for s in inputs):
                raise ValueError(f"Cannot write {path}: it is the input. Choose another name.")
            if not os.access(path, os.W_OK):
                raise ValueError(f"Cannot write {path}: the file is read-only. Choose another name.")
        if not path.parent.is_dir():
            raise ValueError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
        probe = _temporary_beside(path.resolve())
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    return path


def numbered(path: Path) -> Iterator[Path]:
    """flow.gif, flow-2.gif, flow-3.gif, …"""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}-{number}")


def _move_to_unused(whole: Path, path: Path) -> Path:
    """Give a file the first free name like `path`. Of two runs that try at once, only one can create it."""
    candidates = numbered(path)
    while True:
        unused = next(candidates)
        with contextlib.suppress(FileExistsError):
            unused.touch(exist_ok=False)
            break
    try:
        os.replace(whole, unused)
    except OSError:
        unused.unlink()
        raise
    return unused


def write_as_new(path: Path, write: Callable[[Path], Any]) -> Path:
    """Have `write` make a file, which gets the name `path` or, if that is taken by then, a numbered one."""
    draft = _temporary_beside(path, path.suffix)
    try:
        write(draft)
        return _move_to_unused(draft, path)
    except (OSError, ValueError) as error:
        kind = OSError if isinstance(error, OSError) else ValueError
        raise kind(str(error).replace(draft.name, path.name)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _replace(whole: Path, final: Path, path: Path) -> None:
    try:
        os.replace(whole, final)
    except OSError as error:  # Windows will not replace a file that another program has open
        other = _move_to_unused(whole, path)
        refusal = WrittenBeside(
            f"Could not replace {path} ({error.strerror}), which may be open in another program. "
            f"The new file is {other}."
        )
        refusal.path = other
        raise refusal from error


@contextlib.contextmanager
def replacing(path: Path, suffix: str | None = None) -> Iterator[Path]:
    """Give a temporary file, which takes the place of `path` only once it is whole."""
    final = path.resolve()
    temporary = _temporary_beside(final, suffix or path.suffix.lower())
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        if final.exists():
            temporary.chmod(stat.S_IMODE(final.stat().st_mode))
        _replace(temporary, final, path)
    except OSError as error:
        if error.errno is None:  # already explained
            raise
        raise OSError(f"Could not write {path}: {error.strerror or error}. Any earlier file is intact.") from error
    finally:
        temporary.unlink(missing_ok=True)
