"""Animate the free flow beside GD, NGD and PGD."""

from ..api.compare import compare
from . import fitting, options, reading, reporting

EXAMPLES = """\
  mmdparticles compare affine ring -o compare.gif
  mmdparticles compare two-scale-mixture two-scales --lengthscale 1 -o landscape.html"""
_PASSED_ON = "particles steps start bounds lengthscale anneal kernel standardise seed"


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("model", nargs="?", default="affine", help=f"{fitting.MODELS} (default affine)")
    parser.add_argument("target", nargs="?", default="ring", help=f"{reading.TARGETS} (default ring)")
    parser.add_argument("--particles", type=options.count, metavar="N", help="default 400")
    parser.add_argument("--steps", type=options.count, metavar="T", help="default 120")
    options.add_common(
        parser, ".gif .mp4 .html .png .svg .pdf .csv or .npz (default: a new compare.gif, unless --json)"
    )
    fitting.add_model(parser)
    options.add_lengthscale(parser)
    reading.add_reading(parser)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.target], default="compare")
    model, target = fitting.read_model(arguments), reading.read_target(arguments.target, arguments)
    chosen = options.given(arguments, _PASSED_ON.split())
    reporting.conclude(arguments, lambda: compare(model, target, progress=not arguments.quiet, **chosen))
