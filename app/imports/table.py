"""Finds the header in a file, and gives each row's cells their column names."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.columns import HEADER_WITHIN, Columns, letter, squeeze
from app.imports.matching import Heading, Matching
from app.imports.options import UNUSED, Choices
from app.imports.sheets import Source, Unreadable
from app.text.encodings import UNSTORABLE, storable
from app.text.spreadsheet import unprotect

MAX_ROWS = 100_000
SURPLUS = "(past the last)"
_ERROR_VALUE = re.compile(r"#(N/A|NV|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|ERROR|BEZUG|WERT)!|#{2,})|Err:5\d\d")

Row = dict[str, str]


class Header(NamedTuple):
    source: Source
    row: int
    headings: list[str]


class Table(NamedTuple):
    rows: list[tuple[int, Row]]  # by the row number that a spreadsheet shows; blank cells are absent
    separator: str
    names: set[str]


def find_header(sources: list[Source], columns: Columns, choices: Choices) -> Header:
    """Titles may stand above the header, and the header itself shows which separator or sheet is meant."""
    whole: list[Header] = []
    nearest, best, failure = None, (0, 1), None
    oversized: Refused | None = None
    needed = set(columns.required) - choices.fixed.keys()
    for source in sources:
        try:
            for number, cells in islice(source.rows(), HEADER_WITHIN):
                names = {name for cell in filter(None, cells) if (name := _chosen(choices, cell) or columns.name(cell))}
                if needed <= names and names:
                    whole.append(Header(source, number, cells))
                    break
                score = (len(names) + len(columns.suggestions(cells, names)), sum(map(bool, map(str.strip, cells))))
                if score > best:
                    nearest, best = Header(source, number, cells), score
        except Refused as refused:
            # Under the wrong separator even a good file fails, so the failure under the likeliest is kept.
            failure = failure or refused
            if refused.refusal.code == "too_large":
                oversized = oversized or refused
    if len(whole) > 1 and whole[0].source.is_sheet:
        sheets = " and ".join(f"“{each.source.name}”" for each in whole)
        raise Refused(
            "invalid", f"Sheets {sheets} have these columns.", "Name the one to use (--sheet).", field="sheet"
        )
    names_recognised = best[0]
    if oversized and not whole and not names_recognised:
        raise oversized  # more likely the cause than a cover sheet or a title that lacks our columns
    if found := next(iter(whole), nearest):
        return found
    raise failure or invalid("file", f"No header row has the columns {', '.join(columns.required)}.")


def read_table(header: Header, columns: Columns, matching: Matching, notes: list[str], progress: Progress) -> Table:
    """Fills in `matching` as it goes, so that a page can show it even if this refuses."""
    headings = matching.headings = list(_headings(header, columns, matching.choices))
    fixed = {name: _clean(text) for name, text in matching.choices.fixed.items()}
    progress.begin("Reading the file")
    rows: list[tuple[int, Row]] = []
    for number, texts in _body(header, notes):
        if len(rows) == MAX_ROWS:
            reason = f"An import can have at most {MAX_ROWS:,} rows."
            raise Refused("too_large", reason, "Split the file.", field="file")
        row = dict(fixed)
        for place, (heading, text) in enumerate(zip(headings, texts, strict=False)):
            if not text:
                continue
            heading.sample = heading.sample or storable(text[:40])
            if heading.name is None:
                heading.doubt = heading.doubt or columns.doubt(header.headings[place], text)
            elif heading.name != UNUSED:
                row[heading.name] = _checked(text, place, number)
        if surplus := next(filter(None, texts[len(headings) :]), ""):
            row[SURPLUS] = surplus
        rows.append((number, row))
        progress.step()
    names = _check_matching(header, columns, matching)
    if unused := [each.label for each in headings if each.name in (None, UNUSED) and each.sample]:
        notes.append(f"These columns are not used: {', '.join(unused)}.")
    notes += header.source.marks.notes({number for number, _ in rows})
    return Table(rows, header.source.name, names)


def _headings(header: Header, columns: Columns, choices: Choices) -> Iterator[Heading]:
    texts = [_clean(each) for each in header.headings]
    squeezed = [squeeze(each) for each in texts]
    labels = [
        text if squeezed[place] and squeezed.count(squeezed[place]) == 1 else f"{text} (column {letter(place)})".strip()
        for place, text in enumerate(texts)
    ]
    if strays := [each for each in choices.columns if squeeze(each) not in map(squeeze, labels)]:
        raise invalid("file", f"The file has no column “{strays[0]}”. It has {', '.join(labels)}.")
    names = [_chosen(choices, label) or columns.name(text) for label, text in zip(labels, texts, strict=True)]
    suggested = columns.suggestions(texts, {*filter(None, names), *choices.fixed})
    for place, (label, name) in enumerate(zip(labels, names, strict=True)):
        yield Heading(label, name, "" if name else suggested.get(place, ""))


def _chosen(choices: Choices, heading: str) -> str | None:
    return next((name for theirs, name in choices.columns.items() if squeeze(theirs) == squeeze(heading)), None)


def _check_matching(header: Header, columns: Columns, matching: Matching) -> set[str]:
    headings, fixed = matching.headings, matching.choices.fixed
    names = [each.name for each in headings if each.name and each.name != UNUSED]
    matching.missing = [name for name in columns.required if name not in names and name not in fixed]
    known = (*columns.usable, *columns.ignored)
    if unknown := [name for name in (*names, *fixed, *matching.choices.values) if name not in known]:
        raise invalid("file", f"“{unknown[0]}” is not one of our columns. They are {', '.join(columns.usable)}.")
    if doubled := [name for name in names if names.count(name) > 1]:
        raise invalid(
            "file", f"Row {header.row}: there are two columns for {doubled[0]}. Dismiss one (--ignore-column)."
        )
    if both := [name for name in fixed if name in names]:
        raise invalid("file", f"The file has a column for {both[0]}, so it takes no fixed value.")
    faults = []
    if matching.missing:
        faults.append(f"No header row has the column {', '.join(matching.missing)}.")
        faults.append("Match one of the file's (--column), or give a fixed value (--set).")
    for each in headings:
        if each.doubt:
            faults.append(f"The column “{each.label}” is not used, and may hold {each.doubt}.")
    if any(each.doubt for each in headings):
        faults.append("Match such a column (--column), or dismiss it (--ignore-column).")
    if faults:
        likely = [f"“{each.label}” for {each.suggested}" for each in headings if each.suggested]
        raise invalid("file", " ".join(faults + ([f"Perhaps {', '.join(likely)}."] if likely else [])))
    return {*names, *fixed}


def _body(header: Header, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The rows with something in them, less a footer: lines of one cell each, at the end, after a blank row."""
    held: list[tuple[int, list[str]]] = []
    last = header.row
    for number, cells in header.source.rows():
        texts = [cell and _clean(cell) for cell in cells] if number > header.row else []
        if not any(texts) or cells == header.headings:
            continue
        lone = sum(map(bool, texts)) == 1 and sum(map(bool, header.headings)) > 2
        if lone and (held or number > last + 1) and len(held) < HEADER_WITHIN:
            held.append((number, texts))
        else:
            yield from held
            yield number, texts
            held = []
        last = number
    if held:
        lines = "; ".join(f"“{max(texts)[:60]}”" for _, texts in held[:5])
        notes.append(f"From row {held[0][0]} on is a footer, and was left out: {lines}.")


def _checked(text: str, place: int, number: int) -> str:
    if isinstance(text, Unreadable):
        fault = text
    elif text[0] in "#E" and _ERROR_VALUE.fullmatch(text):
        fault = Unreadable(f"holds the error {text}")
    elif not text.isprintable() and UNSTORABLE.search(text):
        fault = Unreadable("holds a broken character")
    else:
        return text
    return Unreadable(f"Cell {letter(place)}{number} {fault}.")


def _clean(cell: str) -> str:
    if isinstance(cell, Unreadable):
        return cell
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u202f]", " ", unicodedata.normalize("NFC", cell)))
    return unprotect(cell.strip()).replace("\r\n", "\n").replace("\r", "\n").strip()
