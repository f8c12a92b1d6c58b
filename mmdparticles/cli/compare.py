"""Animate the free flow beside GD, NGD and PGD."""

from ..api.compare import USUAL_STEPS, compare, require_parameters_view
from ..api.result import FORMATS
from ..descent.schedules import steps_for
from . import fitting, options, reading, reporting

EXAMPLES = """\
  mmdparticles compare warp ring --lockstep -o compare.gif
  mmdparticles compare normal-mixture ring --option components=8 -o mixture.mp4
  mmdparticles compare warp moons --view parameters -o why.html"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("model", nargs="?", default="affine", help=f"{fitting.MODELS} (default affine)")
    parser.add_argument("target", nargs="?", default="ring", help=f"{reading.TARGETS} (default ring)")
    parser.add_argument("--particles", type=options.count, metavar="N", help="default 400")
    parser.add_argument(
        "--steps", type=options.count, metavar="T", help=f"default {USUAL_STEPS}, or what a schedule needs"
    )
    parser.add_argument("--lockstep", action="store_true", help="one step size for the free flow, GD and PGD")
    parser.add_argument("--methods", metavar="A,B", help="some of gd, ngd and pgd (default: all)")
    options.add_lockstep(parser)
    options.add_force(parser)
    options.add_holdout(parser)
    options.add_common(parser, FORMATS, default="compare")
    fitting.add_model(parser)
    options.add_lengthscale(parser)
    reading.add_reading(parser)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.target])
    model, target = fitting.read_model(arguments), reading.read_target(arguments.target, arguments)
    steps = arguments.steps or steps_for(arguments.lengthscale, USUAL_STEPS)
    arguments.look.require_suits(target, steps, of_comparison=True)
    given = options.given_for(arguments, compare)
    if arguments.look.view == "parameters":
        require_parameters_view(model, target, given)
    reporting.conclude(arguments, lambda: compare(model, target, **given))
