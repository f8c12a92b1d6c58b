import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import mmdparticles as mp
from mmdparticles.render.picture import morphs

SMALL = {"size": (240, 150)}


def square(colour):
    picture = Image.new("RGB", (24, 24), "white")
    picture.paste(colour, (4, 4, 20, 20))
    return picture


@pytest.fixture(scope="module")
def show():
    table = np.random.default_rng(0).uniform([1000, 0], [3000, 1], (300, 2))
    return mp.morph(square("red"), "circle", table, square("blue"), particles=120, steps=40, loop=True)


def dots(show, **look):
    return show.plot(Figure().subplots(), **look).collections[0]


def test_one_cloud_begins_settled_and_reaches_each_shape(show):
    assert len(show.legs) == 4 and show.shapes[0] == show.shapes[-1]
    for before, leg in zip(show.legs, show.legs[1:], strict=False):
        assert np.array_equal(before.particles, leg.frames[0])
    last = show.legs[-1]
    assert mp.mmd2(show.legs[0].frames[0], last.target, last.lengthscale) < 3 * last.mmd2
    for leg in show.legs:  # closer than 120 independent draws, whose MMD² is about 1 / 120
        assert mp.mmd2(leg.particles, leg.target, leg.lengthscale) < 0.5 / 120


@pytest.mark.parametrize("size", [(240, 150), (150, 240)])
def test_each_shape_is_centred_and_fills_the_frame(size, show, tmp_path):
    for step in (0, 40, 80):
        inked = np.argwhere(
            np.asarray(Image.open(show.save(tmp_path / "a.png", at=step, size=size)).convert("L")).T < 200
        )
        assert 0.75 < (np.ptp(inked, axis=0) / size).max() < 0.99
        assert np.abs((inked.min(axis=0) + inked.max(axis=0)) / size - 1).max() < 0.1


@pytest.mark.parametrize("colour", ["start", "picture", np.arange(120.0)], ids=["start", "picture", "values"])
def test_a_loop_has_no_jump(colour, show, tmp_path, decoded):
    frames = decoded(show.save(tmp_path / "a.gif", colour=colour, seconds=2, hold=0, **SMALL))[0]
    changes = np.abs(np.roll(frames, -1, axis=0) - frames).mean(axis=(1, 2, 3))
    assert len(frames) == 40 and changes[-1] < np.median(changes)
    first, last = (dots(show, at=step, colour=colour) for step in (0, show.steps))
    ends = [np.c_[one.get_offsets(), one.get_facecolor()] for one in (first, last)]
    assert cdist(*ends).min(axis=1).max() < 1e-6


def test_each_shape_is_held(show, tmp_path):
    page = show.save(tmp_path / "a.html", fps=10).read_text("utf-8")
    scene = json.loads(re.search('application/json">(.*?)</script>', page)[1])
    assert scene["rate"] == 10 and len(scene["playlist"]) == 4 * (20 + 10)
    assert np.flatnonzero(np.bincount(scene["playlist"]) == 11).tolist() == [0, 20, 40, 60]


def test_colours_blend_from_picture_to_picture(show):
    red, kept, between, blue = (dots(show, at=at, colour="picture").get_facecolor()[:, :3] for at in (0, 80, 95, 120))
    assert (red == [1, 0, 0]).all() and (kept == red).all() and np.allclose(blue, [0, 0, 1])
    assert (between[:, [0, 2]] > 0.05).all()


def test_the_target_layer_is_the_shape_that_is_next(show, tmp_path):
    circle, table = (
        Image.open(show.save(tmp_path / "a.png", at=at, layers="target", **SMALL)).convert("L") for at in (20, 60)
    )
    assert circle.crop((100, 55, 140, 95)).getextrema()[0] == 255 > table.crop((100, 55, 140, 95)).getextrema()[0]


def test_large_clouds_are_matched_nearly_as_well_as_can_be(rng, monkeypatch):
    points, others = rng.uniform(size=(2, 601, 2))
    monkeypatch.setattr(morphs, "_EXACTLY_MATCHED", 200)
    rows, costs = morphs.matching(points, others), cdist(points, others, "sqeuclidean")
    assert (
        sorted(rows) == list(range(601))
        and costs[range(601), rows].sum() < 1.5 * costs[linear_sum_assignment(costs)].sum()
    )


def test_the_command_saves_every_format_and_the_run_reopens(command, tmp_path):
    np.savetxt("t.csv", np.random.default_rng(0).normal(size=(40, 3)), delimiter=",", header="a,b,c", comments="")
    look = ["--size", "200x120", "--frames", 4, "--hold", 0]
    outputs = [f"-oa.{ending}" for ending in ("gif", "mp4", "webm", "html", "png", "svg", "pdf", "csv", "npz")]
    words = ["morph", "ring", "text:Hi", "t.csv", "--columns", "a,b", "--particles", "30", "--steps", "5", "--json"]
    status, out, _ = command(*words, *look, *outputs)
    assert status == 0 and json.loads(out) == mp.load("a.npz").summary() and json.loads(out)["shapes"][1] == "Hi"
    assert command("draw", "a.npz", *look, "-ob.gif", "-ob.csv")[0] == 0
    for ending in ("gif", "csv"):
        assert (tmp_path / f"a.{ending}").read_bytes() == (tmp_path / f"b.{ending}").read_bytes()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("ring", "at least two"),
        ("ring " * 51, "--limit shapes=N"),
        ("ring helix", "helix has 3"),
        ("ring moons --steps 0", "at least 1"),
        ("ring moons --loop --frames 2", "over 2 frames"),
        ("ring " * 20 + "--fps 60", "--limit frames=N"),
        ("ring moons --colour picture", "has none"),
        ("ring moons --at 201 -o a.png", "from 0 to 200"),
    ],
)
def test_bad_input_is_refused_before_any_flow(words, message, command, monkeypatch):
    monkeypatch.setattr("mmdparticles.api.morph.flow", lambda *_, **__: pytest.fail("it computed"))
    status, _, said = command("morph", *words.split())
    assert status == 2 and message in said
