"""Turn a saved run into an animation, a figure or a table."""

from ..api.load import load
from . import options, reporting

EXAMPLES = "  mmdparticles draw run.npz -o run.mp4 --frames 300"


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("run", help="an .npz file that mmdparticles wrote")
    options.add_common(parser, ".gif .mp4 .html .png .svg .pdf or .csv", seeded=False)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.run])
    reporting.conclude(arguments, lambda: load(arguments.run))
