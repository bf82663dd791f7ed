"""OpenDocument spreadsheets, read from their XML. The libraries for it turn an error cell into a blank one."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from app.core.refusals import Refused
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
from app.imports.workbooks.ods_styles import struck_styles

# A few bytes can repeat a cell across and down a whole sheet, so the size of the file does not bound the work.
MAX_FILLED_CELLS = 5_000_000
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
# An error in any language, such as #N/A, #¡DIV/0! or Err:502. Neither "###" nor a number formatted as "#12" is one.
_ERROR_TEXT = re.compile(r"#[^#\d]+(/0!)?|Err:\d+")


def sheets(archive: zipfile.ZipFile) -> list[Source]:
    names = [each.get(f"{_TABLE}name", "") for each in _parts(archive) if each.tag == f"{_TABLE}table"]
    struck = struck_styles(archive)
    sources = []
    for index, name in enumerate(names):
        marks = Marks()
        sources.append(Source(name, partial(_rows, archive, index, name, struck, marks), True, marks))
    return sources


def _parts(archive: zipfile.ZipFile) -> Iterator[Element]:
    """Each column and row, and then the table that they were in."""
    rows_read, cells_in_row = 0, 0
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag in _CELLS:
                # Counted as they come, since a row is held in memory until it ends.
                cells_in_row += 1
                if cells_in_row > MAX_SHEET_COLUMNS:
                    raise too_wide(rows_read + 1)
            elif element.tag in (f"{_TABLE}table-column", f"{_TABLE}table-row", f"{_TABLE}table"):
                cells_in_row = 0
                if element.tag == f"{_TABLE}table-row":
                    rows_read += _count(element, "rows-repeated")
                elif element.tag == f"{_TABLE}table":
                    rows_read = 0
                yield element
                element.clear()


def _parts_of_sheet(archive: zipfile.ZipFile, index: int) -> Iterator[Element]:
    table = 0
    for part in _parts(archive):
        if part.tag == f"{_TABLE}table":
            table += 1
            if table > index:
                return
        elif table == index:
            yield part


def _rows(archive: zipfile.ZipFile, index: int, name: str, struck: set[str], marks: Marks) -> Rows:
    spans: list[Span] = []

    def plain() -> Rows:
        number, filled_cells = 0, 0
        column_styles: list[str] = []
        for part in _parts_of_sheet(archive, index):
            hidden = part.get(f"{_TABLE}visibility", "visible") != "visible"
            if part.tag == f"{_TABLE}table-column":
                first = len(column_styles)
                count = min(_count(part, "columns-repeated"), MAX_COLUMNS - first)
                column_styles += [part.get(f"{_TABLE}default-cell-style-name", "")] * count
                if hidden:
                    marks.hidden_columns.update(range(first, first + count))
                continue
            first, number = number + 1, number + _count(part, "rows-repeated")
            cells = _cells(part, first, name, spans)
            if not cells:
                continue
            repeats = range(first, min(number, MAX_SHEET_ROWS) + 1)
            filled_cells += len(repeats) * sum(map(bool, cells))
            if filled_cells > MAX_FILLED_CELLS:
                reason = f"Sheet “{name}” has more than {MAX_FILLED_CELLS:,} filled cells."
                raise Refused("too_large", reason, "Split the file.", field="file")
            is_struck = bool(struck) and not struck.isdisjoint(_styles_of_text(part, cells, column_styles))
            for each in repeats:
                if hidden:
                    marks.hidden_rows.add(each)
                if is_struck:
                    marks.struck_rows.add(each)
                yield each, list(cells)

    return with_merges(plain(), spans)


def _placed_cells(row: Element) -> Iterator[tuple[range, Element]]:
    """Each cell, with the columns that it is repeated in."""
    end = 0
    for cell in row:
        start, end = end, end + _count(cell, "columns-repeated")
        yield range(start, end), cell


def _cells(row: Element, number: int, sheet: str, spans: list[Span]) -> list[str]:
    """The row's texts, up to the last one that is not empty."""
    cells: list[str] = []
    for columns, cell in _placed_cells(row):
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down > 1 or across > 1:
            spans.append((number, number + down - 1, columns.start, columns.start + across - 1))
        text = _text(cell) if cell.tag == f"{_TABLE}table-cell" else ""
        if text and columns.stop <= MAX_COLUMNS:
            cells += [""] * (columns.start - len(cells))
            cells += [text] * len(columns)
        elif text.strip():
            raise too_wide(number, sheet)
    return cells


def _styles_of_text(row: Element, texts: list[str], column_styles: list[str]) -> Iterator[str]:
    """The styles of the row's filled cells. A cell that names none has its row's, or else its column's."""
    row_style = row.get(f"{_TABLE}default-cell-style-name")
    for columns, cell in _placed_cells(row):
        if not any(texts[columns.start : columns.stop]):
            continue
        if style := cell.get(f"{_TABLE}style-name") or row_style:
            yield style
        else:
            yield from column_styles[columns.start : columns.stop]
        for paragraph in cell.findall(f"{_TEXT}p"):
            for span in paragraph.iter(f"{_TEXT}span"):
                yield span.get(f"{_TEXT}style-name", "")


def _text(cell: Element) -> str:
    kind, paragraphs = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    text = "\n".join(map(_words, paragraphs))
    # LibreOffice marks an error. Excel may write one as the number 0, and then only its text shows what it is.
    if "error" in (kind, cell.get(_CALC_TYPE)) or (kind not in (None, "string") and _ERROR_TEXT.fullmatch(text)):
        error = text or cell.get(f"{_OFFICE}string-value", "")
        return Unreadable(f"holds the error {error}".strip())
    if cell.get(f"{_TABLE}formula") and kind is None and not paragraphs:
        return Unreadable(NO_SAVED_VALUE)
    if kind == "date":
        month_only = re.fullmatch(r"[^\W\d]+\.?[-/ ]\d+|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", text)
        moment = datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
        return shown(moment, "mmm yy" if month_only and moment.day == 1 else "")
    if kind in ("float", "percentage", "currency"):
        value = shown(float(cell.get(f"{_OFFICE}value", "")))
        padded = (
            value.isdigit()
            and re.fullmatch(r"[A-Za-z -]*0[0-9 -]+", text)
            and int(re.sub(r"\D", "", text)) == int(value)
        )
        return text if padded else value
    return cell.get(f"{_OFFICE}boolean-value") or text or cell.get(f"{_OFFICE}string-value", "")


def _words(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 4000)
    fixed = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    return fixed + "".join(_words(each) + (each.tail or "") for each in element)


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
