"""Decode the bytes of a text file whose encoding may be unknown.

It tries a byte-order mark, the zero bytes of UTF-16, then UTF-8, and last asks charset-normalizer
to choose among the common code pages. It runs on the host, and raises `InputError` for bad input.
"""

import codecs
import re

from wgjax._errors import InputError, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_EXCERPT = 2**20
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1256", "cp932", "gb18030"]


def _with_foreign_bytes(data: bytes) -> bytes:
    """Cut a long file to the lines from the first that is not ASCII, which suffice to tell a code
    page."""
    if len(data) <= _EXCERPT or not (first := re.search(rb"[\x80-\xff]", data)):
        return data
    start = data.rfind(b"\n", 0, first.start()) + 1
    return data[start : start + _EXCERPT].rpartition(b"\n")[0] or data[start : start + _EXCERPT]


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Digits are the same in all of these, so a wrong guess can only garble a label.
        matches = from_bytes(_with_foreign_bytes(data), cp_isolation=_CODE_PAGES)
        best = matches.best()
        western = any("cp1252" in match.could_be_from_charset for match in matches)
        return "cp1252" if western else best.encoding if best else "latin-1"
    return "utf-8"


def decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or _guess_encoding(data)
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError):
        raise InputError(
            f"the file cannot be decoded as {encoding!r}; name the right {option('encoding')}"
        ) from None
    if "\0" in text:
        raise InputError(
            f"this is neither text nor an xlsx workbook; if it is text, see {option('encoding')}"
        )
    return text
