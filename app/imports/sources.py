"""A file's bytes as rows of text, whatever its encoding, separator or format."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time
from decimal import Decimal
from typing import NamedTuple

from app.core.refusals import Refused, invalid
from app.imports.options import Options

MAX_FILE_BYTES = 50 * 1024 * 1024
MAX_UNPACKED_BYTES = 150 * 1024 * 1024
_MAX_COLUMNS = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has no long runs of accented letters, and no symbols inside its words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[A-Za-z][\xa1-\xb3\xb5-\xbf†‡ˆ‰‹›˜ƒ‚„•][A-Za-z]|[a-z][\xc0-\xdeŠŽŸŒ]")

Rows = Iterator[tuple[int, list[str]]]


class Source(NamedTuple):
    """One way to read the file: a sheet, or the text under one separator."""

    name: str
    rows: Callable[[], Rows]
    is_sheet: bool = False


def open_sources(data: bytes, options: Options, notes: list[str]) -> list[Source]:
    if len(data) > MAX_FILE_BYTES:
        raise Refused("too_large", "An import file can be at most 50 MB.", "Split it.", field="file")
    if data.startswith(b"PK"):
        return _sheets(data, options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise invalid("file", "This is an old .xls or password-protected workbook. Save it as plain xlsx or CSV.")
    text = _decode(data, options.encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise invalid("file", f"Row {line} holds a NUL character, so this is damaged, or neither CSV nor xlsx.")
    declared = re.match(r'"?sep=([^\r\n])', text, re.IGNORECASE)
    return [Source(mark, _separated(text, mark)) for mark in (declared[1] if declared else ",;\t|")]


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and (start := data[:400]).count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise invalid("encoding", f"The file is not valid {encoding}: {error}") from None
    except (LookupError, ValueError):
        raise invalid("encoding", f"“{encoding}” is not a text encoding. Try utf-8 or windows-1252.") from None
    text = data.decode("windows-1252", errors="replace")
    if odd := re.search("\ufffd|Ã[\x80-\xbf]", text) or _NOT_WESTERN.search(text):
        line = len(text[: odd.end()].splitlines())
        reason = f"Row {line}: the file is not UTF-8, and “{odd[0]}” does not read like Windows-1252."
        raise Refused("invalid", reason, "Name its encoding (--encoding), or save it as UTF-8.", field="encoding")
    notes.append("The file is not UTF-8, so it was read as Windows-1252. Name another encoding (--encoding) if not.")
    return text


def _separated(text: str, separator: str) -> Callable[[], Rows]:
    def rows() -> Rows:
        # Strict, so that a stray quotation mark cannot swallow the rows after it.
        lines = (re.sub(r'(?<=[^\s,;|"]")[ ]+(?=[,;|\t\r\n]|$)', "", line) for line in io.StringIO(text, newline=""))
        number = 0
        try:
            for number, cells in enumerate(
                csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 1
            ):
                yield number, cells
        except csv.Error as error:
            raise invalid(
                "file", f"Row {number + 1}: a quotation mark is out of place or never closed ({error})."
            ) from None

    return rows


def _sheets(data: bytes, wanted: str | None) -> list[Source]:
    import openpyxl  # slow to import, and only this needs it

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception:  # a damaged archive can fail in any of its parsers
        raise invalid("file", "This is not a readable xlsx workbook. Save it again as xlsx or CSV.") from None
    if unpacked > MAX_UNPACKED_BYTES:
        raise Refused("too_large", "This workbook unpacks to more than 150 MB.", "Save the rows as CSV.", field="file")

    def reader(name: str) -> Callable[[], Rows]:
        def rows() -> Rows:
            try:
                sheet = book[name]
                sheet.reset_dimensions()
                for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                    if number > 2**20:
                        raise ValueError("more rows than a sheet can have")
                    yield number, [_cell_text(cell) for cell in cells[:_MAX_COLUMNS]]
            except Exception:
                raise invalid("file", f"Sheet “{name}” is damaged. Save the workbook again.") from None

        return rows

    names = [sheet.title for sheet in book.worksheets]
    if wanted and wanted not in names:
        raise invalid("sheet", f"There is no sheet “{wanted}”. The workbook has {', '.join(names)}.")
    return [Source(name, reader(name), is_sheet=True) for name in ([wanted] if wanted else names)]


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat()
    if isinstance(cell, float):
        return f"{Decimal(f'{cell:.15g}'):f}"
    return "" if cell is None else str(cell)
