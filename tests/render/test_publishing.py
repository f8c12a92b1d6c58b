"""Rates, transparency and print sizes, on decoded frames and on the page's own measures."""

import base64
import io
import itertools
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
import pytest
from browser import chromium, chromium_path
from matplotlib import cbook
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageSequence, features

import mmdparticles as mp
from mmdparticles.render.picture import colours
from mmdparticles.render.picture.theme import theme_of

STORED = Path(__file__).parents[1] / "stored"
BARE = {"layers": ["particles"], "title": "", "size": (200, 120)}


@pytest.fixture(scope="module")
def run():
    return mp.flow("moons", 60, 20)


def rgba(path):
    return np.asarray(Image.open(path).convert("RGBA"), int)


@pytest.mark.parametrize("name", ["a.mp4", "a.webm"])
def test_a_movie_has_its_rate_its_hold_and_its_colour(name, run, decoded, tmp_path):
    frames, rate = decoded(run.save(tmp_path / name, fps=30, seconds=0.2, hold=0.1, dot=10, colour="#20c040", **BARE))
    assert (len(frames), rate) == (6 + 3, 30)
    inked = frames[-1][frames[-1, ..., 0] < 60]
    assert np.abs(np.median(inked, axis=0)[:3] - [0x20, 0xC0, 0x40]).max() < 5


@pytest.mark.parametrize(("fps", "milliseconds"), [(60, 20), (30, 30), (10, 100)])
def test_a_gif_takes_the_nearest_rate_and_keeps_its_length(fps, milliseconds, run, tmp_path, caplog):
    with Image.open(run.save(tmp_path / "a.gif", fps=fps, seconds=0.3, hold=0, **BARE)) as gif:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(gif)] == [milliseconds] * (
            300 // milliseconds
        )
    assert ("cannot time" in caplog.text) == (fps != 10)


def test_dot_scales_the_dots(run, tmp_path):
    small, large = (
        rgba(run.save(tmp_path / "a.png", dot=dot, transparent=True, **BARE))[..., 3].sum() for dot in (1, 2)
    )
    assert 3.3 < large / small < 4.4


def test_transparent_movies_leave_no_trace_and_keep_their_text(run, decoded, tmp_path):
    look = {"transparent": True, "layers": ["particles"], "size": (420, 330)}
    still = rgba(run.save(tmp_path / "a.png", **look))[..., 3]
    with Image.open(run.save(tmp_path / "a.gif", frames=3, hold=0, **look)) as gif:
        gif.seek(2)
        last_of_gif = np.asarray(gif.convert("RGBA"))[..., 3]
    last_of_webm = decoded(run.save(tmp_path / "a.webm", frames=3, hold=0, **look))[0][-1, ..., 3]
    for opacity in (still, last_of_gif, last_of_webm):
        assert np.mean(opacity < 8) > 0.85 and (opacity[31:43] > 100).sum() > 150  # the caption
    assert np.mean((last_of_gif > 0) & (last_of_webm < 8)) < 0.002
    assert "#ffffff" not in run.save(tmp_path / "a.svg", **look).read_text().replace("fill: #ffffff; opacity: 0", "")


@pytest.mark.skipif(not chromium_path(), reason="needs Chromium")
def test_a_transparent_webm_shows_the_page_behind_it(run, tmp_path):
    pytest.importorskip("playwright")
    movie = run.save(tmp_path / "a.webm", transparent=True, frames=2, dot=3, colour="lime", **BARE).read_bytes()
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(60_000)
        source = f"data:video/webm;base64,{base64.b64encode(movie).decode()}"
        page.set_content(f'<body style="background: red"><video muted autoplay loop src="{source}"></video>')
        page.wait_for_function("document.querySelector('video').currentTime > 0.1")
        seen = rgba(io.BytesIO(page.locator("video").screenshot()))[..., :3]
    behind, dots = (np.mean(np.abs(seen - colour).max(axis=2) < 40) for colour in ([255, 0, 0], [0, 255, 0]))
    assert behind > 0.6 and dots > 0.02


@pytest.mark.parametrize(
    ("name", "size", "at"),
    [
        ("flow", "3.25in", [0, 1, 2, 3]),
        ("flow", "3.25inx1in", [0, 1, 2]),
        ("compare", "8.255cm", None),
        ("ladder", "3.25in", None),
        ("test", "3.25in", None),
    ],
)
def test_a_printed_page_has_its_width_and_type_of_7_points(name, size, at, tmp_path):
    result = mp.load(STORED / f"format-2-{name}.npz")
    page = ElementTree.parse(result.save(tmp_path / "a.svg", size=size, at=at)).getroot()
    _, _, width, height = map(float, page.get("viewBox").split())
    types = [float(re.search(r"([\d.]+)px", text.get("style"))[1]) for text in page.iterfind(".//{*}text")]
    assert page.get("width").endswith("pt") and width == pytest.approx(234, abs=0.01) and 7 <= min(types) < 7.5
    assert "x" not in size or height == pytest.approx(72, abs=0.01)


def test_a_long_printed_strip_folds_and_a_raster_has_300_pixels_an_inch(run, tmp_path):
    look = {"at": [0, 5, 10, 20], "layers": ["particles", "axes"]}
    for size, rows in (("3.25in", 2), ("6.75in", 1)):
        page = ElementTree.parse(run.save(tmp_path / "a.svg", size=size, **look))
        assert len({text.get("y") for text in page.iterfind(".//{*}text") if "step" in text.text}) == rows
    with Image.open(run.save(tmp_path / "a.png", size="2inx1in", **look)) as picture:
        assert picture.size == (600, 300) and round(picture.info["dpi"][0]) == 300
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", run.save(tmp_path / "a.pdf", size="2in", **look).read_bytes())
    assert float(box[1]) == pytest.approx(144, abs=0.01)


def test_a_printed_target_stays_sharp(tmp_path):
    picture = Image.new("L", (400, 400), 255)
    ImageDraw.Draw(picture).rectangle((20, 20, 380, 380), 0)
    drawn = rgba(mp.flow(picture, 20, 0).save(tmp_path / "a.png", layers="target", title="", size="2in"))
    ink = 255 - drawn[len(drawn) // 2, :, 2]
    assert ((ink > 0.1 * ink.max()) & (ink < 0.9 * ink.max())).sum() <= 10  # two edges, each under 1/50 inch


def test_a_bare_picture_holds_its_whole_starting_shape(tmp_path):
    run = mp.flow(mp.text_points("MMD"), 300, 0, start="ring")
    ax = run.plot(Figure(figsize=(8, 3)).subplots(), layers="particles", title="")
    assert ax.get_ylim()[0] < run.particles[:, 1].min() and run.particles[:, 1].max() < ax.get_ylim()[1]


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_sparse_part_shows_beside_a_dense_core(dimension, rng, tmp_path):
    target = np.vstack([rng.normal(size=(2700, 2)), rng.uniform([40, -1], [150, 1], (300, 2))])[:, :dimension]
    run = mp.flow(target, 20, 0, standardise=False)
    drawn = rgba(run.save(tmp_path / "a.png", layers="target", title="", size=(500, 330)))
    assert np.median((255 - drawn[:, 200:400, 2]).max(axis=0)) > 20


def test_a_photograph_on_a_dark_style_gets_a_note_and_a_logo_none(tmp_path, caplog):
    photograph = Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)).reduce(8)
    logo = Image.open(cbook.get_sample_data("logo2.png", asfileobj=False)).reduce(2)
    for target, style, noted in [
        (photograph, "dark", True),
        (photograph, "light", False),
        (mp.read_points(photograph, invert=True), "dark", False),
        (logo, "dark", False),
    ]:
        run = mp.flow(target, 20, 0)
        caplog.clear()
        run.save(tmp_path / "a.png", style=style, **BARE)
        assert ("--invert" in caplog.text) == noted


def test_charts_alone_have_a_key_and_mark_each_step(tmp_path):
    run = mp.load(STORED / "format-2-compare.npz")
    steps = run.tracks["free"].iterations[[-1, 0, 1]].tolist()
    texts = {text.text for text in ElementTree.parse(run.save(tmp_path / "a.svg", layers="curve")).iter()}
    assert {"Free flow", "GD", "PGD"} <= texts
    assert run.plot(Figure().subplots(), layers="curve", at=steps).collections[0].get_offsets()[:, 0].tolist() == steps


def test_a_movie_does_not_keep_an_earlier_movies_font(run, tmp_path):
    captions = []
    for font in ("DejaVu Sans", "DejaVu Sans Mono"):
        (tmp_path / "own.mplstyle").write_text(f"font.sans-serif: {font}")
        look = {"style": tmp_path / "own.mplstyle", "layers": "particles", "size": (420, 330), "frames": 2, "hold": 0}
        captions.append(np.flatnonzero(rgba(run.save(tmp_path / "a.gif", **look))[31:43, :, 0].min(axis=0) < 200))
    assert captions[1].max() > captions[0].max() + 20


@pytest.mark.parametrize("style", ["dark_background", "ggplot", "grayscale", "bmh", "seaborn-v0_8", "Solarize_Light2"])
def test_a_styles_colours_stay_apart(style):
    assert style in matplotlib.style.available
    theme = theme_of(style)
    marks = [*colours.METHOD_COLOURS.values(), colours.PALE]
    pairs = [(colours.TOO_MANY, colours.TOO_FEW), (colours.BLUE, colours.ORANGE), *itertools.combinations(marks, 2)]
    assert min(math.dist(to_rgb(theme[a]), to_rgb(theme[b])) for a, b in pairs) > 0.25


def test_right_to_left_text_without_shaping_gets_a_note(monkeypatch):
    monkeypatch.setattr(features, "check", lambda _: False)
    assert "reversed" in mp.text_points("שלום").notes[0] and mp.text_points("peace").notes == ()


def test_a_short_lengthscale_bar_is_much_wider_than_high():
    ax = mp.flow("moons", 20, 0, lengthscale=0.05, anneal=False).plot(Figure().subplots(), layers="lengthscale")
    width, height = np.ptp(ax.lines[0].get_xydata(), axis=0)
    assert width > 4 * height


def test_a_counter_keeps_clear_of_a_corner_label(rng):
    start = np.vstack([rng.normal(size=(97, 2)), [[5, 90], [6, 95], [7, 99]]])
    runs = {
        "a label of some length, in the corner": mp.flow(rng.uniform(-9, 9, (50, 2)), start, 0),
        "b": mp.flow("ring", 9, 0),
    }
    figure = Figure(figsize=(12, 5))
    label, counter = mp.side_by_side(runs).plot(figure.subplots(1, 2), title="")[0].texts
    figure.draw_without_rendering()
    assert "outside" in counter.get_text() and not label.get_window_extent().overlaps(counter.get_window_extent())
