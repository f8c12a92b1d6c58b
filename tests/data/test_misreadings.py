"""Inputs that look like something else, and advice that has to work."""

import datetime
import io
import re
import shlex
import struct
import subprocess
import sys
import zlib
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mmdparticles as mp

WELLS = "".join(f"W{row},{1.25 + row * row % 7}\n" for row in range(12))


def read(content, *arguments, **options):
    return mp.read_points(io.BytesIO(content.encode() if isinstance(content, str) else content), *arguments, **options)


def ages(label, count, separator=","):
    rows = [("young", row * row % 97) for row in range(2100)] + [(label, 500 + row % 7) for row in range(count)]
    return "".join(f"{age}{separator}{deaths}\n" for age, deaths in [("age", "deaths"), *rows])


@pytest.mark.parametrize(("label", "separator"), [("Total", ","), ("Gesamt", ";"), ("mean", "\t"), ('"Total"', ", ")])
def test_a_late_category_is_no_total(label, separator):
    assert len(read(ages(label, 40, separator))) == 2140


def test_a_late_category_can_be_chosen():
    assert len(read(ages("Total", 40), where="age=Total")) == 40


def test_a_long_table_still_loses_its_total():
    assert len(read("Total deaths\n\n" + ages("Total", 1))) == 2100


@pytest.mark.parametrize(
    ("top", "cell"),
    [
        ("well,lead\nA,<0.5\nB,ND\n", "<0.5"),
        ("well,lead\nA,> 100\n", "> 100"),
        ("well,lead\nA,BDL\nB,n.d.\nC,≤2\nD,<LOD\nE,trace\n", "BDL"),
        ("Survey,\n\nwell,lead\nA,#DIV/0!\n", "#DIV/0!"),
        ("well,lead\nW40,pending\n", "pending"),
        ("well,lead\n\nA,<0.5\n\nB,n.n.\n\n", "<0.5"),
    ],
)
def test_unmeasured_first_rows_are_no_names(top, cell):
    with pytest.raises(ValueError, match=f'column lead: "{re.escape(cell)}" is not a number'):
        read(top + WELLS)


@pytest.mark.parametrize("text", ["lead\n<0.5\n1.5\n2.5\n", "<0.5\n1.5\n2.5\n", "0.7,<0.5\n1.5,3.5\n2.5,4\n"])
def test_a_bound_on_top_of_bare_numbers_is_named(text):
    with pytest.raises(ValueError, match=r'"<0.5" is not a number'):
        read(text)


@pytest.mark.parametrize("above", ["", "People by age,,\n", ",age,age\n"])
def test_bounds_may_still_be_names(above):
    assert read(above + "town,<18,65+\nAyr,10,7\nBath,14,3\nCork,19,5\n").names == ("<18", "65+")


def test_a_bound_among_the_details_above_a_table_is_no_data():
    assert read("Laboratory,Acme\nLimit,<0.5\nwell,lead\n" + WELLS).shape == (12, 1)


def test_a_bound_that_is_taken_for_a_name_gets_a_note():
    assert '"<0.5", as names' in read("A,<0.5\n" + WELLS).notes[0]


@pytest.mark.parametrize("rows", [24, 3000])
@pytest.mark.parametrize(
    "labels",
    [
        ["2 rooms", "3 rooms", "4+ rooms"],
        ["4+ rooms", "2 rooms", "3 rooms"],
        ["0", "1", "2", "3+"],
        ["2", "3", "4", "5 or more"],
        ["1 bed", "2 beds", "3 beds"],
        ["studio", "2 rooms", "3 rooms"],
        ["1st", "3rd", "3rd"],
    ],
    ids="/".join,
)
def test_classes_that_begin_with_a_number_are_labels(labels, rows, rng):
    values = rng.normal(90, 9, (rows, 2)).round(1)
    text = "".join(f"{a},{labels[row % len(labels)]},{b}\n" for row, (a, b) in enumerate(values))
    assert read("price,size,area\n" + text).values.tolist() == values.tolist()


@pytest.mark.parametrize("cells", [[*range(40, 90), "90+"], [1, 2, 3] * 5 + ["3x"], ["2 kg", "3 kg"] * 5 + ["oops"]])
def test_a_stray_label_among_measurements_is_still_named(cells):
    with pytest.raises(ValueError, match=re.escape(f'"{cells[-1]}" is not a number')):
        read("a,b\n" + "".join(f"0.5,{cell}\n" for cell in cells))


@pytest.mark.parametrize(
    "header", ["cat,cat,dog\nx,y,x", "x,x,x", "bill length,b,c", '"bill, mm",b,c', "-bill,b,c", "bill ($),b,c", ",,"]
)
def test_the_column_that_a_refusal_suggests_can_be_typed(header, command):
    Path("a.csv").write_text(f"{header}\n1.5,3.5,2.5\n2.5,1.5,7.5\n0.5,4.5,3.5\n")
    words = ["flow", "a.csv", "--steps", 1, "--particles", 5, "--json"]
    advice = re.search(r"try (--columns .+)\.$", command(*words, "--columns", "bill xx")[2])[1]
    assert command(*words, *shlex.split(advice))[0] == 0


def test_a_column_is_found_by_its_group_and_name():
    assert read("cat,cat,dog,dog\nx,y,x,y\n1,2,3,4\n5,6,7,9\n", ["dog x", "dog y"]).values.tolist() == [[3, 4], [7, 9]]


@pytest.fixture(params=["arrow", "pandas", "arrow-backed", "polars"])
def frame_of(request):
    arrow = pytest.importorskip("pyarrow", reason="Parquet is an extra")
    if request.param == "polars":
        return pytest.importorskip("polars").DataFrame
    if request.param == "arrow":
        return arrow.table
    mapper = pd.ArrowDtype if request.param == "arrow-backed" else None
    return lambda columns: arrow.table(columns).to_pandas(types_mapper=mapper)


@pytest.mark.parametrize("kind", [Decimal, str])
def test_decimals_and_digits_are_numbers_in_any_frame(kind, frame_of):
    frame = frame_of({"price": [kind("1.500"), None, kind("4.125")], "size": [0.3, 0.1, 0.7]})
    assert mp.read_points(frame).values.tolist() == [[1.5, 0.3], [4.125, 0.7]]


def test_a_duration_is_left_out_under_its_name(frame_of):
    frame = frame_of({"wait": [datetime.timedelta(seconds=s) for s in (3, 80, 9)], "size": [0.3, 0.1, 0.7]})
    assert "wait (a duration)" in mp.read_points(frame).notes[0]
    with pytest.raises(ValueError, match="such as seconds"):
        mp.read_points(frame, "wait")


def test_a_duration_in_a_text_file_is_left_out_under_its_name():
    assert "wait (a time or a duration)" in read("wait,size\n0 days 00:01:02,0.5\n1:02:03,0.7\n").notes[0]


def test_nanoseconds_need_no_pandas(tmp_path):
    arrow = pytest.importorskip("pyarrow", reason="Parquet is an extra")
    kinds = [arrow.timestamp("ns"), arrow.timestamp("ns", "UTC"), arrow.duration("ns"), arrow.time64("ns")]
    columns = {str(kind): arrow.array([123_456_789, 5], kind) for kind in kinds}
    columns["nested"] = arrow.array([[1], [2]], arrow.list_(kinds[0]))
    pytest.importorskip("pyarrow.parquet").write_table(arrow.table(columns | {"x": [0.5, 2.5]}), tmp_path / "t.parquet")
    (tmp_path / "pandas.py").write_text("raise ImportError")
    script = "import sys; sys.path.insert(0, sys.argv[1]); import mmdparticles as mp; "
    script += "print(mp.read_points(sys.argv[1] + '/t.parquet').values.tolist())"
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.stdout.strip() == "[[0.5], [2.5]]", done.stderr


def png(levels, depth, clear):
    """A grey or colour PNG in which the level `clear` is transparent."""

    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    bits = levels.reshape(len(levels), -1, 1) >> np.arange(depth)[::-1] & 1
    rows = b"".join(b"\0" + np.packbits(row).tobytes() for row in bits)
    header = struct.pack(">IIBBBBB", levels.shape[1], len(levels), depth, 2 * (levels.ndim == 3), 0, 0, 0)
    level = struct.pack(">H", clear) * (3 if levels.ndim == 3 else 1)
    parts = {b"IHDR": header, b"tRNS": level, b"IDAT": zlib.compress(rows), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts.items())


@pytest.mark.parametrize("opened", [io.BytesIO, lambda content: Image.open(io.BytesIO(content))], ids=["file", "PIL"])
@pytest.mark.parametrize(
    ("depth", "colour", "clear", "dark"),
    [
        (16, False, 0x1234, 0x2000),
        (16, False, 0, 0x2000),
        (16, True, 0x1234, 0x2000),
        (8, True, 9, 30),
        (4, False, 1, 2),
    ],
)
def test_a_clear_level_holds_no_ink(depth, colour, clear, dark, opened):
    levels = np.tile(np.repeat([clear, clear, dark, 2**depth - 1], 4), (8, 1))
    points = mp.read_points(opened(png(np.dstack([levels] * 3) if colour else levels, depth, clear)))
    assert np.unique(points.values[:, 0]).tolist() == [8.5, 9.5, 10.5, 11.5]


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_only_our_own_limit_holds_for_a_tiff(compression, monkeypatch):
    file = io.BytesIO()
    Image.fromarray(255 * np.eye(40, dtype=np.uint8)).save(file, "TIFF", compression=compression)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert len(read(file.getvalue())) == 40
    assert Image.MAX_IMAGE_PIXELS == 100


@pytest.mark.parametrize("before", [[], ["ring"]])
@pytest.mark.parametrize("names", [["weight", "height"], ["Weight", "HEIGHT "]])
def test_a_morph_matches_columns_by_name(before, names, rng):
    values = rng.normal(size=(50, 2)) * [3, 1]
    tables = [pd.DataFrame(values, columns=["height", "weight"]), pd.DataFrame(values[:, ::-1], columns=names)]
    wide, high = mp.morph(*before, *tables, particles=10, steps=1).target.values.std(axis=0)
    assert wide > 2 * high


def test_a_morph_turns_no_array_to_suit_a_table(rng):
    values = rng.normal(size=(50, 2)) * [3, 1]
    wide, high = mp.morph(pd.DataFrame(values, columns=["y", "x"]), values, particles=10, steps=1).target.values.std(0)
    assert wide > 2 * high


@pytest.mark.parametrize(("name", "option"), [("toggle-switch", "horizon"), ("lotka-volterra", "steps")])
def test_a_horizon_may_be_longer_than_sobol_points_are(name, option, rng):
    model = mp.models.get(name, **{option: 11_000})
    latents, _ = model.fixed_latents(rng, 4, 100)
    assert latents.shape == model.latent(rng, 4).shape
    assert np.isfinite(latents).all()
