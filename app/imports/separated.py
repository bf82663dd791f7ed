"""Splits the text of a CSV file into rows and cells."""

import csv
import re
from collections.abc import Iterator

from app.core.refusals import Refused, invalid
from app.imports.sheets import Rows
from app.imports.width import MAX_COLUMNS, TOO_WIDE, is_too_wide, too_wide

SEPARATORS = (",", ";", "\t", "|")
MAX_ROW_CHARACTERS = 1_000_000
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_SPACED_QUOTE = re.compile(r'(?<=[^\s,;|"]")[ ]+(?=[,;|\t\r\n]|$)')


def close_quotes(line: str) -> str:
    """Drops the spaces between a closing quotation mark and its separator, which a strict reader would refuse."""
    return _SPACED_QUOTE.sub("", line) if '" ' in line else line


def separated_rows(text: str, separator: str) -> Rows:
    number = 1  # of the row that is being read
    row_length = 0

    def lines() -> Iterator[str]:
        # The reader builds a whole row before its cells can be counted, so a huge one must not reach it.
        # Quoted line breaks can spread one row over many lines.
        nonlocal row_length
        for line in _LINE.finditer(text):
            row_length += line.end() - line.start()
            if row_length > MAX_ROW_CHARACTERS:
                reason = f"Row {number} is too wide. {TOO_WIDE} A row can have {MAX_ROW_CHARACTERS:,} characters."
                raise Refused("too_large", reason, field="file")
            yield close_quotes(line[0])

    try:
        # Strict, so that a stray quotation mark cannot swallow the rows after it.
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True):
            if is_too_wide(cells):
                raise too_wide(number)
            yield number, cells[:MAX_COLUMNS]
            number += 1
            row_length = 0
    except csv.Error as error:
        raise invalid("file", f"Row {number}: a quotation mark is out of place or never closed ({error}).") from None
