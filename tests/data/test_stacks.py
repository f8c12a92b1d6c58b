import io

import numpy as np
import pytest

import mmdparticles as mp
from mmdparticles.cli.main import main


def labelled(rows):
    names = ["label", *(f"pixel{place}" for place in range(rows.shape[1]))]
    lines = [",".join(map(str, [7, *row])) for row in rows]
    return "\n".join([",".join(names), *lines])


@pytest.mark.parametrize(
    ("shape", "image_shape"), [((9, 5, 6), (5, 6)), ((9, 5, 4, 3), (5, 4, 3)), ((9, 5, 4, 1), (5, 4))]
)
def test_an_array_of_pictures_is_a_stack_of_flat_rows(shape, image_shape, rng):
    stack = rng.random(shape)
    points = mp.read_points(stack)
    assert points.image_shape == image_shape
    np.testing.assert_array_equal(points.values, stack.reshape(9, -1))


def test_what_could_be_one_colour_picture_needs_its_size(rng):
    stack = rng.random((9, 5, 3))
    with pytest.raises(ValueError, match="--images 5x3"):
        mp.read_points(stack)
    assert mp.read_points(stack, images=(5, 3)).image_shape == (5, 3)


def test_a_table_loses_its_label_and_becomes_a_stack(rng):
    rows = rng.integers(17, size=(12, 6))
    points = mp.read_points(io.StringIO(labelled(rows)), drop="label", images="2x3", where={"label": 7})
    assert points.image_shape == (2, 3)
    np.testing.assert_array_equal(points.values, rows)


def test_drop_counts_from_one_in_an_array(rng):
    rows = rng.random((8, 4))
    points = mp.read_points(rows, drop=[1, 3])
    np.testing.assert_array_equal(points.values, rows[:, [1, 3]])
    assert points.image_shape is None


@pytest.mark.parametrize(
    ("options", "way_out"),
    [
        ({"images": (3, 4)}, "need 12 columns.* has 13.*--drop label"),
        ({"images": (2, 2), "drop": "label"}, "--images 2x2x3"),
        ({"images": (5, 5), "drop": "label"}, "need 25 columns"),
        ({"images": 8}, "height and width"),
        ({"images": "8x0"}, "height and width"),
        ({"drop": "lable"}, "try --drop label"),
        ({"drop": "label", "columns": "label"}, "drop fewer"),
    ],
)
def test_a_table_that_does_not_match_is_refused(options, way_out, rng):
    with pytest.raises(ValueError, match=way_out):
        mp.read_points(io.StringIO(labelled(rng.integers(17, size=(12, 12)))), **options)


@pytest.mark.parametrize(
    ("shape", "options", "way_out"),
    [
        ((9, 3, 8, 8), {}, "moveaxis"),
        ((9, 8, 8, 4), {}, "opacity"),
        ((9, 8, 6), {"images": (6, 8)}, "leave out --images"),
        ((9, 8, 8), {"drop": 1}, "for tables"),
    ],
)
def test_an_array_that_does_not_match_is_refused(shape, options, way_out):
    with pytest.raises(ValueError, match=way_out):
        mp.read_points(np.ones(shape), **options)


def test_a_stack_keeps_its_units_and_reopens_as_a_stack(tmp_path, rng):
    rows = rng.random((30, 6)) * [1, 1, 1, 1, 1, 100]
    (tmp_path / "rows.csv").write_text(labelled(rows))
    reading = [str(tmp_path / "rows.csv"), "--drop", "label", "--images", "3x2"]
    main(["flow", *reading, "--particles", "5", "--steps", "2", "-o", str(tmp_path / "run.npz")])
    run = mp.load(tmp_path / "run.npz")
    assert run.target.image_shape == (3, 2)
    assert not run.standardised


def test_glyphs_are_ten_numerals_that_all_differ():
    glyphs = mp.read_points("glyphs")
    assert glyphs.image_shape == (16, 16)
    assert len(np.unique(glyphs.values, axis=0)) == 3000
    known, asked = glyphs.values[:2800], glyphs.values[2800:]
    nearest = np.argmin(np.square(known).sum(axis=1) - 2 * asked @ known.T, axis=1)
    assert np.mean(nearest % 10 == np.arange(200) % 10) > 0.95


def test_a_tested_stack_stays_one(rng):
    result = mp.gof_test("multivariate-normal", rng.normal(size=(30, 2, 1)) * [[1], [50]], replicates=2)
    assert result.target.image_shape == (2, 1)
    assert not result.standardised
