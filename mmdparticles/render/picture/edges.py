"""Points outside a panel, counted at the edge that they lie beyond."""

from collections.abc import Sequence

import numpy as np

from .clouds import Stage
from .scene import Word

_ROOM = (90, 17)  # pixels that a count takes, across and up
_SIDES = ((0, False, "◀ {}"), (0, True, "{} ▶"), (1, False, "▼ {}"), (1, True, "▲ {}"))  # the axis, and its high end?


def outside(stage: Stage, placed: np.ndarray, colour: str, name: str = "", taken: Sequence[Word] = ()) -> list[Word]:
    """A count for each side, near the middle of the points that it stands for, and clear of the `taken` words."""
    shares = stage.shares(placed)
    gone = shares[(np.abs(shares[:, 0] - 0.5) > 0.5) | (np.abs(shares[:, 1] - 0.5) > 0.5)]
    axes, room, words = np.abs(gone - 0.5).argmax(axis=1), np.divide(_ROOM, stage.shape), list[Word]()
    for axis, high, sign in _SIDES:
        along = gone[(axes == axis) & ((gone[:, axis] > 0.5) == high), 1 - axis]
        if not len(along):
            continue
        middle = 0.25 if stage.dimension == 1 else np.median(along)  # on a line, above the densities' tails
        inset, end = (4, 11)[axis] / stage.shape[axis], min((2.0, 1.0)[axis] * room[1 - axis], 0.5)
        place = np.full(2, 1 - inset if high else inset)
        place[1 - axis] = np.clip(middle, end, 1 - end)
        while any((np.abs(place - word[:2]) < 0.99 * room).all() for word in [*taken, *words]):
            place[1] += room[1] * (1 if (middle < 0.5 if axis == 0 else not high) else -1)
        text, align = sign.format(f"{len(along):,} {name}".strip()), "center" if axis else "right" if high else "left"
        words.append(Word(float(place[0]), float(place[1]), text, colour, align))
    return words
