"""GIF, MP4 and WebM, streamed to ffmpeg a frame at a time."""

import collections
import contextlib
import errno
import functools
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import imageio.v2 as imageio
import imageio_ffmpeg
import numpy as np

from ..._progress import progress_bar
from ..picture.look import Look
from ..picture.scene import Scene
from .figure import camera

# A GIF's palette usually needs every frame in memory. Here it comes from one swatch, sent first.
_PALETTE_FROM_SWATCH = (
    "split[a][b];[a]trim=end_frame=1,palettegen=max_colors=128[palette];"
    "[b]trim=start_frame=1,setpts=PTS-STARTPTS,fps={rate}[frames];"
    "[frames][palette]paletteuse=dither=none:diff_mode=rectangle:alpha_threshold=64"
)
# Players need even sides, and take an untagged movie's colours for BT.709, where ffmpeg would code them as BT.601.
_FOR_PLAYERS = (
    "crop=trunc(iw/2)*2:trunc(ih/2)*2,scale=out_color_matrix=bt709,format={pixels},"
    "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=iec61966-2-1"
)
_MOST_WAITING = 12_000_000  # bytes of frames on their way to ffmpeg: about three of the usual size
_CODECS = {".gif": "gif", ".mp4": "libx264", ".webm": "libvpx-vp9"}
_FLAGS = {
    ".gif": f"-vf {_PALETTE_FROM_SWATCH} -loop 0 -f gif",
    ".mp4": f"-vf {_FOR_PLAYERS} -crf 18 -preset veryfast -movflags +faststart -f mp4",
    ".webm": f"-vf {_FOR_PLAYERS} -crf 24 -b:v 0 -deadline realtime -cpu-used 6 -row-mt 1 -f webm",
}
_REMEDY = "Reinstall imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE to an ffmpeg that works. Only movies need it"
_WEBM_SEGMENT = b"\x18\x53\x80\x67"  # followed by its length in eight bytes, which ffmpeg fills in last


def _is_whole(path: Path, kind: str) -> bool:
    """imageio does not pass on ffmpeg's exit status, so a full disk shows only in the file."""
    size = path.stat().st_size if path.exists() else 0
    if size < 16:
        return False
    with open(path, "rb") as file:
        if kind == ".gif":
            file.seek(-2, 2)
            return file.read() == b"\0;"
        if kind == ".webm":
            header, _, rest = file.read(128).partition(_WEBM_SEGMENT)
            return len(header) + 12 + int.from_bytes(rest[1:8]) == size
        end, boxes = 0, set()
        while len(head := file.read(8)) == 8 and (length := int.from_bytes(head[:4])) >= 8:
            boxes.add(head[4:])
            end = file.seek(end + length)
        return end == size and b"moov" in boxes


def _why_ffmpeg_failed(program: str, codecs: Sequence[str]) -> str:
    try:
        trial = subprocess.run([program, "-encoders"], capture_output=True, timeout=30, stdin=subprocess.DEVNULL)
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"ffmpeg cannot start ({program}: {getattr(error, 'strerror', 'no answer')}). {_REMEDY}"
    if trial.returncode or not all(codec.encode() in trial.stdout for codec in codecs):
        said = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or f"status {trial.returncode}"
        return f"ffmpeg cannot {'start' if trial.returncode else 'encode video'} ({program}: {said}). {_REMEDY}"
    return "ffmpeg stopped before the end; the disk may be full"


def write_movies(scene: Scene, files: Mapping[Path, str], progress: bool) -> None:
    """Draw each frame once, for all the `files`, each of which has its kind of movie."""
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise OSError(errno.EIO, f"no ffmpeg was found. {_REMEDY}") from None
    with contextlib.suppress(OSError):
        _stream(scene, files, progress)
        if all(_is_whole(path, kind) for path, kind in files.items()):
            return
    raise OSError(errno.EIO, _why_ffmpeg_failed(program, [_CODECS[kind] for kind in files.values()]))


def _writer(path: Path, kind: str, look: Look) -> Any:
    pixels = "pal8" if kind == ".gif" else "yuva420p" if look.theme.transparent else "yuv420p"
    rate = f"100/{round(100 / look.fps)}" if kind == ".gif" else f"{look.fps:g}"  # imageio's own would round it
    options: Any = {"format": "FFMPEG", "quality": None, "macro_block_size": 1, "ffmpeg_log_level": "quiet"}
    options |= {"input_params": ["-r", rate], "output_params": _FLAGS[kind].format(rate=rate, pixels=pixels).split()}
    return imageio.get_writer(path, fps=look.fps, codec=_CODECS[kind], pixelformat=pixels, **options)


def _matted(pixels: np.ndarray, paper: str) -> np.ndarray:
    """A GIF's pixel is clear or solid, so one that is half clear takes the colour that it would have on the paper."""
    behind, opacity = np.frombuffer(bytes.fromhex(paper[1:]), np.uint8), pixels[..., 3:] / np.float32(255)
    return np.dstack([np.rint(opacity * pixels[..., :3] + (1 - opacity) * behind).astype(np.uint8), pixels[..., 3]])


@contextlib.contextmanager
def _sending() -> Iterator[Callable[[Any, np.ndarray], None]]:
    """A function that hands pixels to a writer in another thread, so that drawing need not wait while ffmpeg reads."""
    waiting: collections.deque[Future[None]] = collections.deque()
    with ThreadPoolExecutor(1) as thread:

        def send(writer: Any, pixels: np.ndarray) -> None:
            waiting.append(thread.submit(writer.append_data, pixels))
            while len(waiting) > 1 and len(waiting) * pixels.nbytes > _MOST_WAITING:
                waiting.popleft().result()

        yield send
        for sent in waiting:
            sent.result()


def _half_matted(pixels: np.ndarray, paper: str) -> np.ndarray:
    """For a .webm, whose alpha Safari and ffmpeg's own decoder ignore.

    Half of a pixel's fading goes into its colour, and half stays in its alpha. Without the alpha, what is clear shows
    the paper and what is faint stays faint. With it, the picture on that paper is unchanged.
    """
    root_opacity = np.rint(255 * np.sqrt(np.arange(256) / 255)).astype(np.uint8)
    return _matted(np.dstack([pixels[..., :3], root_opacity[pixels[..., 3]]]), paper)


def _stream(scene: Scene, files: Mapping[Path, str], progress: bool) -> None:
    theme = scene.look.theme
    with camera(scene) as draw_over, contextlib.ExitStack() as stack:

        @functools.lru_cache(1)  # a frame that is held is drawn once
        def draw(frame: int) -> np.ndarray:
            return draw_over(frame).copy()

        def shoot(frame: int, kind: str) -> np.ndarray:
            if not theme.transparent:
                return draw(frame)
            return (_matted if kind == ".gif" else _half_matted)(draw(frame), theme.paper)

        writers = [(stack.enter_context(_writer(path, kind, scene.look)), kind) for path, kind in files.items()]
        send = stack.enter_context(_sending())
        for writer, kind in writers:
            if kind == ".gif":
                sampled = [*scene.rests, *(third * (scene.frames - 1) // 3 for third in range(4))]
                swatch = shoot(sampled[0], kind).copy()
                for row, frame in enumerate(sampled):
                    swatch[row :: len(sampled)] = shoot(frame, kind)[row :: len(sampled)]
                writer.append_data(swatch)
        for frame in progress_bar(scene.playlist(), progress, "drawing"):
            for writer, kind in writers:
                send(writer, shoot(frame, kind))
