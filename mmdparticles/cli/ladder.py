"""Animate the free flow beside PGD on ever richer models."""

from ..api.ladder import USUAL_STEPS, ladder
from ..api.result import FORMATS
from ..descent.schedules import steps_for
from . import options, reading, reporting

EXAMPLES = """\
  mmdparticles ladder ring -o ladder.gif
  mmdparticles ladder faithful.csv --knots 0,5,24 -o ladder.png -o ladder.csv"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("target", nargs="?", default="ring", help=f"{reading.TARGETS} (default ring)")
    parser.add_argument("--knots", type=options.counts, metavar="A,B", help="on a side of each warp (default 0,3,8,24)")
    parser.add_argument("--particles", type=options.count, metavar="N", help="default 400")
    parser.add_argument(
        "--steps", type=options.count, metavar="T", help=f"default {USUAL_STEPS}, or what a schedule needs"
    )
    options.add_lockstep(parser)
    options.add_force(parser)
    options.add_common(parser, FORMATS, default="ladder")
    options.add_lengthscale(parser)
    reading.add_reading(parser)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.target])
    target = reading.read_target(arguments.target, arguments)
    arguments.look.require_suits(target, arguments.steps or steps_for(arguments.lengthscale, USUAL_STEPS))
    reporting.conclude(arguments, lambda: ladder(target, **options.given_for(arguments, ladder)))
