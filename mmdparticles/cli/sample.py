"""Draw new rows from the model of a saved run."""

import sys
from pathlib import Path
from typing import Any

from .._checks import log
from .._files import check_output, replacing
from ..api.compare import Comparison
from ..api.gof_test import GofResult
from ..api.ladder import Ladder
from ..api.result import load
from ..storage.sheets import Sheet, rows_of, write_csv, write_rows
from . import fitting, options, reporting
from .own_code import IN_A_FILE

EXAMPLES = """\
  mmdparticles sample fit.npz -n 1000 -o draws.csv
  mmdparticles sample fit.npz -n 10 --model simulator.py:model"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("run", help="an .npz file of a fit, a training or a comparison")
    parser.add_argument("-n", dest="count", type=options.count, default=1000, metavar="N", help="default 1,000")
    parser.add_argument("-o", "--output", metavar="FILE", help="a .csv file (default: standard output)")
    parser.add_argument("--model", metavar="FILE.py:NAME", help="a model of your own, since a run holds no code")
    options.add_common(parser, as_json=False)


def _with_a_model(result: Any, path: str) -> Any:
    """The part of a result that can be drawn from."""
    if isinstance(result, GofResult):
        return result.fit
    if isinstance(result, Ladder):
        log.warning("Drawing from the ladder's last rung.")
        result = result[-1]
    if isinstance(result, Comparison):
        method = list(result.theta)[-1]
        log.warning(f"Drawing from where {method.upper()} ended.")
        return result[method]
    if not hasattr(result, "sample"):
        raise ValueError(
            f"{path} holds no single model to draw from: give a fit, a training or a comparison. For a flow's "
            f"particles, use mmdparticles draw {path} -o particles.csv."
        )
    return result


def run(arguments: options.Arguments) -> None:
    output = arguments.output and check_output(arguments.output, [".csv"], [arguments.run])
    model = None
    if arguments.model is not None:
        if not (match := IN_A_FILE.fullmatch(arguments.model)):
            raise ValueError(f"--model needs FILE.py:NAME, not {arguments.model!r}: a built-in model needs no --model.")
        model = fitting.own_model(Path(match[1]), match[2] or "model")
    result = _with_a_model(load(arguments.run, model), arguments.run)
    sheet = Sheet(result.target.names, rows_of(result.sample(arguments.count, arguments.seed)))
    if not output:
        with reporting.printing():
            write_rows(sheet, sys.stdout)
        return
    with replacing(output) as temporary:
        write_csv(sheet, temporary)
    log.info(f"Wrote {arguments.count:,} draws to {output}")
