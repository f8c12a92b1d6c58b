"""Fit a model to data by minimum MMD."""

import dataclasses

from .._checks import fraction, whole
from ..inference.fitting import fit
from ..inference.intervals import bootstrap
from ..inference.result import FitResult
from . import options, reporting, workers

EXAMPLES = """\
  mmdparticles fit normal newcomb.csv --intervals
  mmdparticles fit normal-mixture faithful.csv --columns waiting -o fit.png
  mmdparticles fit simulator.py:model data.csv --json"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("--intervals", action="store_true", help="add bootstrap intervals")
    parser.add_argument("--level", type=float, default=0.95, help="of the intervals (default 0.95)")
    parser.add_argument(
        "--replicates", type=options.count, default=200, metavar="B", help="for the intervals (default 200)"
    )
    options.add_common(parser, ".png .svg .pdf .gif .mp4 .html .csv or .npz")
    options.add_fitting(parser)
    workers.add_workers(parser)


def run(arguments: options.Arguments) -> None:
    reporting.check_outputs(arguments, [arguments.data])
    level, replicates = fraction(arguments.level, "--level"), whole(arguments.replicates, "--replicates", 2)
    model, data = options.read_model(arguments), options.read_target(arguments.data, arguments)

    def compute() -> FitResult:
        result = fit(model, data, progress=not arguments.quiet, **options.fitting(arguments))
        if not arguments.intervals:
            return result
        with workers.executor_for(arguments) as executor:
            intervals = bootstrap(
                result, level, replicates, executor, result.seed, arguments.checkpoint, not arguments.quiet
            )
        return dataclasses.replace(result, _intervals=intervals)

    reporting.conclude(arguments, compute)
