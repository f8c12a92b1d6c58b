"""From a file's bytes to UTF-8 text with one kind of line end."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Sequence
from typing import Any

from .._limits import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_CHUNK = 1 << 22


def read_limited(stream: Any, title: str, keep: bool = True) -> bytes:
    """All of a stream, unless it is over the limit."""
    whole, size = io.BytesIO(), 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        limits.require("file_bytes", size, title)
        if keep:
            whole.write(chunk.encode() if isinstance(chunk, str) else chunk)
    return whole.getvalue()


def unzipped(content: bytes, title: str) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        # Deflate shrinks at most 1,032-fold. If that could pass the limit, count before holding anything.
        if len(content) * 1032 > limits.file_bytes:
            read_limited(gzip.GzipFile(fileobj=io.BytesIO(content)), f"{title}, unzipped,", keep=False)
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{title} is a damaged gzip file ({error}): copy or download it again.") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if len(odd) > 1 and odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if len(odd) > 1 and even.count(0) > len(even) / 2 > odd.count(0) else None


def _code_page(content: bytes, wanted: Sequence[str]) -> str:
    """The code page in which the user's own words occur, or else the likeliest."""
    foreign = [word for word in wanted if not word.isascii()]
    for page in _CODE_PAGES if foreign else ():
        with contextlib.suppress(UnicodeError):
            text = content.decode(page).casefold()
            if all(word.casefold() in text for word in foreign):
                return page
    sample = b"\n".join(line for line in content[:_CHUNK].splitlines() if not line.isascii())[:100_000]
    # Western text has its accents one or two at a time; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _decode_legacy(content: bytes, wanted: Sequence[str], notes: list[str]) -> str:
    text = content.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if strays * 4 < len(re.findall("[^\x00-\x7f]", text)):
        notes.append("Read a few bytes that are not UTF-8 as Windows-1252.")
        return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    page = _code_page(content, wanted)
    notes.append(f"The file is not UTF-8: read it as {page}. If names look wrong, give --encoding.")
    return content.decode(page, "replace")


def as_utf8(content: bytes, title: str, encoding: str | None, wanted: Sequence[str], notes: list[str]) -> bytes:
    """`content` as UTF-8 with "\\n" line ends. `wanted` are words that the user expects to find in it."""
    if encoding := encoding or _marked_encoding(content):
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"Unknown encoding {encoding!r}: give one such as utf-8 or cp1252.") from None
        except UnicodeError as error:
            raise ValueError(f"{title} is not whole {encoding} text ({error}): give its --encoding.") from None
    head = content[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) * 50 > len(head) or head.count(0) * 3 > len(head):
        raise ValueError(f"{title} is not a table, a picture or a .npy array. Save it as .csv or .xlsx.")
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = _decode_legacy(content, wanted, notes).encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\0", b"").removesuffix(b"\x1a")
