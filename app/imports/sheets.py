"""What every format of file has in common: rows of text, as a person looking at the sheet would read them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from decimal import Decimal

from app.imports.columns import letter
from app.imports.width import MAX_COLUMNS

MAX_SHEET_ROWS = 2**20
NO_SAVED_VALUE = "holds a formula with no saved value. Open the file in a spreadsheet, and save it again"

Rows = Iterator[tuple[int, list[str]]]
Span = tuple[int, int, int, int]  # first row, last row, first column, last column; rows count from 1, columns from 0


class Unreadable(str):
    """Stands for a cell that has no value to read, and says why."""

    __slots__ = ()


@dataclass
class Marks:
    """What a look at the sheet would not show, or would show differently."""

    hidden_rows: set[int] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    def notes(self, read: set[int]) -> Iterator[str]:
        for rows, how in ((self.hidden_rows, "hidden or filtered out"), (self.struck_rows, "struck through")):
            if found := sorted(rows & read):
                listed = ", ".join(map(str, found[:20])) + (f" and {len(found) - 20:,} more" if len(found) > 20 else "")
                yield f"These rows are {how} in the file, and were read like the others: {listed}."
        if self.hidden_columns:
            listed = ", ".join(map(letter, sorted(self.hidden_columns)[:20]))
            yield f"These columns are hidden in the file, and were read like the others: {listed}."


@dataclass
class Source:
    """One way to read the file: a sheet, or the text under one separator. `marks` is whole once the rows are read."""

    name: str
    rows: Callable[[], Rows]
    is_sheet: bool = False
    marks: Marks = field(default_factory=Marks)


def with_merges(rows: Rows, spans: list[Span]) -> Rows:
    """A cell that is merged downward stands in each of its rows. `spans` may grow while the rows are read."""
    starting: dict[int, list[Span]] = {}
    carried: list[tuple[int, int, str]] = []  # until which row, in which column, what
    seen = 0
    for number, cells in rows:
        for span in spans[seen:]:
            starting.setdefault(span[0], []).append(span)
        seen, carried = len(spans), [each for each in carried if each[0] >= number]
        for _, column, text in carried if any(cells) else ():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        for first, last, column, end in starting.pop(number, ()):
            text = cells[column] if column < len(cells) else ""
            if last > first and text:
                carried.append((last, column, text))
            # Merged across a row of data, it says something of the columns that it covers, and nobody knows what.
            if text and end > column and sum(map(bool, cells)) > 1:
                cells += [""] * (min(end + 1, MAX_COLUMNS) - len(cells))
                covered = range(column + 1, min(end + 1, MAX_COLUMNS))
                for each in covered:
                    cells[each] = Unreadable(f"is merged into column {letter(column)}")
                carried += [(last, each, cells[each]) for each in covered] if last > first else []
        yield number, cells


def shown(value: object, number_format: str = "") -> str:
    """A value in full, except where its format says more, as leading zeros do, or that it is only a month."""
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        parts = re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", number_format).lower()
        if "y" in parts and "m" in parts and "d" not in parts and "h" not in parts:
            return f"{value:%Y-%m}"
        value = (value + timedelta(microseconds=500)).replace(microsecond=0) if value.microsecond > 999_000 else value
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 1e15:
        return Unreadable("holds a number too long for a spreadsheet to keep whole. Store it as text")
    text = f"{Decimal(f'{value:.15g}'):f}"
    return _padded(text, number_format) if text.isdigit() else text


def _padded(digits: str, number_format: str) -> str:
    """For a format of digits and fixed text, such as 00000 or "AC"-0000."""
    pieces = re.findall(r'"[^"]*"|\\.|.', re.sub(r"\[[^\]]*\]", "", number_format).partition(";")[0])
    zeros = pieces.count("0")
    if zeros < 2 or any(len(each) == 1 and each not in "0-/ ()" for each in pieces):
        return digits
    digits = digits.zfill(zeros)
    slots = iter([digits[: len(digits) - zeros + 1], *digits[len(digits) - zeros + 1 :]])
    return "".join(next(slots) if each == "0" else each.strip('"').removeprefix("\\") for each in pieces)
