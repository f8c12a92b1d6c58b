"""Each format gives the same points, or is refused by its name."""

import gzip
import io
import json
import struct
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt
from PIL import Image

import mmdparticles as mp

ROWS = [[1.5, 10], [2.125, 14], [3.5, 19]]
FRAME = pd.DataFrame(ROWS, columns=["a", "b"]).assign(bed=["x", "y", "x"])
RECORDS = FRAME.to_dict("records")
SHEET = [["a", "b"], *ROWS]
ARFF = (
    "% beds\n@RELATION r\n@attribute a numeric\n@attribute 'b' real\n@attribute bed {}\n"
    "@data\n1.5,10,{}\n2.125,14,0\n% a gap\n?,1,0\n3.5,19,0\n"
)


def read(content, *arguments, **options):
    return mp.read_points(io.BytesIO(content.encode() if isinstance(content, str) else content), *arguments, **options)


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


def zipped(*names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "1,2")
    return stream.getvalue()


def xlsx(rows, cells=(), hidden=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for address, value in dict(cells).items():
        book.active[address] = value
    if hidden:
        book.create_sheet("lists", 0).append(hidden)
        book["lists"].sheet_state, book.active = "hidden", 1
    return written(book.save)


def xls(rows, top=0, left=0):
    book = xlwt.Workbook()
    hidden, sheet = book.add_sheet("lists"), book.add_sheet("data")
    hidden.write(0, 0, 7)
    hidden.visibility = 1
    for line, row in enumerate(rows, top):
        for place, value in enumerate(row, left):
            sheet.write(line, place, value)
    return written(book.save)


def ods(frame):
    return written(frame.to_excel, engine="odf", index=False)


SAVED = {
    **{f"json {way}": FRAME.to_json(orient=way) for way in ("records", "columns", "index", "split", "table")},
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json lists": json.dumps(FRAME.to_dict("list"), indent=1),
    "json rows": json.dumps(SHEET),
    "json wrapped": json.dumps({"count": 3, "tags": ["x"], "rows": RECORDS}),
    "json strings": json.dumps([{key: str(value) for key, value in row.items()} for row in RECORDS]),
    "json with a gap": json.dumps([*RECORDS, {"a": None, "b": 1}]).encode("utf-16"),
    "json pasted": f"```json\n// beds\n{json.dumps(RECORDS)}\n```\n",
    "json gzipped": gzip.compress(json.dumps(RECORDS).encode()),
    "arff": ARFF.format("{0,1}", "1").replace("\n", "\r\n"),
    "arff with strings": ARFF.format("string", "'é, f'"),
    "mat vectors": written(scipy.io.savemat, {"a": FRAME.a.to_numpy(), "b": [10, 14, 19], "n": 3, "by": "me"}),
    "npy records": written(np.save, FRAME[["a", "b"]].to_records(index=False)),
    "xls": xls(SHEET),
    "xls offset": xls([["A title"], [], *SHEET], 3, 2),
    "ods": ods(FRAME),
    "xlsx hidden first": xlsx(SHEET, hidden=[7, 8]),
    "xlsx totals": xlsx(
        [["plot", "a", "b"], *([n, *row] for n, row in zip("ABC", ROWS, strict=True)), ["Total", 7.125, 43]]
    ),
    "xlsx formula totals": xlsx([*SHEET, ["=SUM(A2:A4)", "=SUM(B2:B4)"]]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_named_formats(content):
    points = read(content)
    assert points.values.tolist() == ROWS and points.names == ("a", "b")


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(ROWS, indent=2),
        "\n".join(map(json.dumps, ROWS)),
        json.dumps({"features": [{"geometry": {"type": "Point", "coordinates": row}} for row in ROWS]}),
        written(np.savez, ROWS),
        written(np.savez_compressed, points=ROWS),
        written(scipy.io.savemat, {"points": ROWS, "count": 3}, do_compression=True),
        "[m],[kg]\n1.5,10\n2.125,14\n3.5,19\n",
        "P1 1.5 10\nP2 2.125 14\nP3 3.5 19\n",
        "<x>,<y>\n1.5,10\n2.125,14\n3.5,19\n",
    ],
    ids=lambda content: repr(content[:12]),
)
def test_other_shapes(content):
    assert read(content).values.tolist() == ROWS


def test_one_of_several_arrays_is_chosen_by_name():
    several = {"old": [[1, 2], [3, 4]], "new": ROWS}
    for content in (written(np.savez, **several), written(scipy.io.savemat, several), json.dumps(several)):
        with pytest.raises(ValueError, match=r"old and new.*--sheet"):
            read(content)
        assert read(content, sheet="new").values.tolist() == ROWS


def test_parquet(monkeypatch):
    pytest.importorskip("pyarrow", reason="Parquet is an extra")
    frame = FRAME.assign(b=pd.array([10, 14, 19], "Int32"), when=pd.Timestamp(0), bed=FRAME.bed.astype("category"))
    content = written(frame.set_axis([7, 3, 9]).to_parquet)
    assert read(content).values.tolist() == ROWS and len(read(content, where="bed=x")) == 2
    with pytest.raises(ValueError, match="damaged Parquet"):
        read(content[:-20])
    monkeypatch.setattr(mp.limits, "file_bytes", 10_000)
    with pytest.raises(ValueError, match="unpacked, is over the limit"):
        read(written(pd.DataFrame({"a": np.zeros(10**5)}).to_parquet))


def test_parquet_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match=r"\[parquet\]"):
        read(b"PAR1\x15\x04")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?>\n<!-- by 2 -->\n<svg width="4">\n<path d="M 5 5 L 3 8"/></svg>', "SVG"),
        ("<svg>\n1 2\n</svg>".encode("utf-16"), "SVG"),
        ("<!DOCTYPE html>\n<p>1 2</p>", "HTML"),
        ("<rows>\n <row>1</row></rows>", "XML"),
        ("OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n", "OFF mesh"),
        ("# cube\r\nCOFF 1 0 0\r\n0 0 0\r\n", "OFF mesh"),
        ("ply\nformat ascii 1.0\nelement vertex 1\nend_header\n0 0 1\n", "PLY mesh"),
        ("# Blender\nmtllib a.mtl\no Cube\nv 1.0 2.0 3.0\nf 1 1 1\n", "OBJ mesh"),
        ("solid a\n facet normal 0 0 1\n", "STL mesh"),
        (bytes(80) + struct.pack("<I12fH", 1, *range(12), 0), "STL mesh"),
        ("P2\n2 2\n255\n0 1\n2 3\n", "Netpbm"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"MATLAB 7.3 MAT-file", "save -v7"),
        (gzip.compress(b"X\n\0\0\0\x03", mtime=0), "R data"),
        (zipped("a.csv"), "zip archive, which"),
        (zipped("word/document.xml"), "Word"),
        (zipped("format.npy", "contents.npy"), "saved run"),
        ('[{"a": 1},\n{"a": 2},]', "line 2, is not valid JSON"),
        ("[[1, 2], [3]]", "row 2: found 1"),
        ("[" * 100_000, "nested too deeply"),
        ("[]", "empty"),
        ("@relation r\n@attribute a numeric\n@data\n{0 1}\n", "sparse ARFF"),
        (xls(SHEET)[:700], "damaged workbook"),
        (written(scipy.io.savemat, {"a": ROWS})[:-9], "damaged MATLAB"),
        (written(np.savez, np.array([None])), "not a plain .npy"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals_name_the_format(content, name):
    with pytest.raises(ValueError, match=name):
        read(content)


def test_the_lines_of_a_refused_text_can_still_be_asked_for():
    assert read("OFF\n2 0 0\n0.5 0 1\n1.5 2 0\n", skip=2).shape == (2, 3)


@pytest.mark.parametrize("stray", [{"XFD1": "x"}, {"XFD900": 5}, {"XFD5000": 5}, {"XFC2": 1, "XFD3": "x", "XFD4": "y"}])
def test_a_stray_cell_costs_nothing(stray):
    content = xlsx([["a", "b"], *ROWS * 300], stray)
    tracemalloc.start()
    points = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert points.values.tolist() == ROWS * 300 and peak < 10e6  # the whole rectangle would take 118 MB


def test_a_vast_ods_rectangle_is_refused_before_it_is_allocated():
    far = (
        '<table:table-row table:number-rows-repeated="900000"><table:table-cell/></table:table-row><table:table-row>'
        '<table:table-cell table:number-columns-repeated="16000"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row></table:table>'
    )
    with zipfile.ZipFile(io.BytesIO(ods(FRAME))) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</table:table>", far.encode()))
    with pytest.raises(ValueError, match=r"row 900,005 and column 16,001.*over the limit"):
        read(stream.getvalue())


def test_a_hidden_sheet_can_be_named():
    assert read(xlsx(SHEET, hidden=[7, 8]), sheet="lists").values.tolist() == [[7, 8]]


def test_formulas_without_a_value_are_explained():
    content = xlsx([["a", "twice", "b"], *([a, "=2*A2", b] for a, b in ROWS)])
    assert read(content).values.tolist() == ROWS and "B2, B3 and B4" in " ".join(read(content).notes)
    for refused, columns in ((content, ["twice"]), (xlsx([["a"], ["=1+1"], ["=2+2"]]), None)):
        with pytest.raises(ValueError, match=r"formulas .* have no stored value.*save it again"):
            read(refused, columns)


@pytest.mark.parametrize("mode", ["RGB", "L", "RGBA", "P"])
def test_a_picture_in_memory_is_its_file(mode):
    image = Image.new("RGB", (40, 30), "white")
    image.paste((204, 0, 0), (5, 5, 15, 15))
    image = image.convert(mode)
    expected = read(written(image.save, "PNG"))
    for points in (mp.read_points(image), read(written(image.save, "TIFF", big_tiff=True))):
        assert points.kind == "picture" and np.array_equal(points, expected) and len(points) == 100
        assert np.array_equal(points.colours, expected.colours) and np.allclose(points.weights, expected.weights)


def test_the_users_image_is_left_as_it_was():
    exif = Image.Exif()
    exif[0x0112] = 6  # on its side
    content = written(Image.linear_gradient("L").resize((2000, 1500)).save, "JPEG", exif=exif)
    image = Image.open(io.BytesIO(content))
    assert np.ptp(mp.read_points(image).values[:, 1]) > 1900 and image.size == (2000, 1500)


def test_rows_of_a_long_arff_file_are_chosen_by_a_numbered_label(tmp_path):
    head = "@relation r\n@attribute s string\n@attribute x numeric\n@attribute c {0,1}\n@data\n"
    (path := tmp_path / "a.arff").write_text(head + "".join(f"a{row},{row}.5,{row % 2}\n" for row in range(1000)))
    assert np.array_equal(mp.read_points(path, where="c=1").values[:, 0], np.arange(1, 1000, 2) + 0.5)
