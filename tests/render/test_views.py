"""Tiles, pairs and a fit's check, read back from what is drawn."""

import base64
import io
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage, stats

import mmdparticles as mp
from mmdparticles.render.picture.camera import camera_for
from mmdparticles.render.picture.histograms import band
from mmdparticles.render.picture.scene import Axis
from mmdparticles.storage import archive


def texts(result, folder, **options):
    svg = result.save(folder / "still.svg", **options).read_text("utf-8")
    return re.findall(r"<text[^>]*>([^<]*)</text>", svg)


def tiles_in(image, shape):
    """The opaque rectangles of an RGBA image, line by line from the top."""
    found = ndimage.find_objects(ndimage.label(image[..., 3] > 0)[0])
    tiles = np.array([image[place][..., :3] for place in found]) / 255
    assert tiles.shape[1:3] == shape[:2]
    return tiles


def drawn_tiles(axes, shape, which=0):
    return tiles_in(np.asarray(axes.images[which].get_array())[::-1], shape)


def stack_flow(shape):
    rng = np.random.default_rng(0)
    stack = rng.integers(2, size=(40, *shape))
    start = rng.uniform(-0.5, 1.5, (6, np.prod(shape)))
    return mp.flow(stack, start, 4)


@pytest.fixture(scope="module")
def grey():
    return stack_flow((6, 9))


@pytest.fixture(scope="module")
def coloured():
    return stack_flow((7, 5, 3))


@pytest.mark.parametrize("step", [0, 4])
def test_a_tile_is_its_own_particle_upright_and_clipped_to_the_datas_range(coloured, step):
    tiles = drawn_tiles(coloured.plot(Figure().subplots(), at=step), (7, 5))
    particles = coloured.frames[0 if step == 0 else -1]
    np.testing.assert_allclose(tiles, particles.clip(0, 1).reshape(6, 7, 5, 3), atol=0.003)
    assert coloured.frames[0].max() > 1


def test_a_grey_tile_is_lighter_where_its_values_are_higher(grey):
    lightness = drawn_tiles(grey.plot(Figure().subplots()), (6, 9)) @ [0.299, 0.587, 0.114]
    assert np.corrcoef(lightness.ravel(), grey.particles.clip(0, 1).ravel())[0, 1] > 0.995


def test_the_tiles_beside_them_are_rows_of_the_data(coloured):
    tiles = drawn_tiles(coloured.plot(Figure().subplots()), (7, 5), which=1)
    assert set(map(bytes, tiles.reshape(len(tiles), -1))) <= set(map(bytes, coloured.target.values))


def test_tiles_are_not_blurred(coloured, tmp_path):
    path = coloured.save(tmp_path / "data.png", layers="target", title="", size=(613, 407))
    assert set(np.unique(Image.open(path).convert("RGB"))) == {0, 255}


def test_a_page_holds_the_same_tiles(coloured, tmp_path):
    page = coloured.save(tmp_path / "a.html", frames=3).read_text("utf-8")
    scene, _ = json.JSONDecoder().raw_decode(page, page.index('{"size":'))
    last = scene["panels"][0]["layers"][0]["pieces"][-1]
    tiles = tiles_in(np.asarray(Image.open(io.BytesIO(base64.b64decode(last)))), (7, 5))
    np.testing.assert_allclose(tiles.reshape(6, -1), coloured.particles.clip(0, 1), atol=0.003)


def test_a_reopened_stack_moves_as_tiles(grey, tmp_path, decoded):
    reopened = mp.load(grey.save(tmp_path / "run.npz"))
    frames, _ = decoded(reopened.save(tmp_path / "a.gif", frames=3, hold=0, layers="particles", title=""))
    assert np.mean(frames[-1][..., 0] < 200) > 0.25  # far more ink than six dots have
    assert np.abs(frames[0] - frames[-1]).max() > 20


def test_strips_and_runs_side_by_side_name_their_sheets(grey, tmp_path):
    both = mp.side_by_side({"one": grey, "two": grey})
    assert texts(both, tmp_path).count("data") == 1
    assert texts(both, tmp_path, at=[0, 4]).count("data") == 2


@pytest.mark.parametrize(("options", "way_out"), [({"layers": "witness"}, "--view pca"), ({"colour": "speed"}, "teal")])
def test_tiles_refuse_what_only_clouds_have(grey, options, way_out, tmp_path):
    with pytest.raises(ValueError, match=way_out):
        grey.save(tmp_path / "a.png", **options)


@pytest.fixture(scope="module")
def wide():
    """Nine columns in very different units. The particles start on the data, but for six columns."""
    rng = np.random.default_rng(0)
    units = 10.0 ** np.arange(9, 0, -1)
    data = rng.normal(size=(200, 9))
    start = data + np.array([0, 2, 0, 2, 2, 0, 2, 2, 2])
    return mp.flow(mp.Points(data * units, names=tuple("abcdefghi")), start * units, 1, step_size=1e-6)


def test_a_table_has_no_images(wide, tmp_path):
    with pytest.raises(ValueError, match="--images 8x8"):
        wide.save(tmp_path / "a.png", view="images")


def test_pairs_of_many_columns_show_those_that_differ_most_and_say_so(wide, tmp_path):
    shown = texts(wide, tmp_path, view="pairs", layers="target,particles,axes")
    named = {re.sub(r"\(| .*", "", text) for text in shown} & set("abcdefghi")
    assert named == set("bdeghi")
    assert any("6 of 9 columns" in text for text in shown)


def test_principal_components_have_no_lengthscale_unless_asked(wide, tmp_path):
    assert "lengthscale ℓ" not in texts(wide, tmp_path)
    assert "lengthscale ℓ" in texts(wide, tmp_path, layers="particles,lengthscale,legend")


def bar_heights(patch, centres):
    corners = patch.get_xy()
    return np.array([corners[np.abs(corners[:, 0] - centre) < 0.45, 1].max() for centre in centres])


def test_pairs_hold_bars_for_whole_numbers_and_each_scatter(rng, tmp_path, decoded):
    data = np.column_stack([rng.integers(3, size=80), rng.normal(size=80)])
    run = mp.flow(data, 20, 5)
    counts, scatter, _ = run.plot(Figure().subplots(), view="pairs").child_axes
    np.testing.assert_allclose(bar_heights(counts.patches[0], range(3)), np.bincount(data[:, 0].astype(int)) / 80)
    np.testing.assert_allclose(scatter.collections[0].get_offsets(), data)
    np.testing.assert_allclose(scatter.collections[1].get_offsets(), run.particles)
    frames, _ = decoded(run.save(tmp_path / "a.gif", view="pairs", frames=3, hold=0, title=""))
    assert (frames[0] != frames[-1]).any()


def test_a_fits_still_shows_the_counts_that_its_model_misses(rng):
    data = rng.poisson(rng.gamma(2, 0.6, 2000))
    fit = mp.fit("poisson", data)
    histogram = fit.plot(Figure().subplots())
    bars, band = histogram.patches
    np.testing.assert_allclose(bar_heights(bars, range(4)), np.bincount(data)[:4])
    chances = stats.poisson.pmf(range(4), fit.theta[0])
    np.testing.assert_allclose(bar_heights(band, range(4)), stats.binom.ppf(0.975, 2000, chances), atol=20)


def test_the_quantile_plot_sets_the_data_against_the_fitted_normal(rng):
    data = rng.exponential(size=50)
    fit = mp.fit("normal", data)
    _, quantiles = fit.plot(Figure().subplots(1, 2))
    expected, seen = quantiles.collections[0].get_offsets().T
    np.testing.assert_allclose(seen, np.sort(data))
    np.testing.assert_allclose(expected, stats.norm.ppf((np.arange(50) + 0.5) / 50, *fit.theta), atol=0.06)


def test_weights_and_an_outlier_share_scale_the_histogram(rng):
    data = np.r_[rng.normal(size=200), rng.normal(60, 1, 200)]
    fit = mp.fit("normal", data, weights=np.repeat([3, 1], 200), outliers=True)
    axes = fit.plot(Figure().subplots())
    for across, up in (axes.patches[0].get_xy()[:-1].T, axes.lines[0].get_xydata().T):
        assert np.diff(across) @ up[1:] == pytest.approx(0.75, abs=0.04)
    assert axes.texts[0].get_text().startswith("200 ")


@pytest.fixture(scope="module")
def own_fit():
    model = mp.Model(lambda theta, z: theta[0] + z, lambda rng, count: rng.normal(size=count), [(-9, 9)])
    return mp.fit(model, np.random.default_rng(0).normal(3, 1, 60))


def test_a_reopened_fit_draws_the_same_check_without_its_code(own_fit, tmp_path):
    reopened = mp.load(own_fit.save(tmp_path / "fit.npz"))
    lines = [fit.plot(Figure().subplots()).lines[0].get_xydata() for fit in (own_fit, reopened)]
    np.testing.assert_array_equal(*lines)


def test_an_older_fit_without_code_or_draws_is_checked_by_its_last_frame(own_fit, tmp_path):
    archive.write({key: value for key, value in own_fit.record().items() if key != "draws"}, tmp_path / "old.npz")
    assert "Q–Q plot" in texts(mp.load(tmp_path / "old.npz"), tmp_path)


def test_the_traces_stay_under_layers(own_fit, tmp_path):
    assert "step" not in texts(own_fit, tmp_path)
    assert "step" in texts(own_fit, tmp_path, layers="target,particles,curve")


@pytest.mark.filterwarnings("ignore:.*replicates are too few")
def test_estimates_far_from_zero_keep_their_digits_and_intervals(rng, tmp_path):
    fit = mp.fit("normal", 1_700_123_456 + 30 * rng.normal(size=100)).with_intervals(replicates=10)
    wanted = [fit.theta[0], *fit.summary()["intervals"][0]]
    for shown in (str(fit), " ".join(texts(fit, tmp_path)).partition("mean =")[2].replace(",", "")):
        np.testing.assert_allclose(np.float64(re.findall(r"1700\d+\.?\d*", shown)[:3]), wanted, rtol=0, atol=0.5)


@pytest.mark.parametrize(
    "limits", [(-123456.792, -123456.786), (1.7e9, 1.7e9 + 200), (-3e-5, 2.2e-5), (0, 4e6), (1e15, 1e15 + 40)]
)
def test_long_ticks_are_shortened_and_the_label_says_how(limits):
    axis = Axis(limits, "x").shortened(400, 4)
    formula = axis.label.replace("−", "-").replace(",", "")
    for value, text in axis.ticks(400):
        assert len(text) <= 4
        assert float(text.replace("−", "-")) == pytest.approx(eval(formula, {"x": value}), abs=1e-3)


@pytest.mark.parametrize("draws", [1000, 50_000])
def test_the_band_holds_a_true_models_bars_95_times_in_100_however_few_its_draws(draws, rng):
    seen = rng.binomial(2000, 0.2, 4000) / 2000
    low, high = band(rng.binomial(draws, 0.2, 4000) / draws, 2000, draws)
    assert np.mean((low <= seen) & (seen <= high)) == pytest.approx(0.95, abs=0.015)


def test_principal_components_of_large_pictures_are_those_of_a_full_decomposition(rng):
    rows = rng.normal(size=(500, 2)) * [30, 10] @ rng.normal(size=(2, 600)) + rng.normal(size=(500, 600))
    seen = camera_for(mp.Points(rows), np.ones(600), "pca").flat(rows)
    left, values, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    np.testing.assert_allclose(np.abs(seen), np.abs(left[:, :2] * values[:2]), atol=0.1)
