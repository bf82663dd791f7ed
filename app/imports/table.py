"""Finds the header in a file, and gives each row's cells their column names."""

import re
import unicodedata
from itertools import islice
from typing import NamedTuple

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.sources import Source
from app.text.spreadsheet import unprotect

MAX_ROWS = 100_000
SURPLUS = "(past the last)"
_HEADER_WITHIN = 50
_SYNONYMS = {
    **dict.fromkeys(("customer", "beneficialowner"), "owner"),
    **dict.fromkeys(("given", "givenon", "dategiven"), "givenat"),
    **dict.fromkeys(("expires", "expireson", "expirydate", "expiration", "expiry", "validuntil"), "expiresat"),
    **dict.fromkeys(("group", "productgroups", "products", "scope"), "groups"),
    **dict.fromkeys(("account", "accountid"), "id"),
    "user": "users",
    "ticksize": "tick",
}


class Columns(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]
    ignored: tuple[str, ...] = ()  # an export's own, which say nothing that an import should believe

    def name(self, heading: str) -> str | None:
        known = {name.replace("_", ""): name for name in (*self.required, *self.optional, *self.ignored)}
        squeezed = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())
        return known.get(squeezed) or known.get(_SYNONYMS.get(squeezed, ""))


class Table(NamedTuple):
    rows: list[tuple[int, dict[str, str]]]  # by the row number that a spreadsheet shows; blank cells are absent
    separator: str


def read_table(sources: list[Source], columns: Columns, notes: list[str], progress: Progress) -> Table:
    source, header_row, headings = _find_header(sources, columns)
    names = [columns.name(heading) for heading in headings]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise invalid("file", f"Row {header_row}: there are two columns for {name}.")
    if unknown := [
        heading.strip() for heading, name in zip(headings, names, strict=True) if heading.strip() and not name
    ]:
        notes.append(f"These columns are not used: {', '.join(unknown)}.")
    progress.begin("Reading the file")
    rows: list[tuple[int, dict[str, str]]] = []
    for number, cells in islice(source.rows(), header_row, None):
        texts = [_clean(cell) for cell in cells]
        if not any(texts) or cells == headings:
            continue
        if len(rows) == MAX_ROWS:
            raise Refused(
                "too_large", f"An import can have at most {MAX_ROWS:,} rows.", "Split the file.", field="file"
            )
        row = {name: text for name, text in zip(names, texts, strict=False) if name and text}
        if surplus := next(filter(None, texts[len(names) :]), ""):
            row[SURPLUS] = surplus
        rows.append((number, row))
        progress.step()
    return Table(rows, source.name)


def _find_header(sources: list[Source], columns: Columns) -> tuple[Source, int, list[str]]:
    """Titles may stand above the header, and the header itself shows which separator or sheet is meant."""
    found, nearest, failure = [], set[str](), None
    for source in sources:
        try:
            for number, cells in islice(source.rows(), _HEADER_WITHIN):
                present = {name for name in map(columns.name, cells) if name in columns.required and name}
                nearest = max(nearest, present, key=len)
                if len(present) == len(columns.required):
                    found.append((source, number, cells))
                    break
        except Refused as refused:
            failure = refused
    if len(found) > 1 and found[0][0].is_sheet:
        names = " and ".join(f"“{source.name}”" for source, _, _ in found)
        raise Refused("invalid", f"Sheets {names} have these columns.", "Name the one to use (--sheet).", field="sheet")
    if found:
        return found[0]
    if failure and not nearest:
        raise failure
    missing = [name for name in columns.required if name not in nearest]
    raise invalid("file", f"No header row has the column {', '.join(missing)}. It needs {', '.join(columns.required)}.")


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u202f]", " ", unicodedata.normalize("NFC", cell)))
    return unprotect(cell.strip()).replace("\r\n", "\n").strip()
