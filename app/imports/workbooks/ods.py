"""OpenDocument spreadsheets, read from their XML. The libraries for it turn an error cell into a blank one."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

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

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def sheets(archive: zipfile.ZipFile) -> list[Source]:
    sources = []
    for index, name in enumerate(
        [each.get(f"{_TABLE}name", "") for each in _parts(archive) if each.tag == f"{_TABLE}table"]
    ):
        marks = Marks()
        sources.append(Source(name, partial(_rows, archive, index, marks), True, marks))
    return sources


def _parts(archive: zipfile.ZipFile) -> Iterator[Element]:
    """Each column and row, and then the table that they were in."""
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag in (f"{_TABLE}table-column", f"{_TABLE}table-row", f"{_TABLE}table"):
                yield element
                element.clear()


def _rows(archive: zipfile.ZipFile, wanted: int, marks: Marks) -> Rows:
    spans: list[Span] = []

    def plain() -> Rows:
        table, number, column = 0, 0, 0
        for part in _parts(archive):
            hidden = part.get(f"{_TABLE}visibility", "visible") != "visible"
            if part.tag == f"{_TABLE}table":
                table += 1
            elif table > wanted:
                return
            elif table == wanted and part.tag == f"{_TABLE}table-column":
                first, column = column, column + _count(part, "columns-repeated")
                marks.hidden_columns.update(range(first, min(column, MAX_COLUMNS)) if hidden else ())
            elif table == wanted:
                first, number = number + 1, number + _count(part, "rows-repeated")
                cells = _cells(part, first, spans)
                for each in range(first, min(number, MAX_SHEET_ROWS) + 1) if any(cells) else ():
                    marks.hidden_rows.update([each] if hidden else ())
                    yield each, list(cells)

    return with_merges(plain(), spans)


def _cells(row: Element, number: int, spans: list[Span]) -> list[str]:
    cells: list[str] = []
    for cell in row:
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down > 1 or across > 1:
            spans.append((number, number + down - 1, len(cells), len(cells) + across - 1))
        text = _text(cell) if cell.tag == f"{_TABLE}table-cell" else ""
        cells += [text] * min(_count(cell, "columns-repeated"), MAX_COLUMNS - len(cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(cell: Element) -> str:
    kind, paragraphs = cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
    text = "\n".join(map(_words, paragraphs))
    if cell.get(_CALC_TYPE) == "error":
        return Unreadable(f"holds the error {text}")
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
