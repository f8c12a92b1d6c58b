"""The built-in stack of pictures: printed numerals, each stretched, slanted and shifted a little."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .pictures import bundled_font
from .points import Points

_FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSerif-Bold", "STIXGeneral", "STIXGeneralBol")
_COUNT = 3000
_DRAWN = 64  # pixels a side, at which a numeral is drawn and bent
_KEPT = 16  # and to which it is averaged down
_HEIGHT = 0.72  # of a numeral, over its picture's: the rest is room to stretch and shift


def _upright(numeral: str, font: str) -> Image.Image:
    """White on black, centred, and as tall in one font as in another."""
    face = ImageFont.truetype(bundled_font(font), _DRAWN)
    _, top, _, bottom = face.getbbox("0")
    face = face.font_variant(size=round(_DRAWN * _HEIGHT * _DRAWN / (bottom - top)))
    left, top, right, bottom = face.getbbox(numeral)
    corner = ((_DRAWN - left - right) / 2, (_DRAWN - top - bottom) / 2)
    image = Image.new("L", (_DRAWN, _DRAWN))
    ImageDraw.Draw(image).text(corner, numeral, fill=255, font=face)
    return image


def _varied(upright: Image.Image, rng: np.random.Generator) -> np.ndarray:
    width = rng.uniform(0.85, 1.15)
    height = rng.uniform(0.9, 1.1)
    slant = rng.uniform(-0.2, 0.2)
    shift = rng.uniform(-0.04, 0.04, size=2) * _DRAWN
    # Pillow asks where each new pixel comes from, so this is the inverse of the bending.
    matrix = np.array([[1 / width, slant], [0, 1 / height]])
    centre = np.full(2, _DRAWN / 2)
    offset = centre - matrix @ (centre + shift)
    coefficients = np.column_stack([matrix, offset]).ravel().tolist()
    bent = upright.transform(upright.size, Image.Transform.AFFINE, coefficients, Image.Resampling.BILINEAR)
    return np.asarray(bent.reduce(_DRAWN // _KEPT)).ravel() / 255


def glyphs() -> Points:
    """The same on every call. Row i shows the numeral i mod 10, with 0 for paper and 1 for ink."""
    rng = np.random.default_rng(0)
    uprights = [_upright(numeral, font) for font in _FONTS for numeral in "0123456789"]
    rows = [_varied(uprights[row % len(uprights)], rng) for row in range(_COUNT)]
    return Points(np.array(rows), title="glyphs", image_shape=(_KEPT, _KEPT))
