"""A file's rows, one at a time and by their line numbers. A damaged line costs no other."""

import csv
import io
import unicodedata
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from app.core.refusals import invalid
from app.desk.background import Progress
from app.imports.options import Options
from app.imports.separated import SEPARATORS, close_quotes
from app.imports.sheets import Unreadable
from app.imports.sources import MAX_FILE_BYTES, not_western, open_sources
from app.imports.width import MAX_COLUMNS, TOO_WIDE, is_too_wide, too_wide
from app.imports.workbooks import is_workbook
from app.text.encodings import UNSTORABLE, marked_encoding, unmarked_utf16

Line = tuple[int, list[str] | Unreadable]
Reading = Callable[[], Iterator[Line]]

_LONGEST_LINE = 64 * 1024
_MOST_LINES_IN_A_ROW = 8


def readings(path: Path, options: Options, progress: Progress) -> dict[str, Reading]:
    """One for each sheet of a workbook, or for each separator that the text may have."""
    with path.open("rb") as file:
        start = file.read(4096)
        if is_workbook(start):
            sheets = open_sources(start + file.read(MAX_FILE_BYTES), options, [])
            return {sheet.name: sheet.rows for sheet in sheets}
    return {mark: _separated(path, text_encoding(start, options), mark, progress) for mark in SEPARATORS}


def text_encoding(start: bytes, options: Options) -> str:
    return marked_encoding(start) or options.encoding or unmarked_utf16(start) or "utf-8"


def _separated(path: Path, encoding: str, mark: str, progress: Progress) -> Reading:
    def rows() -> Iterator[Line]:
        lines, width = enumerate(text_lines(path, encoding, progress), 1), 0
        ahead: deque[tuple[int, str]] = deque()
        while line := ahead.popleft() if ahead else next(lines, None):
            number, text = line
            if isinstance(text, Unreadable):
                yield number, text
                continue
            cells = _quoted(text, mark) if '"' in text else text.split(mark)
            if cells is None:
                ahead.extend(islice(lines, _MOST_LINES_IN_A_ROW - len(ahead)))
                cells = _continued(text, ahead, mark, width)
            if not cells:
                yield number, Unreadable("A quotation mark is out of place, or never closed.")
            elif not is_too_wide(cells):
                width = max(width, len(cells))
                yield number, cells[:MAX_COLUMNS]
            elif number == 1:
                raise too_wide(number)  # it is the header or a title, so no other row can be read
            else:
                yield number, Unreadable(f"It is too wide. {TOO_WIDE}")

    return rows


def _continued(text: str, ahead: deque[tuple[int, str]], mark: str, width: int) -> list[str] | None:
    """A quoted cell may hold line ends. That is believed only if it makes a row as wide as the others."""
    for count, (_, more) in enumerate(ahead, 1):
        if more.count(mark) >= width - 1:
            break
        text += "\n" + more
        if (cells := _quoted(text, mark)) and len(cells) == width:
            for _ in range(count):
                ahead.popleft()
            return cells
    return None


def _quoted(text: str, mark: str) -> list[str] | None:
    try:
        return next(csv.reader([close_quotes(text)], delimiter=mark, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


def text_lines(path: Path, encoding: str, progress: Progress) -> Iterator[str]:
    size = path.stat().st_size
    with path.open("rb") as raw:
        try:
            file = io.TextIOWrapper(raw, encoding, "surrogateescape")
            for count, text in enumerate(iter(lambda: file.readline(_LONGEST_LINE), "")):
                if not count % 2000:
                    progress.reach(raw.tell(), size)
                if len(text) == _LONGEST_LINE:
                    while text and not text.endswith("\n"):
                        text = file.readline(_LONGEST_LINE)
                    yield Unreadable("It is longer than any row can be.")
                else:
                    yield _mended(text.rstrip("\n\x1a"))
        except (LookupError, UnicodeError) as error:
            raise invalid("encoding", f"The file cannot be read as {encoding}: {error}") from None


def _mended(text: str) -> str:
    if "\x00" in text:
        return Unreadable("It holds a NUL character.")
    if text.isascii():
        return text
    if UNSTORABLE.search(text):
        text = text.encode(errors="surrogateescape").decode("windows-1252", errors="replace")
        if not_western(text):
            return Unreadable("It is neither UTF-8 nor Windows-1252. Name the file's encoding (--encoding).")
    return unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "")
