import io

import numpy as np
import pytest
from PIL import Image, ImageOps

import mmdparticles as mp


def drawing():
    """Black in the top left corner of a white 120 × 80 picture, centred at (20, 60) with y upward."""
    pixels = np.full((80, 120), 255, np.uint8)
    pixels[10:30, 10:30] = 0
    return Image.fromarray(pixels)


def read(image, kind="PNG", invert=None, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return mp.read_points(io.BytesIO(file.getvalue()), invert=invert)


def centre(points):
    return np.average(points.values, axis=0, weights=points.weights)


def on_nothing(colour):
    image = Image.new("RGBA", (120, 80), colour)
    image.putalpha(ImageOps.invert(drawing()))
    return image


def turned():
    exif = Image.Exif()
    exif[0x0112] = 6
    return read(drawing().rotate(90, expand=True), "JPEG", exif=exif)


FORMS = {
    "grey": lambda: read(drawing()),
    "one bit": lambda: read(drawing().convert("1"), "BMP"),
    "palette": lambda: read(drawing().convert("P"), "GIF"),
    "palette with transparency": lambda: read(on_nothing("black").quantize(4)),
    "sixteen bits": lambda: read(Image.fromarray(np.asarray(drawing()).astype(np.uint16) * 200 + 3000)),
    "cmyk": lambda: read(drawing().convert("CMYK"), "JPEG"),
    "black on nothing": lambda: read(on_nothing("black")),
    "white on nothing": lambda: read(on_nothing("white"), "WEBP", lossless=True),
    "light on dark": lambda: read(ImageOps.invert(drawing())),
    "tinted paper": lambda: read(drawing().point(lambda v: 40 + v * 0.7), "TIFF"),
    "exif": turned,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_ink_lands_in_the_same_place(form):
    assert centre(form()) == pytest.approx([20, 60], abs=0.7)


def test_darkness_is_weight():
    image = drawing()
    image.paste(128, (90, 10, 110, 30))
    points = read(image)
    assert points.weights[points.values[:, 0] > 60].sum() == pytest.approx(1 / 3, abs=0.03)
    assert centre(read(ImageOps.invert(drawing()), invert=False))[0] > 60


def test_fifty_megapixels_are_reduced():
    points = read(drawing().resize((8640, 5760), Image.Resampling.NEAREST), "JPEG")
    assert len(points) < 30_000 and centre(points) / 72 == pytest.approx([20, 60], abs=0.3)


def test_refusals(monkeypatch):
    for blank in (Image.new("L", (9, 9), 255), Image.new("RGB", (9, 9)), Image.new("RGBA", (9, 9))):
        with pytest.raises(ValueError, match="is blank"):
            read(blank)
    with pytest.raises(ValueError, match="not a readable picture"):
        mp.read_points(io.BytesIO(b"\x89PNG\r\n\x1a\n and then nothing"))
    monkeypatch.setattr(mp.limits, "pixels", 1000)
    with pytest.raises(ValueError, match="120 × 80, is over the limit"):
        read(drawing())


def test_text():
    letter = mp.text_points("L")
    assert (centre(letter) < (letter.values.min(axis=0) + letter.values.max(axis=0)) / 2).all()  # upright
    assert np.array_equal(mp.text_points("é"), mp.text_points("e\u0301"))
    assert len(mp.text_points("é")) > len(mp.text_points("e"))
    with pytest.raises(ValueError, match=r"no '漢' \(U\+6F22"):
        mp.text_points("a漢")
    with pytest.raises(ValueError, match="shows nothing"):
        mp.text_points("  ")
