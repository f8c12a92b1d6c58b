"""The lesson, in a real browser: its engine against the package, its words against its numbers, and its controls."""

import contextlib
import html
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import mmdparticles as mp
from mmdparticles.experiments.two_scale import exact_mmd2

ROOT = Path(__file__).parents[1]
LESSON = ROOT / "animations" / "lesson.html"
WORDS = " ".join(html.unescape(re.sub(r"<.*?>", "", LESSON.read_text("utf-8").split("<script>")[0])).split())
# A canvas ignores NaN in silence, so make it an error.
WATCH = """
for (const name of ["arc", "lineTo", "fillText", "drawImage"]) {
  const original = CanvasRenderingContext2D.prototype[name];
  CanvasRenderingContext2D.prototype[name] = function (...values) {
    if (values.some((value) => typeof value === "number" && !isFinite(value))) console.error(`${name}(${values})`);
    original.apply(this, values);
  };
}
window.finish = (run) => { while (!run.done) run.advance(); return run; };
window.afterFrames = async (count) => { while (count--) await new Promise(requestAnimationFrame); };
"""
COLOURED = """(stage) => (stage.show(), stage.plots.map(({ canvas, pen }) => {
  const { data } = pen.getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) count += Math.abs(data[at] - data[at + 2]) > 30;
  return count;
}))"""


def says(*sentences):
    """Ties a test to the words that it checks."""
    assert [sentence for sentence in sentences if sentence not in WORDS] == []


@contextlib.contextmanager
def opened(browser, script="", **options):
    page, problems = browser.new_page(viewport={"width": 375, "height": 720}, has_touch=True, **options), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url == LESSON.as_uri() or problems.append(request.url))
    page.add_init_script(WATCH + script)
    page.goto(LESSON.as_uri())
    yield page
    page.close()
    assert problems == []


@pytest.fixture(scope="module")
def page(browser):
    with opened(browser, reduced_motion="reduce") as page:
        yield page


@pytest.fixture
def js(page):
    return lambda code, *argument: np.array(page.evaluate(code, *argument))


def readout(page, name):
    """A step's line of numbers, once its pictures are seen to have something in them."""
    assert min(page.evaluate(f"({COLOURED})(stages.{name})")) > 10
    text = page.inner_text(f"#{name} output")
    assert not re.search("NaN|Infinity|undefined|null", text)
    return text


def touch(page, selector, *shares):
    """A finger's stroke, through shares of an element's width and height."""
    page.evaluate("(s) => (document.querySelector(s).scrollIntoView(), afterFrames(2))", selector)
    box = page.locator(selector).bounding_box()
    session = page.context.new_cdp_session(page)
    for place, (across, down) in enumerate(shares):
        points = [{"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}]
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if place else "touchStart", "touchPoints": points}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.evaluate("afterFrames(1)")


def press(page, selector, *keys):
    page.focus(selector)
    for key in keys:
        page.keyboard.press(key)


def test_the_page_is_small_and_up_to_date():
    assert runpy.run_path(ROOT / "demos" / "lesson" / "build.py")["lesson"]() == LESSON.read_text("utf-8")
    assert LESSON.stat().st_size < 500_000


@pytest.mark.parametrize("knots", [0, 6, 12])
def test_the_engine_takes_the_packages_steps(page, js, knots):
    target, lengthscales = js("SHAPES.wave"), js("range(51).map(shrinking(RACE.first, RACE.last, RACE.steps))")
    start = np.r_[js("RACE.affine").ravel(), np.zeros(2 * knots**2)]
    options = {"lockstep": True, "methods": "gd,pgd", "summation": "exact", "standardise": False, "start": start}
    model = mp.models.get("warp", knots=knots)
    theirs = mp.compare(model, target, 60, 50, lengthscale=lambda step: lengthscales[step], **options)
    ours = page.evaluate(
        """([knots, latents]) => {
          const race = new Race(knots, latents);
          range(50).forEach(() => race.advance());
          return { ...race.theta, free: race.free, mmd: mmd(race.free, race.target, race.lengthscale) };
        }""",
        [knots, theirs.latents.tolist()],
    )
    for method in ("gd", "pgd"):
        assert np.abs(np.ravel(ours[method]) - theirs.theta[method]).max() < 1e-9
        assert np.abs(theirs.theta[method] - start).max() > 0.1
    assert np.abs(ours["free"] - theirs.frames["free"][-1]).max() < 1e-9
    assert ours["mmd"] ** 2 == pytest.approx(theirs.mmd2["free"], abs=1e-9)


def test_the_landscape_is_the_closed_form(js, rng):
    for *sigmas, lengthscale in rng.uniform(0.05, 6, (5, 3)):
        ours = js("([s, l]) => Object.values(mixtureLoss(s, l)).flat()", [sigmas, lengthscale])
        slopes = [exact_mmd2(*(sigmas + 1e-20j * axis), lengthscale).imag / 1e-20 for axis in np.eye(2)]
        assert ours == pytest.approx([exact_mmd2(*sigmas, lengthscale), *slopes], abs=1e-12)


def test_the_kernel(page, js):
    says("It is 1 where they coincide", "k is 0.61 at a distance of ℓ, and 0.01 at 3ℓ")
    assert js("[0, 0.7, 2.1].map((x) => kernel([0, 0], [x, 0], 0.7))").round(2).tolist() == [1, 0.61, 0.01]

    def felt(lengthscale):
        page.fill("#kernel input", lengthscale)
        return int(re.search(r"for (\d+) of the 150", readout(page, "kernel"))[1])

    says("A short ℓ feels only the nearest points. A long one feels them all", "from 0.5 to 1", "About four times")
    assert 0 < felt("0.15") < 5 and felt("2.5") == 150 and felt("1") / felt("0.5") == pytest.approx(4, abs=0.2)
    touch(page, "#kernel .scene", (0.6, 0.5), (0.75, 0.5))
    assert "ℓ = 1.50" in readout(page, "kernel")
    press(page, "#kernel input", "ArrowRight")
    assert "ℓ = 1.55" in readout(page, "kernel")
    counts = js("""range(48).map((i) => {
      stages.kernel.find("input").value = 0.15 + 0.05 * i;
      stages.kernel.show();
      return Number(stages.kernel.find("output").textContent.match(/for (\\d+)/)[1]);
    })""")
    assert (np.diff(counts) >= 0).all()


def test_the_witness(page, js):
    def state():
        """The particles, their MMD, and the witness in each of the target's groups."""
        f = js("""[[-1.4, 0], [1.4, -0.3]].map((x) =>
          witness(x, stages.witness.particles, stages.witness.target, 0.8).value)""")
        return js("stages.witness.particles"), float(readout(page, "witness").split()[-1][:-1]), f

    says("positive where there are too many particles, and negative where there are too few")
    target, (particles, before, (left, right)) = js("stages.witness.target"), state()
    assert (particles[:, 0] < 0).mean() > (target[:, 0] < 0).mean() and left > 0 > right
    assert before == pytest.approx(mp.mmd2(particles, target, 0.8) ** 0.5, abs=1e-3)

    says("The MMD falls. The arrow, −∇f, is the direction in which that particle lowers it fastest.")
    arrow = js("(({ particles, target }) => witness(particles[0], particles, target, 0.8).downhill)(stages.witness)")
    turns = np.arctan2(*arrow[::-1]) + np.arange(24) * np.pi / 12
    moved = [np.vstack([particles[0] + 0.01 * np.array([np.cos(a), np.sin(a)]), particles[1:]]) for a in turns]
    losses = [mp.mmd2(cloud, target, 0.8) for cloud in moved]
    assert np.argmin(losses) == 0 and losses[0] < mp.mmd2(particles, target, 0.8)

    says("from the blue into the pink. Both colours fade, and the MMD falls.")
    touch(page, "#witness .scene", (0.35, 0.53), (0.5, 0.5), (0.73, 0.55))
    _, after, faded = state()
    assert after < before and 0 < faded[0] < left and right < faded[1] < 0

    says("zero only if the two clouds agree")
    page.click("#witness .match")
    assert state()[1] == 0
    press(page, "#witness .scene", "Enter", "ArrowUp")
    assert np.abs(state()[0] - target).sum() == pytest.approx(0.2) and state()[1] > 0
    across, up = state()[0][0]
    touch(page, "#witness .scene", (0.5 + across / 6, 0.5 - up / 6), (0.5, 1.5))  # a particle holds the finger
    assert np.abs(state()[0]).max() == 3


def test_the_flow(page, js):
    def finished():
        page.evaluate("void finish(stages.flow.runs[0])")
        assert "Step 400: ℓ = 0.15" in readout(page, "flow")
        return js("stages.flow.runs[0].particles"), js("stages.flow.runs[0].target")

    says("so they spread out over it", "Your first stroke replaces the shape, and later ones add to it.")
    touch(page, "#flow .scene", (0.25, 0.25), (0.75, 0.25))
    touch(page, "#flow .scene", (0.25, 0.75), (0.75, 0.75))
    particles, target = finished()
    assert np.abs(np.abs(target[:, 1]) - 1.5).max() < 0.2 and (target[:, 1] > 0).mean() == pytest.approx(0.5, abs=0.02)
    assert KDTree(particles).query(target)[0].max() < 0.2 and np.mean(KDTree(target).query(particles)[0] < 0.2) > 0.9

    says("Yes, nearly all do. The further away you put it, the longer the first ℓ is.")
    first_lengthscales = []
    for drawing in ([(0.4, 0.4)], [(0.01, 0.01)], [(0.05, 0.97), (0.95, 0.97)]):
        page.click("#flow [value=ring]")
        touch(page, "#flow .scene", *drawing)
        first_lengthscales.append(page.evaluate("stages.flow.runs[0].schedule(0)"))
        particles, target = finished()
        assert np.mean(KDTree(target).query(particles)[0] > 0.45) < 0.02
    assert first_lengthscales[0] < first_lengthscales[1]

    page.click("#flow [value=spiral]")
    press(page, "#flow .scene", "Enter", "ArrowRight", "ArrowRight", "Enter")
    assert np.ptp(js("stages.flow.runs[0].target"), axis=0) == pytest.approx([0.6, 0.25], abs=0.12)


def test_a_stroke_counts_before_its_picture_is_first_drawn(browser):
    unseen = "IntersectionObserver.prototype.observe = () => {};"  # as on a machine too busy to notice the scrolling
    with opened(browser, unseen) as page:
        touch(page, "#flow .scene", (0.25, 0.25), (0.75, 0.25))
        assert np.array(page.evaluate("stages.flow.runs[0].target"))[:, 1] == pytest.approx(1.5, abs=0.2)


def test_strays(page, js):
    def watched(way):
        """The particles at every 100th step."""
        page.evaluate(f"stages.shrinking.find('[value={way}]').checked = true, stages.shrinking.restart()")
        frames = js(
            "((run) => range(4).map(() => (range(100).forEach(() => run.advance()), run.particles)))"
            "(stages.shrinking.runs[0])"
        )
        return frames, readout(page, "shrinking")

    target = js("SHAPES.ring")
    (held, held_words), (shrunk, shrunk_words) = watched("held"), watched("shrinks")
    says("With ℓ held at 0.15, over a tenth of the particles below end as strays", "pushing it, it hardly moves")
    strays = KDTree(target).query(held[-1])[0] > 3 * 0.15
    assert strays.mean() > 0.1 and f"Strays: {strays.sum()} of 160" in held_words
    assert np.median(np.linalg.norm(held[-1] - held[-2], axis=1)[strays]) < 0.15

    says("first spreads to the ring, and then settles into its groups", "No stray is left", "under a fifth of the held")
    away = np.array([KDTree(target).query(frame)[0] for frame in shrunk])
    assert np.median(np.linalg.norm(shrunk[0], axis=1)) == pytest.approx(2, abs=0.15)
    assert away[0].mean() > away[-1].mean() and away[-1].max() < 0.45 and "Strays: 0 of 160" in shrunk_words
    assert mp.mmd2(shrunk[-1], target, 0.15) < mp.mmd2(held[-1], target, 0.15) / 5**2

    says("A long ℓ makes the witness smooth, which allows a larger γ", "they stride further")
    long, short = js("""[FLOW.first, FLOW.last].map((lengthscale) => {
      const start = new Flow(SHAPES.ring).particles;
      const { particles, stepSize } = freeStep(start, SHAPES.ring, lengthscale);
      return [stepSize, norm(plus(particles, start, -1))];
    })""")
    assert (long > 2 * short).all()


def test_the_projection(page):
    says("At 0° the cloud only wants to grow, and nothing is lost", "The further you turn, the more is lost")
    says("all five kept arrows change", "At one particle, yes. For the whole cloud it is always 90°")
    turns = page.evaluate("range(37).map((i) => projection(5 * i))")
    wanted, kept, lost = (np.array([turn[part] for turn in turns]) for part in ("wanted", "kept", "lost"))
    affine = np.c_[np.ones(5), turns[0]["particles"]]
    assert kept == pytest.approx(affine @ np.linalg.pinv(affine) @ wanted) and wanted == pytest.approx(kept + lost)
    assert np.abs(lost[0]).max() < 1e-12 and (np.diff(np.linalg.norm(lost, axis=(1, 2))) > 0).all()
    assert np.linalg.norm(np.diff(kept, axis=0), axis=2).min() > 0.01
    assert np.abs((kept * lost).sum(axis=2)).max() > 0.1 and np.abs((kept * lost).sum(axis=(1, 2))).max() < 1e-12

    lines = page.evaluate("""range(73).map((i) => {
      const stage = stages.projection;
      stage.find("input").value = 5 * i - 180;
      stage.show();
      return stage.find("output").textContent;
    })""")
    assert lines.pop(36).endswith("Nothing is lost.") and all(line.endswith("is 90.0°.") for line in lines)
    touch(page, "#projection .scene", (0.515, 0.5), (0.7, 0.99))  # from the ring, at 180°
    assert readout(page, "projection").startswith("At −90°")


def test_the_knots(page, js):
    gaps = []
    press(page, "#knots input", "Home")
    for knots in range(0, 13, 3):
        gaps.append(js("((run) => [run.gap('pgd'), run.gap('gd')])(finish(stages.knots.runs[0]))"))
        assert readout(page, "knots").startswith(f"{knots} × {knots} knots, {6 + 2 * knots**2} parameters")
        page.keyboard.press("ArrowRight")
    pgd, gd = np.transpose(gaps)
    says("The richer the model, the closer it follows", "PGD's gap ends at under a third of what it is with none")
    assert (np.diff(pgd) < 0).all() and pgd[-1] < pgd[0] / 3
    says("GD gains less from the same knots", "With no knots, GD and PGD have almost the same gap")
    assert (gd[1:] > pgd[1:]).all() and gd[0] == pytest.approx(pgd[0], rel=0.02)
    says("H is nearly the identity", "With them H is far from the identity")
    plain, bumpy = (np.linalg.eigvalsh(j.T @ j / len(j)) for j in (js(f"new Race({k}).warp.jacobian") for k in (0, 6)))
    assert plain == pytest.approx(1, abs=0.05) and bumpy[-1] > 1000 * bumpy[0]


@pytest.mark.parametrize("unit", [1, 2.5, 4])
def test_a_stretched_unit_takes_the_packages_steps(js, unit):
    def generator(theta, z):
        return z + theta * [1, unit]

    def jacobian(theta, z):
        return np.tile(np.diag([1.0, unit]), (len(z), 1, 1))

    model = mp.Model(generator, lambda rng, n: rng.normal(0, 0.3, (n, 2)), [(-9, 9)] * 2, jacobian=jacobian)
    target = js(f"new Stretch({unit}).target")
    held = float(js("UNITS.lengthscale"))
    start = js("UNITS.start") / [1, unit]
    options = {"lockstep": True, "methods": "gd,pgd", "summation": "exact", "standardise": False, "ridge": 0}
    theirs = mp.compare(model, target, 24, 12, lengthscale=lambda _: held, start=start, **options)
    run = f"new Stretch({unit}, {theirs.latents.tolist()})"
    for method in ("gd", "pgd"):
        assert js(f"{run}.paths.{method}")[:13] == pytest.approx(theirs.history[method]["theta"], abs=1e-9)
    assert js(f"{run}.landscape()([1, 0.5])") == pytest.approx(
        mp.mmd2(generator(np.array([1, 0.5]), theirs.latents), target, held)
    )

    says("The black ellipse holds all the changes of θ that move the particles equally far, by 1")
    moves = [generator(start + change, target) - generator(start, target) for change in js(f"{run}.model.ellipse()")]
    assert np.linalg.norm(moves, axis=2) == pytest.approx(1)


def test_the_units(page, js):
    shifts = {"gd": [], "pgd": []}
    needed = []
    press(page, "#units input", "Home")
    for _ in range(7):
        for method, paths in shifts.items():
            paths.append(js(f"((run) => run.paths.{method}.map((theta) => run.shiftOf(theta)))(stages.units.runs[0])"))
        needed.append(re.search(r"PGD arrives in (\d+) steps, and GD in (\d+)", readout(page, "units")).groups())
        page.keyboard.press("ArrowRight")
    pgd, gd = np.array(needed, int).T
    says(
        "At u = 1, GD and PGD coincide",
        "GD's path bends and takes more steps",
        "PGD's particles move exactly as before",
    )
    assert shifts["gd"][0] == pytest.approx(shifts["pgd"][0])
    assert (np.diff(gd) > 0).all()
    assert (np.diff(np.abs(np.diff(shifts["gd"], axis=2)).max(axis=(1, 2))) > 0).all()  # away from the diagonal
    assert np.ptp(shifts["pgd"], axis=0).max() < 1e-12
    assert np.ptp(pgd) == 0

    says("a warp's bumps overlap, so its ellipse is tilted, and no choice of units makes that round")
    assert np.corrcoef(js("new Race(6).warp.jacobian")[:, 3:].T)[0, 1] > 0.5


def test_the_landscape(page, js):
    says("At ℓ = 1 the map has a second minimum", "have changed places", "every way out leads uphill")
    trap, turns = js("trap(1)"), np.linspace(0, 2 * np.pi, 50)
    around = trap[:, None] + 0.05 * np.array([np.cos(turns), np.sin(turns)])
    assert trap[0] > 2 * trap[1] and exact_mmd2(*around, 1).min() > exact_mmd2(*trap, 1)
    says("MMD² is over ten times smaller with ℓ = 4 than with ℓ = 1")
    assert exact_mmd2(*trap, 4) < exact_mmd2(*trap, 1) / 10

    says("a start well to the lower right is caught", "At ℓ = 4 there is no trap", "the same start reaches the star")
    starts = np.stack(np.meshgrid(*[np.linspace(0.05, 6, 6)] * 2), axis=-1).reshape(-1, 2)
    held, shrunk = js("(s) => [false, true].map((way) => finish(new Descents(s, way)).ends)", starts.tolist())
    assert np.abs(held[starts[:, 0] > starts[:, 1] + 1] - trap).max() < 0.01
    assert np.abs(shrunk - [0.5, 3]).max() < 0.01 and page.evaluate("trap(4)") is None

    touch(page, "#landscape .held", (0.2, 0.1))
    press(page, "#landscape .shrinks", *["ArrowRight"] * 6, "Enter")
    page.evaluate("stages.landscape.runs.forEach(finish)")
    assert readout(page, "landscape") == "At the star: 1 of 3 with ℓ held, and 3 of 3 with ℓ shrinking."


def test_reduced_motion_shows_the_start_and_the_end_alone(page):
    shown = page.evaluate("""() => new Promise((done) => {
      const stage = stages.landscape, draw = stage.draw, shown = new Set();
      stage.figure.scrollIntoView();
      stage.draw = () => {
        draw();
        shown.add(stage.runs[0].frame);
        if (stage.done) done([...shown]);
      };
      stage.find(".reset").click();
    })""")
    assert shown[-1] == 300 and len(shown) <= 2


def test_only_the_step_in_view_runs(browser):
    def steps():
        return page.evaluate(
            "afterFrames(3).then(() => ['flow', 'shrinking', 'knots'].map((s) => stages[s].runs[0].step))"
        )

    with opened(browser) as page:
        assert steps() == [0, 0, 0] and not page.evaluate("frameAsked")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        page.evaluate("stages.flow.figure.scrollIntoView()")
        page.wait_for_function("stages.flow.runs[0].step > 2")
        page.evaluate("stages.shrinking.figure.scrollIntoView()")
        page.wait_for_function("stages.shrinking.runs[0].step > 2")
        before, after = steps(), steps()
        assert before[0] == after[0] and before[1] < after[1] and after[2] == 0
        press(page, "#shrinking .play", "Space")
        assert steps() == steps() and page.inner_text("#shrinking .play") == "Play" and not page.evaluate("frameAsked")


def test_a_swipe_scrolls_and_changes_nothing(page):
    state = """JSON.stringify([[...document.querySelectorAll("input")].map((input) => input.value),
      stages.witness.particles, stages.flow.runs[0].target])"""
    before = page.evaluate(state)
    for canvas in ("#kernel .chart", "#kernel .scene", "#witness .scene", "#flow .scene", "#projection .scene"):
        touch(page, canvas, *[(0.07, 0.9 - 0.1 * moved) for moved in range(6)], (0.07, 0.4))
        assert page.evaluate(state) == before, canvas
        page.wait_for_function(
            "(canvas) => document.querySelector(canvas).getBoundingClientRect().top < -10", arg=canvas
        )


def test_a_finger_draws_upright_on_request_and_a_stroke_can_be_cleared(page, js):
    page.click("#flow [value=moons]")
    page.click("#flow .draw")
    touch(page, "#flow .scene", (0.5, 0.75), (0.5, 0.5), (0.5, 0.25))
    page.click("#flow .draw")
    assert np.ptp(js("stages.flow.runs[0].target"), axis=0) == pytest.approx([0.25, 3.1], abs=0.2)
    page.click("#flow .clear")
    assert np.array_equal(js("stages.flow.runs[0].target"), js("SHAPES.moons"))


@pytest.fixture(scope="module")
def projector(browser):
    with opened(browser) as page:
        page.set_viewport_size({"width": 1366, "height": 650})
        yield page


def peek(page, name, pixels):
    """Scroll until only the top of a step's figure is in the window."""
    page.evaluate(f"scrollBy(0, stages.{name}.figure.getBoundingClientRect().top - innerHeight + {pixels})")
    page.wait_for_function(f"Math.abs(stages.{name}.inView - {pixels}) < 2")
    page.evaluate("afterFrames(2)")


def test_after_back_the_controls_say_what_runs(projector):
    projector.check("#shrinking [value=shrinks]")
    projector.fill("#knots input", "12")
    projector.goto("about:blank")
    projector.go_back()
    projector.evaluate("afterFrames(3)")
    assert projector.evaluate("stages.knots.runs[0].knots") == int(projector.input_value("#knots input"))
    assert projector.evaluate("stages.shrinking.runs[0].schedule(0) > 1") == projector.is_checked("[value=shrinks]")


def test_play_starts_a_run_whose_pictures_are_not_yet_in_view(projector):
    peek(projector, "landscape", 80)
    assert projector.inner_text("#landscape .play") == "Play"
    projector.click("#landscape .play")
    projector.wait_for_function("stages.landscape.runs[0].frame > 0")
    projector.wait_for_function("stages.landscape.figure.getBoundingClientRect().bottom < innerHeight + 1")


def test_the_hint_for_the_keys_is_in_the_window(projector):
    peek(projector, "witness", 300)
    projector.keyboard.press("Shift")  # the focus now comes by the keyboard
    projector.evaluate("stages.witness.find('.scene').focus({ preventScroll: true })")
    hint = projector.locator("#witness-keys").bounding_box()
    assert hint["y"] + hint["height"] <= 651
