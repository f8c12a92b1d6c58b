"""Test whether data could have come from a model, at any parameters."""

from ..api.gof_test import gof_test
from ..api.result import STILL_FORMATS
from ..render.picture.views import require_no_particles
from . import fitting, frequencies, options, reporting, workers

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
    data, counts = frequencies.read_data(arguments)
    chosen = fitting.fit_options(arguments) | {"checkpoint": arguments.checkpoint, "progress": not arguments.quiet}
    chosen["counts"] = counts
    with workers.executor_for(arguments) as executor:
        reporting.conclude(arguments, lambda: gof_test(model, data, arguments.replicates, executor=executor, **chosen))
