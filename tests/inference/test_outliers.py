"""`outliers=True`: the model explains a share of the data, and the share is fitted too."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import mmdparticles as mp
from mmdparticles.cli.main import main

BOX = [(-100, 100), (0.05, 50)]
NORMALS = {
    "built in": "normal",
    "generator": mp.Model(lambda t, z: t[0] + t[1] * z, lambda rng, n: rng.normal(size=n), BOX),
    "simulator": mp.Model.from_simulator(lambda t, n, rng: rng.normal(t[0], t[1], n), BOX),
}


@pytest.fixture
def spoiled(rng):
    return np.r_[rng.normal(10, 2, 140), rng.normal(35, 2, 60)]


def test_the_estimate_is_the_minimum_of_the_closed_form(spoiled):
    def energy(values, lengthscale=2):
        mean, sd, share = values
        width = np.hypot(lengthscale, sd)
        cross = lengthscale / width * np.exp(-0.5 * ((spoiled - mean) / width) ** 2).mean()
        return (1 - share) ** 2 * lengthscale / np.hypot(width, sd) - 2 * (1 - share) * cross

    result = mp.fit("normal", spoiled, outliers=True, lengthscale=2)
    assert [*result.theta, result.outlier_share] == pytest.approx(minimize(energy, [10, 2, 0.3]).x, abs=0.01)


@pytest.mark.parametrize("form", NORMALS)
@pytest.mark.parametrize("moved", [lambda v: v + 25, lambda v: 9999], ids=["near", "coded"])
def test_outliers_neither_move_nor_widen_a_model(form, moved, rng):
    data = rng.normal(10, 2, 300)
    data[:120] = moved(data[:120])
    result = mp.fit(NORMALS[form], data, outliers=True, latents=1024)
    assert result.theta == pytest.approx([data[120:].mean(), data[120:].std()], abs=0.3)
    assert result.outlier_share == pytest.approx(0.4, abs=0.03) and "WARNING" not in str(result)


@pytest.mark.parametrize(
    ("name", "truth"), [("poisson", [6]), ("exponential", [3]), ("normal-mixture", [0.5, 0, 6, 1, 1])]
)
@pytest.mark.parametrize("count", [0, 40])
def test_the_share_is_found_for_other_families(name, truth, count, rng):
    data = mp.models.get(name).sample(truth, 400)
    data[:count, 0] = rng.integers(100, 5000, count)
    result = mp.fit(name, data, outliers=True)
    assert result.theta == pytest.approx(truth, rel=0.15, abs=0.2)
    assert result.outlier_share == pytest.approx(count / 400, abs=0.03)


@pytest.mark.parametrize("column", [0, 1])
def test_a_near_group_does_not_swell_the_unit_of_its_column(column):
    truth, sds = [1.7, 70, 0.09, 8, 9], np.array([0.09, 12])
    data = mp.models.get("multivariate-normal").sample(truth, 200, 1)
    data[:80, column] += 13 * sds[column]
    result = mp.fit("multivariate-normal", data, outliers=True, restarts=False)
    assert result.standardised and (np.abs(result.theta - truth) < 0.3 * sds[[0, 1, 0, 1, 1]]).all()


def test_a_model_that_explains_under_half_does_not_fit(rng):
    result = mp.fit("normal", rng.normal(np.repeat([0, 50, 100], 50)), outliers=True, lengthscale=1)
    assert result.outlier_share == 0.5 and "half of the data" in result.reason


def test_the_share_is_printed_saved_and_kept_in_intervals(spoiled, tmp_path):
    result, default = mp.fit("normal", spoiled, outliers=True), mp.fit("normal", spoiled)
    loaded, path = mp.load(result.save(tmp_path / "fit.npz")), tmp_path / "done.jsonl"
    assert default.outlier_share is None and "Outliers" not in str(default)
    assert loaded.outlier_share == result.outlier_share and f"Outliers: {result.outlier_share:.1%}" in str(loaded)
    assert result.history["mmd2"][-1] == pytest.approx(result.mmd2, rel=0.01)
    low, high = loaded.intervals(0.9, 19, checkpoint=path).T
    assert (low < result.theta).all() and (result.theta < high).all() and (high - low < 1).all()
    with pytest.raises(ValueError, match="other data, settings"):
        default.intervals(0.9, 19, checkpoint=path)


def test_the_command_fits_the_share_and_its_test_refuses(spoiled, tmp_path, capsys):
    np.save(path := tmp_path / "data.npy", spoiled)
    main(["fit", "normal", str(path), "--outliers", "--json"])
    assert json.loads(capsys.readouterr().out)["outlier_share"] == pytest.approx(0.3, abs=0.03)
    assert main(["test", "normal", str(path), "--outliers"]) == 2
    assert "cannot take outliers=True (--outliers)" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{"outliers": 0.1}, {"outliers": "yes"}, {"outliers": True, "kernel": "energy"}])
def test_what_cannot_be_meant_is_refused(options, spoiled):
    with pytest.raises(ValueError, match=r"^outliers"):
        mp.fit("normal", spoiled, **options)
