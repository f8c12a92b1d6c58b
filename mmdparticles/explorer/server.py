"""The web server. It computes only when a page asks for the next frame, so a closed tab costs nothing."""

import asyncio
import dataclasses
import errno
import json
import os
import socket
from collections.abc import Callable
from importlib import resources
from typing import Any

from aiohttp import WSMsgType, web

from .._compile import one_core
from ..render.pages.page import asset
from .session import USUAL_OPENING, Opening, Session
from .settings import CHOICES, MOST_KNOTS, MOST_PARTICLES, MOST_UPLOAD, PRESETS, Settings

_MOST_TABS = 12
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _files(opening: Opening) -> dict[str, tuple[str, str]]:
    """All that is served, by address: no request ever reaches the file system."""
    own = resources.files(__package__) / "web"
    offer: dict[str, Any] = {"choices": CHOICES, "presets": PRESETS, "usual": dataclasses.asdict(Settings())}
    offer |= {"mostUpload": MOST_UPLOAD, "mostParticles": MOST_PARTICLES, "mostKnots": MOST_KNOTS}
    offer["opening"] = dataclasses.asdict(opening.settings)
    offer["own"] = {role: one.value.name if role == "model" else one.value.title for role, one in opening.own.items()}
    offer_script = f"const OFFER = {json.dumps(offer)};\n"
    scripts = "".join((own / name).read_text("utf-8") for name in ("address.js", "keys.js", "explorer.js"))
    return {
        "/": ((own / "index.html").read_text("utf-8"), "text/html"),
        "/explorer.css": (asset("view.css") + (own / "explorer.css").read_text("utf-8"), "text/css"),
        "/explorer.js": (asset("view.js") + offer_script + scripts, "text/javascript"),
    }


def _reply(session: Session, text: str) -> str:
    try:
        request = json.loads(text)
    except (ValueError, RecursionError):
        request = None
    with one_core():  # the browser needs the others
        return json.dumps(session.answer(request))


def application(port: int, opening: Opening = USUAL_OPENING) -> web.Application:
    files = _files(opening)
    tabs: set[web.WebSocketResponse] = set()
    suffixes = [":80", ""] if port == 80 else [f":{port}"]  # browsers leave out the default port
    hosts = {name + suffix for name in ("127.0.0.1", "localhost") for suffix in suffixes}

    @web.middleware
    async def only_this_machine(request: web.Request, handler: Any) -> Any:
        # Any site that the user visits can send requests to loopback, under its own Host or Origin.
        host = request.headers.get("Host", "")
        if host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text=f"This server answers its own page only: open http://127.0.0.1:{port}/.")
        return await handler(request)

    async def file(request: web.Request) -> web.Response:
        text, kind = files[request.path]
        return web.Response(text=text, content_type=kind, headers=_HEADERS)

    async def live(request: web.Request) -> web.WebSocketResponse:
        tab = web.WebSocketResponse(max_msg_size=MOST_UPLOAD * 3 // 2, compress=False)
        await tab.prepare(request)
        if len(tabs) >= _MOST_TABS:
            await tab.close(message=f"At most {_MOST_TABS} tabs can run at once: close one and reload.".encode())
            return tab
        tabs.add(tab)
        try:
            session = await asyncio.to_thread(Session, opening)
            async for message in tab:
                if message.type == WSMsgType.TEXT:
                    await tab.send_str(await asyncio.to_thread(_reply, session, message.data))
        except ConnectionError:
            pass  # the tab closed while its frame was being made
        finally:
            tabs.discard(tab)
        return tab

    async def close_tabs(_: web.Application) -> None:
        for tab in list(tabs):
            await tab.close()

    app = web.Application(middlewares=[only_this_machine])
    app.add_routes([web.get("/live", live), *(web.get(address, file) for address in files)])
    app.on_shutdown.append(close_tabs)
    return app


def listen(port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise ValueError(f"--port must lie between 0 and 65535, not {port}.")
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = "is taken" if error.errno == errno.EADDRINUSE else f"cannot be used ({os.strerror(error.errno or 0)})"
        raise ValueError(f"Port {port} {cause}: give another with --port, or --port 0 for any free one.") from None


def serve(listener: socket.socket, opening: Opening, ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `ready` gets the page's address once the usual kernels are compiled."""
    port, session = listener.getsockname()[1], Session(opening)
    for particles in (2000, 500):
        _reply(session, json.dumps({"do": "set", "settings": {"particles": particles}}))
    address = f"http://127.0.0.1:{port}/"
    app = application(port, opening)
    web.run_app(app, sock=listener, print=lambda _: ready(address), shutdown_timeout=1, access_log=None)
