"""Frames a second in the lesson's steps, in a real browser whose processor is slowed fourfold."""

import sys
from collections.abc import Iterator
from pathlib import Path

from common import table

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
from browser import chromium, chromium_path  # noqa: E402

_SLOWDOWN = 4
_HARDEST = {  # what makes each step work the most
    "kernel": "",
    "witness": "",
    "flow": "",
    "shrinking": "stage.find('[value=shrinks]').checked = true",
    "projection": "",
    "knots": "stage.find('input').value = stage.find('input').max",
    "units": "stage.find('input').value = stage.find('input').max",
    "landscape": "stage.find('.spread').click()",
}
# A step that runs is timed over its whole run. The others are drawn again in every frame, as under a dragging finger.
_FRAME_TIMES = """(stage) => new Promise((done) => {
  const draw = stage.draw, times = [];
  stage.draw = () => {
    draw();
    if (!(stage.linger > 0)) times.push(performance.now());
    if (stage.start ? stage.done : times.length > 120) done(times);
    else if (!stage.start) stage.changed();
  };
  if (stage.start) stage.restart();
  stage.changed();
})"""


def _rows() -> Iterator[list[str]]:
    with chromium() as browser:
        for name, hardest in _HARDEST.items():
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto((ROOT / "animations" / "lesson.html").as_uri())
            page.locator(f"#{name} figure").scroll_into_view_if_needed()
            stage = page.evaluate_handle(f"stages.{name}")
            stage.evaluate(f"(stage) => {{ {hardest} }}")
            page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": _SLOWDOWN})
            times = stage.evaluate(_FRAME_TIMES)
            page.close()
            yield [name, f"{1000 * (len(times) - 1) / (times[-1] - times[0]):.0f}"]


def main() -> None:
    if not chromium_path():
        raise ImportError(name="Chromium")
    title = f"The lesson, in headless Chromium with no GPU and the processor slowed {_SLOWDOWN} times"
    table(title, ["step", "frames a second"], _rows())
