import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import mmdparticles as mp


@pytest.fixture(scope="module")
def runs():
    return {
        "few": mp.flow("moons", 30, 20),
        "many, by another kernel": mp.flow("moons", 300, 40, kernel="imq"),
        "fitted": mp.fit("affine", "moons"),
        "PGD": mp.compare("affine", "moons", 40, 10)["pgd"],
    }


def test_all_are_measured_as_the_first(runs):
    both = mp.side_by_side(runs)
    assert both.labels == tuple(runs) and both["few"] is runs["few"] and both.lengthscale == runs["few"].lengthscale
    for label, run in runs.items():
        direct = mp.mmd2(run.track.frames[-1], run.target, both.lengthscale)
        assert both.mmd2[label] == pytest.approx(direct, rel=0.01)


def test_they_share_axes_and_one_clock(runs):
    axes = mp.side_by_side(runs).plot(Figure().subplots(1, 5), at=30, layers=["particles", "axes", "curve"])
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in axes[:4]}) == 1
    np.testing.assert_array_equal(axes[0].collections[0].get_offsets(), runs["few"].particles)  # it has ended
    np.testing.assert_array_equal(axes[1].collections[0].get_offsets(), runs["many, by another kernel"].frames[30])
    assert axes[0].get_title() == "few, step 20" and axes[4].get_yscale() == "log"


def test_what_cannot_stand_side_by_side(runs):
    comparison = mp.compare("affine", "moons", 10, 1)
    for given, message in [
        ({"a": runs["few"], "b": mp.flow("helix", 5, 1)}, '"b" has 3 and "a" has 2'),
        ({"a": comparison}, "one method of a comparison"),
        ({"a": []}, "a list of one or more"),
        ({"a": [runs["few"], mp.flow("helix", 5, 1)]}, "has 3"),
        ({}, "1 to 8 runs"),
        ([runs["few"]], "labels with their runs"),
    ]:
        with pytest.raises(ValueError, match=message):
            mp.side_by_side(given)
    with pytest.raises(ValueError, match="choose free, gd, ngd or pgd"):
        comparison["sgd"]


def test_the_commands(runs, command):
    runs["few"].save("few.npz")
    assert command("compare", "warp", "moons", "--lockstep", "--steps", 3, "--particles", 20, "-o", "c.npz")[0] == 0
    status, out, _ = command("draw", "few.npz", "c.npz", "-o", "both.png", "--json")
    assert status == 0 and json.loads(out)["labels"] == ["few", "c: free flow", "c: GD", "c: NGD", "c: PGD"]
    status, out, _ = command("ladder", "moons", "--knots", "0,4", "--steps", 5, "--json", "-o", "l.csv")
    assert json.loads(out)["gap"]["pgd"] == mp.ladder("moons", (0, 4), steps=5).gap["pgd"].tolist()
    assert mp.load("c.npz").lockstep and mp.read_points("l.csv", "parameters").values.ravel().tolist() == [6, 38]


def test_a_list_gives_the_median_and_its_quartiles(runs, tmp_path):
    seeds = [mp.flow("moons", 20, steps, lengthscale=0.4, seed=steps) for steps in (4, 6, 8, 10, 12)]
    both = mp.load(mp.side_by_side({"seeds": seeds, "array": runs["few"]}).save(tmp_path / "both.npz"))
    ends = sorted(run.mmd2 for run in seeds)
    assert both.mmd2["seeds"] == pytest.approx(ends[2]) and [run.seed for run in both["seeds"]] == [4, 6, 8, 10, 12]
    cloud, _, chart = both.plot(Figure().subplots(1, 3), layers="particles,curve")
    np.testing.assert_array_equal(cloud.collections[0].get_offsets(), seeds[0].particles)
    (band,) = (patch.get_xy() for patch in chart.patches)
    np.testing.assert_allclose(band[band[:, 0] == 12, 1] ** 2, [ends[1], ends[3]])
    rows = list(csv.DictReader(both.save(tmp_path / "both.csv").read_text("utf-8-sig").splitlines()))
    for place, run in enumerate(seeds):
        own = [float(row["mmd2"]) for row in rows if (row["label"], row["run"]) == ("seeds", str(place))]
        assert own == run.history["mmd2"].tolist()


def test_other_units_keep_their_own_frames_and_long_labels_wrap(rng, tmp_path):
    metres, label = rng.normal(size=(50, 2)), "The same data in millimetres, with a label far too long for one line"
    both = mp.side_by_side({"m": mp.flow(metres, 10, 2), label: mp.flow(1000 * metres, 10, 2)})
    small, large = both.plot(Figure().subplots(1, 2))
    np.testing.assert_allclose(large.get_xlim(), 1000 * np.array(small.get_xlim()), rtol=1e-6)
    texts = [text.text or "" for text in ElementTree.parse(both.save(tmp_path / "a.svg")).iterfind(".//{*}text")]
    assert label not in texts and label in " ".join(texts)


def test_no_cloud_is_thinned_to_be_measured(rng):
    data = rng.normal(size=(5500, 4))
    first, second = (mp.flow(data, 200, 20, lengthscale=final, momentum=True) for final in (2.0, 1.5))
    wanted = mp.mmd2(second.particles, data, 2.0)
    assert mp.side_by_side({"a": first, "b": second}).mmd2["b"] == pytest.approx(wanted, rel=0.01)


def test_columns_are_matched_by_name(rng):
    values = rng.normal(size=(100, 2)) * [1, 90]
    first = mp.flow(mp.Points(values, names=("height", "weight")), 20, 9)
    second = mp.flow(mp.Points(values[:, ::-1], names=("weight", "height")), 20, 9)
    wanted = mp.mmd2(second.particles[:, ::-1] / first.scales, values / first.scales, first.lengthscale)
    assert mp.side_by_side({"a": first, "b": second}).mmd2["b"] == pytest.approx(wanted, rel=0.01)


def test_a_fit_keeps_its_share_of_outliers(rng):
    data = np.r_[rng.normal(0, 1, 150), rng.normal(60, 1, 50)]
    first, second = (mp.fit("normal", data, outliers=True, lengthscale=final) for final in (1.0, 1.001))
    assert mp.side_by_side({"a": first, "b": second}).mmd2["b"] == pytest.approx(first.mmd2, rel=0.02)
