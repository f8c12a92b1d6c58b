"""FILE.py:NAME, for what users write themselves."""

import argparse
import importlib.util
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

IN_A_FILE = re.compile(r"(.+\.py)(?::(\w*))?")


def run_file(path: Path, wanted: str) -> ModuleType:
    spec: Any = importlib.util.spec_from_file_location(f"_model_in_{path.stem}", path)
    if not path.is_file():
        raise ValueError(f"There is no file {path} to take {wanted} from.")
    module = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # for the file's own imports
    sys.modules[spec.name] = module
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise ValueError(f"Running {path} raised {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[spec.name]  # workers could not import it, so its functions must travel by value
    return module


def name_or_function(role: str) -> Callable[[str], Any]:
    """The type of an option that takes a built-in name or FILE.py:NAME, where NAME is by default the `role`."""

    def read(text: str) -> Any:
        if not (match := IN_A_FILE.fullmatch(text)):
            return text
        path, name = Path(match[1]), match[2] or role
        try:
            function = getattr(run_file(path, f"the {role} {name}"), name, None)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if not callable(function):
            raise argparse.ArgumentTypeError(f'{path} has no function called "{name}": name yours as {path}:NAME')
        return function

    return read
