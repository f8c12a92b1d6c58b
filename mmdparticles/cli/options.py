"""Options that several commands share, and what they mean to the library."""

import argparse
import csv
import dataclasses
import importlib.util
import re
import sys
from pathlib import Path
from typing import Any

from .. import models
from .._checks import listed
from ..data.points import Points
from ..data.reading import read_points
from ..data.shapes import SHAPES
from ..descent import schedules
from ..inference.recipe import Recipe
from ..models.model import Model
from ..witness.kernels import KERNELS

Parser = argparse.ArgumentParser
Arguments = argparse.Namespace
SWITCH = argparse.BooleanOptionalAction
TARGETS = (
    f"a table (.csv, .xlsx, .gz, or - for standard input), a .npy array, a picture, or one of {listed(SHAPES, 'or')}"
)
MODELS = f"{listed(models.names(), 'or')}; or FILE.py:NAME for an mp.Model of your own"


def count(text: str) -> int:
    """A whole number, also as 100,000 or 1e5."""
    try:
        value = float(text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text)
        if value.is_integer():
            return int(text) if text.isdecimal() else int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"needs a whole number, not {text!r}")


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs numbers with commas between them, not {text!r}") from None


def _bounds(text: str) -> list[tuple[float, float]]:
    try:
        return [(float(low), float(high)) for low, high in (pair.split(":") for pair in text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs LOW:HIGH for each parameter, as in -5:5,0.1:3, not {text!r}") from None


def _schedule(text: str) -> Any:
    kind, colon, values = text.partition(":")
    try:
        if not colon:
            return float(text)
        if kind in schedules.__all__:
            return getattr(schedules, kind)(*numbers(values))
    except TypeError:
        pass
    except ValueError as error:
        if colon:
            raise argparse.ArgumentTypeError(str(error)) from None
    raise argparse.ArgumentTypeError(
        f"needs a number, exponential:START,RATE[,FINAL] or polynomial:START,POWER[,FINAL], not {text!r}"
    )


def add_common(parser: Parser, outputs: str = "", seeded: bool = True) -> None:
    group = parser.add_argument_group("output")
    if outputs:
        group.add_argument(
            "-o", "--output", action="append", default=[], metavar="FILE", help=f"{outputs}; may be repeated"
        )
        group.add_argument("--frames", type=count, metavar="N", help="moving frames in an animation (default 100)")
    group.add_argument("--json", action="store_true", help="print the result as JSON")
    group.add_argument("--quiet", action="store_true", help="no progress bar and no notes")
    if seeded:
        group.add_argument("--seed", type=count, default=0, help="the same seed gives the same result (default 0)")
    group.add_argument(
        "--limit",
        action="append",
        default=[],
        metavar="NAME=N",
        help="raise a limit: file_bytes, pixels, particles or frames",
    )


def add_reading(parser: Parser) -> None:
    group = parser.add_argument_group("reading the data (detected unless given)")
    group.add_argument("--columns", metavar="A,B", help="names, or numbers from 1")
    group.add_argument("--where", action="append", metavar="COL=VALUE", help="keep only these rows; may be repeated")
    group.add_argument("--decimal", metavar="MARK", help='"." or ","')
    group.add_argument("--encoding", help="such as cp1251")
    group.add_argument("--header", action=SWITCH, help="whether the first row holds names")
    group.add_argument("--sheet", help="a workbook's sheet")
    group.add_argument("--invert", action=SWITCH, help="whether a picture's light parts are the target")
    group.add_argument("--standardise", action=SWITCH, help="whether to divide each column by its spread")


def read_target(source: str, arguments: Arguments) -> Points:
    columns = arguments.columns and [
        name.strip() for name in next(csv.reader([arguments.columns], skipinitialspace=True))
    ]
    details = {name: getattr(arguments, name) for name in ("decimal", "encoding", "header", "sheet", "invert")}
    return read_points(source, columns or None, arguments.where, **details)


def add_lengthscale(parser: Parser) -> Any:
    group = parser.add_argument_group("descent (nothing here needs setting)")
    group.add_argument(
        "--lengthscale",
        type=_schedule,
        metavar="L",
        help="the final lengthscale, or exponential:START,RATE,FINAL or polynomial:START,POWER,FINAL",
    )
    group.add_argument("--no-anneal", dest="anneal", action="store_false", help="hold the lengthscale fixed")
    group.add_argument("--kernel", help=f"{', '.join(KERNELS)} or matern:SMOOTHNESS (default gaussian)")
    return group


def add_descent(parser: Parser) -> Any:
    group = add_lengthscale(parser)
    group.add_argument(
        "--step-size", type=_schedule, metavar="S", help="the paper's step: a number or polynomial:START,POWER"
    )
    group.add_argument("--batch", type=count, metavar="M", help="use M target points, drawn anew at each step")
    group.add_argument("--summation", choices=["auto", "exact", "grid"], help="how to sum over pairs (default auto)")
    group.add_argument("--tolerance", type=float, help="of an inexact sum (default 1e-4)")
    return group


def add_model(parser: Parser) -> Any:
    group = parser.add_argument_group("the model")
    group.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=N",
        help="such as components=3, horizon=20 or hidden=32,32",
    )
    group.add_argument("--start", type=numbers, metavar="A,B", help="starting parameters")
    group.add_argument("--bounds", type=_bounds, metavar="LO:HI,LO:HI", help="the box (default: from the data)")
    return group


def add_fitting(parser: Parser) -> None:
    parser.add_argument("model", help=MODELS)
    parser.add_argument("data", help=TARGETS)
    group = add_model(parser)
    group.add_argument("--latents", type=count, metavar="N", help="how many points to simulate")
    group = add_descent(parser)
    group.add_argument("--method", choices=["pgd", "ngd", "gd"], help="default pgd")
    group.add_argument("--steps", type=count, metavar="T", help="the most steps; with --step-size, the exact number")
    group.add_argument("--no-restarts", dest="restarts", action="store_false", help="descend from one start only")
    group.add_argument("--ridge", type=float, help="the paper's lambda, with --step-size")
    group.add_argument("--fresh", action="store_true", help="new latents at each step, with --step-size")
    add_reading(parser)


def given(arguments: Arguments, names: Any) -> dict[str, Any]:
    """The named options that have a value, as keyword arguments."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def fitting(arguments: Arguments) -> dict[str, Any]:
    return given(arguments, ["seed", *(option.name for option in dataclasses.fields(Recipe))])


def _own_model(path: Path, name: str) -> Model:
    spec: Any = importlib.util.spec_from_file_location(f"_model_in_{path.stem}", path)
    if not path.is_file():
        raise ValueError(f"There is no file {path} to take the model {name} from.")
    module = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # for the file's own imports
    sys.modules[spec.name] = module
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise ValueError(f"Running {path} raised {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[spec.name]  # workers could not import it, so its functions must travel by value
    if not isinstance(model := getattr(module, name, None), Model):
        found = [key for key, value in vars(module).items() if isinstance(value, Model)]
        offer = f"try {path}:{found[0]}" if found else "define one as mp.Model(generator, latent, bounds)"
        raise ValueError(f'{path} has no mp.Model called "{name}": {offer}.')
    model.name = name
    return model


def read_model(arguments: Arguments) -> Model:
    if match := re.fullmatch(r"(.+\.py)(?::(\w*))?", arguments.model):
        return _own_model(Path(match[1]), match[2] or "model")
    options: dict[str, Any] = {}
    for text in arguments.option:
        if not (match := re.fullmatch(r"(\w+)=([0-9]+(?:,[0-9]+)*)", text)):
            raise ValueError(f'--option needs NAME=NUMBER, such as components=3, not "{text}".')
        values = [int(part) for part in match[2].split(",")]
        options[match[1]] = values if len(values) > 1 else values[0]
    return models.get(arguments.model, **options)
