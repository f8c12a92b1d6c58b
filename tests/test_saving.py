import csv
import errno
import io
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

import mmdparticles as mp
from mmdparticles.render import figure, saving, sheets

HOSTILE = "</script><b>$x_1$"
STORED = Path(__file__).parent / "stored"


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
    }


@pytest.mark.parametrize("name", ["flow", "line", "space", "text", "fit", "network", "compare", "affine", "test"])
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


@pytest.mark.parametrize("name", ["flow", "fit", "compare", "test"])
def test_files_of_format_1_open_whole(name, tmp_path):
    path = STORED / f"format-1-{name}.npz"
    result = mp.load(path)
    with np.load(path) as before, np.load(result.save(tmp_path / "again.npz")) as after:
        for key in set(before.files) - {"format", "contents"}:
            np.testing.assert_array_equal(before[key], after[key])
    assert result.save(tmp_path / "a.svg").stat().st_size > 5000


def test_bad_archives_are_explained(results, tmp_path):
    whole = results["flow"].save(tmp_path / "a.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    np.savez(tmp_path / "foreign.npz", x=[1])
    np.savez(tmp_path / "newer.npz", **dict(np.load(tmp_path / "a.npz")) | {"format": 99})
    np.savez(tmp_path / "pickled.npz", format=1, contents=np.array([{}]))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "boastful.npz", "w") as archive:
        archive.writestr("format.npy", header.getvalue())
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


def test_the_default_movies(tmp_path):
    gif, mp4 = saving.save(mp.flow("ring"), [tmp_path / "a.gif", tmp_path / "a.mp4"])
    with Image.open(gif) as movie:
        assert movie.info["loop"] == 0
        frames = [(frame.info["duration"], frame.convert("RGB").tobytes()) for frame in ImageSequence.Iterator(movie)]
    assert len({pixels for _, pixels in frames}) >= 60 and gif.stat().st_size < 3e6
    assert {duration for duration, _ in frames} == {50} and frames[-1] == frames[-30]
    report = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-i", mp4], capture_output=True, text=True).stderr
    assert all(fact in report for fact in ("h264", "yuv420p", "960x600", "20 fps", "00:00:07.00"))


def test_a_splatted_cloud_looks_like_drawn_dots(tmp_path, monkeypatch):
    run, pictures = mp.flow("ring", 8000, 0), []
    for most in (10**6, 0):
        monkeypatch.setattr(figure, "_MOST_DOTS", most)
        pictures.append(np.asarray(Image.open(run.save(tmp_path / "a.png")).convert("L").reduce(16), float))
    assert 0 < np.abs(pictures[0] - pictures[1]).sum() < 0.1 * (255 - pictures[0]).sum()


def test_names_stay_text(tmp_path, rng):
    names = (HOSTILE, "=SUM(A1)")
    run = mp.flow(mp.Points(rng.normal(size=(20, 2)), names=names, title=HOSTILE), 10, 2)
    texts = [element.text for element in ElementTree.parse(run.save(tmp_path / "a.svg")).iter()]
    assert HOSTILE in texts
    assert HOSTILE not in run.save(tmp_path / "a.html").read_text("utf-8") + run._repr_html_()
    assert run.save(tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    with open(run.save(tmp_path / "a.csv"), encoding="utf-8") as file:
        assert next(csv.reader(file)) == [HOSTILE, "'=SUM(A1)"]
    again = mp.read_points(tmp_path / "a.csv")
    assert again.names == names and np.array_equal(again, run.particles)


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
