"""Results as CSV."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..descent.run import FlowRun
from ..inference.comparison import Comparison
from ..inference.result import FitResult


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks text."""
    risky = isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in tuple("=+-@＝＋－＠"))
    return f"'{cell}" if risky else cell


def _table(result: Any) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
    if isinstance(result, FlowRun):
        blocks = (result.particles[start : start + 65536] for start in range(0, len(result.particles), 65536))
        return result.names, (row for block in blocks for row in block.tolist())
    if isinstance(result, FitResult):
        limits = [[]] * len(result.names) if result._intervals is None else result._intervals.limits.tolist()
        rows = ([_inert(n), v, *pair] for n, v, pair in zip(result.names, result.theta.tolist(), limits, strict=True))
        return ["parameter", "estimate", "low", "high"][: 2 + len(limits[0])], rows
    if isinstance(result, Comparison):
        keys = ["iteration", "lengthscale", "mmd2", "gradient_norm", "residual"]
        return ["method", *keys], (
            [method, *(history[key][row].item() if key in history else "" for key in keys)]
            for method, history in result.history.items()
            for row in range(len(history["iteration"]))
        )
    return ["source", "statistic"], [["data", result.statistic], *(["replicate", v] for v in result.null.tolist())]


def write_csv(result: Any, path: Path) -> None:
    header, rows = _table(result)
    with open(path, "w", newline="", encoding="utf-8", errors="replace") as file:
        # A semicolon or tab in a name must not start a cell where a spreadsheet splits on those.
        quoting = csv.QUOTE_ALL if any(mark in name for name in header for mark in ";\t\r") else csv.QUOTE_MINIMAL
        csv.writer(file, quoting=quoting, lineterminator="\n").writerow(map(_inert, header))  # type: ignore[arg-type]
        csv.writer(file, lineterminator="\n").writerows(rows)
