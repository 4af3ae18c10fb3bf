"""Tell how a text file's bytes spell its characters."""

import codecs
from collections.abc import Callable
from typing import IO

WESTERN = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, gives away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    return None


def guess_code_page(opener: Callable[[], IO[bytes]]) -> str:
    """The likeliest Windows code page of a file that is not UTF-8."""
    import charset_normalizer

    sample = bytearray()
    with opener() as stream:
        while len(sample) < 100_000 and (line := stream.readline(2**16)):
            if not line.isascii():
                sample += line
    # Western text has a few accents among plain letters; other scripts come in runs of high bytes.
    high = [byte > 127 for byte in sample]
    in_runs = sum(all(three) for three in zip(high, high[1:], high[2:], strict=False))
    if in_runs < 0.15 * sum(high) and "\ufffd" not in sample.decode(WESTERN, errors="replace"):
        return WESTERN
    best = charset_normalizer.from_bytes(bytes(sample), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else WESTERN
