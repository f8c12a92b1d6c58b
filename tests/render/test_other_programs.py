"""What ffmpeg, a browser and Ghostscript make of our files."""

import html
import io
import shutil
import subprocess

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

import mmdparticles as mp
from mmdparticles.render.drawing import fonts


@pytest.fixture(scope="module")
def run():
    return mp.flow("moons", 50, 5)


def colours(file):
    return np.asarray(Image.open(file).convert("RGB"), int)


@pytest.mark.parametrize("style", ["dark", "light", "Solarize_Light2"])
def test_without_its_alpha_a_webm_shows_the_paper(style, run, tmp_path):
    look = {"style": style, "size": (320, 200), "layers": ["target", "particles"]}
    movie = run.save(tmp_path / "a.webm", transparent=True, frames=2, hold=0, **look)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", movie, "-update", "1", tmp_path / "last.png"]
    subprocess.run(command, capture_output=True, check=True)
    paper = colours(run.save(tmp_path / "plain.png", **look))[2, 2]
    assert np.abs(colours(tmp_path / "last.png")[2, 2] - paper).max() < 8


@pytest.mark.parametrize("system", ["light", "dark"])
@pytest.mark.parametrize(("scheme", "sandbox"), [("normal", ""), ("dark", ""), ("normal", "sandbox=allow-scripts")])
def test_a_transparent_dark_page_shows_the_page_around_it(scheme, sandbox, system, run, browser, tmp_path):
    player = run.save(tmp_path / "a.html", transparent=True, style="dark", frames=2).read_text("utf-8")
    with browser.new_page(color_scheme=system, viewport={"width": 320, "height": 200}) as page:
        frame = f'<iframe {sandbox} srcdoc="{html.escape(player)}"></iframe>'
        page.set_content(f'<html style="color-scheme: {scheme}; background: lime">{frame}')
        assert colours(io.BytesIO(page.screenshot()))[12, 12].tolist() == [0, 255, 0]


@pytest.mark.parametrize("named_by_the_style", [False, True])
def test_ghostscript_shows_text_in_any_font(named_by_the_style, run, tmp_path):
    font = fonts._installed_with(frozenset(map(ord, "流れ")), True)
    if not shutil.which("gs") or not font:
        pytest.skip("needs Ghostscript and a Japanese font")
    style = tmp_path / "own.mplstyle"
    style.write_text(f"font.family: {'Noto Sans CJK JP' if named_by_the_style else 'DejaVu Sans'}")
    figure = run.save(tmp_path / "a.pdf", title="Flow" if named_by_the_style else "流れ", style=style)
    command = ["gs", "-q", "-sDEVICE=png16m", "-r72", "-o", tmp_path / "a.png", figure]
    said = subprocess.run(command, capture_output=True, check=True)
    assert said.stdout + said.stderr == b""
    assert (colours(tmp_path / "a.png")[10:33, 20:70] < 100).all(axis=2).sum() > 100


def test_the_usual_fonts_stay_truetype(run, tmp_path):
    assert b"/Type3" not in run.save(tmp_path / "a.pdf").read_bytes()
