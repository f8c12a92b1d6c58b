"""Open a live page to play with, served to this machine only."""

import contextlib
import sys
import threading
import webbrowser

from ..data.reading import read_points
from ..data.shapes import SHAPES
from ..explorer.ingredients import Ingredient, within_limits
from ..explorer.session import Opening, Session
from ..explorer.settings import CHOICES, MODELS, OWN, Settings
from . import fitting, options, reading
from .own_code import IN_A_FILE

EXAMPLES = """\
  mmdparticles explore
  mmdparticles explore moons --model warp --port 0 --no-browser
  mmdparticles explore landings.csv --model own_simulator.py:throws"""


def add_arguments(parser: options.Parser) -> None:
    parser.set_defaults(quiet=True)  # the page shows the notes
    parser.add_argument("target", nargs="?", help=f"{reading.TARGETS} (default ring, or two-scales on a line)")
    parser.add_argument("--model", help=f"{fitting.MODELS} (default affine, or normal on a line)")
    parser.add_argument(
        "--port", type=options.count, default=8642, metavar="P", help="default 8642; 0 takes any free one"
    )
    parser.add_argument("--no-browser", dest="browser", action="store_false", help="only print the address")
    fitting.add_model(parser)
    reading.add_reading(parser)


def _model(arguments: options.Arguments) -> Ingredient:
    model = fitting.read_model(arguments)
    if match := IN_A_FILE.fullmatch(arguments.model):
        code = f"runpy.run_path({match[1]!r})[{model.name!r}]"
    else:
        code = f"mp.models.get({arguments.model!r}, **{model.built_with!r})"
    return Ingredient(model, code, options.given(arguments, ["start", "bounds"]))


def _opening(arguments: options.Arguments, source: str) -> Opening:
    """What the page lists goes by its name. Anything else is read here, once, and the page knows it as "own"."""
    details = options.given_for(arguments, read_points)
    code = f"mp.read_points({source!r}, **{details!r})" if details else f"mp.read_points({source!r})"
    target = Ingredient(reading.read_target(source, arguments), code, options.given(arguments, ["standardise"]))
    own = {"target": within_limits(target)}
    suited = MODELS[own["target"].value.shape[1]]
    arguments = options.Arguments(**vars(arguments) | {"model": arguments.model or suited[0]})
    if source in SHAPES and source in CHOICES["target"] and not (details or target.options):
        del own["target"]
    if arguments.model not in suited or arguments.option or arguments.start or arguments.bounds:
        own["model"] = _model(arguments)
    names = {"target": source, "model": arguments.model} | dict.fromkeys(own, OWN)
    opening = Opening(Settings().changed(names), own)
    Session(opening)  # so that a model that does not suit the target is refused here, and not in the page
    return opening


def _first_opening(arguments: options.Arguments) -> Opening:
    try:
        return _opening(arguments, arguments.target or "ring")
    except ValueError:
        if not arguments.target:
            with contextlib.suppress(ValueError):  # the model may be one for a line
                return _opening(arguments, "two-scales")
        raise


def run(arguments: options.Arguments) -> None:
    from ..explorer.server import listen, serve  # aiohttp is slow to import

    def ready(address: str) -> None:
        print(address, flush=True)
        print("Press Ctrl-C to stop.", file=sys.stderr)
        if arguments.browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with listen(arguments.port) as listener:
        print("Starting; the first time, compiling takes a little while.", file=sys.stderr)
        serve(listener, _first_opening(arguments), ready)
