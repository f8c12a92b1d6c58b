"""The apostrophe that keeps a spreadsheet from running text as a formula: put on when writing, taken off in reading."""

import re

# A spreadsheet that splits on semicolons or tabs ignores quotes that open in mid-cell, so a cell may begin after any
# of those marks, or on a new line.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = r"""(?=[\s"]*[=+\-@＝＋－＠])"""
_RISKY = re.compile(rf"{_CELL_START}{_FORMULA}|^(?=[\t\r])")
_MARKED = re.compile(rf"{_CELL_START}'{_FORMULA}")


def as_text(cell: str) -> str:
    return _RISKY.sub("'", cell)


def as_written(cell: str) -> str:
    return _MARKED.sub("", cell)
