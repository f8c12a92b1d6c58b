"""What other libraries hand over, in memory or in their files: frames, Series, tensors, ARFF and MATLAB."""

import collections
import io
import struct

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.stats

import mmdparticles as mp

ROWS = [[1.5, 10], [2.125, 14], [3.5, 19]]
FRAME = pd.DataFrame(ROWS, columns=["a", "b"])
VALUES = [1.5, -2.0, 4.25, 8.0]
COLUMN = [[value] for value in VALUES]
INDEXES = {
    "counted": pd.RangeIndex(4),
    "numbers": pd.Index([70, 3, 12, 5], name="subject"),
    "times": pd.Index([0.5, 1.5, 2.75, 3.0], name="time"),
    "words": pd.Index(["ash", "elm", "oak", "yew"]),
    "dates": pd.date_range("2020-01-01", periods=4),
}


def read(content, *arguments, **options):
    return mp.read_points(io.BytesIO(content.encode() if isinstance(content, str) else content), *arguments, **options)


@pytest.fixture
def arrow():
    return pytest.importorskip("pyarrow", reason="Parquet is an extra")


@pytest.mark.parametrize("orient", ["index", "split", "records", "table"])
@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_series_saved_as_json_is_a_column(index, orient):
    assert read(pd.Series(VALUES, index).to_json(orient=orient, date_format="iso")).values.tolist() == COLUMN


def test_a_json_record_is_still_a_point():
    assert read('{"x": 1, "y": 2}').values.tolist() == [[1, 2]]
    assert read('{"0": 1, "1": null, "2": 5}').values.tolist() == [[1], [5]]
    four = '{"a": 1, "b": 2, "c": 3, "d": 4}'
    assert read(f"[{four}]").shape == (1, 4) and read(four, ["b", "d"]).values.tolist() == [[2, 4]]
    assert "if they make one point" in read(four).notes[0]


@pytest.mark.parametrize(
    "content", ["[Infinity, 1.0, 2.0]", "[-Infinity,1,2]", "[\n Infinity,\n 1,\n 2\n]", "[Infinity, 1, 2]\n[3, 4, 5]"]
)
def test_json_may_begin_with_infinity(content):
    with pytest.raises(ValueError, match=r"line 1.*is infinite"):
        read(content)


@pytest.mark.parametrize("first", ["inf", "nan", "None", "True", "+1", ".5"])
def test_a_printed_list_does_not_lose_its_ends(first):
    with pytest.raises(ValueError, match="not valid JSON"):
        read(f"[{first}, 1.0, 2.0]")


@pytest.mark.parametrize(
    "index", [*INDEXES.values(), pd.MultiIndex.from_arrays([[4, 4, 9, 9], VALUES], names=["p", "q"])]
)
def test_a_saved_index_is_not_a_coordinate(index, arrow):
    frame = pd.DataFrame({"a": VALUES}, index)
    saved = io.BytesIO(frame.to_parquet()), io.StringIO(frame.to_json(orient="table")), arrow.Table.from_pandas(frame)
    for source in saved:
        assert mp.read_points(source).values.tolist() == COLUMN


def test_a_named_index_can_be_asked_for(arrow):
    content = pd.DataFrame({"a": VALUES}, INDEXES["numbers"]).to_parquet()
    assert "left out subject (the index)" in read(content).notes[0]
    assert read(content, ["subject", "a"], "subject=12").values.tolist() == [[12, 4.25]]


@pytest.mark.parametrize(
    "content",
    [
        'rownames,x\n1,"It stopped (one = NO, two = YES,  : \n  unlike rows: 700, 300, 12000\n"\n',
        'who;said\nAda;"we saw 12 34 56 there"\nAlan;"we saw 21 43 65 there"\n',
        'who\tsaid\nAda\t"see ""p"",12,34,here"\nAlan\t"see ""q"",21,43,here"\n',
        'said,who\n"a|1|2|b",Ada\n"a|3|4|b",Alan\n',
    ],
)
def test_numbers_inside_a_quoted_cell_are_text(content):
    with pytest.raises(ValueError, match=r"no numeric column|no rows of numbers"):
        read(content)


def test_quoted_numbers_do_not_outvote_the_table():
    content = "a,note\n" + "".join(f'{value},"runs 100 200 300 400 500 600 failed"\n' for value in VALUES)
    assert read(content).values.tolist() == COLUMN


def test_arrow_tables_are_frames(arrow):
    table = arrow.table({"a": [1.5, 2.125, None, 3.5], "bed": list("xyxy"), "b": [10, 14, 0, 19]})
    for source in (table, table.to_batches()[0]):
        points = mp.read_points(source)
        assert points.values.tolist() == ROWS and points.names == ("a", "b")
        assert len(mp.read_points(source, where="bed=y")) == 2
    turned = arrow.table({"b": FRAME.b, "a": FRAME.a})
    for first in (FRAME, mp.read_points(FRAME), arrow.table(FRAME)):
        assert mp.mmd2(first, turned, 1.0) < 1e-12 and mp.mmd2(turned.to_batches()[0], first, 1.0) < 1e-12


@pytest.mark.parametrize("names", [["body mass", "Height"], ["BodyMass", " height"], ["body_mass", "HEIGHT"]])
def test_names_match_however_they_are_spelled(names):
    first = FRAME.set_axis(["height", "body mass"], axis=1)
    assert mp.mmd2(first, FRAME[["b", "a"]].set_axis(names, axis=1), 1.0) < 1e-12


@pytest.mark.parametrize("names", [["b", "c"], ["c", "a"], ["B", "a (cm)"], ["b", "b"]])
def test_a_shared_name_in_another_place_is_refused(names):
    with pytest.raises(ValueError, match=r"columns a and b, and the other has.*same names"):
        mp.mmd2(FRAME, FRAME.set_axis(names, axis=1), 1.0)


@pytest.mark.parametrize(("first", "second"), [("ab", "ac"), ("xy", "yz"), ([0, 1], [1, 2])])
def test_other_names_that_differ_in_part_are_told(first, second, caplog):
    assert mp.mmd2(FRAME.set_axis(list(first), axis=1), FRAME.set_axis(list(second), axis=1), 1.0) < 1e-12
    assert "compared by position" in caplog.text


@pytest.mark.parametrize("holder", [list, tuple, collections.deque])
def test_rows_keep_their_masks(holder):
    for masked in (np.ma.masked_equal(ROWS, 14), np.ma.masked_equal(VALUES, 8)):
        for use in (mp.read_points, lambda rows: mp.mmd2(rows, rows, 1.0)):
            with pytest.raises(ValueError, match="masked entries"):
                use(holder(masked))
    assert mp.read_points(holder(np.ma.masked_equal(ROWS, -999))).values.tolist() == ROWS


@pytest.mark.parametrize(
    ("gap", "dtype"), [(np.nan, float), (None, "Float64"), (None, object), (pd.NA, object), (None, "category")]
)
def test_a_series_may_have_a_gap(gap, dtype):
    points = mp.read_points(pd.Series([gap, *VALUES], dtype=dtype, name="mass"))
    assert points.values.tolist() == COLUMN and points.names == ("mass",) and "Dropped 1 row" in points.notes[-1]


def test_a_series_is_used_whatever_it_looks_like():
    for series in (pd.Series(range(9)), pd.Series([2001, 2002], name="year"), pd.Series([True, False], name="id")):
        points = mp.read_points(series)
        assert points.values[:, 0].tolist() == series.tolist() and points.names == (series.name or "x",)


class Tensor:
    """Behaves as torch's does: NumPy may see it only once it is detached, and on the CPU."""

    def __init__(self, values, needs_gradient=True, device="cpu"):
        self.values = values
        self.needs_gradient = needs_gradient
        self.device = device
        self.shape = np.shape(values)
        self.ndim = len(self.shape)

    def item(self):
        return self.values

    def detach(self):
        return Tensor(self.values, False, self.device)

    def cpu(self):
        return Tensor(self.values, self.needs_gradient)

    def __array__(self, dtype=None, copy=None):
        if self.needs_gradient:
            raise RuntimeError("call detach first")
        if self.device != "cpu":
            raise TypeError("call cpu first")
        return np.array(self.values, dtype)


class BrainFloats(Tensor):
    def detach(self):
        return self

    def cpu(self):
        return self

    def float(self):
        return Tensor(self.values, False)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Got unsupported ScalarType BFloat16")


@pytest.fixture(params=["torch", "NumPy", "JAX"])
def scalar(request):
    if request.param == "JAX":
        return pytest.importorskip("jax.numpy").asarray
    return Tensor if request.param == "torch" else np.array


def test_a_scalar_tensor_is_a_number(scalar):
    def run(number):
        return mp.flow("ring", number(9), number(3), lengthscale=number(0.5), seed=number(1), holdout=number(0.25))

    assert run(scalar).summary() == run(lambda value: value).summary()


def test_a_fit_with_scalar_tensors_can_be_saved(scalar, tmp_path):
    model = mp.models.get("normal-mixture", components=scalar(2))
    options = {"lengthscale": scalar(0.5), "steps": scalar(2), "step_size": scalar(0.25)}
    start = list(map(scalar, mp.fit(model, [0, 1, 3, 4, 9], steps=0).theta.tolist()))
    result = mp.fit(model, [0, 1, 3, 4, 9], start=start, **options)
    assert mp.load(result.save(tmp_path / "a.npz")).sample(scalar(3)).shape == (3, 1)


@pytest.mark.parametrize("value", [2.5, True, [2]])
def test_a_tensor_that_is_no_count_is_refused(scalar, value):
    with pytest.raises(ValueError, match="steps must be a whole number"):
        mp.flow("ring", 9, scalar(value))


def test_jax_has_bfloat16_too():
    jnp = pytest.importorskip("jax.numpy")
    assert mp.mmd2(jnp.array(ROWS, jnp.bfloat16), [[1, 9]], jnp.bfloat16(2)) == mp.mmd2(ROWS, [[1, 9]], 2)


@pytest.mark.parametrize(
    "tensor",
    [Tensor(ROWS), Tensor(ROWS, False, "cuda"), Tensor(ROWS, True, "mps"), BrainFloats(ROWS), list(map(Tensor, ROWS))],
)
def test_a_tensor_is_read(tensor):
    assert mp.read_points(tensor).values.tolist() == ROWS and mp.mmd2(tensor, ROWS, 1.0) < 1e-12


class LazyFrame:
    columns = ("a", "b")

    def collect(self):
        return FRAME


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        (LazyFrame(), r"lazy frame.*\.collect\(\)"),
        (scipy.stats.norm(1, 2), r"\.rvs\(1000\)"),
        (scipy.stats.expon, r"\.rvs\(1000\)"),
        (scipy.stats.multivariate_normal([0, 0]), r"\.rvs\(1000\)"),
    ],
)
def test_what_only_stands_for_numbers_gets_a_way_out(source, advice):
    for use in (mp.read_points, lambda y: mp.mmd2(FRAME, y, 1.0)):
        with pytest.raises(ValueError, match=advice):
            use(source)


def arff(kind, cells, ends=("", "", ""), separator=","):
    rows = (separator.join([str(a), cell, str(b)]) + end for (a, b), cell, end in zip(ROWS, cells, ends, strict=True))
    return f"@relation r\n@attribute a numeric\n@attribute c {kind}\n@attribute b INTEGER\n@data\n" + "\n".join(rows)


@pytest.mark.parametrize("separator", [",", " , ", "\t"])
@pytest.mark.parametrize(
    ("kind", "cells", "second"),
    [
        ("{sand,'wet clay'}", ["sand", "'wet clay'", "sand"], "wet clay"),
        ('{sand, "clay, 2"}', ["sand", '"clay, 2"', "?"], "clay, 2"),
        ("string", ["''", r"'it\'s {5} %'", "50%"], "it's {5} %"),
        ("{1,2}", ["1", "2", "1"], "2"),
        ("date", ["2020-01-02T03:04:05", "2021-01-02T03:04:05", "?"], "2021-01-02T03:04:05"),
        ('DATE "dd MMM yyyy"', ['"01 May 2020"', "'02 May 2020'", "?"], "02 May 2020"),
        ("relational\n @attribute d real\n@end c", [r"'1\n2'", "'3'", "'4'"], "3"),
    ],
)
def test_arff_labels(kind, cells, second, separator):
    content = arff(kind, cells, ("", " % again", ""), separator)
    assert read(content).values.tolist() == ROWS and read(content, where={"c": second}).values.tolist() == [ROWS[1]]


@pytest.mark.parametrize(
    "ends", [(",{2}", ",{1}", ",{5}"), (", { 2.0 }", "", " {5} % heavy"), (",{.2}", ",{1e-1}", ",{.5}")]
)
def test_arff_rows_keep_their_weights(ends):
    content = arff("{u,v}", "uvu", ends)
    assert read(content).values.tolist() == ROWS and np.allclose(read(content).weights, np.array([2, 1, 5]) / 8)
    assert np.allclose(read(content + "\n?,u,1,{9}", ["a"], "c=u").weights, np.array([2, 5]) / 7)
    assert read(arff("{u,v}", "uvu")).weights is None


@pytest.mark.parametrize(
    ("end", "message"),
    [(",{x}", 'line 7.*weight.*"x"'), (",{-1}", "not be negative"), (",4", "line 7: found 4 values")],
)
def test_a_damaged_arff_row_is_refused(end, message):
    with pytest.raises(ValueError, match=message):
        read(arff("{u,v}", "uvu", ("", end, "")))


def matlab(variables, **options):
    scipy.io.savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


def matlab_string(name):
    """A variable as MATLAB saves a "string": an object of class 17, which has no shape."""

    def element(kind, data):
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    words = b"".join(element(1, word) for word in (name, b"MCOS", b"string"))
    return element(14, element(6, struct.pack("=II", 17, 0)) + words + matlab({"m": np.uint32([[1], [2]])})[128:])


MATLAB = {
    "version 4": matlab({"points": ROWS}, format="4"),
    "version 4, single": matlab({"points": np.float32(ROWS)}, format="4"),
    "version 4, text first": matlab({"by": "me", "a": FRAME.a.to_numpy(), "b": [10, 14, 19]}, format="4"),
    "version 4, big-endian": struct.pack(">5i2s6d", 1000, 3, 2, 0, 2, b"x", *np.ravel(ROWS, "F")),
    "string last": matlab({"points": ROWS}) + matlab_string(b"title"),
    "string first": matlab({}) + matlab_string(b"title") + matlab({"points": ROWS}, do_compression=True)[128:],
}


@pytest.mark.parametrize("content", MATLAB.values(), ids=MATLAB)
def test_matlab_files(content):
    assert read(content).values.tolist() == ROWS
