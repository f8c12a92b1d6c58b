"""Whatever a preset of the live page says will happen, happens in the numbers that it shows."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from mmdparticles.explorer.session import Session
from mmdparticles.explorer.settings import PRESETS
from mmdparticles.render.picture.charts import kept_and_lost

RING = 2 * np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def stranded(particles):
    """The share that is over four standard deviations from every group of the ring."""
    return np.mean(KDTree(RING).query(particles)[0] > 0.8)


class Page:
    """The live page, on one of its lessons."""

    def __init__(self, name):
        self.session = Session()
        (preset,) = (preset for preset in PRESETS if preset["name"] == name)
        self.preset, self.shows = preset, {name: value for name, value in preset["shows"].items() if value != "off"}
        self.session.answer({"do": "restore", "settings": preset["settings"]})
        self.first = self.session.run.readings[0]

    def after(self, steps, **settings):
        assert "error" not in self.session.answer({"do": "set", "settings": settings} | self.shows)
        for _ in range(steps):
            self.session.run.advance()
        self.particles = self.session.run.moment().clouds[0]
        return self.session.run.readings[-1]


def test_the_shrinking_lengthscale():
    page = Page("Shrinking ℓ")
    middle, end = page.after(150), page.after(150)
    counts = np.bincount(KDTree(RING).query(page.particles)[1]) / len(page.particles)
    assert np.abs(counts - 1 / 8).max() < 0.02 and end.free_mmd < middle.free_mmd / 2


def test_the_fixed_lengthscale():
    page = Page("Fixed ℓ")
    held = page.after(200)
    assert stranded(page.particles) > 1 / 3
    freed = page.after(300, mode="anneal")
    assert stranded(page.particles) < 0.01 and freed.free_mmd < held.free_mmd / 3
    _, chart, _ = page.session.view.scene([page.session.run.moment()]).panels
    assert chart.title == "MMD at ℓ = 0.1" and [200, held.free_mmd] in chart.layers[0].at(0).tolist()


def test_what_is_thrown_away():
    page = Page("What is thrown away")

    def outside():
        shares = page.session.view.stage.shares(page.session.run.moment().clouds[1])
        return (np.abs(shares - 0.5) > 0.5).any(axis=1).mean()

    paused = page.after(page.preset["pause"])
    assert f"step {paused.step}." in page.preset["watch"] and 0.5 < paused.residual < 0.85 and outside() < 0.03
    end = page.after(100)
    assert end.residual > 0.99 and end.wanted > 0.3 * paused.wanted * paused.residual and outside() < 0.03


def test_the_model_that_fits():
    page = Page("A model that fits")
    first, end = page.first, page.after(200)
    assert (
        np.array(kept_and_lost(end.wanted, end.residual)) < 0.05 * np.array(kept_and_lost(first.wanted, first.residual))
    ).all()
    assert end.free_mmd < first.free_mmd / 20 and end.model_mmd < first.model_mmd / 20 and end.residual > 0.95


def test_the_richer_warps():
    page = Page("As far as the model allows")
    gaps = [page.after(220, knots=knots).gap for knots in (3, 8, 24)]
    assert gaps[0] > gaps[1] > gaps[2]


def test_the_local_minimum():
    page = Page("A local minimum")
    caught = page.after(150)
    sigmas = page.session.run.model.theta
    assert sigmas[0] > sigmas[1] and caught.model_mmd > 0.1
    page.after(300, mode="anneal")
    assert page.session.run.model.theta == pytest.approx([0.5, 3], abs=0.15)
