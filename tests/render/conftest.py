import imageio_ffmpeg
import numpy as np
import pytest


@pytest.fixture
def decoded():
    """A movie's frames, (f, rows, columns, 4), and its rate. Only libvpx's own decoder reads a WebM's opacity."""

    def decoded(path):
        decoder = ["-c:v", "libvpx-vp9"] if path.suffix == ".webm" else []
        about, *frames = imageio_ffmpeg.read_frames(str(path), "rgba", input_params=decoder, bits_per_pixel=32)
        pixels = np.frombuffer(b"".join(frames), np.uint8).reshape(len(frames), *about["size"][::-1], 4)
        return pixels.astype(np.int16), about["fps"]

    return decoded
