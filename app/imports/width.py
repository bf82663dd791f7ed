"""How wide a row may be, in every format of file."""

from app.core.refusals import Refused
from app.imports.columns import letter

MAX_COLUMNS = 1000
# The widest sheet of Excel and LibreOffice. Empty cells may run this far, as they do when a whole row is formatted.
MAX_SHEET_COLUMNS = 16_384
TOO_WIDE = f"An import can have at most {MAX_COLUMNS:,} columns (A to {letter(MAX_COLUMNS - 1)})."


def too_wide(row: int, sheet: str = "") -> Refused:
    place, advice = f"Row {row}", "Delete the columns that are not needed."
    if sheet:
        place += f" of sheet “{sheet}”"
        advice = "Delete the columns that are not needed, or name another sheet (--sheet)."
    return Refused("too_large", f"{place} is too wide. {TOO_WIDE}", advice, field="file")


def is_too_wide(cells: list[str]) -> bool:
    """For a row of CSV. If it is not, its cells after MAX_COLUMNS are empty and can be dropped."""
    return len(cells) > MAX_SHEET_COLUMNS or any(map(str.strip, filter(None, cells[MAX_COLUMNS:])))
