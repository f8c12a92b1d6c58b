"""The live page's address and controls, in a real browser, as a lecturer uses them."""

import itertools

import pytest
from driving import SMALLEST_TYPE, address, pause, settle, step, stroke, until

SMALL = "#particles=30&heat=off"
TABLE = b"a,b,c\n" + b"".join(b"%d.5,%d.5,%d.5\n" % (row % 5, row % 7, row % 3) for row in range(20))
# Notes the time of each write of the address, and throws as Safari does while `refusing` is set.
STRICT_HISTORY = """
window.writes = [];
const replaceState = history.replaceState.bind(history);
history.replaceState = (...given) => {
  writes.push(performance.now());
  if (window.refusing) throw new DOMException("Too many writes", "SecurityError");
  replaceState(...given);
};
"""


@pytest.fixture
def page(server, visit):
    """A small run, paused."""
    page = visit(server[0] + SMALL, script=STRICT_HISTORY)
    pause(page)
    return page


def choose(page, name, value):
    page.select_option(f"#{name}", value)
    settle(page)


def click(page, selector):
    page.click(selector)
    settle(page)


def press(page, key):
    page.keyboard.press(key)
    settle(page)


def enter(page, name, text):
    page.click(f"#{name}")
    page.fill(f"#{name}", text)
    press(page, "Enter")


def open_file(page, content):
    page.set_input_files("#file", {"name": "fish.csv", "mimeType": "text/csv", "buffer": content})
    until(lambda: "fish.csv" in page.inner_text(".heading") + message(page))
    settle(page)


def message(page):
    return page.inner_text("#message")


def lengthscale(page):
    return page.inner_text("#lengthscale-shown")


def test_a_reload_after_an_upload_loses_the_file_alone(page):
    open_file(page, TABLE)
    enter(page, "columns", "b, c")
    choose(page, "method", "gd")
    until(lambda: "method=gd" in address(page))
    page.reload()
    until(lambda: "file" in message(page))
    until(lambda: page.input_value("#method") == "gd")  # the controls wait for any request that is still in line
    assert page.input_value("#particles") == "30"
    open_file(page, TABLE)
    assert {"b", "c"} <= set(page.locator(".label").all_inner_texts())


def test_a_held_lengthscale_stays_where_it_was_frozen(page, visit):
    frozen = lengthscale(page)
    choose(page, "mode", "hold")
    click(page, "#reset")
    assert lengthscale(page) == frozen
    choose(page, "method", "gd")
    assert lengthscale(page) == frozen
    until(lambda: "method=gd" in address(page))
    assert lengthscale(visit(address(page))) == frozen


def test_the_address_is_written_seldom_and_its_failure_is_survived(page):
    page.focus("#slider")
    for _ in range(6):
        press(page, "PageDown")
    page.evaluate("window.refusing = true")
    tried = page.evaluate("writes.length")
    page.select_option("#target", "moons")
    until(lambda: page.evaluate("writes.length") > tried and "moons" in page.inner_text(".heading"))
    page.evaluate("window.refusing = false")
    until(lambda: "target=moons" in address(page))
    assert min(later - earlier for earlier, later in itertools.pairwise(page.evaluate("writes"))) > 250


def test_keys_steer_the_run_after_a_click_on_a_control(page):
    for control in ("#target", "#arrows", "#slider"):
        click(page, control)
        if control == "#target":
            press(page, "Escape")  # closes the menu
        chosen = page.evaluate("[settings, element('arrows').checked]")
        at = step(page)
        press(page, "ArrowRight")
        assert step(page) == at + 1, control
        page.focus(control)
        press(page, "r")
        assert step(page) == 0, control
        page.focus(control)
        page.keyboard.press("Space")
        assert page.inner_text("#play") == "Pause", control
        pause(page)
        assert page.evaluate("[settings, element('arrows').checked]") == chosen, control

    enter(page, "text", "r r")
    assert "r r" in page.inner_text(".heading")
    press(page, "ArrowRight")
    assert step(page) == 1

    page.focus("#mode")
    press(page, "Tab")  # to the slider, which a keyboard's user must be able to move
    press(page, "ArrowRight")
    assert step(page) == 1


def test_a_drawing_is_invited_and_outlasts_a_preset(page):
    choose(page, "target", "drawing")
    assert page.locator("#message.error").count() == 0
    assert page.get_by_text("Draw here").is_visible()
    assert page.input_value("#target") == "drawing"
    stroke(page, (0.2, 0.2), (0.8, 0.3))
    until(lambda: "your drawing" in page.inner_text(".heading"))
    drawing = page.evaluate("settings.drawing")
    page.click("text=Fixed ℓ")
    until(lambda: "ring" in page.inner_text(".heading"))
    page.select_option("#target", "drawing")
    until(lambda: "your drawing" in page.inner_text(".heading"))
    assert page.evaluate("settings.drawing") == drawing


def test_without_its_server_the_page_says_so(page):
    page.evaluate("socket.close()")
    until(lambda: "has stopped" in message(page))
    page.click("#download")
    assert "has stopped" in message(page)


def test_an_error_goes_with_its_cause(page):
    click(page, "#reset")
    click(page, "#back")
    assert message(page) == "This is the start."
    click(page, "#step")
    assert message(page) == ""


def test_an_error_that_names_the_columns_box_shows_it(page):
    open_file(page, TABLE + b"1.5,2.5,oops\n")
    assert message(page).endswith("or choose others in the Columns box.")
    assert page.is_visible("#columns")
    enter(page, "columns", "a, b")
    assert "fish.csv" in page.inner_text(".heading")


def test_the_words_can_be_read_on_a_projector_and_a_phone(page):
    for width, height in [(1024, 640), (1366, 650), (390, 800)]:
        page.set_viewport_size({"width": width, "height": height})
        settle(page)
        until(lambda: page.evaluate(SMALLEST_TYPE) >= 11)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
