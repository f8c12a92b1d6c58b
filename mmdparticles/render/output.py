"""From a scene and a file's name to the right writer. Drawing is imported only when it is needed."""

import base64
import contextlib
import html
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from .._checks import listed, log
from .._files import replacing
from .picture.look import Look
from .picture.scene import Scene

MOVIES, STILLS = (".gif", ".mp4", ".webm"), (".png", ".svg", ".pdf")
# A GIF counts hundredths of a second, and browsers slow down a frame that lasts only one.
_GIF_RATES = [100 / hundredths for hundredths in range(2, 101)]


def require_files_suit(look: Look, paths: Sequence[Path]) -> None:
    endings = {path.suffix.lower() for path in paths}
    if look.at and endings.isdisjoint(STILLS):
        raise ValueError(
            f"at chooses the steps of a still: name a file that ends in {listed(STILLS, 'or')}, or leave it out."
        )
    if look.theme.transparent and ".mp4" in endings:
        raise ValueError("An .mp4 cannot be transparent: name a file that ends in .webm, or leave transparent out.")


def save_pictures(scene_for: Callable[[Look], Scene], look: Look, paths: Sequence[Path], progress: bool) -> None:
    """The stills share one scene, and so do the animations of one rate."""
    if stills := [path for path in paths if path.suffix.lower() in STILLS]:
        save_scene(scene_for(replace(look, still=True)), stills)
    gif_rate = min(_GIF_RATES, key=lambda rate: abs(rate - look.fps))
    rates = {path: gif_rate if path.suffix.lower() == ".gif" else look.fps for path in paths if path not in stills}
    for rate in dict.fromkeys(rates.values()):
        if rate != look.fps:
            log.warning(f"A GIF cannot time {look.fps:g} frames a second, so it has {rate:.3g}. .mp4 and .webm can.")
        alike = [path for path in rates if rates[path] == rate]
        save_scene(scene_for(replace(look, fps=rate)), alike, progress)


def save_scene(scene: Scene, paths: Sequence[Path], progress: bool = False) -> None:
    from .drawing import figure, movie
    from .pages import page

    movies = [path for path in paths if path.suffix.lower() in MOVIES]
    for path in paths:
        if path not in movies:
            with replacing(path) as temporary:
                if path.suffix.lower() == ".html":
                    temporary.write_text(page.player(scene), "utf-8")
                else:
                    figure.write_still(scene, temporary)
    with contextlib.ExitStack() as stack:
        # imageio picks its ffmpeg plugin for video endings only; the format itself is set explicitly.
        files = {stack.enter_context(replacing(path, ".mp4")): path.suffix.lower() for path in movies}
        if files:
            movie.write_movies(scene, files, progress)


def file_content(scene: Scene, ending: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"scene{ending}"
        save_scene(scene, [path])
        return path.read_bytes()


def notebook_html(scene: Scene, still: bytes, text: str) -> str:
    """The player. A notebook that is not trusted drops it, and with it the style that hides the PNG `still`."""
    from .pages import page

    style = f"width:100%;max-width:{scene.size[0]}px;aspect-ratio:{scene.size[0]}/{scene.size[1] + 70};border:0"
    frame = f'sandbox="allow-scripts" title="The run" style="{style}" srcdoc="{html.escape(page.player(scene))}"'
    source = f"data:image/png;base64,{base64.b64encode(still).decode()}"
    return (
        "<style>iframe + img.mmdparticles-still { display: none !important; }</style>"
        f"<pre>{html.escape(text)}</pre><iframe {frame}></iframe>"
        f'<img class="mmdparticles-still" alt="The run, at its end" width="{scene.size[0]:.0f}" src="{source}">'
    )
