"""Run the benchmarks: all of them, or those that are named. The output is Markdown."""

import importlib
import logging
import sys

from common import machine

NAMES = [
    "flows",
    "forces",
    "smooth",
    "exact",
    "scaling",
    "fits",
    "reading",
    "commands",
    "pictures",
    "live_page",
    "starts",
    "calibration",
    "outliers",
    "simulators",
    "misfit",
]


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()}: choose from {', '.join(NAMES)}.")
    logging.getLogger("mmdparticles").setLevel(logging.ERROR)  # or each call would print its notes
    print(machine())
    for name in names or NAMES:
        try:
            importlib.import_module(name).main()
        except ImportError as error:
            print(f"\n{name} was not run: {error.name} is not installed.")


if __name__ == "__main__":
    main(sys.argv[1:])
