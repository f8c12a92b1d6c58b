"""The live page's server, without a browser."""

import base64
import gzip
import http.client
from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp
from mmdparticles.explorer.ingredients import Ingredient
from mmdparticles.explorer.script import python_for
from mmdparticles.explorer.session import Opening, Session
from mmdparticles.explorer.settings import CHOICES, MODELS, Settings
from mmdparticles.explorer.wording import for_the_page
from mmdparticles.render.picture.colours import METHOD_COLOURS


def test_only_its_own_page_is_answered(server):
    host = server[0].split("/")[2]
    assert host.startswith("127.0.0.1:")

    def status(path, **headers):
        connection = http.client.HTTPConnection(host, timeout=60)
        try:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status
        finally:
            connection.close()

    upgrade = {"Upgrade": "websocket", "Connection": "Upgrade", "Sec-WebSocket-Version": "13"}
    upgrade["Sec-WebSocket-Key"] = base64.b64encode(bytes(16)).decode()
    assert (status("/"), status("/live", Origin=f"http://{host}", **upgrade)) == (200, 101)
    assert status("/", Host="elsewhere.example") == 403
    for origin in ("http://elsewhere.example", "null", "http://127.0.0.1:1"):
        assert status("/live", Origin=origin, **upgrade) == 403
    assert status("/../setup.cfg") == 404


@pytest.mark.parametrize("model", [{}, {"model": "warp", "knots": 4, "lockstep": "on"}, {"force": "sliced", "seed": 3}])
def test_the_python_lines_repeat_the_run(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = Session()
    for settings in (
        {"particles": 60, "target": "text", "text": "it's"} | model,
        {"mode": "hold", "lengthscale": 0.5},
        {"mode": "anneal"},
    ):
        assert "error" not in session.answer({"do": "set", "settings": settings})
        for _ in range(6):
            session.answer({"do": "step"})
    assert_repeated(session)


def assert_repeated(session):
    script, scope = python_for(session.run), {}
    exec(script.replace('"run.gif"', '"run.csv"').replace("seed=", "methods='pgd', seed="), scope)
    for name, cloud in zip(("free", "pgd"), session.run.moment().clouds, strict=True):
        np.testing.assert_allclose(scope["run"].frames[name][-1], cloud, atol=1e-5)


OWN_MODEL = """
import mmdparticles as mp

shifted = mp.Model(lambda theta, z: z + theta, lambda rng, n: rng.normal(size=(n, 2)), [(-9, 9), (None, None)])
"""


@pytest.fixture
def opened(command, monkeypatch):
    """The session that a command line leads to."""
    openings = []
    monkeypatch.setattr("mmdparticles.explorer.server.serve", lambda listener, opening, ready: openings.append(opening))

    def opened(*words):
        status, _, err = command("explore", "--port", 0, *words)
        assert status == 0, err
        return Session(openings[-1])

    return opened


def test_a_table_and_a_model_of_ones_own(opened, rng):
    Path("own.py").write_text(OWN_MODEL)
    np.savetxt("a.csv", rng.normal([0, 3, -2], size=(200, 3)), delimiter=",", header="a,b,c", comments="")
    session = opened("a.csv", "--columns", "b,c", "--model", "own.py:shifted", "--start", "1,0")
    session.answer({"do": "set", "settings": {"particles": 60}})
    assert session.run.moment().theta == pytest.approx([1, 0])
    for _ in range(8):
        reply = session.answer({"do": "step", "count": 4, "grid": True})
    assert (reply["settings"]["target"], reply["settings"]["model"]) == ("own", "own")
    assert session.run.moment().theta == pytest.approx([3, -2], abs=0.4)
    assert_repeated(session)
    assert "ring" in session.answer({"do": "restore", "settings": {"particles": 40}})["scene"]["title"]
    assert "a.csv" in session.answer({"do": "set", "settings": {"target": "own"}})["scene"]["title"]


@pytest.mark.parametrize(
    ("words", "target", "model"),
    [
        ("moons --model warp", "moons", "warp"),
        ("two-scales", "two-scales", "normal"),
        ("--model laplace", "two-scales", "own"),
        ("helix --model normal-mixture --option components=3", "own", "own"),
    ],
)
def test_what_the_command_line_opens(opened, words, target, model):
    session = opened(*words.split())
    assert (session.run.settings.target, session.run.settings.model) == (target, model)
    session.answer({"do": "set", "settings": {"particles": 30}})
    session.answer({"do": "step"})
    assert_repeated(session)


@pytest.mark.parametrize(
    ("words", "message"),
    [("lost.csv", "lost.csv"), ("--model lost.py:a", "no file lost.py"), ("moons --model gamma", "gamma")],
)
def test_a_bad_command_line_is_refused_before_serving(command, words, message):
    status, out, err = command("explore", "--port", 0, "--no-browser", *words.split())
    assert (status, out) == (2, "") and message in err


def test_a_model_that_fails_on_the_way_goes_round_and_the_page_says_so_once():
    def generator(theta, z):
        if theta[0] < 3:
            raise RuntimeError("too far")
        return z + theta

    model = mp.Model(generator, lambda rng, n: rng.normal(size=(n, 2)), [(-9, 9)] * 2)
    session = Session(Opening(Settings(model="own", particles=30), {"model": Ingredient(model, "")}))
    replies = [session.answer({"do": "step"}) for _ in range(12)]
    (note,) = (note for reply in replies for note in reply.get("notes", ()))
    assert "too far" in note and replies[-1]["step"] == 12 and session.run.moment().theta[0] >= 3


def test_a_model_that_cannot_go_on_leaves_the_run_whole():
    def generator(theta, z):
        return z + theta if theta[0] >= least else z[:, :1]

    least = -np.inf  # while the start is chosen
    model = mp.Model(generator, lambda rng, n: rng.normal(size=(n, 2)), [(-9, 9)] * 2)
    session = Session(Opening(Settings(model="own", particles=30), {"model": Ingredient(model, "")}))
    least = 3
    *_, before, last = (session.answer({"do": "step"}) for _ in range(12))
    assert "Mismatched dimensions" in last["error"] and last == before and last["step"] > 0


def test_the_grid_is_the_models_own():
    session = Session()
    session.answer({"do": "restore", "settings": {"particles": 200}})
    session.answer({"do": "step", "count": 4, "grid": True})
    moment = session.run.moment()
    (grid,) = (layer for layer in session.view.scene([moment]).panels[1].layers if layer.alpha == 0.8)
    # Taken back through the affine map, the lines are those of the latents again: 11 values along each axis.
    latents = np.linalg.solve(moment.theta[:4].reshape(2, 2), (grid.at(0) - moment.theta[4:]).T).T
    lines = latents.reshape(22, -1, 2)[:, :-1]
    assert np.ptp(lines, axis=1).min(axis=1).max() < 1e-9 and np.ptp(lines, axis=1).max(axis=1).min() > 4
    reply = session.answer({"do": "set", "settings": {"model": "sphere"}, "grid": True})
    assert "no grid" in str(reply["scene"]["panels"][1]["words"])


def test_every_choice_runs():
    session = Session()
    names = ("kernel", "model", "method", "lockstep", "force")
    choices = [{name: choice} for name in names for choice in CHOICES[name] if choice != "own"]
    choices += [{"target": "two-scales", "model": model} for model in [*MODELS[1], "affine"]]
    choices += [{"target": "two-scales", "force": "drift", "method": "ngd"}]
    choices += [{"target": target} for target in CHOICES["target"] if target not in ("drawing", "upload", "own")]
    for settings in choices:
        small = {"target": "circle", "particles": 40} | settings
        assert "error" not in session.answer({"do": "restore", "settings": small, "grid": True}), settings
        assert session.answer({"do": "step", "grid": True})["scene"]["captions"][0].startswith("step 1 ")


@pytest.mark.parametrize("settings", [{}, {"model": "warp", "lockstep": "on"}, {"model": "normal-mixture"}])
def test_stepping_back_undoes_steps_exactly(settings):
    session = Session()
    session.answer({"do": "restore", "settings": settings | {"particles": 50}})
    assert "This is the start" in session.answer({"do": "back"})["error"]
    seen = [session.run.moment().clouds]
    for _ in range(3):
        session.answer({"do": "step", "count": 2})
        seen.append(session.run.moment().clouds)
    for _ in range(4):
        session.answer({"do": "back"})
    assert session.run.step == 2 and np.array_equal(session.run.moment().clouds, seen[1])
    session.answer({"do": "step", "count": 4})
    np.testing.assert_allclose(session.run.moment().clouds, seen[3], atol=1e-12)


def test_each_method_has_its_colour_and_every_model_is_in_sight():
    session = Session()
    for method, colour in METHOD_COLOURS.items():
        if method in ("gd", "ngd", "pgd"):
            reply = session.answer(
                {"do": "restore", "settings": {"target": "circle", "method": method, "particles": 40}}
            )
            assert reply["scene"]["panels"][1]["titleColour"] == colour
    for target in ("ring", "moons", "blob"):
        for model in MODELS[2]:
            session.answer({"do": "restore", "settings": {"model": model, "target": target, "particles": 40}})
            shares = session.view.stage.shares(session.run.moment().clouds[1])
            assert (np.abs(shares - 0.5) < 0.5).all(axis=1).mean() > 0.7, (target, model)


def test_notes_on_an_upload_name_no_flags():
    table = b"id,a,b\n" + b"".join(b"%d,%f,%f\n" % (row + 1, row**0.5, 1000 * (row % 7)) for row in range(30))
    notes = " ".join(Session().answer(upload(table))["notes"])
    assert "Standardised a and b" in notes and "left out id" in notes and "--" not in notes


@pytest.mark.parametrize(
    ("text", "with_the_box", "without_it"),
    [
        (
            "No numbers in a: choose other --columns.",
            "No numbers in a: choose others in the Columns box.",
            "No numbers in a.",
        ),
        ("It has b: try --columns b.", "It has b: try b in the Columns box.", "It has b."),
        ("Using a. Choose others with --columns.", "Using a. Choose others in the Columns box.", "Using a."),
        ("Took line 1 as data; if its numbers are names, give --header.", "Took line 1 as data.", None),
        ("No such letter: leave it out, or give a --font that has it.", "No such letter: leave it out.", None),
        ('"1,234" is unclear. Say which with --decimal "." or --decimal ",".', '"1,234" is unclear.', None),
        ("a--b.csv is empty.", "a--b.csv is empty.", None),
    ],
)
def test_advice_names_only_what_the_page_has(text, with_the_box, without_it):
    assert for_the_page(text, columns_box=True) == with_the_box
    assert for_the_page(text, columns_box=False) == (without_it or with_the_box)


@pytest.mark.parametrize(
    "faulty", [{"target": "upload"}, {"target": "own"}, {"target": "drawing"}, {"model": "own"}, {"knots": "many"}]
)
def test_what_an_address_lacks_costs_none_of_its_other_settings(faulty):
    sound = {"particles": 30, "method": "gd", "model": "cauchy"}
    reply = Session(Opening(Settings(particles=30))).answer({"do": "restore", "settings": sound | faulty})
    assert reply["error"]
    assert (reply["settings"]["particles"], reply["settings"]["method"]) == (30, "gd")
    if "target" in faulty:  # the stand-in suits the model
        assert reply["settings"]["model"] == "cauchy"


def upload(content):
    return {"do": "upload", "name": "a.csv", "content": base64.b64encode(content).decode()}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"do": "set", "settings": {"target": __file__}}, "Unknown target"),
        ({"do": "set", "settings": {"model": "own.py:model"}}, "Unknown model"),
        ({"do": "set", "settings": {"force": "own.py:force"}}, "Unknown force"),
        ({"do": "set", "settings": {"model": "own"}}, "needs a model of your own"),
        ({"do": "set", "settings": {"force": "sinkhorn", "kernel": "imq"}}, "needs the Gaussian kernel"),
        ({"do": "set", "settings": {"particles": 10**6}}, "at most 5,000"),
        ({"do": "set", "settings": {"particles": "many"}}, "must be a number"),
        ({"do": "set", "settings": {"lengthscale": "nan"}}, "lengthscale must be"),
        ({"do": "set", "settings": {"drawing": "1_2_3"}}, "damaged"),
        ({"do": "set", "settings": {"target": "upload"}}, "No file"),
        ({"do": "set", "settings": {"target": "text", "text": "漢"}}, "font has no"),
        ({"do": "set", "settings": {"knots": 25}}, "at most 24 knots"),
        ({"do": "drag", "path": [1]}, "start and an end"),
        ({"do": "upload"}, "did not arrive"),
        (upload(b"1\n" * 11_000_000), "up to 20 MB"),
        (upload(gzip.compress(b"1\n" * 1_000_000, mtime=0) * 60), "unpacks to more"),
        (None, "Unknown request"),
    ],
    ids=range(17),
)
def test_a_bad_request_gets_a_message_and_changes_nothing(asked, message):
    session = Session(Opening(Settings("circle", particles=30)))
    before = session.answer({"do": "show"})
    reply = session.answer(asked)
    assert message in reply.pop("error") and reply == before
