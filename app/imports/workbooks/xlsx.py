"""Excel's present format. openpyxl streams the values; what it drops when streaming is read from the sheet's XML."""

import io
import re
import warnings
import zipfile
from functools import cache, partial
from typing import IO, Any, NamedTuple

import openpyxl
from defusedxml.ElementTree import iterparse
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from app.imports.sheets import (
    MAX_COLUMNS,
    MAX_SHEET_ROWS,
    NO_SAVED_VALUE,
    Marks,
    Rows,
    Source,
    Span,
    Unreadable,
    shown,
    with_merges,
)

# "Strict" files differ from the usual ones only in these names, for all that an import reads.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class _Extras(NamedTuple):
    spans: list[Span]
    unsaved: set[tuple[int, int]]  # formulas with no value, by row and column


def sheets(data: bytes, archive: zipfile.ZipFile) -> list[Source]:
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(_as_usual(data, archive), read_only=True, data_only=True)
    sources = []
    for sheet in book.worksheets:
        marks = Marks()
        extras = cache(partial(_read_extras, sheet, marks))
        sources.append(Source(sheet.title, partial(_rows, sheet, marks, extras), True, marks))
    return sources


def _as_usual(data: bytes, archive: zipfile.ZipFile) -> IO[bytes]:
    if b"purl.oclc.org/ooxml" not in archive.read("xl/workbook.xml"):
        return io.BytesIO(data)
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, usual in _STRICT.items():
                content = content.replace(strict, usual)
            rewritten.writestr(name, content)
    return copy


def _rows(sheet: Any, marks: Marks, extras: Any) -> Rows:
    spans, unsaved = extras()

    def plain() -> Rows:
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > MAX_SHEET_ROWS:
                raise ValueError("more rows than a sheet can have")
            texts = [
                Unreadable(NO_SAVED_VALUE) if (number, place) in unsaved else _text(cell)
                for place, cell in enumerate(cells[:MAX_COLUMNS], 1)
            ]
            if any(cell.value is not None and cell.has_style and cell.font.strike for cell in cells[:MAX_COLUMNS]):
                marks.struck_rows.add(number)
            yield number, texts

    return with_merges(plain(), spans)


def _text(cell: Any) -> str:
    if cell.data_type == "e":
        return Unreadable(f"holds the error {cell.value}")
    if isinstance(cell.value, str):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell.value)
    return "" if cell.value is None else shown(cell.value, cell.number_format)


def _read_extras(sheet: Any, marks: Marks) -> _Extras:
    found, row = _Extras([], set()), 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if tag == "row":
                row, column = int(element.get("r", row + 1)), 0
                if hidden or element.get("ht") == "0":
                    marks.hidden_rows.add(row)
                for cell in element:
                    column = coordinate_to_tuple(place)[1] if (place := cell.get("r")) else column + 1
                    if len(cell) and cell[0].tag.endswith("}f") and not _has_value(cell):
                        found.unsaved.add((row, column))
                element.clear()
            elif tag == "col" and hidden:
                marks.hidden_columns.update(
                    range(int(element.get("min", 1)) - 1, min(int(element.get("max", 0)), MAX_COLUMNS))
                )
            elif tag == "mergeCell":
                left, top, right, bottom = (each or 0 for each in range_boundaries(element.get("ref", "")))
                found.spans.append((top, bottom, left - 1, right - 1))
    return found


def _has_value(cell: Any) -> bool:
    """A formula whose result is empty text has been worked out, and says so by its type."""
    value = cell.find("{*}v")
    return cell.find("{*}is") is not None or (value is not None and bool(value.text or cell.get("t") == "str"))
