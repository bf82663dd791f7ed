"""A file's bytes as rows of text, whatever its encoding, separator or format."""

import re
from functools import partial

from app.core.refusals import Refused, invalid
from app.imports.options import Options
from app.imports.separated import SEPARATORS, separated_rows
from app.imports.sheets import Source
from app.imports.workbooks import is_workbook, open_sheets
from app.text.encodings import marked_encoding, unmarked_utf16

MAX_FILE_BYTES = 50 * 1024 * 1024
# Western text has no long runs of accented letters, and no symbols inside its words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[A-Za-z][\xa1-\xb3\xb5-\xbf†‡ˆ‰‹›˜ƒ‚„•][A-Za-z]|[a-z][\xc0-\xdeŠŽŸŒ]")


def open_sources(data: bytes, options: Options, notes: list[str]) -> list[Source]:
    if len(data) > MAX_FILE_BYTES:
        raise Refused("too_large", "An import file can be at most 50 MB.", "Split it.", field="file")
    if is_workbook(data):
        return open_sheets(data, options.sheet)
    text = _decode(data, options.encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise invalid("file", f"Row {line} holds a NUL character, so this is damaged, or neither CSV nor a workbook.")
    declared = re.match(r'"?sep=([^\r\n])', text, re.IGNORECASE)
    return [Source(mark, partial(separated_rows, text, mark)) for mark in (declared[1] if declared else SEPARATORS)]


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = marked_encoding(data) or encoding or unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise invalid("encoding", f"The file is not valid {encoding}: {error}") from None
    except (LookupError, ValueError):
        raise invalid("encoding", f"“{encoding}” is not a text encoding. Try utf-8 or windows-1252.") from None
    text = data.decode("windows-1252", errors="replace")
    if odd := not_western(text):
        line = len(text[: odd.end()].splitlines())
        reason = f"Row {line}: the file is not UTF-8, and “{odd[0]}” does not read like Windows-1252."
        raise Refused("invalid", reason, "Name its encoding (--encoding), or save it as UTF-8.", field="encoding")
    notes.append("The file is not UTF-8, so it was read as Windows-1252. Name another encoding (--encoding) if not.")
    return text


def not_western(text: str) -> re.Match[str] | None:
    """Where text that was read as Windows-1252 shows that it was something else."""
    return re.search("\ufffd|Ã[\x80-\xbf]", text) or _NOT_WESTERN.search(text)
