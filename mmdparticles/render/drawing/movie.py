"""GIF and MP4, streamed to ffmpeg a frame at a time."""

import contextlib
import errno
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import imageio.v2 as imageio
import imageio_ffmpeg

from ..._progress import progress_bar
from ..picture.look import FRAMES_PER_SECOND
from ..picture.scene import Scene
from .figure import camera

_HOLD = f"tpad=stop_mode=clone:stop={2 * FRAMES_PER_SECOND}"  # two seconds of the last frame
# A GIF's palette usually needs every frame in memory. Here it comes from one swatch, sent first.
_PALETTE_FROM_SWATCH = (
    "split[a][b];[a]trim=end_frame=1,palettegen=max_colors=128[palette];"
    f"[b]trim=start_frame=1,setpts=PTS-STARTPTS,fps={FRAMES_PER_SECOND},{_HOLD}[frames];"
    "[frames][palette]paletteuse=dither=none:diff_mode=rectangle"
)
_FOR_PLAYERS = f"crop=trunc(iw/2)*2:trunc(ih/2)*2,format=yuv420p,{_HOLD}"  # they need even sides
_SETTINGS: dict[str, dict[str, Any]] = {
    ".gif": {
        "codec": "gif",
        "pixelformat": "pal8",
        "output_params": ["-vf", _PALETTE_FROM_SWATCH, "-loop", "0", "-f", "gif"],
    },
    ".mp4": {
        "codec": "libx264",
        "pixelformat": "yuv420p",
        "output_params": [
            "-vf",
            _FOR_PLAYERS,
            "-crf",
            "18",
            "-preset",
            "veryfast",
            "-movflags",
            "+faststart",
            "-f",
            "mp4",
        ],
    },
}


def _is_whole(path: Path, kind: str) -> bool:
    """imageio does not pass on ffmpeg's exit status, so a full disk shows only in the file."""
    size = path.stat().st_size if path.exists() else 0
    if size < 16:
        return False
    with open(path, "rb") as file:
        if kind == ".gif":
            file.seek(-2, 2)
            return file.read() == b"\0;"
        end, boxes = 0, set()
        while len(head := file.read(8)) == 8 and (length := int.from_bytes(head[:4])) >= 8:
            boxes.add(head[4:])
            end = file.seek(end + length)
        return end == size and b"moov" in boxes


def _why_ffmpeg_failed() -> str:
    remedy = "Reinstall imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE to an ffmpeg that works. Only .gif and .mp4 need it"
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        return f"no ffmpeg was found. {remedy}"
    try:
        trial = subprocess.run([program, "-encoders"], capture_output=True, timeout=30, stdin=subprocess.DEVNULL)
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"ffmpeg cannot start ({program}: {getattr(error, 'strerror', 'no answer')}). {remedy}"
    if trial.returncode or b"libx264" not in trial.stdout:
        said = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or f"status {trial.returncode}"
        return f"ffmpeg cannot {'start' if trial.returncode else 'encode video'} ({program}: {said}). {remedy}"
    return "ffmpeg stopped before the end; the disk may be full"


def write_movies(scene: Scene, files: Sequence[tuple[Path, str]], progress: bool = False) -> None:
    """Draw each frame once, for all the (path, kind) pairs."""
    try:
        imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise OSError(errno.EIO, _why_ffmpeg_failed()) from None
    with contextlib.suppress(OSError):
        _stream(scene, files, progress)
        if all(_is_whole(path, kind) for path, kind in files):
            return
    raise OSError(errno.EIO, _why_ffmpeg_failed())


def _stream(scene: Scene, files: Sequence[tuple[Path, str]], progress: bool) -> None:
    with camera(scene) as shoot, contextlib.ExitStack() as stack:
        writers: list[Any] = []
        for path, kind in files:
            options: Any = {"format": "FFMPEG", "quality": None, "macro_block_size": 1, "ffmpeg_log_level": "quiet"}
            writers.append(
                stack.enter_context(imageio.get_writer(path, fps=FRAMES_PER_SECOND, **options, **_SETTINGS[kind]))
            )
            if kind == ".gif":
                swatch = shoot(scene.frames - 1).copy()
                for row in range(3):
                    swatch[row::4] = shoot(row * scene.frames // 3)[row::4]
                writers[-1].append_data(swatch)
        for frame in progress_bar(range(scene.frames), progress, "drawing"):
            pixels = shoot(frame)
            for writer in writers:
                writer.append_data(pixels)
