"""Tables as people write them: odd headers, totals, gaps, remarks and text above the data."""

import io

import numpy as np
import pandas as pd
import pytest

import mmdparticles as mp
from mmdparticles.data.pairing import in_order_of
from mmdparticles.data.tables import blocks, delimited

ROWS = [[1.5, 10], [2.5, 14], [3.5, 19], [4.75, 22]]
PLAIN = "1.5,10\n2.5,14\n3.5,19\n4.75,22\n"
NAMED = "A,1.5,10\nB,2.5,14\nC,3.5,19\nD,4.75,22\n"
SPACED = PLAIN.replace(",", " ")


def read(content, *arguments, **options):
    return mp.read_points(io.BytesIO(content.encode() if isinstance(content, str) else content), *arguments, **options)


def said(points):
    return " ".join(points.notes)


@pytest.mark.parametrize(
    ("above", "body", "names"),
    [
        ("site,2019,2020\n", NAMED, ("2019", "2020")),
        ("site,2020,2010\n", NAMED, ("2020", "2010")),
        ("2019,2020\n", PLAIN, ("2019", "2020")),
        (",1,2\n", NAMED, ("1", "2")),
        ("sample,450,620\n", NAMED.replace("\n", ".5\n"), ("450", "620")),
        ("Harvest\n\nsite,2019,2020\n", NAMED, ("2019", "2020")),
        (",tonnes,tonnes\nsite,2019,2020\n", NAMED, ("2019", "2020")),
        ("site;2019;2020\n", "A;4000;52\nB;310;90000\nC;1950;7\nD;8;12\n", ("2019", "2020")),
        ("dose,10,20,30\n", "a,1,5,2\nb,3,2,2\nc,1,1,4\nd,2,4,3\n", ("10", "20", "30")),
    ],
)
def test_names_that_are_numbers(above, body, names):
    points = read(above + body)
    assert points.names == names and len(points) == 4 and "--no-header" in said(points)


@pytest.mark.parametrize(
    "content",
    [
        "Ada,1815,1852\nAlan,1912,1954\nEmmy,1882,1935\nKurt,1906,1978\n",
        "0,0\n0.5,1.25\n1.5,2.75\n2.5,3.25\n",
        "3,4,5\n9,7,4\n2,6,8\n5,5,1\n",
        "name,born,died\nAda,1815,1852\nb,12,40\nc,17,90\nd,3,8\n",
        NAMED,
    ],
)
def test_a_first_row_of_data_stays(content):
    assert len(read(content)) == 4


def test_a_doubtful_first_row_is_told_and_can_be_settled():
    content = "dose,1,2,3\na,1,5,2\nb,3,2,2\nc,1,1,4\n"
    assert len(read(content)) == 4 and "give --header" in said(read(content))
    assert read(content, header=True).names == ("1", "2", "3")
    assert len(read("site,2019,2020\n" + NAMED, header=False)) == 5


@pytest.mark.parametrize(
    "foot",
    [
        "Total,12.25,65\n",
        "GRAND TOTAL:,12,65\n",
        "Mean,3.06,16.3\nSD,1.4,5.3\nn,4,4\n",
        "Min,1.5,10\nMax,4.75,22\nAverage,3.1,16\n",
        "\nSumme,,65\nSource: the field book\n",
        "Итого,12.25,65\n",
        "Yhteensä,12.25,65\n",
        "All,12.25,65\n",
        ",12.25,65\n",
        ",3.1,16.25\n",
    ],
)
def test_closing_totals_are_not_points(foot):
    points = read("plot,length,mass\n" + NAMED + foot)
    assert points.values.tolist() == ROWS and "Left out line" in said(points)


def test_totals_under_a_long_table_and_in_a_numeric_column(rng):
    values = rng.integers(100, size=(30_000, 2))
    body = "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(values, 1))
    for label in ("Total", ""):
        points = read(f"id,a,b\n{body}{label},{values[:, 0].sum()},{values[:, 1].sum()}\n\n")
        assert np.array_equal(points, values) and "line 30002" in said(points)


@pytest.mark.parametrize("last", ["Max,4.75,22\n", "N,4,9\n", "Total Eclipse,2,3\n", "E,3.0625,7\n"])
def test_a_last_row_of_data_stays(last):
    assert len(read("plot,length,mass\n" + NAMED + last)) == 5


def test_a_doubtful_sum_is_kept_and_told():
    points = read("x\n2\n3\n5\n10\n")
    assert len(points) == 4 and "Kept line 5" in said(points)
    points = read("plot,length,mass\n" + NAMED + "Total crop,12.25,65\nE,5,5\n")
    assert len(points) == 6 and "Kept line 6" in said(points)


@pytest.mark.parametrize(
    ("name", "kept"),
    [(name, False) for name in ("SUBJID", "USUBJID", "userid", "PATNO", "SEQN", "subject_no", "ptid")]
    + [(name, True) for name in ("acid", "LIPID", "paid", "humid", "steroid", "bid", "resid")],
)
def test_identifiers_in_one_word(name, kept):
    assert (name in read(f"{name},a\n1023,1.5\n1045,2.5\n2011,3.25\n").names) == kept


@pytest.mark.parametrize("gap", ["", "NA", "-"])
@pytest.mark.parametrize("count", [10, 1000])
def test_a_mostly_empty_column_does_not_cost_the_rows(gap, count):
    content = "a,late,b\n" + "".join(f"{n}.5,{gap if n % 5 else 7},{n % 7}\n" for n in range(count))
    points = read(content)
    assert points.shape == (count, 2) and f"late (empty in {count * 4 // 5} of" in said(points)
    assert read(content, ["a", "late"]).shape == (count // 5, 2)


def test_columns_go_only_until_half_the_rows_are_whole():
    lines = [f"{n}.5,{'' if n < 3 else 2},{'' if n > 5 else 3}\n" for n in range(10)]
    points = read("a,b,c\n" + "".join(lines))
    assert points.names == ("a", "b") and len(points) == 7


def test_a_comma_that_may_be_either_is_told_and_can_be_settled():
    content = "Counts by plot\n48,803\n51,79\n47,822\n"
    assert "48,803 as one number" in said(read(content))
    assert read(content, separator=",").values.tolist() == [[48, 803], [51, 79], [47, 822]]
    assert "decimal comma" in said(read("4,05\n7,25\n")) and "comma" not in said(read("a,b\n4,05\n7,25\n"))
    assert read("4,05\n7,25\n", separator="none").values.tolist() == [[4.05], [7.25]]


REPORT = "Run 7 of 12\n\n  b1 = 500  250  2.3E+02\n  b2 = 0.1  0.5  5.5E-04\n\nObservations:  4\n\n"
ORDINARY = {
    "last cell": "a,b,c\n" + PLAIN.replace("\n", ",x\n")[:-2] + '"bent\n\nstem, 2\n"\n',
    "last cell, no line end": "a,b,c\n" + PLAIN.replace("\n", ",x\n")[:-2] + '"bent\n\n"',
    "hash": "a b\n" + SPACED.replace("14", '14  # the "2nd, of 3'),
    "hash on every line": "a b # names\n" + SPACED.replace("\n", " # run 1 of 2\n"),
    "tight hash": "a,b\n" + PLAIN.replace("14", "14#again, twice"),
    "hash in a cell of its own": "a,b\n" + PLAIN.replace("14", "14,# again"),
    "slashes": "a;b\n" + PLAIN.replace(",", ";").replace("19", "19 // again"),
    "matlab": "a b\n" + SPACED.replace("14", "14 % again"),
    "fortran remark": "a\tb\n" + PLAIN.replace(",", "\t").replace("14", "14 ! again"),
    "hashes that are data": "c,a,b\n" + "".join(f"Flat 3 # rear,{line}\n" for line in PLAIN.split()),
    "colours": "a c b\n" + PLAIN.replace(",", " #ff00aa "),
    "report": REPORT + "Data:  a  b\n" + SPACED,
    "report over commas": "slope,4.1,0.2\noffset,3.9,0.7\n\na,b\n" + PLAIN,
    "fortran": "a b\n1.5D0 1.0D+01\n.25d+1 14D+0\n35.D-1 1.9D1\n4.75D+00 22\n",
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_files(content):
    points = read(content)
    assert points.values.tolist() == ROWS and points.names == ("a", "b")


def test_skip_and_separator_are_the_way_out(command, tmp_path):
    content = "9:9\n" * 300 + "a:b\n" + PLAIN.replace(",", ":")
    with pytest.raises(ValueError, match="--skip and --separator"):
        read(content)
    assert read(content, skip=300, separator=":").values.tolist() == ROWS
    with pytest.raises(ValueError, match="line 303, column b"):
        read(content.replace("14", "x"), skip=300, separator=":")
    (tmp_path / "a.txt").write_text(content.replace(":", "\t"))
    status, out, _ = command("flow", "a.txt", "--skip", 300, "--separator", "tab", "--steps", 0, "--json")
    assert status == 0 and '"names": ["a", "b"]' in out
    for options, message in (
        ({"skip": -1}, "at least 0"),
        ({"skip": 999}, "below line 999"),
        ({"separator": "ab"}, "one mark"),
    ):
        with pytest.raises(ValueError, match=message):
            read(content, **options)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(["вес", "рост"], page) for page in ("cp1251", "koi8-r", "cp866", "iso8859-5", "mac-cyrillic")]
    + [(["ilość", "część"], page) for page in ("cp1250", "iso8859-2", "cp852")]
    + [(["ж", "x"], "cp1251"), (["ąę", "x"], "cp1250")],
)
def test_the_users_names_settle_the_code_page(names, encoding):
    assert read(f"{','.join(names)}\n{PLAIN}".encode(encoding), names).names == tuple(names)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("вес,рост", "cp1251"),
        ("Цена,x", "cp1251"),
        ("długość,masa", "cp1250"),
        ("größe,m³", "cp1252"),
        ("créée,£", "cp1252"),
    ],
)
def test_short_headers_without_help(names, encoding):
    assert ",".join(read(f"{names}\n{PLAIN}".encode(encoding)).names) == names


SPELLINGS = {
    "plain": (",", "{:.3f}".format),
    "decimal commas": (";", lambda x: f"{x:.2f}".replace(".", ",")),
    "thousands points": (";", lambda x: f"{x:_.2f}".replace(".", ",").replace("_", ".")),
    "thousands spaces": (";", lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "\u202f")),
    "quoted commas": (",", lambda x: f'"{x:.2f}"'.replace(".", ",")),
    "fortran": (" ", lambda x: f"{x:.9E}".replace("E", "D")),
    "gaps": ("\t", lambda x: "" if x % 1 == 0.25 else "NA" if x > 4000 else f"{x:.2f}"),
}


@pytest.mark.parametrize(("separator", "spell"), SPELLINGS.values(), ids=SPELLINGS)
def test_long_tables_stay_with_numpys_parser(separator, spell, rng, monkeypatch):
    values = rng.integers(-20_000, 20_000, size=(4000, 2)) / 4
    lines = [separator.join([spell(a), f'"No.{n % 2},D"', spell(b)]) for n, (a, b) in enumerate(values)]
    lines.insert(3000, "# a pause")
    careful, body_of = [], blocks.body_of
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 2000)
    monkeypatch.setattr(blocks, "body_of", lambda *given: careful.append(1) or body_of(*given))
    monkeypatch.setattr(delimited, "_all_rows", None)
    points = read("\n".join([separator.join("akb"), *lines]), where={"k": "No.1,D"})
    assert points.values.tolist() == [[a, b] for a, b in values[1::2] if not {spell(a), spell(b)} & {"", "NA"}]
    assert len(careful) == 2  # the block with the comment, and the closing rows


@pytest.mark.parametrize("first", ["1,5", "1.5", "1"])
@pytest.mark.parametrize(
    "odd", ["2,5", "2.5", "1.250", "0.125", "1,250", "x", "", "inf", "3 kg", "(4)", '"5\n"', "1;2"]
)
def test_blocks_agree_with_reading_cell_by_cell(first, odd, monkeypatch):
    content = "a;b\n" + f"{first};7\n" * 250 + f"{odd};8\n" + f"{first};9\n" * 60

    def outcome():
        try:
            return read(content).values.tolist()
        except ValueError as error:
            return str(error)

    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 100)
    in_blocks = outcome()
    monkeypatch.setattr(delimited, "in_blocks", lambda *_: None)
    assert in_blocks == outcome()


def test_tables_with_the_same_names_are_paired_by_name(rng):
    frame = pd.DataFrame(rng.normal(size=(5, 3)), columns=["a", "b", "c"])
    turned = frame[["c", "a", "b"]]
    for first in (frame, mp.read_points(frame)):
        for second in (turned, mp.read_points(turned)):
            assert np.array_equal(in_order_of(first, second), frame)
    for other in (turned.to_numpy(), frame.rename(columns={"c": "d"}), frame):
        assert in_order_of(frame, other) is other
