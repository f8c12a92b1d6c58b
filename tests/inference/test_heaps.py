"""Misfit that a share of outliers might hide, and heaps of tied values."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mmdparticles as mp

BOX = [(-100, 100), (0.05, 50)]
SIMULATOR = mp.Model.from_simulator(lambda t, n, rng: rng.normal(t[0], t[1], n), BOX)


@pytest.mark.parametrize(
    ("name", "truth", "codes"),
    [
        ("normal", [10, 2], [0] * 200),
        ("normal", [10, 2], [9] * 100),
        ("normal", [10, 2], [0, -1] * 80),
        ("log-normal", [1, 0.5], [0] * 150),
        ("poisson", [6], [0] * 200),
        ("poisson", [3], [0] * 200),
    ],
    ids=["near", "inside", "two codes", "out of range", "counts", "counts that make some"],
)
def test_a_heap_is_found_as_outliers(name, truth, codes):
    result = mp.fit(name, np.r_[codes, mp.models.get(name).sample(truth, 300)[:, 0]], outliers=True)
    assert result.theta == pytest.approx(truth, rel=0.12)
    assert result.outlier_share == pytest.approx(len(codes) / (300 + len(codes)), abs=0.04)
    assert "WARNING" not in str(result)


def test_a_heap_is_found_in_one_column_and_among_rounded_values(rng):
    data = rng.normal([5, 30], [1, 5], (300, 2)).round()
    data[:90, 1] = 15
    result = mp.fit("multivariate-normal", data, outliers=True, restarts=False)
    assert result.theta[[1, 4]] == pytest.approx([30, 5], abs=1)
    assert "of the values of y are tied at 15" in result.notes[-1]


def test_a_fit_beside_a_heap_is_reported_against_all_the_data(rng):
    data = np.r_[np.full(100, 8.0), rng.normal(10, 2, 200)][:, None]
    result = mp.fit("normal", data, outliers=True)
    mean, sd = result.theta
    width = np.hypot(result.lengthscale, sd)
    share = 1 - result.outlier_share
    cross = result.lengthscale / width * np.exp(-0.5 * ((data - mean) / width) ** 2).mean()
    constant = np.exp(-0.5 * cdist(data, data, "sqeuclidean") / result.lengthscale**2).mean()
    wanted = share**2 * result.lengthscale / np.hypot(width, sd) - 2 * share * cross + constant
    assert len(result.target) == 300
    assert [result.mmd2, result.history["mmd2"][-1]] == pytest.approx([wanted] * 2, rel=0.01)
    low, high = result.intervals(0.9, 19).T
    assert ((low < result.theta) & (result.theta < high)).all()


@pytest.mark.parametrize("outliers", [False, True])
@pytest.mark.parametrize(("model", "limits"), [("normal", (9, None)), ("normal", (None, 12.5)), (SIMULATOR, (9, None))])
def test_a_heap_at_the_edge_may_be_a_detection_limit(model, limits, outliers, rng):
    reason = mp.fit(model, rng.normal(10, 2, 300).clip(*limits), outliers=outliers, latents=1024).reason
    assert f"tied at {limits[0] or limits[1]}" in reason
    assert "simulator that censors" in reason


@pytest.mark.parametrize(
    ("model", "draw"),
    [
        ("negative-binomial", lambda rng: rng.negative_binomial(0.2, 0.05, 400)),
        ("gamma", lambda rng: rng.gamma(0.4, 10, 400).round()),
        ("normal", lambda rng: rng.normal(0, 3, 40).round()),
        (
            mp.Model.from_simulator(lambda t, n, rng: np.maximum(rng.normal(t[0], t[1], n), 9), BOX),
            lambda rng: np.maximum(rng.normal(10, 2, 300), 9),
        ),
    ],
    ids=["counts", "rounded to zero", "few and rounded", "censored"],
)
def test_a_heap_that_the_model_makes_is_left_alone(model, draw, rng):
    result = mp.fit(model, draw(rng), outliers=True)
    assert result.outlier_share < 0.05
    assert "tied" not in " ".join([result.reason, *result.notes])


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: np.r_[rng.normal(0, 0.01, 200), rng.normal(10, 2, 300)],
        lambda rng: rng.exponential(size=400),
        lambda rng: np.r_[rng.normal(0, 1, 200), rng.normal(4, 1, 200), rng.normal(500, 9, 100)],
    ],
    ids=["nearly a heap", "skewed", "two groups and far outliers"],
)
def test_a_share_of_outliers_does_not_hide_a_misfit(draw, rng):
    assert "does not fit" in mp.fit("normal", draw(rng), outliers=True).reason
