"""Pictures and words as weighted points: a point per pixel, as heavy as it is dark."""

import contextlib
import importlib.util
import io
import math
import textwrap
import threading
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps, features
from PIL.PngImagePlugin import PngImageFile

from .._checks import log
from .._limits import limits
from .points import Points
from .request import ReadOptions

_LONGEST_SIDE = 720  # pixels that are kept; more detail than a few hundred thousand particles can show
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP")
_LONGEST_TEXT = 500
_UNREADABLE = "{} is not a readable picture ({}). Save it again as PNG or JPEG."
_decoding = threading.Lock()


def _shrunk(image: Image.Image) -> np.ndarray:
    factor = math.ceil(max(image.size) / _LONGEST_SIDE)
    return np.array(image.reduce(factor) if factor > 1 else image, dtype=float)


@contextlib.contextmanager
def _without_pillows_limit() -> Iterator[None]:
    """Our own limit stands in for it. It is a global setting, which Pillow reads again when it decodes a TIFF."""
    with _decoding:
        theirs = Image.MAX_IMAGE_PIXELS
        Image.MAX_IMAGE_PIXELS = None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = theirs


def _clear_level(image: Image.Image) -> Any:
    """The level that a PNG calls clear, or None. Pillow brings most pixels to 8 bits, and leaves this as it was."""
    level = image.info.get("transparency")
    stored_as = image.tile[0][3] if isinstance(image, PngImageFile) and image.tile else None
    if level is not None and stored_as == "RGB;16B":
        return tuple(channel >> 8 for channel in level)
    if level is not None and stored_as in ("L;2", "L;4"):
        white = 3 if stored_as == "L;2" else 15
        return level * 255 // white if level <= white else level
    return level


def _deep_lightness_and_opacity(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    """For more than 8 bits, which Pillow would clip at 255. The levels that are seen span the range."""
    levels = image.convert("F")
    clear = np.asarray(levels) == image.info["transparency"] if "transparency" in image.info else np.False_
    if not clear.any():
        grey = np.nan_to_num(_shrunk(levels))
        return (grey - grey.min()) / (np.ptp(grey) or 1.0), None
    opacity = _shrunk(Image.fromarray((~clear).astype(np.float32)))
    seen = opacity > 0
    grey = _shrunk(Image.fromarray(np.where(clear, np.float32(0), np.asarray(levels))))
    if seen.any():
        shown = np.rint(grey[seen] / opacity[seen])
        grey[seen] = (shown - shown.min()) / (np.ptp(shown) or 1.0)
    return grey, opacity


def _lightness_and_opacity(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    if image.mode.startswith(("I", "F")):
        return _deep_lightness_and_opacity(image)
    if not image.has_transparency_data:
        return _shrunk(image.convert("L")) / 255, None
    both = _shrunk(image.convert("RGBA").convert("LA")) / 255
    return both[..., 0], both[..., 1] if both[..., 1].min() < 0.5 else None


def _ink(grey: np.ndarray, opacity: np.ndarray | None, invert: bool | None, notes: list[str]) -> np.ndarray:
    if opacity is not None:
        seen = grey[opacity > 0.5]
        if invert is None and (not seen.size or np.ptp(np.quantile(seen, [0.002, 0.998])) < 0.1):
            return opacity  # one colour on nothing: the outline is the picture, even if it is white
        return opacity * (grey if invert else 1 - grey)
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    paper = float(np.median(border))
    plain = np.mean(np.abs(border - paper) < 0.08) > 0.85
    if invert is None:
        framed = paper < 0.5 < np.median(grey) and np.mean(grey > 0.5) > 0.6  # a dark frame around a light page
        invert = bool(plain and not framed and paper < 0.6 and grey.max() - paper > paper - grey.min())
        if invert:
            notes.append("The picture is light on dark, so lightness is the weight; --no-invert turns that off.")
    ink, paper = (grey, paper) if invert else (1 - grey, 1 - paper)
    # Tinted paper and its JPEG ripples would otherwise hold most of the particles.
    is_paper = plain and paper - ink.min() < ink.max() - paper
    return np.maximum(ink - (paper + 0.08 * (ink.max() - paper) if is_paper else ink.min()), 0)


def _colours(image: Image.Image, grey: np.ndarray) -> np.ndarray:
    is_deep = image.mode.startswith(("I", "F"))
    return np.rint(np.dstack([255 * grey] * 3) if is_deep else _shrunk(image.convert("RGBA"))[..., :3]).astype(np.uint8)


def _from_ink(ink: np.ndarray, pixel: float, title: str, notes: list[str], colours: np.ndarray | None = None) -> Points:
    rows, columns = np.nonzero(ink > 0)
    values = np.column_stack([columns + 0.5, len(ink) - rows - 0.5]) * pixel  # rows count down, y counts up
    colours = None if colours is None else colours[rows, columns]
    return Points(values, ink[rows, columns], ("x", "y"), title, tuple(notes), kind="picture", colours=colours)


def from_picture(content: bytes, request: ReadOptions) -> Points:
    try:
        with _without_pillows_limit():
            image = Image.open(io.BytesIO(content), formats=_FORMATS)
    except Exception as error:  # Pillow's decoders raise many kinds
        raise ValueError(_UNREADABLE.format(request.title, type(error).__name__)) from None
    return from_image(image, request, ours=True)


def from_image(image: Image.Image, request: ReadOptions, ours: bool = False) -> Points:
    """Coordinates are the picture's pixels, from its lower left corner. Only an image that is `ours` is changed."""
    title, notes = request.title, request.notes
    limits.require("pixels", image.width * image.height, f"{title}, at {image.width:,} × {image.height:,},")
    longest = max(image.size)
    try:
        clear = _clear_level(image)
        with _without_pillows_limit():
            image = image if ours else ImageOps.exif_transpose(image)
            image.draft(None, (_LONGEST_SIDE, _LONGEST_SIDE))
            ImageOps.exif_transpose(image, in_place=True)  # which decodes it
        if clear is not None:
            image.info["transparency"] = clear
        grey, opacity = _lightness_and_opacity(image)
        colours = _colours(image, grey)
    except Exception as error:
        raise ValueError(_UNREADABLE.format(title, error)) from None
    ink = _ink(grey, opacity, request.invert, notes)
    if ink.max() < 0.02:
        raise ValueError(f"{title} is blank: a picture needs some contrast, such as a dark drawing on white.")
    return _from_ink(ink, longest / max(ink.shape), title, notes, colours)


def is_dark_heavy_photograph(target: Points) -> bool:
    """Whether it was not inverted, and has many tones over most of its area. A logo has few, and a sketch is thin."""
    if target.colours is None or target.weights is None or len(target) < 100:
        return False
    shares = np.histogram(target.weights, 32, (0, target.weights.max()))[0] / len(target)
    cells = math.prod(len(np.unique(column)) for column in target.values.T)
    darkest_weigh_most = np.cov(target.weights, target.colours.sum(axis=1))[0, 1] < 0
    return bool(darkest_weigh_most and np.sort(shares)[-4:].sum() < 0.8 and len(target) > 0.5 * cells)


def bundled_font(name: str) -> str:
    """The path of a font that ships with matplotlib, found without the cost of importing it."""
    spec: Any = importlib.util.find_spec("matplotlib")
    return str(Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{name}.ttf")


def text_points(words: str, font: Any = None) -> Points:
    """Words as a target, in units of the font's size.

    Parameters
    ----------
    words : str
        Long lines are wrapped.
    font : path of a TrueType or OpenType file, optional
        DejaVu Sans Bold by default.
    """
    from fontTools.ttLib import TTFont

    words = unicodedata.normalize("NFC", str(words)).strip()
    if len(words) > _LONGEST_TEXT:
        raise ValueError(f"The text may have at most {_LONGEST_TEXT} characters, not {len(words):,}.")
    path = str(font or bundled_font("DejaVuSans-Bold"))
    try:
        face = ImageFont.truetype(path, 96)
        with TTFont(path, fontNumber=0, lazy=True) as file:
            known = file.getBestCmap() or {}
    except Exception as error:
        raise ValueError(f"Cannot read the font {path} ({error}): give a .ttf or .otf file.") from None
    for letter in words:
        if ord(letter) not in known and not letter.isspace():
            described = f"U+{ord(letter):04X} {unicodedata.name(letter, '')}".strip()
            raise ValueError(f"The font has no {letter!r} ({described}): leave it out, or give a --font that has it.")
    width = max([math.ceil(2 * math.sqrt(len(words))), 1, *(min(len(word), 30) for word in words.split())])
    lines = "\n".join(textwrap.fill(" ".join(line.split()), width) for line in words.splitlines() if line.strip())
    left, top, right, bottom = ImageDraw.Draw(Image.new("L", (1, 1))).textbbox((0, 0), lines, face, align="center")
    image = Image.new("L", (math.ceil(right - left) + 2, math.ceil(bottom - top) + 2))
    ImageDraw.Draw(image).text((1 - left, 1 - top), lines, 255, face, align="center")
    ink = _shrunk(image)
    if not ink.any():
        raise ValueError(f"The text {words!r} shows nothing: give at least one visible character.")
    notes = []
    if any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in words) and not features.check("raqm"):
        notes.append(
            "Right-to-left text comes out reversed and unjoined, since this Pillow lacks its shaping library, Raqm. "
            "Install FriBiDi, which Pillow's own wheels need for it, or flow to a picture of the words."
        )
        log.warning(notes[0])
    return _from_ink(ink, image.width / ink.shape[1] / 96, " ".join(words.split()), notes)
