"""A picture's size, in pixels or on paper."""

import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from ..._checks import as_scalar

PRINT_DPI = 300  # what journals ask of a raster
SHORTEST_SIDE, LONGEST_SIDE = 100, 8192  # in pixels
_NARROWEST, _LOWEST, _LARGEST = 1.5, 0.5, 27  # in inches: room for one labelled panel, and within the LONGEST_SIDE
NO_ROOM = "That printed size has no room for this picture: give its width alone, or a larger one."
_IN_AN_INCH = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72}
_LENGTH = rf"\s*([0-9]*\.?[0-9]+)\s*({'|'.join(_IN_AN_INCH)})\s*"


class Printed(NamedTuple):
    """In inches. Without a height, the picture takes what it needs."""

    width: float
    height: float | None = None


Size = tuple[int, int] | Printed


def checked_size(size: Any) -> Size:
    text = size.lower() if isinstance(size, str) else ""
    if re.fullmatch(f"{_LENGTH}([x×,]{_LENGTH})?", text):
        inches = [float(number) / _IN_AN_INCH[unit] for number, unit in re.findall(_LENGTH, text)]
        if inches[0] >= _NARROWEST and min(inches) >= _LOWEST and max(inches) <= _LARGEST:
            return Printed(*inches)
    written = re.fullmatch(r"\s*([0-9]{1,9})\s*[x×,]\s*([0-9]{1,9})\s*", text)
    sides = [int(side) for side in written.groups()] if written else []
    if np.ndim(size) == 1:
        sides = list(map(as_scalar, size))
    if len(sides) == 2 and all(
        isinstance(s, numbers.Integral) and SHORTEST_SIDE <= int(s) <= LONGEST_SIDE for s in sides
    ):
        return int(sides[0]), int(sides[1])
    raise ValueError(
        f"size must be a width and a height in pixels, each from {SHORTEST_SIDE} to {LONGEST_SIDE:,}, such as "
        f"1920x1080; or a printed width from {_NARROWEST} to {_LARGEST} inches, with any height from {_LOWEST} to "
        f"{_LARGEST}, such as 3.25in, 8.5cm or 3.25inx1in; not {size!r}."
    )
