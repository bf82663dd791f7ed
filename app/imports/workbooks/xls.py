"""Excel's format until 2003, through xlrd. Its sheets have 256 columns, so none is too wide."""

import io
from functools import partial
from typing import Any

import xlrd

from app.imports.sheets import Marks, Rows, Source, Unreadable, shown, with_merges


def sheets(data: bytes) -> list[Source]:
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    sources = []
    for sheet in book.sheets():
        marks = Marks(
            {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden},
            hidden_columns={index for index, column in sheet.colinfo_map.items() if column.hidden},
        )
        sources.append(Source(sheet.name, partial(_rows, book, sheet, marks), True, marks))
    return sources


def _rows(book: Any, sheet: Any, marks: Marks) -> Rows:
    def plain() -> Rows:
        for number, cells in enumerate(sheet.get_rows(), 1):
            if any(
                cell.value != "" and book.font_list[book.xf_list[cell.xf_index].font_index].struck_out for cell in cells
            ):
                marks.struck_rows.add(number)
            yield number, [_text(book, cell) for cell in cells]

    return with_merges(plain(), [(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells])


def _text(book: Any, cell: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Unreadable(f"holds the error {xlrd.error_text_from_code.get(cell.value, '')}".strip())
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return str(cell.value)
    number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return shown(cell.value, number_format)
    moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
    return shown(moment if cell.value >= 1 else moment.time(), number_format)
