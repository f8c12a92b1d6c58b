"""Open a live page to play with, served to this machine only."""

import sys
import threading
import webbrowser

from . import options

EXAMPLES = "  mmdparticles explore\n  mmdparticles explore --port 0 --no-browser"


def add_arguments(parser: options.Parser) -> None:
    parser.set_defaults(quiet=True)  # the page shows the notes
    parser.add_argument(
        "--port", type=options.count, default=8642, metavar="P", help="default 8642; 0 takes any free one"
    )
    parser.add_argument("--no-browser", dest="browser", action="store_false", help="only print the address")


def run(arguments: options.Arguments) -> None:
    from ..explorer.server import listen, serve  # aiohttp is slow to import

    def ready(address: str) -> None:
        print(address, flush=True)
        print("Press Ctrl-C to stop.", file=sys.stderr)
        if arguments.browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    with listen(arguments.port) as listener:
        print("Starting; the first time, compiling takes a little while.", file=sys.stderr)
        serve(listener, ready)
