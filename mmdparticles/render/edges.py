"""Points outside a panel, counted at the edge that they lie beyond."""

from collections.abc import Sequence

import numpy as np

from .scene import Word

_INSET, _ROOM = 11, (64, 17)  # pixels from the edge; and that a count takes, across and up


def outside(shares: np.ndarray, shape: tuple[float, float], colour: str, taken: Sequence[Word] = ()) -> list[Word]:
    """A count for each side, near the middle of the points that it stands for, and clear of the `taken` words."""
    beyond = np.abs(shares - 0.5)
    gone = shares[beyond.max(axis=1) > 0.5] if beyond.max(initial=0) > 0.5 else shares[:0]
    axes = np.abs(gone - 0.5).argmax(axis=1)
    words: list[Word] = []
    for axis, high, sign in ((0, False, "◀ {:,}"), (0, True, "{:,} ▶"), (1, False, "▼ {:,}"), (1, True, "▲ {:,}")):
        along = gone[(axes == axis) & ((gone[:, axis] > 0.5) == high), 1 - axis]
        if not len(along):
            continue
        room, inset = np.divide(_ROOM, shape), (4 if axis == 0 else _INSET) / shape[axis]
        place = np.full(2, 1 - inset if high else inset)
        place[1 - axis] = np.clip(np.median(along), 1.6 * room[1 - axis], 1 - 1.6 * room[1 - axis])
        while any((np.abs(place - word[:2]) < 0.99 * room).all() for word in [*taken, *words]):
            place[1 - axis] += room[1 - axis] * (1 if np.median(along) < 0.5 else -1)
        align = "center" if axis else "right" if high else "left"
        words.append(Word(float(place[0]), float(place[1]), sign.format(len(along)), colour, align))
    return words
