"""Run the benchmarks: all of them, or those that are named. The output is Markdown.

With --avx2, a processor that has AVX-512 is held to what most laptops have. JAX's matrix products do not obey that, so
its rows are then no fair comparison.
"""

import importlib
import logging
import os
import sys

from common import machine

NAMES = [
    "flows",
    "training",
    "comparisons",
    "forces",
    "smooth",
    "exact",
    "scaling",
    "fits",
    "reading",
    "commands",
    "pictures",
    "live_page",
    "lesson",
    "starts",
    "calibration",
    "outliers",
    "simulators",
    "misfit",
]
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "ATEN_CPU_CAPABILITY": "avx2",
    "OPENBLAS_CORETYPE": "Haswell",
}


def main(names: list[str]) -> None:
    if "--avx2" in names:  # before any library has looked at the processor
        names.remove("--avx2")
        os.environ.update(AVX2)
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
