import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mmdparticles as mp

POINTS = [[1.5, 1200], [-2.25, 30], [0.125, 4500.5]]
CLEAN = "size,mass\n1.5,1200\n-2.25,30\n0.125,4500.5\n"
GERMAN = "size;mass\n1,5;1.200\n-2,25;30\n0,125;4.500,5\n"


def read(content, *arguments, **options):
    return mp.read_points(io.BytesIO(content.encode() if isinstance(content, str) else content), *arguments, **options)


FORMS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "german": GERMAN,
    "german with tabs": GERMAN.replace(";", "\t"),
    "french": "size;mass\n1,5;1\u202f200\n−2,25;30\n0,125;4\u00a0500,5\n",
    "swiss": "size;mass\n1.5;1'200\n-2.25;30\n0.125;4’500.5\n",
    "quoted commas": 'size,mass\n"1,5",1200\n"-2,25",30\n"0,125","4500,5"\n',
    "quoted thousands": 'size,mass\n1.5,"1,200"\n-2.25,30\n0.125,"4,500.5"\n',
    "accounts": "size,mass\n$1.5,1200 g\n($2.25),30 g\n$0.125,4500.5 g\n",
    "aligned": "   size    mass\n    1.5    1200\n  -2.25      30\n  0.125  4500.5\n",
    "aligned with text": "town  size  mass\nNew York  1.5  1200\nOslo  -2.25  30\nSan José  0.125  4500.5\n",
    "r": '"size" "mass"\n"1" 1.5 1200\n"2" -2.25 30\n"3" 0.125 4500.5\n',
    "savetxt": "# size mass\n1.5e0 1.2e3\n-2.25 30\n0.125 4500.5\n",
    "sep": "sep=;\n" + GERMAN,
    "comments": "# made in 2020, by 3 people\n" + CLEAN.replace("-2", '# a "remark\n-2'),
    "title": "Results, 2020\n\n" + CLEAN,
    "padded title": "Results;\n;\n" + GERMAN,
    "metadata": "Exported,today\nRows,3\n\n" + CLEAN,
    "units": CLEAN.replace("mass\n", "mass\n(m),kg\n"),
    "empty rows": CLEAN.replace("\n", ",\n\n") + ",,\n  \n",
    "ids and dates": "ID,date,size,year,mass,userId\n7,2020-01-02,1.5,2001,1200,5\n"
    "9,2020-01-03,-2.25,2002,30,8\n4,2020-01-04,0.125,2002,4500.5,2\n",
    "pandas": ",size,mass\n0,1.5,1200\n4,-2.25,30\n7,0.125,4500.5\n",
    "quoted line break": 'size,note,mass\n1.5,"a\nb; 3",1200\n-2.25,#1,30\n0.125,,4500.5\n',
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_saved_forms_give_the_same_points(content):
    points = read(content)
    assert np.asarray(points).tolist() == POINTS and points.names == ("size", "mass")
    assert np.asarray(read(content, ["MASS"]))[:, 0].tolist() == [1200, 30, 4500.5]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5,1200\n-2.25,30\n0.125,4500.5", POINTS),
        ("1,5;1200\n-2,25;30\n0,125;4500,5", POINTS),
        ("0,1\n1.5,1200\n-2.25,30\n0.125,4500.5", POINTS),
        ("size\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("1,5\n2\n3,25\n", [[1.5], [2], [3.25]]),
        ("1,5\n7,2\n", [[1, 5], [7, 2]]),
        ("100 200\n300 400\n", [[100, 200], [300, 400]]),
        ("x,y\n1,5\n2,6\n3,9\n4,1\n", [[1, 5], [2, 6], [3, 9], [4, 1]]),
        ("4.5", [[4.5]]),
    ],
)
def test_small_and_headless_tables(content, expected):
    assert np.asarray(read(content)).tolist() == expected


@pytest.mark.parametrize(
    ("name", "encoding"), [("größe", "cp1252"), ("размер", "cp1251"), ("大きさ", "cp932"), ("długość", "cp1250")]
)
def test_code_pages(name, encoding):
    content = CLEAN.replace("size", name).encode(encoding)
    assert np.asarray(read(content)).tolist() == POINTS
    assert read(content, [name]).names == (name,) == read(content, encoding=encoding).names[:1]


def test_workbooks_arrays_and_frames(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("numbers")
    for row in (["A title"], [], ["size", "mass"], *POINTS):
        sheet.append(row)
    book.save(tmp_path / "a.XLSX")
    np.save(tmp_path / "a.npy", POINTS)
    frame = pd.DataFrame(POINTS, columns=["size", "mass"]).assign(kind="a", when=pd.Timestamp(0), good=True)
    frame.loc[3] = frame.loc[0]
    frame.loc[3, "mass"] = None
    for source in (tmp_path / "a.XLSX", tmp_path / "a.npy", frame, frame.convert_dtypes(), POINTS):
        assert np.asarray(mp.read_points(source)).tolist() == POINTS
    assert mp.read_points(tmp_path / "a.npy", [2]).shape == (3, 1)


@pytest.mark.parametrize("padding", [0, 300])
def test_rows_are_chosen_and_the_choices_are_told(padding, caplog):
    content = "row,kind,a,b\n" + "".join(f"{n + 9},other,1.5,2\n" for n in range(padding))
    points = read(content + "1,Dino,1,2\n2,star,3,4\n3,dino ,5,NA\n4,Dino,7,8\n", where="kind=DINO")
    assert np.asarray(points).tolist() == [[1, 2], [7, 8]]
    assert "Using a and b; left out row (a row counter) and kind (text)" in points.notes[0]
    assert "Dropped 1 row" in points.notes[1] and caplog.messages == list(points.notes)


def test_the_real_tables(real_data):
    assert mp.read_points(real_data / "penguins.csv").shape == (342, 4)
    assert mp.read_points(real_data / "Garch.csv").names == ("dm", "ddm", "bp", "cd", "dy", "sf")


LONG = "a,b\n" + "1.5,2\n" * 500


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("30", "oops"), {}, 'line 3, column mass: "oops" is not a number'),
        (CLEAN.replace("1200", "oops"), {}, 'line 2, column mass: "oops"'),
        ("a\n#DIV/0!\n1\n2\n", {}, "line 2"),
        ("a\n1\n2\nthree\n4\n", {}, "line 4"),
        (LONG + "1,x\n", {}, "line 502, column b"),
        (LONG + "1,inf\n", {}, "line 502.*infinite"),
        (LONG + "1,2,3\n", {}, "line 502: found 3 cells"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", {}, "line 2.*semicolons"),
        ("a;b\n1.234;7\n2.500;9\n", {}, "decimal or a thousands mark.*--decimal"),
        ('a,b\n"1,234",7\n"2,500",9\n', {}, "decimal or a thousands mark"),
        ("a;b\n1,5;7\n2,5;9\n3.5;1\n", {}, "line 4.*another decimal mark"),
        ('a,b\n1,"x\n2,y\n3,z\n', {}, "never closed"),
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows of numbers"),
        ("a,b\n1,\n,2\n", {}, "No row"),
        (bytes(range(256)), {}, "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged gzip"),
        (b"PK\x03\x04junk", {}, "damaged workbook"),
        (b"\x93NUMPY\x01\x00junk", {}, "not a plain .npy"),
        (CLEAN, {"columns": ["mas"]}, 'no column "mas". Its numeric columns are size and mass: try --columns mass'),
        (CLEAN, {"where": "size=7"}, "No row.*holds -2.25, 0.125 and 1.5"),
        (CLEAN, {"where": "size"}, "COLUMN=VALUE"),
        ("a,a\n1.5,2\n", {"columns": ["a"]}, "2 columns called"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_refusals_name_the_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_options_settle_what_is_ambiguous():
    content = "a;b\n1.234;7\n2.500;9\n"
    assert [np.asarray(read(content, decimal=mark))[0, 0] for mark in ".,"] == [1.234, 1234]
    assert read("2019,2020\n1.5,2\n", header=True).names == ("2019", "2020")


@settings(max_examples=150)
@given(
    st.integers(1, 4).flatmap(
        lambda d: st.lists(st.lists(st.floats(-1e70, 1e70), min_size=d, max_size=d), min_size=1, max_size=9)
    ),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("   ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([1, 250]),
)
def test_round_trip(rows, marks, encoding, end, repeats):
    names = ["x", "höhe", "y", "z"][: len(rows[0])]
    lines = [names] + [[f"{value:.17e}".replace(".", marks[1]) for value in row] for row in rows] * repeats
    points = read(end.join(marks[0].join(line) for line in lines).encode(encoding))
    assert np.asarray(points).tolist() == rows * repeats and list(points.names) == names


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*'12.,;\t "\n\n#-eaé%(', "NA", "sep=", "\x00", "1,5", "inf"]), max_size=30))
def test_any_text_is_read_or_clearly_refused(pieces):
    try:
        assert np.isfinite(np.asarray(read("".join(pieces)))).all()
    except ValueError as error:
        assert "the data" in str(error)


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(mp.limits, "file_bytes", 2000)
    (tmp_path / "big.csv").write_text(LONG)
    for source in (tmp_path / "big.csv", io.StringIO(LONG), io.BytesIO(gzip.compress(LONG.encode()))):
        with pytest.raises(ValueError, match=r"over the limit of 2,000 bytes.*--limit file_bytes"):
            mp.read_points(source)
