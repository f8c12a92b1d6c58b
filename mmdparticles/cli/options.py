"""Options that several commands share, and what they mean to the library."""

import argparse
import dataclasses
import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

from .._checks import listed
from .._limits import limits
from ..descent import schedules
from ..descent.forces.registry import FORCES
from ..render.picture.look import LAYERS, VIEWS
from ..witness.kernels import KERNELS
from .own_code import name_or_function

Parser = argparse.ArgumentParser
Arguments = argparse.Namespace
SWITCH = argparse.BooleanOptionalAction
_INPUTS = {"model", "target", "data", "counts"}  # which a command reads before it passes them on


def count(text: str) -> int:
    """A whole number, also as 100,000 or 1e5."""
    try:
        value = float(text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text)
        if value.is_integer():
            return int(text) if text.isdecimal() else int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"needs a whole number, not {text!r}")


def counts(text: str) -> list[int]:
    return [count(part) for part in text.split(",")]


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs numbers with commas between them, not {text!r}") from None


def schedule(text: str) -> Any:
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


def _add_picture(parser: Parser) -> None:
    group = parser.add_argument_group("the picture")
    group.add_argument("--style", help="light, dark, or a matplotlib style's name or file")
    group.add_argument(
        "--size", metavar="WxH", help="in pixels, such as 1920x1080; on paper, 3.25in, 8.5cm or 3.25inx1in"
    )
    group.add_argument("--title", help='the heading; "" removes all headings')
    group.add_argument("--layers", metavar="A,B", help=f"any of {listed(LAYERS)}")
    group.add_argument("--colour", "--color", help="start, speed, picture, or a matplotlib colour")
    group.add_argument("--view", help=f"{', '.join(VIEWS)}, or two columns such as x,z")
    group.add_argument("--at", metavar="0,10,40", help="the step or steps that a still shows (default: the last)")
    group.add_argument(
        "--seconds", type=float, help="how long the motion lasts (default 5, or 2 for each leg of a morph)"
    )
    group.add_argument("--frames", type=count, metavar="N", help="the same, in frames")
    group.add_argument("--fps", type=float, help="frames a second, from 1 to 60 (default 20)")
    group.add_argument("--hold", type=float, help="seconds that a finished shape stands still (default 2; morph: 1)")
    group.add_argument("--transparent", action="store_true", help="no background; for a movie, name a .webm or .gif")
    group.add_argument("--dot", type=float, help="a factor on the size of the dots, from 0.1 to 10")


def add_common(
    parser: Parser, formats: Sequence[str] = (), default: str = "", seeded: bool = True, as_json: bool = True
) -> None:
    """With no output and no --json, a command with a `default` name writes a picture under it."""
    group = parser.add_argument_group("output")
    if formats:
        usual = f" (default: a new {default}.gif, unless --json)" if default else ""
        kinds = f"{' '.join(formats)}{usual}; may be repeated"
        group.add_argument("-o", "--output", action="append", default=[], metavar="FILE", help=kinds)
        parser.set_defaults(formats=formats, default_name=default)
    if as_json:
        group.add_argument("--json", action="store_true", help="print the result as JSON")
    group.add_argument("--quiet", action="store_true", help="no progress bar and no notes")
    if seeded:
        group.add_argument("--seed", type=count, default=0, help="the same seed gives the same result (default 0)")
    raised = f"raise a limit: {listed(dataclasses.asdict(limits), 'or')}"
    group.add_argument("--limit", action="append", default=[], metavar="NAME=N", help=raised)
    if formats:
        _add_picture(parser)


def add_lengthscale(parser: Parser) -> Any:
    group = parser.add_argument_group("descent (nothing here needs setting)")
    group.add_argument(
        "--lengthscale",
        type=schedule,
        metavar="L",
        help="the final lengthscale, or exponential:START,RATE,FINAL or polynomial:START,POWER,FINAL",
    )
    group.add_argument("--no-anneal", dest="anneal", action="store_false", help="hold the lengthscale fixed")
    kernels = f"{', '.join(KERNELS)}, matern:SMOOTHNESS, or FILE.py:NAME for a function of distance/lengthscale"
    group.add_argument("--kernel", type=name_or_function("kernel"), help=f"{kernels} (default gaussian)")
    return group


def add_force(parser: Parser) -> None:
    forces = f"{', '.join(FORCES)}, or FILE.py:NAME for a function(particles, target, lengthscale)"
    parser.add_argument("--force", type=name_or_function("force"), help=f"{forces} (default mmd)")


def add_holdout(parser: Parser, usual: str = "none") -> None:
    parser.add_argument(
        "--holdout", type=float, metavar="SHARE", help=f"of the rows, left out to score the run on (default {usual})"
    )


def add_lockstep(parser: Parser) -> None:
    group = parser.add_argument_group("the paper's settings (R and S are numbers or schedules)")
    group.add_argument("--ridge", type=schedule, metavar="R", help="lambda; 0 is the exact projection")
    group.add_argument(
        "--step-size", type=schedule, metavar="S", help="gamma, for the free flow, GD and PGD in lockstep"
    )
    group.add_argument("--fresh", action="store_true", help="estimate each step on new latents")


def add_descent(parser: Parser) -> Any:
    group = add_lengthscale(parser)
    group.add_argument(
        "--step-size", type=schedule, metavar="S", help="the paper's step: a number or polynomial:START,POWER"
    )
    group.add_argument("--batch", type=count, metavar="M", help="use M target points, drawn anew at each step")
    group.add_argument("--summation", choices=["auto", "exact", "grid"], help="how to sum over pairs (default auto)")
    group.add_argument("--tolerance", type=float, help="of an inexact sum (default 1e-4)")
    return group


def given(arguments: Arguments, names: Any) -> dict[str, Any]:
    """The named options that have a value, as keyword arguments."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def given_for(arguments: Arguments, *functions: Callable[..., Any]) -> dict[str, Any]:
    """An option is called what the library calls it, so the signatures say which ones to pass on."""
    names = [name for function in functions for name in inspect.signature(function).parameters]
    return given(arguments, [name for name in names if name not in _INPUTS])
