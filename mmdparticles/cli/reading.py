"""The options of every command that reads a target."""

import csv
from typing import Any

from .._checks import listed
from ..data.points import Points
from ..data.reading import BUILT_IN, read, read_points
from ..data.request import ReadOptions
from .options import SWITCH, Arguments, Parser, given_for

TARGETS = (
    "a table (.csv, .xlsx, .xls, .ods, .json, .parquet, .arff, .gz, or - for standard input), an array (.npy, .npz, "
    f".mat), a picture, or one of {listed(BUILT_IN, 'or')}"
)


def _names(text: str) -> list[str] | None:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))] or None


def add_reading(parser: Parser) -> None:
    group = parser.add_argument_group("reading the data (detected unless given)")
    group.add_argument("--columns", type=_names, metavar="A,B", help="names, or numbers from 1")
    group.add_argument("--drop", type=_names, metavar="A,B", help="columns to leave out, such as a label")
    group.add_argument("--images", metavar="HxW", help="each row is a picture, such as 8x8, or 32x32x3 in colour")
    group.add_argument("--where", action="append", metavar="COL=VALUE", help="keep only these rows; may be repeated")
    group.add_argument("--skip", type=int, metavar="N", help="lines above the table and its names")
    group.add_argument("--separator", metavar="S", help='such as ";", or tab, space or none')
    group.add_argument("--decimal", metavar="MARK", help='"." or ","')
    group.add_argument("--encoding", help="such as cp1251")
    group.add_argument("--header", action=SWITCH, help="whether the first row holds names")
    group.add_argument("--sheet", help="a workbook's sheet, or one of several arrays")
    group.add_argument("--invert", action=SWITCH, help="whether a picture's light parts are the target")
    group.add_argument("--standardise", action=SWITCH, help="whether to divide each column by its spread")


def read_target(source: Any, arguments: Arguments, counts: str | None = None) -> Points:
    return read(source, ReadOptions(counts=counts, **given_for(arguments, read_points)))
