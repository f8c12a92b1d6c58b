"""From a file's bytes to UTF-8 text with one kind of line end."""

import codecs
import contextlib
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from typing import Any

from ..._limits import limits
from ..request import ReadOptions

_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_RARER_PAGES = ["iso8859-2", "cp852", "koi8-u", "cp866", "iso8859-5", "mac-cyrillic", "mac-latin2", "cp1254", "cp1257"]
_RARER_PAGES += ["cp850", "mac-roman", "iso8859-7", "cp874", "euc-jp"]
_CHUNK = 1 << 22


@contextlib.contextmanager
def explained(title: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a file that it cannot read into one message."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        cause = str(error) or type(error).__name__
        raise ValueError(f"{title} is a damaged {kind}, or one that cannot be read ({cause}). Save it again.") from None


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
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = content[0:400:2], content[1:400:2]
    if len(odd) > 1 and odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if len(odd) > 1 and even.count(0) > len(even) / 2 > odd.count(0) else None


def _letters(text: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFC", text).casefold())


def _page_with(request: ReadOptions, sample: bytes) -> str | None:
    """The encoding in which most of the user's own words occur, if any does."""
    words = map(str, [*(request.columns or ()), request.counts, *request.where, *request.where.values()])
    foreign = [_letters(word) for word in words if not word.isascii()]
    found = {}
    for page in ["utf-8", *_CODE_PAGES, *_RARER_PAGES] if foreign else ():
        text = _letters(sample.decode(page, "replace"))
        found[page] = sum(word in text for word in foreign)
    return max(found, key=found.__getitem__) if any(found.values()) else None


def _likeliest_page(sample: bytes) -> str:
    # Western text has its accents one or two at a time; other scripts come in runs.
    if not re.search(rb"(?<![a-zA-Z\x80-\xff])[\x80-\xff]{3}|[\x80-\xff]{4}", sample):
        # What Western text uses as signs, such as ³ and £, are letters in Central Europe.
        signs_in_words = rb"[a-z][\xa3\xa5\xb3\xb9\xbf\x9f][a-z]|\x9c\xe6|[\xa3\xaf][a-z\xf3]{2}"
        return "cp1250" if re.search(signs_in_words, sample) else "cp1252"
    # A few words are too few for statistics, but Cyrillic ones are known by their small letters and their vowels.
    words = {word.decode("cp1251", "replace") for word in re.findall(rb"[\x80-\xff]{3,}", sample)}
    if len("".join(words)) < 40 and all(re.fullmatch("(?=.*[аеиоуыяіАЕИОУ])[А-ЯЁІ]?[а-яёіїє]+", w) for w in words):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _decode_legacy(content: bytes, request: ReadOptions) -> str:
    sample = b"\n".join(line for line in content[:_CHUNK].splitlines() if not line.isascii())[:100_000]
    page = _page_with(request, sample)
    text = content.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", text))
    if page == "utf-8" or (page is None and strays * 4 < len(re.findall("[^\x00-\x7f]", text))):
        request.notes.append("Read a few bytes that are not UTF-8 as Windows-1252.")
        return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    page = page or _likeliest_page(sample)
    request.notes.append(f"The file is not UTF-8: read it as {page}. If names look wrong, give --encoding.")
    return content.decode(page, "replace")


def as_utf8(content: bytes, request: ReadOptions) -> bytes:
    """`content` as UTF-8 with "\\n" line ends."""
    title = request.title
    if encoding := request.encoding or _marked_encoding(content):
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise ValueError(f"Unknown encoding {encoding!r}: give one such as utf-8 or cp1252.") from None
        except UnicodeError as error:
            raise ValueError(f"{title} is not whole {encoding} text ({error}): give its --encoding.") from None
    head = content[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) * 50 > len(head) or head.count(0) * 3 > len(head):
        raise ValueError(f"{title} is not a table, a picture or an array in a known format. Save it as .csv or .xlsx.")
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = _decode_legacy(content, request).encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\0", b"").removesuffix(b"\x1a")
