"""Whatever a lesson says will happen, happens in the numbers that it shows."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import mmdparticles as mp
from mmdparticles.descent.gauge import Gauge
from mmdparticles.render.picture.charts import kept_and_lost
from mmdparticles.witness.sums.cloud import Cloud

ROOT = Path(__file__).parents[1]
LESSON = runpy.run_path(ROOT / "demos" / "lesson.py")
RING = 2 * np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])


def stranded(particles):
    """The share that is over four standard deviations from every group of the ring."""
    return np.mean(KDTree(RING).query(particles)[0] > 0.8)


@pytest.fixture(scope="module")
def runs():
    return LESSON["runs"]()


def test_the_page_in_the_gallery_has_these_words():
    page = (ROOT / "animations" / "lesson.html").read_text("utf-8")
    assert all(words in page for step in LESSON["STEPS"].values() for words in (step.text, step.equation, step.answer))


def test_the_kernel(runs):
    (start, short), (_, long) = (
        np.linalg.norm(runs["kernel"][k].frames[[0, -1]], axis=2) for k in runs["kernel"].labels
    )
    assert (short > start - 0.01)[start > 1.6].all() and (start > 1.6).sum() > 20
    assert (long < start)[start > 0.6].all() and long.max() < start.max() * 0.6
    assert 1 - mp.mmd2([0.0], [4.0], 1.0) / 2 == pytest.approx(math.exp(-8)) == pytest.approx(1 / 3000, rel=0.01)


def test_the_witness(runs):
    run = runs["witness"]
    start, gauge, middle = run.frames[0], Gauge.of(run.backdrop), run.target.values.mean(axis=0)
    on_particles, on_target = gauge.witness(Cloud(start), 2, np.array([start.mean(axis=0), middle]))
    assert on_particles > 0.5 and on_target < -0.5
    assert np.mean(gauge.wanted(Cloud(start), 2, start) @ (middle - start.mean(axis=0)) > 0) > 0.7


def test_the_flow(runs, rng):
    run = runs["flow"]
    draws = [mp.mmd2(rng.choice(run.target.values, 300), run.target, run.lengthscale) for _ in range(5)]
    assert math.sqrt(run.mmd2) < math.sqrt(np.mean(draws)) / 2
    neighbours = KDTree(run.frames[0]).query(run.frames[0], [2])[1][:, 0]
    assert np.mean(np.linalg.norm(run.particles - run.particles[neighbours], axis=1) < 0.5) > 0.8


def test_why_the_lengthscale_shrinks(runs):
    held, shrinking = (runs["shrinking"][label] for label in runs["shrinking"].labels)
    assert stranded(held.particles) > 0.1 and stranded(shrinking.particles) == 0
    assert held.history["mmd2"][50] < shrinking.history["mmd2"][50] and shrinking.mmd2 < held.mmd2


def test_the_projection(runs):
    history = runs["projection"].history
    kept, lost = kept_and_lost(history["gradient_norm"], history["residual"])
    assert kept[0] > 2 * lost[0] and kept[-1] < 0.1 * lost[-1]
    assert history["mmd2"][-1] == pytest.approx(history["mmd2"][-10], rel=0.05)


def test_the_ladder(runs):
    pgd, gd = runs["ladder"].gap["pgd"], runs["ladder"].gap["gd"]
    assert (np.diff(pgd) < 0).all() and pgd[-1] < pgd[0] / 10 and gd[-1] > 3 * pgd[-1]
    assert gd[0] == pytest.approx(pgd[0], rel=0.02)
