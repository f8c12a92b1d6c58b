"""Test whether data could have come from a model, at any parameters."""

from ..api.gof_test import gof_test
from ..api.result import STILL_FORMATS
from ..inference.options import FitOptions
from ..render.picture.views import require_no_particles
from . import fitting, options, reporting, workers

EXAMPLES = """\
  mmdparticles test normal faithful.csv --columns waiting -o test.png
  mmdparticles test g-and-k returns.csv --jobs 4 --checkpoint returns.jsonl"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("--replicates", type=options.count, default=200, metavar="B", help="default 200")
    options.add_common(parser, STILL_FORMATS)
    fitting.add_fitting(parser)
    workers.add_workers(parser)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.data])
    require_no_particles(arguments.look)
    model = fitting.read_model(arguments)
    data, counts = fitting.read_data(arguments)
    chosen = options.given_for(arguments, gof_test, FitOptions)
    with workers.executor_for(arguments) as executor:
        reporting.conclude(arguments, lambda: gof_test(model, data, counts=counts, executor=executor, **chosen))
