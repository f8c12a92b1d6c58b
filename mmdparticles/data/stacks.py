"""Rows that are pictures. Each row holds its pixels line by line from the top, with a pixel's colours together."""

import collections
import dataclasses
import math
import re
from typing import Any

from .._checks import as_argument, as_numbers, is_typable, listed
from .points import Points, as_image_shape, pixels_text
from .tables.selection import plain_name


def _flag(image_shape: tuple[int, ...]) -> str:
    return "--images " + "x".join(map(str, image_shape))


def from_array(source: Any, title: str, images: tuple[int, ...] | None) -> Points:
    """Points (m, d) or (m,); or a stack of pictures, (m, h, w) or (m, h, w, 3). `images` is the user's word for it."""
    array = as_numbers(source, title)
    if array.ndim <= 2 or array.size == 0:
        return Points(array, title=title)
    own = array.shape[1:]
    if len(own) == 2 and own[1] in (3, 4) and images is None:
        raise ValueError(
            f"{title} has shape {array.shape}, which could be one colour picture or {len(array):,} grey ones. "
            f"For a stack, give {_flag(own)}, or images={own} in Python. For one picture, give it as a PNG or a "
            "PIL image. Otherwise give a point per row."
        )
    if len(own) > 3 or own[2:] not in ((), (1,), (3,)):
        way_out = "Give a point per row, or a stack of that shape."
        if len(own) == 3 and own[0] in (1, 3):
            way_out = "Put the colours last, with numpy.moveaxis(stack, 1, -1)."
        elif own[2:] == (4,):
            way_out = "Leave out the opacity, with stack[..., :3]."
        raise ValueError(f"A stack of pictures has shape (m, h, w) or (m, h, w, 3), not {array.shape}. {way_out}")
    image_shape = as_image_shape(own)
    return Points(array.reshape(len(array), -1), title=title, image_shape=image_shape)


def _odd_ones(names: tuple[str, ...]) -> list[str]:
    """The names that are not numbered like most of the others, as "label" is among pixel0, pixel1, …"""
    stems = [re.sub(r"\d+", "", name) for name in names]
    usual = collections.Counter(stems).most_common(1)[0][0]
    return [name for name, stem in zip(names, stems, strict=True) if stem != usual]


def _way_to_match(points: Points, image_shape: tuple[int, ...]) -> str:
    width = points.shape[1]
    extra = width - math.prod(image_shape)
    odd = _odd_ones(points.names)
    if extra == len(odd):
        typed = ",".join(name if is_typable(name) else plain_name(name) for name in odd)
        return f"Leave out {listed(odd)}: try --drop {as_argument(typed)}."
    side = math.isqrt(width)
    colour_side = math.isqrt(width // 3)
    for other in (image_shape[:2], (*image_shape[:2], 3), (side, side), (colour_side, colour_side, 3)):
        if math.prod(other) == width:
            return f"Try {_flag(other)}."
    if extra > 0:
        return f"Leave out {extra:,} with --drop, by name or by number from 1, or give another size."
    return " ".join(["Give another size, or name all the pixels with --columns.", *points.notes])


def as_stack(points: Points, image_shape: tuple[int, ...]) -> Points:
    """The same rows, as pictures of that shape."""
    if points.image_shape not in (None, image_shape):
        raise ValueError(
            f"{points.title} holds pictures of {pixels_text(points.image_shape)}, not {pixels_text(image_shape)}: "
            "leave out --images."
        )
    if points.kind in ("picture", "shape"):
        raise ValueError(
            f"--images is for a table with a picture in each row, and {points.title} is one {points.kind}."
        )
    if points.shape[1] != math.prod(image_shape):
        raise ValueError(
            f"Pictures of {pixels_text(image_shape)} need {math.prod(image_shape):,} columns, and {points.title} has "
            f"{points.shape[1]:,}. {_way_to_match(points, image_shape)}"
        )
    return dataclasses.replace(points, image_shape=image_shape)
