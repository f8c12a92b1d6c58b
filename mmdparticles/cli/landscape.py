"""Map a model's MMD, and descend on it from many starts at a fixed and a shrinking lengthscale."""

from ..api.landscape import landscape
from ..api.result import FORMATS
from ..render.picture.landscape import NOT_TAKEN
from . import fitting, options, reading, reporting

EXAMPLES = """\
  mmdparticles landscape two-scale-mixture two-scales --lengthscale 1 -o landscape.gif
  mmdparticles landscape g-and-k data.csv --parameters b,k --bounds 0.2:3,0:1 --at 0,24,96 -o strip.pdf"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("model", help=fitting.MODELS)
    parser.add_argument("data", help=reading.TARGETS)
    parser.add_argument(
        "--parameters", metavar="A,B", help="one or two; --bounds is for these (default: the first two)"
    )
    parser.add_argument("--starts", type=options.count, metavar="N", help="default 25")
    parser.add_argument("--steps", type=options.count, metavar="T", help="of each descent (default 96)")
    options.add_common(parser, FORMATS, default="landscape")
    fitting.add_model(parser).add_argument("--latents", type=options.count, metavar="N", help="points to simulate")
    options.add_lengthscale(parser)
    reading.add_reading(parser)


def run(arguments: options.Arguments) -> None:
    if not arguments.anneal:
        raise ValueError("A landscape always shows a fixed lengthscale beside a shrinking one: leave out --no-anneal.")
    reporting.check_outputs(arguments, [arguments.data])
    arguments.look.refuse("landscape", NOT_TAKEN)
    model, data = fitting.read_model(arguments), reading.read_target(arguments.data, arguments)
    arguments.look.require_suits(data, arguments.steps)
    reporting.conclude(arguments, lambda: landscape(model, data, **options.given_for(arguments, landscape)))
