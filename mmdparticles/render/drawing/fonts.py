"""A font for users' text, where the style's own lacks some of its letters."""

import functools
import warnings

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font

_OURS = "DejaVu Sans"  # has our own symbols, and comes with matplotlib


@functools.lru_cache(maxsize=64)
def _letters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
        return frozenset(font.get_charmap() if font.scalable else ())
    except (OSError, RuntimeError):
        return frozenset()


@functools.lru_cache(maxsize=256)
def _installed_with(letters: frozenset[int], bold: bool) -> str | None:
    """The system is searched anew, since matplotlib's own list misses the fonts installed after it was made."""

    def plainness(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        return "sans" not in name, ("bold" if bold else "regular") not in name, name

    return next(
        (path for path in sorted(font_manager.findSystemFonts(), key=plainness) if letters <= _letters(path)), None
    )


@functools.lru_cache(maxsize=64)
def _is_cff(path: str) -> bool:
    from fontTools.ttLib import TTFont

    with TTFont(path, fontNumber=0, lazy=True) as font:
        return "glyf" not in font


def has_cff_outlines(font: FontProperties) -> bool:
    """Whether `font`, or one that it falls back on, has PostScript's outlines and not TrueType's."""
    font = font.copy()
    for family in font.get_family():
        font.set_family(family)
        if _is_cff(str(font_manager.findfont(font))):
            return True
    return False


def font_for(text: str, font: FontProperties) -> FontProperties:
    """`font`, or one like it that has every letter of `text`."""
    missing = needed = frozenset(ord(letter) for letter in text if not letter.isspace())
    families, font = font.get_family(), font.copy()
    for family in dict.fromkeys([*families, _OURS]):
        font.set_family(family)
        missing -= _letters(str(font_manager.findfont(font)))
        if not missing:
            font.set_family(families if family in families else [*families, _OURS])
            return font
    font.set_family(families)
    bold = font.get_weight() == "bold"
    if path := _installed_with(needed, bold) or _installed_with(missing, bold):
        font.set_family([FT2Font(path).family_name, *families])  # for the viewer of an SVG
        font.set_file(path)
    else:
        warnings.warn(
            f"No installed font has {''.join(map(chr, sorted(missing)))[:12]}, so the picture shows boxes there. "
            "Install one that does; a style file can name it, in a line such as font.family: Noto Sans CJK JP.",
            stacklevel=2,
        )
    return font
