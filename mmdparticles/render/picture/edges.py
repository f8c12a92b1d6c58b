"""Points outside a panel, counted where the count hides nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from .clouds import Stage
from .scene import UNREMARKABLE, Word, width_of

_LETTER, _LINE = 7, 17  # pixels that a word's letter takes across, and its line up
_CLEAR = 3  # pixels between a word and a dot's middle
_NARROW = 260  # pixels across a panel, below which a count has no room for its name and its side
_MOST_CHECKED = 5000  # points of a cloud, against a word's place
_SIDES = "◀▶▼▲"


def _span(word: Word, width: float) -> tuple[float, float]:
    """Its left and right end, in pixels."""
    length = _LETTER * width_of(word.text)
    left = word.x * width - length * {"left": 0, "center": 0.5, "right": 1}[word.align]
    return left, left + length


def _overlap(one: Word, other: Word, shape: tuple[float, float]) -> bool:
    lefts, rights = zip(_span(one, shape[0]), _span(other, shape[0]), strict=True)
    return max(lefts) < min(rights) and abs(one.y - other.y) * shape[1] < 0.99 * _LINE


def _inked(stage: Stage, placed: np.ndarray) -> np.ndarray:
    """Where a cloud is drawn, in the panel's pixels. On a line, its density is too."""
    some = placed[:: 1 + len(placed) // _MOST_CHECKED]
    if stage.dimension == 1:
        curve = stage.density(placed)
        some = np.vstack([some, *(curve * [1, share] for share in np.linspace(0, 1, 20))])
    return stage.shares(some) * stage.shape


def _places(stage: Stage, text: str, colour: str) -> Iterator[Word]:
    """In the corners, and then further along the two sides. The lower left one is the lengthscale's."""
    width, height = stage.shape
    for line in range(max(int(height / _LINE / 2), 1)):
        inset = (11 + _LINE * line) / height
        yield Word(1 - 4 / width, inset, text, colour, "right")
        yield Word(1 - 4 / width, 1 - inset, text, colour, "right")
        yield Word(4 / width, 1 - inset, text, colour, "left")


def _is_outside(stage: Stage, placed: np.ndarray) -> np.ndarray:
    left, right = stage.x.limits
    bottom, top = stage.y.limits
    across, up = placed.T
    return (across < left) | (across > right) | (up < bottom) | (up > top)


def _text(gone: np.ndarray, name: str, width: float) -> str:
    """`gone` are offsets from the panel's middle. If all lie beyond one side, an arrow points there."""
    if width < _NARROW:
        return f"{len(gone):,} outside"
    axes = np.abs(gone).argmax(axis=1)
    sides = np.unique(2 * axes + (gone[np.arange(len(gone)), axes] > 0))
    return " ".join(filter(None, [f"{len(gone):,}", name, "outside", _SIDES[sides[0]] if len(sides) == 1 else ""]))


def outside(
    stage: Stage,
    placed: np.ndarray,
    colour: str,
    name: str = "",
    taken: Sequence[Word] = (),
    others: Sequence[np.ndarray] = (),
) -> list[Word]:
    """The count of the points that are out of sight, clear of those in sight, the `others` and the `taken` words."""
    is_outside = _is_outside(stage, placed)
    if np.count_nonzero(is_outside) <= UNREMARKABLE * len(placed):
        return []
    width, height = stage.shape
    text = _text(stage.shares(placed[is_outside]) - 0.5, name, width)
    across, up = np.vstack([_inked(stage, cloud) for cloud in (placed, *others)]).T

    def is_free(word: Word) -> bool:
        left, right = _span(word, width)
        is_level = np.abs(up - word.y * height) < _LINE / 2 + _CLEAR
        hides = (is_level & (across > left - _CLEAR) & (across < right + _CLEAR)).any()
        return not hides and not any(_overlap(word, other, stage.shape) for other in taken)

    if word := next(filter(is_free, _places(stage, text, colour)), None):
        return [word]
    # The panel is full, so the count goes above its right end, to the left of any that is there.
    right = min((_span(word, width)[0] - _LETTER for word in taken if word.y > 1), default=width)
    return [Word(right / width, 1 + 9 / height, text, colour, "right")]
