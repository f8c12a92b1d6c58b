"""Carry one cloud through several shapes, words, tables and pictures."""

from pathlib import Path

from PIL import Image

from ..api.flow import Flow
from ..api.morph import LEG_STEPS, morph, require_shapes
from ..api.result import FORMATS
from ..data.pictures import text_points
from ..data.points import Points
from ..data.reading import read_points
from ..data.shapes import SHAPES
from ..render.picture.morphs import rests_of
from . import options, reading, reporting

EXAMPLES = """\
  mmdparticles morph ring text:MMD spiral --loop -o loop.gif
  mmdparticles morph logo.png "text:Thank you" --loop --transparent -o overlay.webm
  mmdparticles morph a.jpg b.jpg --particles 30000 --colour picture -o blend.mp4"""


def add_arguments(parser: options.Parser) -> None:
    parser.add_argument("target", nargs="+", help=f"two or more, each text:WORDS, {reading.TARGETS}")
    parser.add_argument("--loop", action="store_true", help="return to the first shape, with no jump")
    parser.add_argument("--font", metavar="FILE", help="a .ttf or .otf file for the words")
    parser.add_argument("--particles", type=options.count, metavar="N", help="default 3,000")
    parser.add_argument(
        "--steps", type=options.count, metavar="T", default=LEG_STEPS, help=f"of each leg (default {LEG_STEPS})"
    )
    options.add_common(parser, FORMATS, default="morph")
    reading.add_reading(parser)
    options.add_lengthscale(parser).add_argument(
        "--momentum", action=options.SWITCH, help="let particles keep their speed"
    )


def _read(source: str, arguments: options.Arguments) -> Points:
    """--columns and --where are for the tables among the targets."""
    if source.startswith("text:"):
        return text_points(source.removeprefix("text:"), arguments.font)
    if source in SHAPES or Path(source).suffix.lower() in Image.registered_extensions():
        return read_points(source, invert=arguments.invert)
    return reading.read_target(source, arguments)


def run(arguments: options.Arguments) -> None:
    require_shapes(len(arguments.target))
    reporting.check_outputs(arguments, [*arguments.target, arguments.font])
    targets = [_read(source, arguments) for source in arguments.target]
    legs = len(targets) if arguments.loop else len(targets) - 1
    rests_of(arguments.look, legs, arguments.loop)
    coloured = next((target for target in targets if target.colours is not None), targets[0])
    arguments.look.require_suits(coloured, legs * arguments.steps)
    reporting.conclude(arguments, lambda: morph(*targets, **options.given_for(arguments, morph, Flow)))
