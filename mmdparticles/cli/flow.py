"""Carry particles to a target, and animate them."""

from typing import Any

from .._checks import log
from ..api.flow import USUAL_STEPS, flow
from ..api.result import FORMATS
from ..data.pictures import text_points
from ..descent.schedules import steps_for
from . import options, reading, reporting

EXAMPLES = """\
  mmdparticles flow ring -o ring.gif
  mmdparticles flow faithful.csv --columns eruptions,waiting -o a.mp4 -o a.csv
  mmdparticles flow --text "Hello" -o hello.html
  mmdparticles flow photo.jpg --particles 100000 -o stipple.png"""
_MANY, _FEW_STEPS = 20_000, 80


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("target", nargs="?", help=f"{reading.TARGETS} (default ring)")
    parser.add_argument("--text", metavar="WORDS", help="flow to these words")
    parser.add_argument("--font", metavar="FILE", help="a .ttf or .otf file for --text")
    parser.add_argument(
        "--particles", type=options.count, metavar="N", help="default 500, or 3,000 for pictures and text"
    )
    parser.add_argument("--start", metavar="SHAPE|FILE", help="the starting cloud: any target, or a saved run")
    parser.add_argument("--steps", type=options.count, metavar="T", help="default 400")
    options.add_force(parser)
    options.add_holdout(parser)
    options.add_common(parser, FORMATS, default="flow")
    reading.add_reading(parser)
    group = options.add_descent(parser)
    group.add_argument(
        "--momentum",
        action=options.SWITCH,
        help=f"let particles keep their speed (default: above {_MANY:,} particles, in {_FEW_STEPS} steps)",
    )
    group.add_argument("--noise", type=float, help="jitter where gradients are read, in lengthscales")
    group.add_argument(
        "--no-precondition", dest="precondition", action="store_false", help="one step size for all particles"
    )
    group.add_argument(
        "--dtype", choices=["float64", "float32"], help="of the sums; by default the quicker that meets the tolerance"
    )


def run(arguments: options.Arguments) -> None:
    if arguments.text is not None and arguments.target:
        raise ValueError(
            f"Give a target or --text, not both: leave out {arguments.target}, or put all the words in quotes."
        )
    reporting.check_outputs(arguments, [arguments.target, arguments.font, arguments.start])
    if arguments.text is None:
        target = reading.read_target(arguments.target or "ring", arguments)
    else:
        target = text_points(arguments.text, arguments.font)
    chosen = options.given_for(arguments, flow)
    if _calls_for_momentum(chosen):
        chosen |= {"momentum": True, "steps": _FEW_STEPS}
        log.warning(
            f"Chose momentum and {_FEW_STEPS} steps for {chosen['particles']:,} particles. "
            "--no-momentum runs the plain gradient flow."
        )
    steps = chosen["steps"] if "steps" in chosen else steps_for(arguments.lengthscale, USUAL_STEPS)
    arguments.look.require_suits(target, steps)
    reporting.conclude(arguments, lambda: flow(target, **chosen))


def _calls_for_momentum(chosen: dict[str, Any]) -> bool:
    """Whether there are many particles, and nothing that was given sets the force or the steps, or makes them noisy."""
    is_open = not {"steps", "step_size", "batch"} & set(chosen) and not callable(chosen.get("lengthscale"))
    is_open = is_open and chosen.get("force", "mmd") == "mmd"
    return is_open and chosen.get("momentum", True) and chosen.get("particles", 0) > _MANY
