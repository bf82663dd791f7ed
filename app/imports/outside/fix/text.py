"""A log's text in blocks that end between messages, so that memory does not depend on the length of a line."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from app.core.refusals import invalid
from app.desk.background import Progress
from app.text.encodings import unmarked_utf16

SOH = "\x01"
BYTE_FOR_BYTE = "latin-1"
# Its one group is the delimiter: SOH, or whatever a copy has in its place.
MESSAGE_START = re.compile(
    r"8=FIXT?\.[0-9]\.[0-9](?:SP[0-9])?(\^A|<SOH>|\[SOH\]|\\x01|\\001|\\u0001|\xe2\x90\x81| ?\| ?|[^0-9A-Za-z\r\n])"
    r"(?=9=|35=)"
)

_BLOCK_BYTES = 1024 * 1024
_LONGEST_BLOCK = 4 * _BLOCK_BYTES
_LONGEST_PREFIX = 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def encoding_of(path: Path) -> str:
    """One in which the text can be written back as exactly the same bytes."""
    with path.open("rb") as file:
        start = file.read(400)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked or b"8=FIX" in start:
        return marked or BYTE_FOR_BYTE
    return unmarked_utf16(start) or BYTE_FOR_BYTE


def blocks(path: Path, progress: Progress) -> Iterator[str]:
    encoding, size, held = encoding_of(path), path.stat().st_size, ""
    decoder = codecs.getincrementaldecoder(encoding)("surrogatepass")
    with path.open("rb") as file:
        try:
            while data := file.read(_BLOCK_BYTES):
                progress.reach(file.tell(), size)
                held += decoder.decode(data)
                if end := _end_of_block(held):
                    yield held[:end]
                    held = held[end:]
            yield held + decoder.decode(b"", final=True)
        except UnicodeError as error:
            reason = getattr(error, "reason", "it is damaged")
            raise invalid("encoding", f"The log cannot be read as {encoding.upper()}: {reason}.") from None


def _end_of_block(text: str) -> int:
    """Before the last message, which may go on, with its line's prefix. 0 if more must be read first."""
    start = text.rfind("8=FIX")
    if start > 0 and text.endswith(("213=", "<RTRF>"), 0, start):
        start = text.rfind("8=FIX", 0, start)  # a wrapper stays with what it wraps
    line = text.rfind("\n", 0, max(start, 0)) + 1
    end = line if start - line < _LONGEST_PREFIX else start
    if end <= 0 and len(text) > _LONGEST_BLOCK:
        return text.rfind("\n") + 1 or len(text)
    return max(end, 0)
