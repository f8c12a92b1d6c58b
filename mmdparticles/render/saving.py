"""From a result and a file's name to the right writer. Drawing is imported only when it is needed."""

import contextlib
import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._checks import whole
from .._files import check_output, replacing
from .._limits import limits
from . import archive, sheets
from .scene import Scene

MOVIES, STILLS, DATA = (".gif", ".mp4"), (".png", ".svg", ".pdf"), (".csv", ".npz")
FORMATS = (*MOVIES, ".html", *STILLS, *DATA)
STILL_FORMATS = FORMATS[len(MOVIES) :]


def frame_count(frames: int | None) -> int:
    count = 100 if frames is None else whole(frames, "frames", 2)
    limits._require("frames", count, f"An animation of {count:,} frames")
    return count


def scene_of(result: Any, frames: int) -> Scene:
    from . import views

    return views.VIEWS[type(result)](result, frames)


def save_scene(scene: Scene, paths: Sequence[Path], progress: bool = False) -> None:
    from . import figure, movie, page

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


def save(result: Any, names: Sequence[Any], frames: int | None = None, progress: bool = False) -> list[Path]:
    formats, count = FORMATS if result._moves else STILL_FORMATS, frame_count(frames)
    paths = [check_output(name, formats, [result.target._path]) for name in names]
    for path in paths:  # the numbers first: they are quick, and the pictures can be made again from them
        if path.suffix.lower() in DATA:
            with replacing(path) as temporary:
                (sheets.write_csv if path.suffix.lower() == ".csv" else archive.write)(result, temporary)
    if drawn := [path for path in paths if path.suffix.lower() not in DATA]:
        save_scene(scene_of(result, count), drawn, progress)
    return paths


def notebook_html(result: Any) -> str:
    from . import page

    scene = scene_of(result, 60)
    style = f"width:100%;max-width:{scene.size[0]}px;aspect-ratio:{scene.size[0]}/{scene.size[1] + 70};border:0"
    frame = f'sandbox="allow-scripts" title="The run" style="{style}" srcdoc="{html.escape(page.player(scene))}"'
    return f"<pre>{html.escape(repr(result))}</pre><iframe {frame}></iframe>"
