"""The live page's server, without a browser."""

import base64
import gzip
import http.client

import numpy as np
import pytest
from browser import serving

from mmdparticles.explorer.script import python_for
from mmdparticles.explorer.session import Session
from mmdparticles.explorer.settings import CHOICES, MODELS, PRESETS
from mmdparticles.render.picture.colours import METHOD_COLOURS


def test_only_its_own_page_is_answered():
    with serving() as (address, _):
        host = address.split("/")[2]
        assert host.startswith("127.0.0.1:")

        def status(path, **headers):
            connection = http.client.HTTPConnection(host, timeout=30)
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


@pytest.mark.parametrize("model", [{}, {"model": "warp", "knots": 4, "lockstep": "on"}])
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
    script, scope = python_for(session.run, session.code), {}
    exec(script.replace('"run.gif"', '"run.csv"'), scope)
    for name, cloud in zip(("free", "pgd"), session.run.moment().clouds, strict=True):
        np.testing.assert_allclose(scope["run"].frames[name][-1], cloud, atol=1e-5)


def test_every_choice_and_lesson_runs():
    session = Session()
    choices = [{name: choice} for name in ("kernel", "model", "method", "lockstep") for choice in CHOICES[name]]
    choices += [{"target": "two-scales", "model": model} for model in CHOICES["model"]]
    choices += [{"target": target} for target in CHOICES["target"] if target not in ("drawing", "upload")]
    for settings in choices + [preset["settings"] for preset in PRESETS]:
        assert "error" not in session.answer({"do": "restore", "settings": settings | {"particles": 40}}), settings
        assert session.answer({"do": "step"})["scene"]["captions"][0].startswith("step 1 ")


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
        if method != "free":
            reply = session.answer({"do": "restore", "settings": {"method": method, "particles": 40}})
            assert reply["scene"]["panels"][1]["titleColour"] == colour
    for target in ("ring", "moons", "blob"):
        for model in MODELS[2]:
            session.answer({"do": "restore", "settings": {"model": model, "target": target, "particles": 40}})
            shares = session.run.stage.shares(session.run.moment().clouds[1])
            assert (np.abs(shares - 0.5) < 0.5).all(axis=1).mean() > 0.7, (target, model)


def test_notes_on_an_upload_name_no_flags():
    table = b"id,a,b\n" + b"".join(b"%d,%f,%f\n" % (row + 1, row**0.5, 1000 * (row % 7)) for row in range(30))
    notes = " ".join(Session().answer(upload(table))["notes"])
    assert "Standardised a and b" in notes and "left out id" in notes and "--" not in notes


def upload(content):
    return {"do": "upload", "name": "a.csv", "content": base64.b64encode(content).decode()}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"do": "set", "settings": {"target": __file__}}, "Unknown target"),
        ({"do": "set", "settings": {"model": "own.py:model"}}, "Unknown model"),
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
        (upload(gzip.compress(b"1\n" * 1_000_000) * 60), "unpacks to more"),
        (None, "Unknown request"),
    ],
    ids=range(14),
)
def test_a_bad_request_gets_a_message_and_changes_nothing(asked, message):
    session = Session()
    before = session.answer({"do": "show"})
    reply = session.answer(asked)
    assert message in reply.pop("error") and reply == before
