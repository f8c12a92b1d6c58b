"""Two tables that name the same columns are compared by name, not by position."""

import dataclasses
from typing import Any

import numpy as np

from .._checks import listed, log
from .points import Points


def _names(table: Any) -> list[str]:
    return list(map(str, table.names if isinstance(table, Points) else getattr(table, "columns", ())))


def in_order_of(first: Any, second: Any) -> Any:
    """`second` with its columns in the order of `first`, if both are DataFrames or Points with the same names."""
    wanted, own = _names(first), _names(second)
    if wanted == own or sorted(wanted) != sorted(own) or len(set(own)) < len(own):
        return second
    log.info(f"Matched the columns by name, in the order {listed(wanted)}.")
    order = [own.index(name) for name in wanted]
    if isinstance(second, Points):
        return dataclasses.replace(second, values=second.values[:, order], names=tuple(wanted), mixture=None)
    return np.asarray(second)[:, order]
