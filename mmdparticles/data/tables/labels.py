"""Cells that stand where a number might, and are none: a class such as "4+ rooms", or a bound such as "<0.5"."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

_CLASS = re.compile(r"\d+ ?(\+|[-–] ?\d|to \d|((or|and|&) )?(more|over|above|up|older|plus|less|fewer|under)).*", re.I)
_UNMEASURED = re.compile(
    r"([<>≤≥~≈＜＞]=?|less than|below|above) ?(-?[.,]?\d.*|[a-z]{2,4})|\d[\d.,]* ?[*†]+|#[a-z/0]+[!?]"
    r"|n[./]?d\.?|n\.[nb]\.|b[dq]l|bl[dq]|b?l?lo[dq]|tntc|trace|(not |non-?|un)detect(ed|able)?",
    re.I,
)
_MOST_CLASSES = 15  # a column with more values is a measurement, in which a stray label must be reported


def stands_for_a_number(cell: str) -> bool:
    return bool(_UNMEASURED.fullmatch(cell.strip()) or _CLASS.fullmatch(cell.strip()))


def are_classes(cells: Sequence[str], words: Iterable[str], has_unit: bool) -> bool:
    """Whether a column of whole numbers names classes, as "2 rooms" does beside the word "4+ rooms"."""
    counts = Counter(cells)
    if len(counts) > _MOST_CLASSES:
        return False
    repeats = 2 * len(counts) <= len(cells)

    def is_class(word: str) -> bool:
        if _CLASS.fullmatch(word.strip()):
            return has_unit or repeats
        return has_unit and repeats and (counts[word] > 1 or word.strip()[:1].isdigit())  # "studio", or "1st"

    return any(map(is_class, words))
