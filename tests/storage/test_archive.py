import errno
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import mmdparticles as mp
from mmdparticles.storage import archive, sheets

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def results():
    data = mp.models.get("normal").sample([1, 2], 60)
    return {
        "flow": mp.flow("ring", 40, 20),
        "line": mp.flow("two-scales", 40, 20),
        "space": mp.flow("helix", 40, 20),
        "text": mp.flow(mp.text_points("Hi"), 40, 20),
        "fit": mp.fit("normal", data),
        "network": mp.fit("network", "moons", steps=2),
        "compare": mp.compare("normal", data, 30, 10),
        "affine": mp.compare("affine", "helix", 30, 10),
        "test": mp.gof_test("normal", data, 9),
        "ladder": mp.ladder("moons", (0, 3), 30, 10),
        "method": (mixture := mp.compare("normal-mixture", "moons", 30, 10, lockstep=True))["pgd"],
        "beside": mp.side_by_side(
            {"array": mp.flow("moons", 20, 5), "fit": mp.fit("affine", "moons"), 3: mixture["free"]}
        ),
    }


@pytest.mark.parametrize(
    "name",
    ["flow", "line", "space", "text", "fit", "network", "compare", "affine", "test", "ladder", "method", "beside"],
)
def test_every_result_survives_the_archive_and_draws_the_same(name, results, tmp_path):
    result = results[name]
    again = mp.load(result.save(tmp_path / "a.npz"))
    assert str(again) == str(result)
    for ending in (".png", ".csv", ".html"):
        first, second = (
            one.save(tmp_path / f"{n}{ending}", frames=5).read_bytes() for n, one in enumerate((result, again))
        )
        assert first == second
    assert np.asarray(Image.open(tmp_path / "0.png").convert("L")).std() > 5


def test_a_loaded_fit_samples_and_bootstraps(results, tmp_path):
    again = mp.load(results["fit"].save(tmp_path / "a.npz"))
    assert np.array_equal(again.sample(5), results["fit"].sample(5))
    assert np.array_equal(again.intervals(0.5, 5), results["fit"].intervals(0.5, 5))
    model = mp.Model(lambda t, z: t[0] + z, lambda rng, n: rng.normal(size=n), [(-5, 5)])
    path = mp.fit(model, [1.0, 2.0]).save(tmp_path / "own.npz")
    with pytest.raises(ValueError, match="holds no code"):
        mp.load(path).sample(3)
    assert mp.load(path, model).sample(3).shape == (3, 1)


def leaves(value, arrays):
    """Every array, number and word in a file's contents, under whatever keys."""
    if isinstance(value, dict) and "array" in value:
        yield arrays[value["array"]]
    elif isinstance(value, dict | list):
        for item in [item for key, item in value.items() if key != "class"] if isinstance(value, dict) else value:
            yield from leaves(item, arrays)
    else:
        yield value


@pytest.mark.parametrize("path", sorted(STORED.glob("format-*.npz")), ids=lambda path: path.stem)
def test_stored_files_open_whole(path, tmp_path):
    result = mp.load(path)
    with np.load(path) as before, np.load(result.save(tmp_path / "again.npz")) as after:
        kept = list(leaves(json.loads(str(after["contents"])), after))
        for key in set(before.files) & set(after.files) - {"format", "contents"}:
            np.testing.assert_allclose(before[key], after[key], rtol=1e-14)  # weights are scaled to sum to 1 again
        if before["format"] > 1:
            assert set(before.files) <= set(after.files)
        else:
            assert_migrated(json.loads(str(before["contents"]))["fields"], before, result, kept)
    assert np.asarray(Image.open(result.save(tmp_path / "a.png")).convert("L")).std() > 1


def same(one, other):
    if np.shape(one) == np.shape(other) and np.asarray(one).dtype.kind == np.asarray(other).dtype.kind == "f":
        return np.allclose(one, other, rtol=1e-14, atol=0)
    return np.shape(one) == np.shape(other) and np.all(np.asarray(one) == np.asarray(other))


def assert_migrated(fields, arrays, result, kept):
    """Public fields come back as the attributes that they were, and private ones are saved again."""
    for name, stored in fields.items():
        if name == "fit":
            assert_migrated(stored["fields"], arrays, result.fit, kept)
        elif name == "_arrows":
            for method, array in stored["items"].items():
                np.testing.assert_array_equal(np.stack(result.tracks[method].arrows, 1), arrays[array["array"]])
        elif name == "_replay":
            rows, frames = leaves(stored, arrays)
            np.testing.assert_array_equal(result.track.iterations, result.history["iteration"][rows])
            np.testing.assert_array_equal(result.track.frames, frames)
        elif name.startswith("_") or name == "target":
            assert all(any(same(leaf, other) for other in kept) for leaf in leaves(stored, arrays)), name
        elif name == "history" and hasattr(result, "tracks"):  # it gains the gap
            for method, history in plain(stored, arrays).items():
                np.testing.assert_equal(result.history[method], history | {"gap": result.history[method]["gap"]})
        else:
            np.testing.assert_equal(getattr(result, name), plain(stored, arrays))


def plain(value, arrays):
    if not isinstance(value, dict):
        return value
    return arrays[value["array"]] if "array" in value else {k: plain(v, arrays) for k, v in value["items"].items()}


def test_every_format_and_kind_has_a_fixture():
    kinds = {"flow", "fit", "compare", "test"}
    later = {"format-2-ladder", "format-2-method", "format-2-side-by-side"}
    assert {f"format-{n}-{kind}" for n in range(1, archive.FORMAT + 1) for kind in kinds} | later <= {
        path.stem for path in STORED.iterdir()
    }


def test_the_keys_are_documented(results, tmp_path):
    def keys(value):
        value = dict(enumerate(value)) if isinstance(value, list) else value
        for key, item in value.items() if isinstance(value, dict) else ():
            if key not in ("history", "options", "model_options"):
                yield from keys(item)
            yield key

    page = (STORED.parents[1] / "docs" / "saved-runs.md").read_text("utf-8")
    for result in results.values():
        with np.load(result.save(tmp_path / "a.npz")) as file:
            found = {key for key in keys(json.loads(str(file["contents"]))) if isinstance(key, str)}
        assert {key for key in found if f"`{key}`" not in page} == set()


def test_bad_archives_are_explained(results, tmp_path):
    whole = results["flow"].save(tmp_path / "a.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    np.savez(tmp_path / "foreign.npz", x=[1])
    np.savez(tmp_path / "newer.npz", **dict(np.load(tmp_path / "a.npz")) | {"format": 99})
    np.savez(tmp_path / "pickled.npz", format=1, contents=np.array([{}]))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "boastful.npz", "w") as zipped:
        zipped.writestr("format.npy", header.getvalue())
    causes = {
        "cut": "cut short",
        "foreign": "not saved by",
        "newer": "format 99",
        "pickled": "damaged",
        "boastful": "cut short",
        "none": "Cannot read",
    }
    for name, message in causes.items():
        with pytest.raises(ValueError, match=message):
            mp.load(tmp_path / f"{name}.npz")


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(failure, results, tmp_path, monkeypatch):
    def half(_, path):
        path.write_text("half")
        raise failure

    monkeypatch.setattr(sheets, "write_csv", half)
    (tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(type(failure)):
        results["flow"].save(tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_result_never_overwrites_its_input(tmp_path):
    (tmp_path / "a.csv").write_text("x\n1.5\n2\n")
    (tmp_path / "link.csv").symlink_to(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="it is the input"):
        mp.flow(tmp_path / "a.csv", 5, 1).save(tmp_path / "link.csv")
