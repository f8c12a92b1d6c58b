"""Frames a second in the live page, and how soon a control shows, in a real browser on the same machine."""

import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from common import table

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from browser import chromium, chromium_path, serving

_FRAME_RATE = """() => new Promise((done) => {
  let frames = 0, began;
  document.getElementById("scene").addEventListener("shown", () => {
    began ??= performance.now();
    if (frames++ === 250) done(250000 / (performance.now() - began));
  });
})"""
_DELAY = """([id, value]) => new Promise((done) => {
  const began = performance.now(), before = JSON.stringify(settings), control = document.getElementById(id);
  document.getElementById("scene").addEventListener("shown", (event) => {
    if (JSON.stringify(event.detail.settings) !== before) requestAnimationFrame(() => done(performance.now() - began));
  });
  control.value = value;
  control.dispatchEvent(new Event(id === "slider" ? "input" : "change"));
})"""


def _rows() -> Iterator[list[str]]:
    with serving() as (address, _), chromium() as browser:
        for particles in (500, 2000):
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(f"{address}#particles={particles}")
            page.locator(".caption").wait_for()
            rate, delays = page.evaluate(_FRAME_RATE), []
            for control, values in (("slider", [300, 700]), ("target", ["moons", "ring"])):
                found = []
                for value in values * 5:
                    page.wait_for_timeout(200)
                    found.append(page.evaluate(_DELAY, [control, value]))
                delays.append(f"{statistics.median(found):.0f} ms")
            page.close()
            yield [f"{particles:,}", f"{rate:.0f}", *delays]


def main() -> None:
    if not chromium_path():
        raise ImportError(name="Chromium")
    table(
        "The live page, in headless Chromium with no GPU",
        ["particles a panel", "frames a second", "slider to picture", "new target to picture"],
        _rows(),
    )
