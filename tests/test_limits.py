"""Sizes that would freeze a machine are refused at once, and the user can raise each limit."""

import numpy as np
import pytest

import mmdparticles as mp

COMMANDS = {
    "components": "fit normal-mixture data.npy --option components={}",
    "hidden": "compare network ring --option hidden={}",
    "horizon": "fit toggle-switch data.npy --option horizon={}",
    "knots": "compare warp ring --option knots={}",
    "replicates": "test normal data.npy --replicates {}",
    "steps": "flow ring --steps {}",
}
OTHERS = [
    ("replicates", "fit normal data.npy --intervals --replicates {}"),
    ("steps", "fit normal data.npy --steps {}"),
    ("steps", "compare normal-mixture ring --steps {}"),
    ("horizon", "fit lotka-volterra data.npy --option steps={}"),
]


@pytest.mark.parametrize(("name", "words"), [*COMMANDS.items(), *OTHERS])
def test_past_a_limit_a_command_refuses_at_once(name, words, command, tmp_path):
    np.save("data.npy", np.arange(1.0, 30))
    (tmp_path / "a.csv").write_text("earlier")
    status, out, err = command(*words.format(10**12).split(), "-o", "a.csv")
    assert (status, out) == (2, "") and err.count("\n") == 1
    assert f"over the limit of {getattr(mp.limits, name):,}" in err and f"--limit {name}=N" in err
    assert (tmp_path / "a.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("name", "model"),
    [("components", "normal-mixture"), ("hidden", "network"), ("horizon", "toggle-switch"), ("knots", "warp")],
)
def test_a_models_limit_can_be_raised(name, model, monkeypatch):
    size = getattr(mp.limits, name) + 1
    with pytest.raises(ValueError, match=f"mp.limits.{name} = N"):
        mp.models.get(model, **{name: size})
    monkeypatch.setattr(mp.limits, name, size)
    mp.models.get(model, **{name: size})


def test_a_limit_is_raised_for_one_command(command, monkeypatch):
    monkeypatch.setattr(mp.limits, "steps", 2)
    words = ["flow", "--particles", 20, "--steps", 3, "--json"]
    assert [command(*words, *more)[0] for more in ([], ["--limit", "steps=3"], [])] == [2, 0, 2]
