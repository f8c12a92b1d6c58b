"""Fit a model to data by minimum MMD."""

from .._checks import fraction
from .._limits import limits
from ..api.fit import fit
from ..api.fit_result import FitResult
from ..api.result import FORMATS
from . import fitting, options, reporting, workers

EXAMPLES = """\
  mmdparticles fit normal newcomb.csv --intervals
  mmdparticles fit normal-mixture faithful.csv --columns waiting -o fit.png
  mmdparticles fit gamma claims.csv --outliers
  mmdparticles fit poisson table.csv --counts frequency
  mmdparticles fit simulator.py:model data.csv --json"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("--intervals", action="store_true", help="add bootstrap intervals")
    parser.add_argument("--level", type=float, default=0.95, help="of the intervals (default 0.95)")
    parser.add_argument(
        "--replicates", type=options.count, default=200, metavar="B", help="for the intervals (default 200)"
    )
    options.add_common(parser, FORMATS)
    fitting.add_fitting(parser)
    workers.add_workers(parser)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.data])
    level = fraction(arguments.level, "--level")
    replicates = limits.count("replicates", arguments.replicates, 2, "--replicates")
    model = fitting.read_model(arguments)
    data, counts = fitting.read_data(arguments)
    arguments.look.require_suits(data, None)

    def compute() -> FitResult:
        chosen = options.given_for(arguments, fit)
        del chosen["intervals"]  # they follow below, with the command's level, workers and checkpoint
        result = fit(model, data, counts=counts, **chosen)
        if not arguments.intervals:
            return result
        try:
            with workers.executor_for(arguments) as executor:
                return result.with_intervals(level, replicates, executor, arguments.checkpoint, arguments.progress)
        except OSError:
            reporting.say(f"Without intervals: {result}")
            raise

    reporting.conclude(arguments, compute)
