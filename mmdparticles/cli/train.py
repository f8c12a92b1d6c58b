"""Train a network, or any model, to draw new rows like the data's."""

from ..api.result import FORMATS
from ..api.train import METHODS, USUAL_STEPS, train
from ..api.trainings.setup import usual_network
from . import fitting, options, reading, reporting

EXAMPLES = """\
  mmdparticles train glyphs -o a.gif -o a.npz
  mmdparticles train table.csv --method adam --hidden 64,64 --steps 1000 -o a.png"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("data", help=reading.TARGETS)
    parser.add_argument("--method", choices=METHODS, help="default pgd")
    parser.add_argument(
        "--steps", type=options.count, metavar="T", default=USUAL_STEPS, help=f"default {USUAL_STEPS:,}"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--hidden", type=options.counts, metavar="64,64,64", help="the widths of the network's layers")
    which.add_argument("--model", help=f"in place of the network: {fitting.MODELS}")
    parser.add_argument(
        "--step-size", type=float, metavar="S", help="Adam's rate (0.01), or a factor on the others' length"
    )
    options.add_force(parser)
    options.add_holdout(parser, "0.2")
    options.add_common(parser, FORMATS, default="train")
    reading.add_reading(parser)
    parser.set_defaults(option=[])


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.data])
    data = reading.read_target(arguments.data, arguments)
    model = fitting.read_model(arguments) if arguments.model else usual_network(data.shape[1], arguments.hidden)
    arguments.look.require_suits(data, arguments.steps)
    reporting.conclude(arguments, lambda: train(data, model=model, **options.given_for(arguments, train)))
