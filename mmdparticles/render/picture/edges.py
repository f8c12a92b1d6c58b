"""Points outside a panel, counted at the edge that they lie beyond."""

from collections.abc import Iterator, Sequence

import numpy as np

from .clouds import Stage
from .scene import Word, width_of

_LETTER, _LINE = 7, 17  # pixels that a word's letter takes across, and its line up
_NARROW = 260  # pixels across a panel, below which four counts would hide much of it
_SIDES = ((0, False, "◀ {}"), (0, True, "{} ▶"), (1, False, "▼ {}"), (1, True, "▲ {}"))  # the axis, and its high end?


def _overlap(one: Word, other: Word, shape: tuple[float, float]) -> bool:
    widths = np.array([_LETTER * width_of(word.text) for word in (one, other)])
    lefts = [word.x * shape[0] for word in (one, other)]
    lefts -= widths * [{"left": 0, "center": 0.5, "right": 1}[word.align] for word in (one, other)]
    return max(lefts) < min(lefts + widths) and abs(one.y - other.y) * shape[1] < 0.99 * _LINE


def _counts(stage: Stage, gone: np.ndarray, colour: str, name: str) -> Iterator[Word]:
    """One for each side, near the middle of the points that it stands for. A narrow panel has their total."""
    axes, (width, height) = np.abs(gone - 0.5).argmax(axis=1), stage.shape
    if width < _NARROW and len(gone):
        yield Word(
            1 - 4 / width, 0.25 if stage.dimension == 1 else 11 / height, f"{len(gone):,} outside", colour, "right"
        )
        return
    for axis, high, sign in _SIDES:
        along = gone[(axes == axis) & ((gone[:, axis] > 0.5) == high), 1 - axis]
        if not len(along):
            continue
        text = sign.format(f"{len(along):,} {name}".strip() + " outside")
        middle = 0.25 if stage.dimension == 1 else np.median(along)  # on a line, above the densities' tails
        inset = (4, 11)[axis] / stage.shape[axis]
        end = min((2 * _LINE / height, _LETTER * (len(text) + 1) / 2 / width)[axis], 0.5)
        place = np.full(2, 1 - inset if high else inset)
        place[1 - axis] = np.clip(middle, end, 1 - end)
        yield Word(float(place[0]), float(place[1]), text, colour, "center" if axis else "right" if high else "left")


def outside(stage: Stage, placed: np.ndarray, colour: str, name: str = "", taken: Sequence[Word] = ()) -> list[Word]:
    """The counts of the points that are out of sight, clear of the `taken` words."""
    shares, words = stage.shares(placed), list[Word]()
    gone = shares[(np.abs(shares[:, 0] - 0.5) > 0.5) | (np.abs(shares[:, 1] - 0.5) > 0.5)]
    for word in _counts(stage, gone, colour, name):
        inwards = _LINE / stage.shape[1] * (1 if word.y < 0.5 else -1)
        while any(_overlap(word, other, stage.shape) for other in [*taken, *words]):
            word = word._replace(y=word.y + inwards)
        words.append(word)
    return words
