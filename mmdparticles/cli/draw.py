"""Turn a saved run into an animation, a figure or a table; several stand side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..api.compare import Comparison
from ..api.result import FORMATS, load
from ..api.side_by_side import SideBySide, side_by_side
from ..render.picture.colours import METHOD_NAMES
from . import options, reporting

EXAMPLES = """\
  mmdparticles draw run.npz -o run.mp4 --style dark --size 1920x1080
  mmdparticles draw run.npz -o strip.pdf --at 0,10,40,400
  mmdparticles draw fixed.npz shrinking.npz -o both.gif"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("run", nargs="+", help="one or more .npz files that mmdparticles wrote")
    options.add_common(parser, FORMATS, seeded=False)


def _together(paths: Sequence[str]) -> SideBySide:
    """Each run under its file's name. A file of several runs gives them all."""
    stems, runs = [Path(path).stem for path in paths], dict[str, Any]()
    for place, (path, stem) in enumerate(zip(paths, stems, strict=True)):
        result, label = load(path), f"{stem} ({place + 1})" if stems.count(stem) > 1 else stem
        if isinstance(result, Comparison):
            runs |= {f"{label}: {METHOD_NAMES[method]}": result[method] for method in result.tracks}
        elif isinstance(result, SideBySide):
            runs |= {f"{label}: {own}": result[own] for own in result.labels}
        else:
            runs[label] = result
    return side_by_side(runs)


def run(arguments: options.Arguments) -> None:
    paths = arguments.run
    reporting.check_outputs(arguments, paths)
    reporting.conclude(arguments, lambda: load(paths[0]) if len(paths) == 1 else _together(paths), keep=False)
