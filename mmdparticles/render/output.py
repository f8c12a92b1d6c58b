"""From a scene and a file's name to the right writer. Drawing is imported only when it is needed."""

import contextlib
import html
from collections.abc import Sequence
from pathlib import Path

from .._checks import listed
from .._files import replacing
from .picture.look import Look
from .picture.scene import Scene

MOVIES, STILLS = (".gif", ".mp4"), (".png", ".svg", ".pdf")


def require_a_still_for(look: Look, paths: Sequence[Path]) -> None:
    if look.at and not any(path.suffix.lower() in STILLS for path in paths):
        raise ValueError(
            f"at chooses the steps of a still: name a file that ends in {listed(STILLS, 'or')}, or leave it out."
        )


def save_scene(scene: Scene, paths: Sequence[Path], progress: bool = False) -> None:
    from .drawing import figure, movie
    from .pages import page

    for path in paths:
        if path.suffix.lower() not in MOVIES:
            with replacing(path) as temporary:
                if path.suffix.lower() == ".html":
                    temporary.write_text(page.player(scene), "utf-8")
                else:
                    figure.write_still(scene, temporary)
    with contextlib.ExitStack() as stack:
        # imageio picks its ffmpeg plugin for video endings only; the format itself is set explicitly.
        files = [
            (stack.enter_context(replacing(p, ".mp4")), p.suffix.lower()) for p in paths if p.suffix.lower() in MOVIES
        ]
        if files:
            movie.write_movies(scene, files, progress)


def notebook_html(scene: Scene, text: str) -> str:
    from .pages import page

    style = f"width:100%;max-width:{scene.size[0]}px;aspect-ratio:{scene.size[0]}/{scene.size[1] + 70};border:0"
    frame = f'sandbox="allow-scripts" title="The run" style="{style}" srcdoc="{html.escape(page.player(scene))}"'
    return f"<pre>{html.escape(text)}</pre><iframe {frame}></iframe>"
