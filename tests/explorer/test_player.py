"""A saved page, in a real browser."""

import io
import itertools

import numpy as np
import pytest
from driving import HOSTILE, SMALLEST_TYPE, pixels, step, until
from PIL import Image

import mmdparticles as mp

BOXES = """[...document.querySelectorAll(".scene :is(.heading, .caption, .title, .label, .legend span, .framed)")]
    .filter((part) => part.textContent || part.matches("canvas"))
    .map((part) => part.getBoundingClientRect().toJSON())"""


@pytest.fixture(scope="module")
def comparison(tmp_path_factory):
    table = mp.Points(np.random.default_rng(0).normal(size=(50, 2)), names=("length", "weight"), title="fish.csv")
    run = mp.compare("affine", table, 30, 4, lockstep=True, methods="gd,pgd")
    return run.save(tmp_path_factory.mktemp("player") / "run.html").as_uri()


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
    return min(across, down)


@pytest.mark.parametrize("size", [(390, 800), (844, 390)])
def test_the_player_can_be_read_on_a_phone(visit, comparison, size):
    page = visit(comparison, size)
    assert page.evaluate(SMALLEST_TYPE) >= 9.5
    boxes = page.evaluate(BOXES)
    assert min(box["left"] for box in boxes) >= 0
    assert max(box["right"] for box in boxes) <= size[0]
    assert max(overlap(*pair) for pair in itertools.combinations(boxes, 2)) < 3  # lines of type have some air


def test_each_cloud_of_a_folded_player_has_its_axes_until_the_window_grows(visit, comparison):
    page = visit(comparison, (390, 800))
    assert page.locator(".label").all_inner_texts().count("weight") == 3
    page.set_viewport_size({"width": 1366, "height": 720})
    until(lambda: page.locator(".label").all_inner_texts().count("weight") < 3)
    assert page.evaluate("document.documentElement.scrollHeight") <= 720


def test_the_player_takes_a_look(visit, tmp_path):
    look = {"style": "dark", "size": (600, 400), "colour": "#00ff00", "title": HOSTILE, "seconds": 1}
    page = visit(mp.flow("helix", 60, 20).save(tmp_path / "run.html", **look).as_uri())
    page.keyboard.press("End")
    pixels = np.asarray(Image.open(io.BytesIO(page.locator("#scene").screenshot())).convert("RGB"), int)
    assert pixels.shape == (400, 600, 3) and np.median(pixels) < 40 and (pixels @ [-1, 1, -1] > 100).sum() > 100
    assert page.inner_text(".heading") == HOSTILE and page.input_value("#scrub") == "19"
    assert {"x", "y", "z"} <= set(page.locator(".word").all_inner_texts())


def test_the_player(visit, tmp_path, rng):
    run = mp.flow(mp.Points(rng.normal(size=(50, 2)), names=(HOSTILE, "b"), title=HOSTILE), 60, 100)
    page = visit(run.save(tmp_path / "run.html").as_uri())
    first = pixels(page)
    until(lambda: pixels(page) != first)
    page.keyboard.press("Space")
    held = pixels(page)
    page.wait_for_timeout(300)
    assert pixels(page) == held and page.inner_text("#play") == "Play"
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("+")
    assert (page.input_value("#scrub"), page.input_value("#speed")) == ("98", "2")
    page.locator("#scrub").fill("0")
    assert step(page) == 0
    assert (
        HOSTILE in page.locator(".label").all_inner_texts()
        and HOSTILE in page.title()
        and page.locator("b").count() == 0
    )

    (tmp_path / "cell.html").write_text(
        f"<meta charset=utf-8><p class=caption>a notebook</p>{run._repr_html_()}", "utf-8"
    )
    cell = visit((tmp_path / "cell.html").as_uri())
    until(lambda: HOSTILE in cell.frame_locator("iframe").locator(".label").all_inner_texts())
    assert cell.locator("img").is_hidden()
    cell.evaluate("document.querySelector('iframe').remove()")  # as a notebook does that is not trusted
    assert cell.locator("img").is_visible() and cell.evaluate("document.querySelector('img').naturalWidth") > 500
