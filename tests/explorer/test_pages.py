"""The live page, in a real browser."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from driving import HOSTILE, address, particles, pause, pixels, settle, step, stroke, until
from PIL import Image


def test_play_pause_step_and_reset(server, visit):
    page = visit(server[0])
    first = pixels(page)
    until(lambda: step(page) > 10)
    pause(page)
    held, at = pixels(page), step(page)
    page.wait_for_timeout(400)
    assert first != held == pixels(page)
    page.click("#step")
    until(lambda: step(page) == at + 1)
    page.keyboard.press("ArrowLeft")
    until(lambda: step(page) == at)
    page.click("#reset")
    until(lambda: step(page) == 0)
    assert {"target", "wanted", "kept", "lost"} <= set(page.locator(".legend span").all_inner_texts())


def test_a_preset_with_its_knots_in_one_panel(server, visit):
    page = visit(server[0])
    page.click("text=As far as the model allows")
    until(lambda: "in lockstep" in " ".join(page.locator(".title").all_inner_texts()) and step(page) > 3)
    until(lambda: "lockstep=on" in address(page))
    page.keyboard.press("Space")  # pauses, and does not click the lesson again
    settle(page)
    assert page.inner_text("#play") == "Play" and step(page) > 3
    small = page.locator("canvas").first.bounding_box()["width"]
    page.locator("#knots").fill("12")
    page.select_option("#panel", "model")
    page.select_option("#speed", "4")
    until(lambda: all(part in address(page) for part in ("knots=12", "panel=model", "speed=4")))
    again = visit(address(page))
    until(lambda: step(again) > 4)
    assert step(again) % 4 == 0 and again.locator("canvas").first.bounding_box()["width"] > 1.2 * small
    assert again.locator(".title").first.inner_text() == "The warp model, by PGD, in lockstep"


def test_a_preset_pauses_on_its_triangles_and_fills_the_screen(server, visit):
    page = visit(server[0])
    pause(page)
    page.evaluate("ask({ do: 'reset' }); ask({ do: 'step', count: 4 }); ask({ do: 'step', count: 3 })")
    settle(page)
    # It is chosen while the run before takes its own eighth step, which must not pause it.
    page.get_by_text("What is thrown away").evaluate("(it) => { playing = true; sentAt = 0; send(); it.click(); }")
    until(lambda: page.inner_text("#play") == "Play")
    settle(page)
    assert step(page) == 8
    assert [title.split()[0] for title in page.locator(".title").all_inner_texts() if title] == ["The", "Kept"]
    scene, room = (page.locator(name).bounding_box() for name in ("#scene", "#room"))
    assert scene["width"] * scene["height"] > 0.97 * room["width"] * room["height"] and room["height"] > 0.8 * 720
    page.set_viewport_size({"width": 375, "height": 700})
    until(lambda: page.evaluate("view.scene.size[0] < 500"))
    settle(page)
    page.locator("canvas").first.scroll_into_view_if_needed()
    picture, slider = (page.locator(name).first.bounding_box() for name in ("canvas", "#slider"))
    assert (
        0 <= picture["y"] < slider["y"] < 700 - slider["height"] and page.evaluate("document.body.scrollWidth") <= 375
    )
    until(lambda: "target=moons" in address(page))
    page.reload()
    until(lambda: "Each triangle" in page.inner_text("#watch"))


def test_an_address_of_an_earlier_release(server, visit):
    page = visit(server[0] + "#target=moons&particles=50&mode=hold&lengthscale=0.6&heat=off&panel=free&speed=2")
    until(lambda: step(page) > 0)
    assert page.inner_text(".heading") == "50 particles flow to moons" and page.inner_text(".caption").endswith("0.6")
    assert not page.is_checked("#heat") and page.locator(".title").first.inner_text() == "Free flow"


def test_a_drawn_target_attracts_and_its_url_restores_it(server, visit):
    page = visit(server[0] + "#particles=100&speed=4&heat=off")
    page.select_option("#tool", "draw")
    stroke(page, (0.6, 0.2), (0.9, 0.2))
    until(
        lambda: "drawing" in address(page) and "drawing" in page.locator(".heading").inner_text() and step(page) > 150
    )
    square, panel = (page.locator(name).first.bounding_box() for name in ("#ink", "canvas"))
    middle = [0.5 + 0.25 * square["width"] / panel["width"], 0.5 - 0.3 * square["height"] / panel["height"]]
    assert np.median(particles(page), axis=0) == pytest.approx(middle, abs=0.03)
    again = visit(address(page))
    until(lambda: step(again) > 100)
    assert np.median(particles(again), axis=0) == pytest.approx(middle, abs=0.03)


def test_dragged_particles_return(server, visit):
    page = visit(server[0] + "#target=circle&particles=200&speed=4&heat=off")
    until(lambda: step(page) > 200)
    pause(page)
    before = particles(page)

    def strays():
        return (np.linalg.norm(particles(page)[:, None] - before, axis=2).min(axis=1) > 0.1).sum()

    stroke(page, before[0], before.mean(axis=0))
    until(lambda: strays() > 5)
    page.click("#play")
    until(lambda: strays() == 0)


def test_urls_restore_settings_and_tabs_keep_apart(server, visit):
    one = visit(server[0])
    one.select_option("#target", "moons")
    one.select_option("#method", "gd")
    one.locator("#slider").fill("700")
    until(lambda: "mode=hold" in address(one))
    pause(one)
    held, two = pixels(one), visit(address(one))
    until(lambda: [two.input_value(f"#{name}") for name in ("target", "method", "mode")] == ["moons", "gd", "hold"])
    assert two.locator(".caption").inner_text().split("·")[1] == one.locator(".caption").inner_text().split("·")[1]
    two.click("text=A local minimum")
    until(lambda: "two-scales" in two.locator(".heading").inner_text())
    assert pixels(one) == held
    at = step(one)
    one.click("#step")
    until(lambda: step(one) == at + 1)
    assert "moons" in one.locator(".heading").inner_text()


def test_uploads_and_downloads(server, visit, tmp_path):
    page = visit(server[0] + "#particles=50&speed=0.5")
    page.set_input_files("#file", {"name": "bad.csv", "mimeType": "text/csv", "buffer": b"no numbers here"})
    until(lambda: "bad.csv has no rows of numbers" in page.inner_text("#message"))
    table = f"{HOSTILE},b\n1.5,2\n3,1\n2,5\n".encode()
    page.set_input_files("#file", {"name": "good.csv", "mimeType": "text/csv", "buffer": table})
    until(lambda: HOSTILE in page.locator(".label").all_inner_texts() and step(page) > 5)
    assert page.locator("b").count() == 0
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "run.gif")
    assert Image.open(tmp_path / "run.gif").n_frames > 5
    assert "mp.read_points('good.csv'" in page.inner_text("#python")


@pytest.mark.skipif(not os.path.exists("/proc/self/stat"), reason="reads processor time from /proc")
def test_a_closed_tab_costs_nothing(server, visit):
    def ticks():
        return sum(map(int, Path(f"/proc/{server[1].pid}/stat").read_text().split()[13:15]))

    def is_idle():
        before = ticks()
        time.sleep(0.5)
        return ticks() - before <= 1

    page = visit(server[0])
    opened = ticks()
    until(lambda: ticks() > opened + 10)
    page.close()
    until(is_idle)
