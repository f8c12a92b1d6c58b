"""The options of every command that takes a model."""

import argparse
import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import models
from .._checks import listed
from ..data.points import Points
from ..models.model import Model
from .options import Arguments, Parser, add_descent, count, numbers, schedule
from .own_code import IN_A_FILE, run_file
from .reading import TARGETS, add_reading, read_target

MODELS = f"{listed(models.names(), 'or')}; or FILE.py:NAME for an mp.Model of your own"


def _bounds(text: str) -> list[tuple[float, float]]:
    try:
        return [(float(low), float(high)) for low, high in (pair.split(":") for pair in text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs LOW:HIGH for each parameter, as in -5:5,0.1:3, not {text!r}") from None


def add_model(parser: Parser) -> Any:
    group = parser.add_argument_group("the model")
    examples = "such as components=3, horizon=20 or hidden=32,32"
    group.add_argument("--option", action="append", default=[], metavar="NAME=N", help=examples)
    group.add_argument("--start", type=numbers, metavar="A,B", help="starting parameters")
    group.add_argument("--bounds", type=_bounds, metavar="LO:HI,LO:HI", help="the box (default: from the data)")
    return group


def add_fitting(parser: Parser) -> None:
    parser.add_argument("model", help=MODELS)
    parser.add_argument("data", help=TARGETS)
    parser.add_argument("--counts", metavar="COLUMN", help="for a table of frequencies: how often each row was seen")
    group = add_model(parser)
    group.add_argument("--latents", type=count, metavar="N", help="how many points to simulate")
    group.add_argument("--outliers", action="store_true", help="fit the share of outliers too; not in a test")
    group = add_descent(parser)
    group.add_argument("--method", choices=["pgd", "ngd", "gd"], help="default pgd")
    group.add_argument("--steps", type=count, metavar="T", help="the most steps; with --step-size, the exact number")
    group.add_argument("--no-restarts", dest="restarts", action="store_false", help="descend from one start only")
    group.add_argument("--ridge", type=schedule, help="the paper's lambda, a number or a schedule, with --step-size")
    group.add_argument("--fresh", action="store_true", help="new latents at each step, with --step-size")
    add_reading(parser)


def read_data(arguments: Arguments) -> tuple[Points, np.ndarray | None]:
    """The data's rows, and their counts if --counts names a column."""
    if arguments.counts is None:
        return read_target(arguments.data, arguments), None
    both = read_target(arguments.data, arguments, counts=arguments.counts.strip())
    return dataclasses.replace(both, values=both.values[:, :-1], names=both.names[:-1]), both.values[:, -1]


def own_model(path: Path, name: str) -> Model:
    defined = run_file(path, f"the model {name}")
    if not isinstance(model := defined.get(name), Model):
        found = [key for key, value in defined.items() if isinstance(value, Model)]
        offer = f"try {path}:{found[0]}" if found else "define one as mp.Model.from_simulator(simulate, bounds)"
        raise ValueError(f'{path} has no mp.Model called "{name}": {offer}.')
    model.name = name
    return model


def read_model(arguments: Arguments) -> Model:
    if match := IN_A_FILE.fullmatch(arguments.model):
        return own_model(Path(match[1]), match[2] or "model")
    options: dict[str, Any] = {}
    for text in arguments.option:
        if not (match := re.fullmatch(r"(\w+)=(?:([0-9]+(?:,[0-9]+)*)|([a-z]+))", text)):
            raise ValueError(f'--option needs NAME=NUMBER, such as components=3, not "{text}".')
        values = [int(part) for part in match[2].split(",")] if match[2] else [match[3]]
        options[match[1]] = values if len(values) > 1 else values[0]
    return models.get(arguments.model, **options)
