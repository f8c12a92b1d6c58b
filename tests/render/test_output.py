import csv
import io
import subprocess
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

import mmdparticles as mp
from mmdparticles.render.drawing import figure, painters
from mmdparticles.render.picture.look import Look

HOSTILE = "</script><b>$x_1$"


def test_the_default_movies(tmp_path):
    gif, mp4 = mp.flow("ring").save_all([tmp_path / "a.gif", tmp_path / "a.mp4"])
    with Image.open(gif) as movie:
        assert movie.info["loop"] == 0
        frames = [(frame.info["duration"], frame.convert("RGB").tobytes()) for frame in ImageSequence.Iterator(movie)]
    assert len({pixels for _, pixels in frames}) >= 60 and gif.stat().st_size < 3e6
    assert {duration for duration, _ in frames} == {50} and frames[-1] == frames[-30]
    report = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-i", mp4], capture_output=True, text=True).stderr
    assert all(fact in report for fact in ("h264", "yuv420p", "960x600", "20 fps", "00:00:07.00"))


def test_a_splatted_cloud_looks_like_drawn_dots(tmp_path, monkeypatch):
    run, pictures = mp.flow("ring", 8000, 0), []
    for most in (10**6, 0):
        monkeypatch.setattr(painters, "_MOST_DOTS", most)
        pictures.append(np.asarray(Image.open(run.save(tmp_path / "a.png")).convert("L").reduce(16), float))
    assert 0 < np.abs(pictures[0] - pictures[1]).sum() < 0.1 * (255 - pictures[0]).sum()


@pytest.mark.parametrize(("fault", "cause"), [("absent", "no ffmpeg was found"), ("broken", "ffmpeg cannot start")])
def test_without_ffmpeg_all_else_is_written_and_the_run_is_kept(fault, cause, command, monkeypatch, tmp_path):
    def absent():
        raise RuntimeError("No ffmpeg exe could be found.")

    if fault == "absent":
        monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", absent)
    else:
        monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", __file__)
    (tmp_path / "a.gif").write_text("earlier")
    status, _, said = command("flow", "--steps", 2, *(f"-oa.{ending}" for ending in ("gif", "png", "csv", "html")))
    assert status == 1 and cause in said and "disk" not in said and "kept in a.npz" in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "a.gif", "a.html", "a.npz", "a.png"]
    assert (tmp_path / "a.gif").read_text() == "earlier" and mp.load("a.npz").steps == 2


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_a_console_with_few_letters(encoding, monkeypatch):
    results = [mp.flow(mp.Points([1.0, 2.0, 4.0], title="水位"), 5, 2), mp.fit("normal", [1.0, 2.0, 4.0])]
    monkeypatch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    print(*results, flush=True)
    assert b" -> " in console.buffer.getvalue() and b"MMD" in console.buffer.getvalue()


def test_names_stay_text(tmp_path, rng):
    names = (HOSTILE, "=SUM(A1)")
    run = mp.flow(mp.Points(rng.normal(size=(20, 2)), names=names, title=HOSTILE), 10, 2)
    texts = [element.text for element in ElementTree.parse(run.save(tmp_path / "a.svg")).iter()]
    assert HOSTILE in texts
    assert HOSTILE not in run.save(tmp_path / "a.html").read_text("utf-8") + run._repr_html_()
    assert run.save(tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    with open(run.save(tmp_path / "a.csv"), encoding="utf-8") as file:
        assert next(csv.reader(file)) == [HOSTILE, "'=SUM(A1)"]
    again = mp.read_points(tmp_path / "a.csv")
    assert again.names == names and np.array_equal(again, run.particles)


def test_a_movies_frame_is_what_matplotlib_draws():
    run = mp.compare("affine", "moons", 30, 4, lockstep=True)["pgd"]
    scene = run._scene(Look.checked(frames=3, title=""))  # with no moving words, which a movie sets by itself
    for panel in scene.panels:
        panel.words = None
        panel.framed = False  # or a still would draw the frame over the lines, and a movie under them
    with figure.camera(scene) as shoot:
        frame = shoot(2).astype(int)
    with figure.styled(scene):
        canvas = FigureCanvasAgg(Figure())
        for painter in figure.build(canvas.figure, scene):
            painter.paint(2)
        canvas.draw()
    assert np.abs(frame - np.asarray(canvas.buffer_rgba())).max() <= 1
