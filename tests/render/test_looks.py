"""Each picture option, on the pixels or on the objects that are drawn."""

import warnings
from pathlib import Path
from xml.etree import ElementTree

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager, pyplot
from matplotlib.figure import Figure
from PIL import Image

import mmdparticles as mp
from mmdparticles.render.drawing import fonts
from mmdparticles.render.picture.look import LAYERS

STORED = Path(__file__).parents[1] / "stored"
SMALL = {"size": (480, 300)}
BARE = {"layers": ["particles"], "title": ""}
HOSTILE = "$5 < $x_1$ & </text>"


@pytest.fixture(scope="module")
def results():
    made = {"flow": mp.flow("moons", 80, 40), "fit": mp.fit("affine", "moons")}
    made["comparison"] = mp.compare("affine", "moons", 60, 20, lockstep=True)
    return made | {f"old {name}": mp.load(STORED / f"format-1-{name}.npz") for name in ("flow", "fit", "compare-plane")}


@pytest.fixture(params=["flow", "fit", "comparison", "old flow", "old fit", "old compare-plane"])
def result(request, results):
    return results[request.param]


@pytest.fixture
def pixels(tmp_path):
    return lambda run, **look: np.asarray(Image.open(run.save(tmp_path / "a.png", **look)).convert("RGB"), int)


@pytest.fixture
def texts(tmp_path):
    def texts(run, **look):
        return [
            element.text for element in ElementTree.parse(run.save(tmp_path / "a.svg", **look)).iterfind(".//{*}text")
        ]

    return texts


def tracks_of(result):
    return list(result.tracks.values()) if hasattr(result, "tracks") else [result.track]


def drawn(result, **look):
    """The first of the axes that it is plotted on."""
    return np.ravel(result.plot(Figure().subplots(1, len(tracks_of(result))), **look))[0]


def test_style_size_and_colour(result, pixels):
    picture = pixels(result, style="dark", size=(641, 361), colour="lime")
    assert picture.shape == (361, 641, 3) and picture[0, 0].max() < 40 and picture.max(axis=(0, 1)).min() > 220
    assert (picture @ [-1, 1, -1] > 100).sum() > 30


def test_titles_stay_text_or_go(result, texts):
    assert HOSTILE in texts(result, title=HOSTILE)
    assert texts(result, **BARE) == []


def test_each_layer_draws_something(result, pixels):
    look = {"title": "", "at": int(tracks_of(result)[0].iterations[-1]) // 2, **SMALL}
    alone, lacks_kernel = pixels(result, layers=["particles"], **look), result.kernel is None
    for layer in set(LAYERS) - {"particles", "grid"} - ({"witness"} if lacks_kernel else set()):
        assert (pixels(result, layers=["particles", layer], **look) != alone).any(axis=2).sum() > 15, layer


def test_at_draws_the_nearest_recorded_frame(result, texts, pixels):
    track = tracks_of(result)[0]
    steps = track.iterations[[0, 1, -1]].tolist()
    dots = drawn(result, at=steps[1], layers="particles").collections[0].get_offsets()
    assert set(dots[:, 0].tolist()) <= set(track.frames[1][:, 0].tolist())
    labels = [text for text in texts(result, at=steps) if "step" in text]
    assert len(labels) == 3 * len(tracks_of(result)) and f"step {steps[-1]}" in labels[2]
    assert pixels(result, at=steps, **BARE).shape[1] > 1.3 * pixels(result, at=steps[:2], **BARE).shape[1]


def test_plot_keeps_to_the_users_axes(result):
    pyplot.get_backend()  # which is chosen when first asked for
    before, figures = matplotlib.rcParams.copy(), pyplot.get_fignums()
    figure = Figure()
    axes = figure.subplots(1, len(tracks_of(result)))
    assert result.plot(axes, style="dark", title=HOSTILE) is axes
    assert matplotlib.rcParams == before and pyplot.get_fignums() == figures and len(figure.axes) == np.size(axes)
    first = np.ravel(axes)[0]
    assert (
        first.get_title().startswith(HOSTILE) and not first.title.get_parse_math() and sum(first.get_facecolor()) < 1.5
    )
    figure.draw_without_rendering()


def test_colours_by_particle(result):
    track = tracks_of(result)[0]
    count = track.frames.shape[1]
    for colour in ("start", "speed", np.arange(count) / count):
        shades = drawn(result, colour=colour, layers="particles", at=1).collections[0].get_facecolor()
        assert len(np.unique(shades.round(2), axis=0)) > 5
    groups = np.where(track.frames[-1][:, 0] > np.median(track.frames[-1][:, 0]), "right", "left")
    ax = drawn(result, color=groups, layers="particles,legend")
    dots, shades = ax.collections[0].get_offsets()[:, 0], ax.collections[0].get_facecolor()
    assert ((shades == shades[dots.argmax()]).all(axis=1) == (dots > np.median(track.frames[-1][:, 0]))).all()
    assert {"left", "right"} <= {text.get_text() for text in ax.get_legend().get_texts()}


@pytest.mark.parametrize("name", ["flow", "fit", "comparison", "old flow"])
def test_seconds_and_size_of_movies(name, results, tmp_path):
    look = {"seconds": 0.25, "hold": 0, "size": (321, 200), "style": "dark"}
    with Image.open(results[name].save(tmp_path / "a.gif", **look)) as gif:
        assert (gif.n_frames, gif.size) == (5, (321, 200)) and max(gif.convert("RGB").getpixel((0, 0))) < 40
    frames = imageio_ffmpeg.read_frames(str(results[name].save(tmp_path / "a.mp4", **look)))
    assert next(frames)["size"] == (320, 200) and len(list(frames)) == 5


def test_the_cloud_fills_a_bare_frame(results, pixels):
    rows, columns = np.nonzero(pixels(results["flow"], **BARE, **SMALL).min(axis=2) < 200)
    assert np.ptp(columns) > 0.85 * 480 or np.ptp(rows) > 0.85 * 300


def test_a_style_file(results, pixels, tmp_path):
    (tmp_path / "own.mplstyle").write_text("figure.facecolor: 000044\naxes.prop_cycle: cycler(color=['ff0000'])\n")
    picture = pixels(results["flow"], style=tmp_path / "own.mplstyle", **SMALL)
    assert (
        picture[0, 0].tolist() == [0, 0, 68] and (picture == [255, 0, 0]).all(axis=2).any() and picture[:30].max() > 200
    )


def test_a_figure_of_its_own(results):
    axes = results["comparison"].plot(size=(900, 500))
    assert len(axes) == 4 and axes[0].figure.canvas.get_width_height() == (900, 500)
    pyplot.close(axes[0].figure)
    with pytest.raises(ValueError, match="takes 4 axes, or up to 6 with its curves, not 1"):
        results["comparison"].plot(Figure().subplots())


def test_the_witness_is_centred_on_zero_and_follows_the_lengthscale(results):
    run = results["flow"]
    for step in (0, 30):
        image = drawn(run, at=step, layers="witness").images[0]
        colours, (left, right, bottom, top) = np.asarray(image.get_array(), float), image.get_extent()
        shown = colours[..., 3] * np.where(colours[..., 2] > colours[..., 0], 1, -1)  # blue is positive
        sides = (
            np.linspace(a, b, 2 * n + 1)[1::2]
            for a, b, n in zip((left, bottom), (right, top), shown.shape[::-1], strict=True)
        )
        cells, lengthscale = np.stack(np.meshgrid(*sides), -1)[::9, ::9, None], run.history["lengthscale"][step]
        own, target = (
            np.exp(-np.square(cells - cloud).sum(-1) / 2 / lengthscale**2).mean(-1)
            for cloud in (run.frames[step], run.target.values)
        )
        witness = own - target
        assert np.abs(shown[::9, ::9] / np.abs(shown[::9, ::9]).max() - witness / np.abs(witness).max()).max() < 0.05


def test_arrows_of_a_free_flow_point_where_it_goes(results):
    run = results["flow"]
    shafts = drawn(run, at=0, layers="arrows").lines[0].get_xydata()[: 3 * 70].reshape(-1, 3, 2)
    rows = np.linalg.norm(shafts[:, :1] - run.frames[0], axis=2).argmin(axis=1)
    moved, arrows = (run.frames[1] - run.frames[0])[rows], shafts[:, 1] - shafts[:, 0]
    assert np.abs(np.angle((moved @ [1, 1j]) / (arrows @ [1, 1j]))).max() < 0.01


def test_wanted_is_kept_plus_lost(results):
    lines = drawn(results["comparison"]["pgd"], at=10, layers="arrows").lines
    lost, kept, wanted = (lines[k].get_xydata()[:36].reshape(12, 3, 2) for k in (0, 2, 3))
    np.testing.assert_allclose(np.diff(kept + lost - wanted, axis=1)[:, 0], 0, atol=1e-12)
    assert np.array_equal(kept[:, 1], lost[:, 0]) and len({lines[k].get_color() for k in (0, 2, 3)}) == 3


def test_on_a_line_the_model_is_a_least_squares_curve():
    lines = drawn(mp.compare("normal", "two-scales", 40, 5, lockstep=True, ridge=0)["pgd"], at=2, layers="arrows").lines
    curve, dots = (lines[1].get_xydata(), lines[1].axes.collections[0].get_offsets())
    np.testing.assert_allclose(curve[:, 1], np.polyval(np.polyfit(*dots.T, 1), curve[:, 0]), rtol=1e-6)


def test_a_fit_shows_the_parameters_of_the_frame(texts, rng):
    fit = mp.fit("normal", rng.normal(size=100), start=[2, 3])
    assert {"mean = 2", "sd = 3"} <= set(texts(fit, at=0)) and f"sd = {fit.theta[1]:.4g}" in texts(fit)


def test_a_photograph_becomes_a_colour_stipple(tmp_path, pixels):
    photograph = np.zeros((40, 60, 3), np.uint8)
    photograph[:, :30, 0] = photograph[:, 30:, 2] = 200
    photograph[:2] = 255
    Image.fromarray(photograph).save(tmp_path / "flag.png")
    for count in (300, 21_000):
        run = mp.load(mp.flow(tmp_path / "flag.png", count, 10).save(tmp_path / "run.npz"))
        redness = pixels(run, colour="picture", **BARE, **SMALL) @ [1, 0, -1]
        assert (redness[:, :220] > 150).sum() > 500 < (redness[:, 260:] < -150).sum()
        assert redness[:, :220].min() > -40 and redness[:, 260:].max() < 40


def test_three_columns(tmp_path):
    run = mp.flow("helix", 100, 20)
    dots = drawn(run, layers="particles").collections[0]
    assert np.corrcoef(dots.get_offsets()[:, 1], run.particles[:, 2])[0, 1] > 0.95  # z is up
    assert np.corrcoef(dots.get_sizes(), dots.get_facecolor()[:, 3])[0, 1] > 0.95 and np.ptp(dots.get_sizes()) > 5
    for view in (("z", "x"), "3,1"):
        np.testing.assert_array_equal(
            drawn(run, layers="particles", view=view).collections[0].get_offsets(), run.particles[:, [2, 0]]
        )
    assert drawn(run, view="pca").get_xlabel().startswith("PC 1 of 3")
    with Image.open(mp.flow("helix", 50, 0).save(tmp_path / "a.gif", frames=3, **BARE, **SMALL)) as gif:
        first = gif.convert("L").tobytes()
        gif.seek(2)
        assert gif.convert("L").tobytes() != first  # only the camera moves


def test_points_outside_are_counted_if_they_are_over_a_fiftieth(texts, rng):
    line = np.r_[rng.normal(size=200), 500, 600, 700, 800, -900]
    assert {"4 of the data outside ▶", "◀ 1 of the data outside"} <= set(texts(mp.fit("normal", line)))
    assert not any("outside" in text for text in texts(mp.fit("normal", line[:-1])))
    target = rng.uniform(-9, 9, (50, 2))
    start = np.vstack([rng.normal(size=(147, 2)), [[0, 90], [1, 95], [2, 99]]])
    assert "3 outside ▲" in texts(mp.flow(target, start[1:], 0))
    assert not any("outside" in text for text in texts(mp.flow(target, start, 0)))


@pytest.mark.parametrize("spread", [4, 12, 40])
def test_a_count_hides_no_point(spread, rng):
    start = np.vstack([spread * rng.normal(size=(2900, 2)), rng.normal(size=(100, 2)) + 900])
    figure = Figure()
    axes = mp.flow(rng.uniform(-4, 4, (50, 2)), start, 0).plot(figure.subplots())
    figure.draw_without_rendering()
    (count,) = axes.texts
    in_sight = [point for point in axes.transData.transform(start) if axes.bbox.contains(*point)]
    assert not count.get_window_extent().count_contains(in_sight)


def test_chinese_japanese_and_korean(results, pixels, monkeypatch):
    if fonts._installed_with(frozenset(map(ord, "流れ흐름")), True):
        with warnings.catch_warnings(action="error"):
            one, other = (pixels(results["flow"], title=title, **SMALL) for title in ("流れ", "흐름"))
        assert (one != other).any()  # boxes would be the same
    fonts._installed_with.cache_clear()
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.warns(UserWarning, match="a style file can name it"):
        pixels(results["flow"], title="粒子", **SMALL)
    fonts._installed_with.cache_clear()


@pytest.mark.parametrize(
    ("name", "look", "message"),
    [
        ("compare-plane", {"layers": ["witness"]}, "did not store its kernel"),
        ("flow-picture", {"colour": "picture"}, "earlier release"),
    ],
)
def test_what_old_files_lack(name, look, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        mp.load(STORED / f"format-1-{name}.npz").save(tmp_path / "a.png", **look)


@pytest.mark.parametrize("job", ["flow", "compare", "ladder"])
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--layers particles,witnes", "Did you mean witness"),
        ("--colour mauvish", '"start", "speed", "picture"'),
        ("--colour picture", "ring has none"),
        ("--size 99999x50", "from 100 to 8,192"),
        ("--style darkk", "light, dark"),
        ("--seconds 1e9", "between 0.1 and 100"),
        ("--seconds 2 --frames 9", "give one of them"),
        ("--fps 61", "from 1 to 60"),
        ("--fps 60 --seconds 40", "and 33.3"),
        ("--hold 1e9", "from 0 to 60"),
        ("--dot nan", "from 0.1 to 10"),
        ("--size 90cm", "to 27 inches"),
        ("--transparent -o a.mp4", "ends in .webm"),
        ("--at 5,900", "from 0 to"),
        ("--at -3", "at least 0"),
        ("--view 3d", "needs 3 columns"),
        ("--view x,q", "two of x and y"),
    ],
)
def test_a_wrong_option_is_refused_before_any_computing(job, words, message, command, monkeypatch, tmp_path):
    monkeypatch.setattr(f"mmdparticles.cli.{job}.{job}", lambda *_, **__: pytest.fail("it computed"))
    status, _, said = command(job, "-o", "a.png", *words.split())
    assert status == 2 and message in said and not any(tmp_path.iterdir())


def test_options_that_do_not_apply(results, tmp_path):
    for run, name, look, message in [
        (results["flow"], "a.gif", {"at": 3}, "steps of a still"),
        (results["flow"], "a.png", {"colour": [1, 2, 3, 4, 5]}, "each of the 80 particles"),
        (results["flow"], "a.png", {"colours": "red"}, "Did you mean colour"),
        (mp.load(STORED / "format-1-test.npz"), "a.png", {"at": 0}, "shows no particles"),
        (mp.load(STORED / "format-1-test.npz"), "a.pdf", {"size": "3inx1in"}, "no room"),
    ]:
        with pytest.raises(ValueError, match=message):
            run.save(tmp_path / name, **look)
    assert not any(tmp_path.iterdir())
