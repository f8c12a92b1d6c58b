"""What the tests of the live page and of the player do in a browser, and read from it."""

import time

import numpy as np

PATIENCE = 60  # seconds, in which a kernel may have to be compiled
HOSTILE = "</script><b>$x_1$"
FREE_PARTICLES = "Array.from(view.scene.panels[0].layers.findLast((layer) => layer.trail).pieces[0])"
AT_REST = """async () => {
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);  // a change of layout asks for a picture
    await drawn;
    return !busy && !waiting.length;
}"""
SMALLEST_TYPE = """Math.min(...[...document.querySelectorAll(".scene .text, .scene .legend")]
    .filter((words) => words.textContent).map((words) => parseFloat(getComputedStyle(words).fontSize)))"""


def step(page):
    return int(page.locator(".caption").inner_text().split()[1])


def address(page):
    return page.evaluate("location.href")


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def pixels(page):
    return page.evaluate("document.querySelector('canvas').toDataURL()")


def particles(page):
    return np.reshape(page.evaluate(FREE_PARTICLES), (-1, 2))


def settle(page):
    """Wait until a paused live page has drawn the answer to its last request."""
    until(lambda: page.evaluate(AT_REST))


def pause(page):
    page.click("#play")
    settle(page)


def stroke(page, start, end):
    box = page.locator("#ink").bounding_box()
    (x, y), (to_x, to_y) = ((box["x"] + a * box["width"], box["y"] + (1 - b) * box["height"]) for a, b in (start, end))
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(to_x, to_y, steps=12)
    page.mouse.up()
