"""Which layout a file has, and where its columns are."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from app.core.records.outside import Layout
from app.core.refusals import Refused, invalid
from app.imports.columns import HEADER_WITHIN, squeeze
from app.imports.options import UNUSED
from app.imports.outside.lines import Reading
from app.imports.separated import SEPARATORS
from app.imports.sheets import Unreadable
from app.text.spreadsheet import unprotect


class Shape(NamedTuple):
    """Each column has our name, and then any others that mean the same."""

    required: tuple[str, ...]
    optional: tuple[str, ...]

    @property
    def names(self) -> dict[str, str]:
        lists = [each.split("|") for each in (*self.required, *self.optional)]
        return {squeeze(name): names[0] for names in lists for name in names}


TRAIL = Shape(
    (
        "Sending Timestamps|Sending Timestamp|Sending Time",
        "Message Direction",
        "Message Type",
        "Instrument|Instrument Description",
        "Buy/Sell Indicator",
        "Cross ID",
    ),
    (
        "Receiving Timestamps|Receiving Timestamp",
        "Account Number",
        "Operator ID",
        "Session ID",
        "Order Flow ID",
        "CME Globex Order ID",
        "Client Order ID",
        "Quantity",
        "Limit Price",
        "Fill Price",
        "Fill Quantity",
        "Reject Reason",
        "Quote Request ID",
        "Party Details List Request ID",
        "Manual Order Indicator|Manual Order Identifier",
        "Match ID|Trade Match ID|TrdMatchID|MD Trade Entry ID",
        "Transaction Time|Transact Time",
    ),
)
PLAIN = Shape(
    ("cross_id", "symbol", "protocol", "buyer", "seller", "quantity", "price", "crossed_at"),
    ("first_step_at", "communication_started_at", "agreed_at", "broker"),
)
_MAY_LACK = (
    "Receiving Timestamps",
    "Party Details List Request ID",
    "Order Flow ID",
    "Manual Order Indicator",
    "Match ID",
    "Transaction Time",
)


class Header(NamedTuple):
    reading: str
    line: int
    headings: list[str]
    shape: Shape
    places: dict[str, int]

    @property
    def layout(self) -> Layout:
        if self.shape is PLAIN:
            return "plain list"
        return "iLink 3" if "Party Details List Request ID" in self.places else "iLink 2"

    @property
    def missing(self) -> list[str]:
        return [name for each in self.shape.required if (name := each.partition("|")[0]) not in self.places]

    @property
    def lacking(self) -> list[str]:
        """The optional columns that such a file usually has."""
        names = (each.partition("|")[0] for each in self.shape.optional)
        return [name for name in names if name not in self.places and name not in _MAY_LACK]

    @property
    def unused(self) -> list[str]:
        return [text for place, text in enumerate(self.headings) if text and place not in self.places.values()]

    def open_to_matching(self, chosen: Mapping[str, str]) -> tuple[list[str], list[str]]:
        """Our columns and its headings that are unmatched, or matched by hand. Each keeps its own order."""
        names = (each.partition("|")[0] for each in (*self.shape.required, *self.shape.optional))
        ours, theirs = {*self.missing, *self.lacking, *chosen.values()}, {*self.unused, *chosen}
        return [each for each in names if each in ours], [each for each in self.headings if each in theirs]


def find_header(readings: Mapping[str, Reading], chosen: Mapping[str, str]) -> Header:
    """The row that names most of one layout's columns. `chosen` has our name for any heading that was matched."""
    known = TRAIL.names | PLAIN.names
    if stray := next((name for name in chosen.values() if name != UNUSED and squeeze(name) not in known), None):
        names = ", ".join(dict.fromkeys((*TRAIL.names.values(), *PLAIN.names.values())))
        raise invalid("file", f"“{stray}” is not one of our columns. They are {names}.")
    found = [header for name, reading in readings.items() for header in _candidates(name, reading, chosen)]
    best = max(found, key=lambda each: (not each.missing, len(each.places), len(each.headings)), default=None)
    if best is None or len(best.headings) < len(TRAIL.required):
        reason = "No header row names the columns of CME's audit trail, or those of a plain list"
        raise invalid("file", f"{reason}: {', '.join(PLAIN.required)}.")
    if len(sheets := {each.reading for each in found if not each.missing}) > 1:
        reason = f"Sheets {' and '.join(sorted(sheets))} have these columns."
        raise Refused("invalid", reason, "Name the one to use (--sheet).", field="sheet")
    if stray := next((each for each in chosen if squeeze(each) not in map(squeeze, best.headings)), None):
        raise invalid("file", f"The file has no column “{stray}”. It has {', '.join(best.headings)}.")
    return best


def _candidates(name: str, reading: Reading, chosen: Mapping[str, str]) -> Iterator[Header]:
    renamed = {squeeze(theirs): squeeze(ours) for theirs, ours in chosen.items()}
    for line, cells in islice(reading(), HEADER_WITHIN):
        for shape in () if isinstance(cells, Unreadable) else (PLAIN, TRAIL):
            names, headings = shape.names, [each.strip() for each in cells]
            keys = list(enumerate(map(squeeze, headings)))
            # Of two columns with one name the first counts, since vendors add theirs at the end.
            places = {names[key]: place for place, key in reversed(keys) if key in names and key not in renamed}
            places |= {names[renamed[key]]: place for place, key in keys if renamed.get(key) in names}
            yield Header(name, line, headings, shape, places)


def named_rows(header: Header, reading: Reading) -> Iterator[tuple[int, dict[str, str] | Unreadable]]:
    """Blank cells are absent. Blank lines, and the header again, are no rows."""
    places, width = list(header.places.items()), len(header.headings)
    least = 1 + max(header.places[each.partition("|")[0]] for each in header.shape.required)
    least = least if header.reading in SEPARATORS else 0  # a sheet leaves out its empty cells
    for line, cells in reading():
        if line <= header.line:
            continue
        if isinstance(cells, Unreadable):
            yield line, cells
        elif not "".join(cells).strip() or (cells[0].strip() == header.headings[0] and _repeats(header, cells)):
            continue
        elif len(cells) < least or (len(cells) > width and "".join(cells[width:]).strip()):
            yield line, Unreadable(f"It has {len(cells)} cells, and the header has {width}.")
        elif not least and (fault := next((each for each in cells if isinstance(each, Unreadable)), None)):
            yield line, Unreadable(f"A cell {fault}.")
        else:
            cells += [""] * (width - len(cells))
            yield line, {name: unprotect(text) for name, place in places if (text := cells[place].strip())}


def _repeats(header: Header, cells: list[str]) -> bool:
    return [each.strip() for each in cells] == header.headings
