"""Text files as editors save them, and text as a database can hold it."""

import codecs
import re

from app.core.refusals import invalid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def storable(text: str) -> str:
    """Without NULs and halves of surrogate pairs, which a form can be made to hold."""
    return UNSTORABLE.sub("", text)


def marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    if start.count(0) <= len(start) // 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def read_unicode(data: bytes) -> str:
    """For formats that are Unicode by definition, as TOML and JSON are. A code page is never guessed."""
    encoding = marked_encoding(data) or unmarked_utf16(data) or "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line, name = data.count(b"\n", 0, error.start) + 1, encoding.removesuffix("-sig").upper()
        raise invalid(
            "", f"Line {line} is not valid {name}. Its encoding may be a code page: save it as UTF-8."
        ) from None
