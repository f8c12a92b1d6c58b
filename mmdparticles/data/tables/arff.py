"""Weka's ARFF files: a line that declares each column, and then the rows, each of which may end in a {weight}."""

import re

from ..request import ReadOptions
from .cells import Column, parse
from .table import Table

_QUOTED = r"'(?:\\.|[^'\\])*'" + r'|"(?:\\.|[^"\\])*"'
_WORD = r"[^,\s%{][^,\s]*"
_CELL = re.compile(rf"%.*|({_QUOTED}|\{{[^}}]*\}}|{_WORD}(?: +{_WORD})*)")  # a remark matches as nothing
_ATTRIBUTE = re.compile(rf"(?im)^\s*@attribute\s+({_QUOTED}|[^\s{{]+)\s*(numeric|real|int)?")
_NESTED = re.compile(r"(?ims)\srelational\s*$.*?^\s*@end\b")  # attributes whose values share one quoted cell


def _unquoted(cell: str) -> str:
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if cell[0] == cell[-1] in "'\"" else cell


def from_arff(content: bytes, request: ReadOptions) -> Table:
    header, *data = re.split(r"(?im)^[ \t]*@data\b", content.decode(), maxsplit=1)
    declared = _ATTRIBUTE.findall(_NESTED.sub("", header))
    rows, weights = {}, []
    for line, text in enumerate("".join(data).split("\n"), header.count("\n") + 1):
        if not (cells := list(filter(None, _CELL.findall(text)))):
            continue
        if cells[0].startswith("{"):
            raise ValueError(f"{request.title} is a sparse ARFF file: save it with every value written, or as .csv.")
        weights.append(cells.pop()[1:-1] if cells[-1].startswith("{") else "1")
        if len(cells) != len(declared):
            raise ValueError(
                f"{request.title}, line {line}: found {len(cells)} values for {len(declared)} attributes. "
                "Part them with commas, and write ? for a missing one."
            )
        rows[line] = list(map(_unquoted, cells))
    columns = [
        parse(_unquoted(name), cells, ".", forced=True) if numeric else Column(_unquoted(name), cells)
        for (name, numeric), cells in zip(declared, zip(*rows.values(), strict=True), strict=False)
    ]
    if set(weights) <= {"1"}:
        return Table(columns, list(rows))
    request.notes.append("Weighted each row by the number in braces at its end, or by 1 if it has none.")
    return Table(columns, list(rows), weights=parse("{weight}", weights, ".", forced=True))
