"""Run the paper's experiments again, and say which of its claims hold."""

import json
from pathlib import Path

from .._checks import as_seed, listed, log, one_of
from ..experiments.lab import Lab
from ..experiments.registry import EXPERIMENTS, reproduce
from . import options, workers

EXAMPLES = """\
  mmdparticles reproduce --quick
  mmdparticles reproduce ring --jobs 4 --out results"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument(
        "experiment", nargs="?", help=f"{listed(EXPERIMENTS, 'or')} (default: all, about an hour on two cores)"
    )
    parser.add_argument("--quick", action="store_true", help="short runs and few repetitions: a check, not evidence")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("reproduction"),
        metavar="DIR",
        help="default reproduction; an interrupted run resumes from it",
    )
    options.add_common(parser)
    workers.add_workers(parser, checkpoint=False)


def run(arguments: options.Arguments) -> None:
    names = [one_of(arguments.experiment, "experiment", EXPERIMENTS)] if arguments.experiment else list(EXPERIMENTS)
    seed, records = as_seed(arguments.seed), {}
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"Cannot make the folder {arguments.out}: {error.strerror}. Give another --out.") from None
    with workers.executor_for(arguments) as executor:
        for name in names:
            records[name] = reproduce(name, Lab(arguments.out, arguments.quick, seed, executor, arguments.progress))
            for claim in () if arguments.json else records[name]["claims"]:
                print(f"{name}: {claim['claim']}: {claim['verdict']}", flush=True)
    log.info(f"Wrote figures, numbers, settings and claims.md to {arguments.out}")
    if arguments.quick:
        log.info("A quick run is too short for its verdicts to mean anything.")
    if arguments.json:
        print(json.dumps(records))
