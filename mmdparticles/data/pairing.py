"""Two tables that name the same columns are compared by name, not by position."""

import dataclasses
import re
from typing import Any

import numpy as np

from .._checks import listed, log
from .points import Points
from .tables.frames import column_names
from .tables.selection import plain_name

_STAND_IN = re.compile(r"[xyz]|(x|column)?\d*")  # what columns are called when nobody has named them


def share_a_name(first: Points, second: Points) -> bool:
    return not set(map(plain_name, first.names)).isdisjoint(map(plain_name, second.names))


def in_order_of(first: Any, second: Any, strict: bool = True) -> Any:
    """`second` with its columns in the order of `first`, if both are frames or Points with the same names.

    If they share only some names, and in other places, that is refused if `strict`, and otherwise gets a warning.
    """
    names = [list(map(str, t.names if isinstance(t, Points) else column_names(t))) for t in (first, second)]
    wanted, own = names if set(names[0]) == set(names[1]) else (list(map(plain_name, each)) for each in names)
    if wanted == own or len(wanted) != len(own) or set(wanted).isdisjoint(own):
        return second
    if set(wanted) != set(own) or len(set(own)) < len(own):
        both = f"One table has the columns {listed(names[0])}, and the other has {listed(names[1])}"
        displaced = {name for a, b in zip(wanted, own, strict=True) if a != b for name in (a, b)}
        if strict and any(name in wanted and name in own and not _STAND_IN.fullmatch(name) for name in displaced):
            raise ValueError(f"{both}. Give both the same names, or pass arrays to compare them by position.")
        log.warning(f"{both}: they were compared by position.")
        return second
    log.info(f"Matched the columns by name, in the order {listed(names[0])}.")
    order = [own.index(name) for name in wanted]
    if isinstance(second, Points):
        return dataclasses.replace(second, values=second.values[:, order], names=tuple(names[0]), mixture=None)
    return np.asarray(second)[:, order]
