"""Points outside a panel, counted where the count hides nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from .clouds import Stage
from .scene import UNREMARKABLE, Word, width_of

_LETTER, _LINE = 7, 17  # pixels that a word's letter takes across, and its line up
_CLEAR = 3  # pixels between a word and a dot's middle
_NARROW = 260  # pixels across a panel, below which a count has no room for its name and its sides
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


def _share_outside(stage: Stage, placed: np.ndarray) -> float:
    (left, right), (bottom, top) = stage.x.limits, stage.y.limits
    across, up = placed.T
    return np.count_nonzero((across < left) | (across > right) | (up < bottom) | (up > top)) / len(placed)


def outside(
    stage: Stage,
    placed: np.ndarray,
    colour: str,
    name: str = "",
    taken: Sequence[Word] = (),
    others: Sequence[np.ndarray] = (),
) -> list[Word]:
    """The count of the points that are out of sight, clear of those in sight, the `others` and the `taken` words."""
    if _share_outside(stage, placed[:: 1 + len(placed) // _MOST_CHECKED]) < UNREMARKABLE / 4:
        return []  # which spares a look at every point of a large cloud
    offsets = stage.shares(placed) - 0.5
    gone = offsets[(np.abs(offsets[:, 0]) > 0.5) | (np.abs(offsets[:, 1]) > 0.5)]
    if len(gone) <= UNREMARKABLE * len(placed):
        return []
    width, height = stage.shape
    text = f"{len(gone):,} outside"
    if width >= _NARROW:
        axes = np.abs(gone).argmax(axis=1)
        sides = np.unique(2 * axes + (gone[np.arange(len(gone)), axes] > 0))
        text = f"{len(gone):,} {name}".strip() + " outside " + "".join(_SIDES[side] for side in sides)
    across, up = np.vstack([_inked(stage, cloud) for cloud in (placed, *others)]).T

    def is_free(word: Word) -> bool:
        left, right = _span(word, width)
        under = (
            (across > left - _CLEAR) & (across < right + _CLEAR) & (np.abs(up - word.y * height) < _LINE / 2 + _CLEAR)
        )
        return not under.any() and not any(_overlap(word, other, stage.shape) for other in taken)

    above_frame = [Word(end, 1 + 9 / height, text, colour, align) for end, align in ((1, "right"), (0.5, "center"))]
    spare = next(
        (word for word in above_frame if not any(_overlap(word, one, stage.shape) for one in taken)), above_frame[0]
    )
    return [next(filter(is_free, _places(stage, text, colour)), spare)]
