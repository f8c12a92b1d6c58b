"""FILE.py:NAME, for what users write themselves."""

import argparse
import re
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

IN_A_FILE = re.compile(r"(.+\.py)(?::(\w*))?")


def run_file(path: Path, wanted: str) -> dict[str, Any]:
    """What the file defines. It leaves no module behind, so its functions travel to workers by value."""
    if not path.is_file():
        raise ValueError(f"There is no file {path} to take {wanted} from.")
    sys.path.append(str(path.resolve().parent))  # for the file's own imports
    try:
        return runpy.run_path(str(path.absolute()), run_name=f"_model_in_{path.stem}")
    except Exception as error:
        raise ValueError(f"Running {path} raised {type(error).__name__}: {error}") from None


def name_or_function(role: str) -> Callable[[str], Any]:
    """The type of an option that takes a built-in name or FILE.py:NAME, where NAME is by default the `role`."""

    def read(text: str) -> Any:
        if not (match := IN_A_FILE.fullmatch(text)):
            return text
        path, name = Path(match[1]), match[2] or role
        try:
            function = run_file(path, f"the {role} {name}").get(name)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if not callable(function):
            raise argparse.ArgumentTypeError(f'{path} has no function called "{name}": name yours as {path}:NAME')
        return function

    return read
