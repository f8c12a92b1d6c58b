"""The live page's server, without a browser."""

import base64
import gzip
import http.client

import numpy as np
import pytest
from browser import serving

from mmdparticles.explorer.session import Session
from mmdparticles.explorer.settings import CHOICES, PRESETS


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


def test_the_python_lines_repeat_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = Session()
    for settings in (
        {"particles": 60, "target": "text", "text": "it's"},
        {"mode": "hold", "lengthscale": 0.5},
        {"mode": "anneal"},
    ):
        assert "error" not in session.answer({"do": "set", "settings": settings})
        for _ in range(6):
            session.answer({"do": "step"})
    script, scope = session.run.python(session.code), {}
    exec(script.replace('"run.gif"', '"run.csv"'), scope)
    for name, cloud in zip(("free", "pgd"), session.run.moment().clouds, strict=True):
        np.testing.assert_allclose(scope["run"].frames[name][-1], cloud, atol=1e-5)


def test_every_choice_and_lesson_runs():
    session = Session()
    choices = [{name: choice} for name in ("kernel", "model", "method") for choice in CHOICES[name]]
    choices += [{"target": "two-scales", "model": model} for model in CHOICES["model"]]
    choices += [{"target": target} for target in CHOICES["target"] if target not in ("drawing", "upload")]
    for settings in choices + [preset["settings"] for preset in PRESETS]:
        assert "error" not in session.answer({"do": "restore", "settings": settings | {"particles": 40}}), settings
        assert session.answer({"do": "step"})["scene"]["captions"][0].startswith("step 1 ")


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
        ({"do": "drag", "path": [1]}, "start and an end"),
        ({"do": "upload"}, "did not arrive"),
        (upload(b"1\n" * 11_000_000), "up to 20 MB"),
        (upload(gzip.compress(b"1\n" * 1_000_000) * 60), "unpacks to more"),
        (None, "Unknown request"),
    ],
    ids=range(13),
)
def test_a_bad_request_gets_a_message_and_changes_nothing(asked, message):
    session = Session()
    before = session.answer({"do": "show"})
    reply = session.answer(asked)
    assert message in reply.pop("error") and reply == before
