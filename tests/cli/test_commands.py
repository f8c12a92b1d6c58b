import json
import re
import socket
from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp
from mmdparticles.experiments.page import page_of
from mmdparticles.experiments.registry import EXPERIMENTS

SIMULATOR = """
import mmdparticles as mp
def shifted(theta, z):
    return theta[0] + z
model = mp.Model(shifted, lambda rng, n: rng.normal(size=n), [(-9, 9)], names=["centre"])
"""


@pytest.fixture
def table(command, rng):
    rows = (f"{n},{'ab'[n % 2]},{x},{y}" for n, (x, y) in enumerate(rng.normal(3, 1, size=(80, 2))))
    Path("my données.csv").write_text("\n".join(["row,kind,height,width", *rows]))
    return "my données.csv"


def test_flow(command, table):
    status, out, err = command(
        "flow",
        table,
        "--where",
        "kind=a",
        "--particles",
        "30",
        "--json",
        "-o",
        "é 1.csv",
        "-o",
        "é 1.gif",
        "--frames",
        3,
    )
    run, printed = mp.flow(mp.read_points(table, where={"kind": "a"}), 30), json.loads(out)
    assert status == 0 and "left out row (a row counter) and kind (text)" in err
    assert all(np.array_equal(getattr(run, key), value) for key, value in printed.items())
    assert Path("é 1.csv").read_text().startswith("height,width\n") and Path("é 1.gif").stat().st_size > 1000


def test_the_default_output_never_replaces_a_file(command):
    Path("flow.gif").write_text("mine")
    status, out, _ = command("flow", "--text", "é", "--steps", 2, "--frames", 2)
    assert status == 0 and out.count("\n") == 1
    assert Path("flow.gif").read_text() == "mine" and Path("flow-2.gif").exists()


def test_fit_and_draw(command, table):
    words = ["fit", "normal", table, "--columns", "height", "--bounds", "-9:9,0.1:5", "--start", "-1,2"]
    printed = json.loads(command(*words, "--intervals", "--replicates", 39, "--json", "-o", "a.npz")[1])
    result = mp.fit("normal", mp.read_points(table, ["height"]), bounds=[(-9, 9), (0.1, 5)], start=[-1, 2])
    assert (
        printed["theta"] == result.theta.tolist() and printed["intervals"] == result.intervals(replicates=39).tolist()
    )
    assert "95% interval" in command("draw", "a.npz", "-o", "a.csv")[1]
    assert Path("a.csv").read_text().startswith("parameter,estimate,low,high\nmean,")


def test_a_model_from_a_file_reaches_the_workers(command, table):
    Path("simulator.py").write_text(SIMULATOR)
    words = ["test", "simulator.py:model", table, "--columns", "3", "--replicates", 9, "--json"]
    serial = json.loads(command(*words)[1])
    assert serial["fit"]["names"] == ["centre"] and serial["fit"]["theta"][0] == pytest.approx(3, abs=0.4)
    assert json.loads(command(*words, "--jobs", 2)[1]) == serial


def test_compare_and_schedules(command):
    printed = json.loads(
        command("compare", "--particles", 30, "--steps", 8, "--lengthscale", "exponential:4,0.5,0.5", "--json")[1]
    )
    assert (
        printed["mmd2"] == mp.compare("affine", "ring", 30, 8, lengthscale=mp.schedules.exponential(4, 0.5, 0.5)).mmd2
    )


def test_reproduce(command):
    status, out, _ = command("reproduce", "two-scale-mixture", "--out", "r", "--json")
    assert status == 0 and {path.name for path in Path("r").iterdir()} == {
        "claims.md",
        "two-scale-mixture.json",
        "two-scale-mixture.png",
    }
    assert json.loads(out)["two-scale-mixture"]["numbers"]["ends"]["GD, step 5"]["theta"] == pytest.approx(
        [2.482, 0.776], abs=0.01
    )


def test_the_claims_page_is_the_commands_output():
    folder = Path(__file__).parents[2] / "docs" / "claims"
    page = (folder / "claims.md").read_text("utf-8")
    for name in EXPERIMENTS:
        record = json.loads((folder / f"{name}.json").read_text("utf-8"))
        assert not record["quick"]
    assert page == page_of({name: json.loads((folder / f"{name}.json").read_text("utf-8")) for name in EXPERIMENTS})


def test_a_limit_can_be_raised(command, monkeypatch):
    monkeypatch.setattr(mp.limits, "particles", 10)
    words = ["flow", "--particles", 20, "--steps", 1, "--json"]
    assert [command(*words)[0], command(*words, "--limit", "particles=20")[0]] == [2, 0]


def test_a_taken_port(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = command("explore", "--port", taken.getsockname()[1], "--no-browser")
    assert status == 2 and "is taken" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("flow moon", "Did you mean moons?"),
        ("flow .", "Cannot read"),
        ("flow TABLE --columns heigth", "try --columns height"),
        ("flow TABLE --columns kind", 'line 2, column kind: "a" is not a number'),
        ("flow TABLE -o TABLE", "it is the input"),
        ("flow --steps 1e9 -o nowhere/a.gif", "does not exist"),
        ("flow --steps 1e9 -o a.avi", "must end in .gif"),
        ("flow --particles many", "needs a whole number"),
        ("flow --particles 1e12", "over the limit"),
        ("flow --frames 1e6", "--limit frames"),
        ("flow --limit speed=3", "Unknown limit"),
        ("flow --lengthscale -1", "must be a positive"),
        ("flow --lengthscale exponential:1,2", "rate must lie"),
        ("flow --step-size 1e9", "diverged"),
        ("flow ring --text a", "not both"),
        ("flow --kernel energy --summation grid", "kink"),
        ("flow --nonsense", "unrecognized"),
        ("fit normal TABLE", "--columns"),
        ("fit norml TABLE", "Did you mean normal?"),
        ("fit missing.py:model TABLE", "no file missing.py"),
        ("fit normal-mixture TABLE --option parts=3", "it has components and dimension"),
        ("test affine TABLE -o a.gif", "must end in .html"),
        ("test affine TABLE --jobs 0", "--jobs must be"),
        ("draw TABLE", "not an .npz"),
        ("reproduce everything", "Unknown experiment"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(words, message, command, table):
    status, out, err = command(*(table if word == "TABLE" else word for word in words.split()))
    assert (status, out) == (2, "") and message in err.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == [table]


def test_a_fit_prints_the_mmd_that_it_draws(command):
    printed = re.search(r"MMD (\S+) at", command("fit", "normal", "two-scales", "-o", "a.svg")[1])[1]
    assert f"MMD = {printed}" in Path("a.svg").read_text("utf-8")
