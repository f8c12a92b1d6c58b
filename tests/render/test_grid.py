from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import mmdparticles as mp

STORED = Path(__file__).parents[1] / "stored"


def drawn_lines(result, panels=1, **look):
    """Those of the last panel, as (lines, points, 2)."""
    axes = np.ravel(result.plot(Figure().subplots(1, panels), layers="grid", **look))
    return axes[-1].lines[0].get_xydata().reshape(22, -1, 2)[:, :-1]


def bend(theta, z):
    return np.column_stack([z[:, 0], z[:, 1] + theta[0] * z[:, 0] ** 2])


def test_a_fits_lines_are_its_map_of_straight_ones(rng, tmp_path):
    model = mp.Model(bend, lambda rng, n: rng.random((n, 2)), [(-2, 2)])
    fit = mp.fit(model, bend([1.5], rng.random((200, 2))), latents=200)
    again = mp.load(fit.save(tmp_path / "fit.npz"))  # without the model
    for step, theta in ((0, [0.0]), (fit.track.iterations[-1], fit.theta)):
        x, y = np.moveaxis(drawn_lines(again, at=step), -1, 0)
        unbent = y - theta[0] * x**2
        assert np.ptp(unbent[:11], axis=1).max() < 1e-12 and np.ptp(x[11:], axis=1).max() < 1e-12
        np.testing.assert_allclose(unbent[:11, 0], np.linspace(0, 1, 11), atol=0.05)


def test_ladders_comparisons_and_methods(tmp_path):
    ladder = mp.load(mp.ladder("moons", (0, 3), 30, 4).save(tmp_path / "ladder.npz"))
    method, beside = ladder[-1]["pgd"], mp.side_by_side({"free": ladder[0]["free"], "PGD": ladder[-1]["pgd"]})
    corners = np.quantile(ladder.latents, [0.01, 0.99], axis=0)
    expected = mp.models.get("warp", knots=3).generate(method.theta, corners)
    for result, panels in ((ladder, 3), (ladder[-1], 3), (method, 1), (beside, 2)):
        np.testing.assert_allclose(drawn_lines(result, panels)[[0, -1], [0, -1]], expected)
    assert "latent grid" in method.save(tmp_path / "a.html", layers="grid,legend", frames=2).read_text("utf-8")


def briefly(model, target="moons"):
    return mp.compare(model, target, 20, 1, methods="pgd")["pgd"]


def only_in_a_disc(theta, z):
    return theta * z * np.sqrt(1.001 - np.square(z).sum(axis=1, keepdims=True))


def disc(rng, n):
    angles = rng.uniform(0, 2 * np.pi, n)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.9, 1, (n, 1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mp.flow("moons", 5, 1), "a free flow has no model"),
        (lambda: mp.load(STORED / "format-2-method.npz"), "earlier release"),
        (lambda: briefly("affine", "helix"), r"has shape \(3,\)"),
        (lambda: briefly("two-scale-mixture", "two-scales"), "discrete latent"),
        (lambda: briefly("sphere"), "lie on a circle"),
        (lambda: briefly(mp.Model(only_in_a_disc, disc, [(1, 2)] * 2)), "not defined all over"),
    ],
)
def test_why_not(make, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        mp.load(make().save(tmp_path / "run.npz")).save(tmp_path / "a.png", layers="grid,particles")
    assert not (tmp_path / "a.png").exists()
