import csv
import json
import re
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import mmdparticles as mp
from mmdparticles.experiments.two_scale import exact_mmd2


def normals(rng, n):
    return rng.normal(size=n)


@pytest.fixture(scope="module")
def two_scale():
    starts = [(1, 5), (4, 3.5), (5, 1)]
    return mp.landscape("two-scale-mixture", "two-scales", lengthscale=1, starts=starts, latents=256)


@pytest.fixture(scope="module")
def curve():
    model = mp.Model(lambda t, z: t[0] + 0.5 * z, normals, [(-8, 8)], names=["=centre"])
    data = np.repeat([-3.0, 3.0], [30, 70])
    return mp.landscape(model, data, lengthscale=0.7, starts=[-4, -2, 2, 4], steps=24, latents=64)


def test_the_two_scale_surface_and_its_minima_match_the_closed_form(two_scale):
    first, second = two_scale.axes
    assert (np.diff(two_scale.lengthscales) < 0).all() and two_scale.lengthscales[-1] == 1
    exact = [exact_mmd2(first, second[:, None], at) for at in two_scale.lengthscales]
    np.testing.assert_allclose(two_scale.mmd2, exact, atol=1.5e-3)
    np.testing.assert_allclose(two_scale.minima, [(0.5, 3), (2.48169, 0.77553)], atol=0.01)


def test_a_wide_lengthscale_leaves_one_minimum(tmp_path):
    land = mp.landscape("two-scale-mixture", "two-scales", lengthscale=5, starts=0, latents=256)
    np.testing.assert_allclose(land.minima, [(0.5, 3)], atol=0.1)
    assert land.reached["fixed"]["gd"] is None
    assert "Fixed ℓ = 5: 1 minimum" in land.save(tmp_path / "a.html", frames=2).read_text().replace("\\u2113", "ℓ")


def test_a_shrinking_lengthscale_frees_the_starts_that_a_fixed_one_traps(two_scale):
    assert set(two_scale.reached["fixed"].values()) == {1 / 3}
    assert two_scale.reached["shrinking"]["ngd"] == 1
    assert two_scale.reached["shrinking"]["pgd"] > 1 / 3
    first_steps = {method: paths[:, :4] for method, paths in two_scale.paths["shrinking"].items()}
    np.testing.assert_allclose(first_steps["gd"], first_steps["pgd"])  # mean JᵀJ is a multiple of the identity
    for way, shares in two_scale.reached.items():
        for method, share in shares.items():
            ends = two_scale.tracks[way][method].frames[-1]
            assert share == np.mean(exact_mmd2(*ends.T, 1.0) < 1e-3)


def test_one_parameter_gets_curves(curve):
    assert curve.mmd2.shape == (len(curve.lengthscales), len(curve.axes[0]))
    np.testing.assert_allclose(curve.minima, [[3], [-3]], atol=0.15)
    assert (curve.reached["fixed"]["pgd"], curve.reached["shrinking"]["pgd"]) == (0.5, 1)


def test_swapped_labels_are_a_trap():
    latents = np.column_stack([np.arange(60) < 18, np.tile(np.linspace(-1, 1, 6), 10)])
    model = mp.Model(lambda t, z: np.where(z[:, 0], t[0], t[1]) + z[:, 1], normals, [(-4, 4)] * 2)
    land = mp.landscape(model, model.generate([-2, 2], latents), lengthscale=1, starts=0, latents=latents)
    np.testing.assert_allclose(land.minima[0], [-2, 2], atol=0.01)
    assert np.abs(land.minima - [2, -2]).max(axis=1).min() < 0.2


def test_where_a_generator_is_undefined_the_map_is_blank_and_its_edge_is_no_minimum(tmp_path):
    model = mp.Model(lambda t, z: t[0] + (1 + np.sqrt(t[1] - 0.3 * t[0])) * z, normals, [(-3, 3), (-2, 2)])
    land = mp.landscape(model, np.linspace(0.5, 1.5, 30), lengthscale=1, starts=4, steps=4, latents=64)
    assert np.array_equal(np.isnan(land.mmd2[-1]), land.axes[1][:, None] < 0.3 * land.axes[0])
    assert land.minima.shape == (0, 2) and len(land.starts) == 2 and land.reached["shrinking"]["pgd"] == 0
    assert "Left out 2" in land.notes[0] and "No minimum" in land.notes[1]
    assert "nan" not in land.save(tmp_path / "a.csv").read_text()
    pixels = land.plot(Figure().subplots()).images[0].get_array()
    assert pixels[0, -1, 3] == 0 and pixels[-1, :, 3].min() > 0


def test_other_parameters_are_held_at_the_fit():
    data = mp.models.get("g-and-k").sample([3, 1, 1, 0.5], 200)
    fit = mp.fit("g-and-k", data, latents=64)
    land = mp.landscape("g-and-k", data, parameters=("k", "b"), bounds=[(0, 1), (0.2, 3)], starts=1, latents=64)
    assert land.held == {"a": fit.theta[0], "g": fit.theta[2]}
    assert [(axis[0], axis[-1]) for axis in land.axes] == [(0, 1), (0.2, 3)]
    np.testing.assert_allclose(land.minima[0], fit.theta[[3, 1]], atol=0.01)
    assert land.reached["fixed"]["pgd"] == 1


def test_a_trapped_comparison_shows_the_minimum_that_it_missed():
    options = {"lengthscale": 1, "anneal": False, "start": [3, 0.6], "methods": ["pgd"]}
    result = mp.compare("two-scale-mixture", "two-scales", 100, 10, **options)
    assert result.history["pgd"]["theta"][:, 1].max() < 1.5
    np.testing.assert_allclose(result.landscape.minima[-1], [(0.5, 3), (2.48, 0.78)], atol=0.05)


@pytest.mark.parametrize("name", ["two_scale", "curve"])
def test_it_reopens_and_draws_the_same(name, request, tmp_path):
    land = request.getfixturevalue(name)
    again = mp.load(land.save(tmp_path / "a.npz"))
    assert again.summary() == land.summary() and np.array_equal(again.mmd2, land.mmd2)
    pages = [one.save(tmp_path / "a.html", frames=3).read_bytes() for one in (land, again)]
    assert pages[0] == pages[1]
    with open(again.save(tmp_path / "a.csv")) as file:
        header, _, second, *rest = csv.reader(file)
    assert [word.lstrip("'") for word in header] == ["lengthscale", *land.names, "mmd2"] and header[1][0] != "="
    where = [land.axes[0][1], *(axis[0] for axis in land.axes[1:])]
    assert list(map(float, second)) == [land.lengthscales[0], *where, land.mmd2.flat[1]]
    assert len(rest) + 2 == land.mmd2.size


def test_the_picture_says_what_the_numbers_do(curve, tmp_path):
    text = curve.save(tmp_path / "a.svg", at=[0, 24]).read_text("utf-8")
    for words in ("Fixed ℓ = 0.7: 2 minima", ": 1 minimum", "PGD 50%", "PGD 100%", "by step 24"):
        assert words in text


def test_ctrl_c_keeps_the_starts_that_are_finished(monkeypatch, tmp_path):
    module, calls = sys.modules["mmdparticles.api.landscape"], iter(range(8))
    path_from = module.path_from

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return path_from(*arguments)

    monkeypatch.setattr(module, "path_from", interrupted)
    with pytest.raises(mp.Interrupted) as caught:
        mp.landscape("exponential", [1.0, 2, 4], steps=3, latents=64)
    assert len(mp.load(caught.value.result.save(tmp_path / "a.npz")).starts) == 1


def test_the_command(command):
    np.save("data.npy", np.linspace(1, 5, 30))
    line = "landscape normal data.npy --parameters mean --starts 2 --latents 64 --json"
    status, out, _ = command(*line.split())
    assert status == 0 and json.loads(out)["minima"] == [[pytest.approx(3, abs=0.01)]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": 1001}, "over the limit of 1,000 starts"),
        ({"starts": 2.5}, "whole number"),
        ({"starts": [[1, 2, 3]]}, r"shape \(s, 2\)"),
        ({"starts": [[1, -2]]}, "must lie within"),
        ({"parameters": ("mean", "mean")}, "two different"),
        ({"parameters": "mean,sdd"}, "Did you mean sd"),
        ({"bounds": [(0, None), (1, 2)]}, "finite range of mean"),
        ({"parameters": "sd", "bounds": [(-1, 2)]}, "sd lies between"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        mp.landscape("normal", [1.0, 2, 4], **options)


@pytest.mark.parametrize("width", [3.25, 6.75])
def test_on_paper_its_type_stays_readable(width, tmp_path):
    land = mp.landscape("normal", np.arange(9.0), starts=0, steps=2, latents=20)
    page = land.save(tmp_path / "a.svg", size=f"{width}in").read_text("utf-8")
    assert float(re.search(r'width="([\d.]+)pt"', page)[1]) == pytest.approx(72 * width, abs=0.1)
    assert min(map(float, re.findall(r"font(?:-size)?: (?:\d00 )?([\d.]+)px", page))) >= 7
