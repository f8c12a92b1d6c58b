"""Writing files so that a failure loses nothing."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ._checks import listed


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
        os.replace(temporary, final)
    except OSError as error:
        if error.errno is None:  # already explained, for another file of the same run
            raise
        raise OSError(f"Could not write {path}: {error.strerror or error}. Any earlier file is intact.") from error
    finally:
        temporary.unlink(missing_ok=True)
