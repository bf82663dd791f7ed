"""Excel's present format. openpyxl streams the values; what it drops when streaming is read from the sheet's XML."""

import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from defusedxml.ElementTree import iterparse
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from app.imports.sheets import (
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
from app.imports.width import MAX_COLUMNS, MAX_SHEET_COLUMNS, too_wide
from app.imports.workbooks.xlsx_package import open_worksheets

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


@dataclass
class _Extras:
    spans: list[Span] = field(default_factory=list)
    unsaved: set[tuple[int, int]] = field(default_factory=set)  # formulas with no value, by row and column
    last_column: int = 0  # the last, within the limit, that may hold something
    too_wide_rows: set[int] = field(default_factory=set)


def sheets(data: bytes, archive: zipfile.ZipFile) -> list[Source]:
    sources = []
    for sheet in open_worksheets(data, archive):
        marks = Marks()
        extras = cache(partial(_read_extras, sheet, marks))
        sources.append(Source(sheet.title, partial(_rows, sheet, marks, extras), True, marks))
    return sources


def _rows(sheet: Any, marks: Marks, read_extras: Callable[[], _Extras]) -> Rows:
    extras = read_extras()

    def plain() -> Rows:
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > MAX_SHEET_ROWS:
                raise ValueError("more rows than a sheet can have")
            if number in extras.too_wide_rows:
                raise too_wide(number, sheet.title)
            used = cells[: extras.last_column]
            texts = [
                Unreadable(NO_SAVED_VALUE) if (number, place) in extras.unsaved else _text(cell)
                for place, cell in enumerate(used, 1)
            ]
            if any(cell.value is not None and cell.has_style and cell.font.strike for cell in used):
                marks.struck_rows.add(number)
            yield number, texts + [""] * (min(len(cells), MAX_COLUMNS) - len(texts))

    return with_merges(plain(), extras.spans)


def _text(cell: Any) -> str:
    if cell.data_type == "e":
        return Unreadable(f"holds the error {cell.value}")
    if isinstance(cell.value, str):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell.value)
    return "" if cell.value is None else shown(cell.value, cell.number_format)


def _read_extras(sheet: Any, marks: Marks) -> _Extras:
    """This runs before openpyxl reads the sheet, which would hold all of a row in memory however wide it was."""
    found, row, cells_in_row = _Extras(), 0, 0
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if tag == "c":
                cells_in_row += 1
                if cells_in_row > MAX_SHEET_COLUMNS:
                    raise too_wide(_row_of(element, row + 1), sheet.title)
            elif tag == "row":
                row, cells_in_row = int(element.get("r", row + 1)), 0
                if hidden or element.get("ht") == "0":
                    marks.hidden_rows.add(row)
                _note_cells(element, row, found)
                element.clear()
            elif tag == "col" and hidden:
                marks.hidden_columns.update(
                    range(int(element.get("min", 1)) - 1, min(int(element.get("max", 0)), MAX_COLUMNS))
                )
            elif tag == "mergeCell":
                left, top, right, bottom = (each or 0 for each in range_boundaries(element.get("ref", "")))
                found.spans.append((top, bottom, left - 1, right - 1))
    return found


def _row_of(cell: Any, otherwise: int) -> int:
    place = cell.get("r")
    return coordinate_to_tuple(place)[0] if place else otherwise


def _note_cells(row: Any, number: int, found: _Extras) -> None:
    column = 0
    for cell in row:
        column = coordinate_to_tuple(place)[1] if (place := cell.get("r")) else column + 1
        if not len(cell):
            continue  # it has only a format
        if cell[0].tag.endswith("}f") and not _has_value(cell):
            found.unsaved.add((number, column))
        if column <= MAX_COLUMNS:
            found.last_column = max(found.last_column, column)
        elif (number, column) in found.unsaved or _shows_something(cell):
            found.too_wide_rows.add(number)


def _shows_something(cell: Any) -> bool:
    return any("".join(part.itertext()).strip() for part in cell if not part.tag.endswith("}f"))


def _has_value(cell: Any) -> bool:
    """A formula whose result is empty text has been worked out, and says so by its type."""
    value = cell.find("{*}v")
    return cell.find("{*}is") is not None or (value is not None and bool(value.text or cell.get("t") == "str"))
