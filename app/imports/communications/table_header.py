"""Finds the header of a table of communications, and matches its headings to our columns."""

from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

from app.core.refusals import Refused, invalid
from app.imports.columns import HEADER_WITHIN, letter, squeeze
from app.imports.matching import Heading, Matching
from app.imports.options import UNUSED, Choices
from app.imports.outside.lines import Reading
from app.imports.separated import SEPARATORS
from app.imports.sheets import Unreadable

REQUIRED = ("started_at", "participants")
OPTIONAL = ("id", "ended_at", "agreed_at", "symbol", "channel", "reference", "broker", "kind", "text")
# For a file that keeps the day apart from the time, gives a length for an end, or lists unanswered calls.
COLUMNS = (*REQUIRED, *OPTIONAL, "date", "duration", "outcome")

_ONE_SIDE = (
    "from to cc caller callee called sender recipient recipients callingnumber callednumber callingparty "
    "calledparty callernumber calleenumber fromnumber tonumber"
)
# These are taken without asking, the likeliest first, unless a column has our own name.
_SYNONYMS = {
    "started_at": "started start starttime startedon startdatetime callstart callstarttime begin began "
    "timestamp datetime sentat time startdate",
    "participants": "participant parties attendees members contacts",
    "id": "communicationid callid messageid recordid",
    "ended_at": "ended end endtime endedon enddatetime callend callendtime",
    "agreed_at": "agreed agreedtime",
    "symbol": "instrument ticker",
    "channel": "medium",
    "reference": "ref recording recordingid",
    "text": "transcript message body content",
    "date": "calldate day startdate",
    "duration": "durationseconds durations durationsec callduration",
    "outcome": "disposition callstatus callresult result status",
}
# These are only suggested.
_USUAL = {
    "started_at": "date when sent created createdat createddatetime ts",
    "participants": "who with customer client counterparty names people users phone number email",
    "id": "uuid conversationid sessionid",
    "broker": "agent user trader employee",
    "channel": "type media",
    "symbol": "contract product",
    "text": "notes note summary subject comment",
}


class Header(NamedTuple):
    reading: str  # the sheet or the separator
    line: int
    cells: list[str]
    matching: Matching

    def places(self, column: str) -> list[int]:
        return [place for place, heading in enumerate(self.matching.headings) if heading.name == column]


def find_header(ways: Mapping[str, Reading], choices: Choices) -> Header | None:
    """The first row that has the required columns, or else the one that is most like a header."""
    whole: list[Header] = []
    nearest, best = None, (0, 1)
    for reading, rows in ways.items():
        for line, cells in islice(rows(), HEADER_WITHIN):
            if isinstance(cells, Unreadable):
                continue
            header = Header(reading, line, cells, _match(cells, choices))
            known = sum(bool(each.name or each.suggested) for each in header.matching.headings)
            if known and not header.matching.missing:
                whole.append(header)
                break
            score = (known, sum(bool(cell.strip()) for cell in cells))
            if score > best:
                nearest, best = header, score
    if len(whole) > 1 and whole[0].reading not in SEPARATORS:
        sheets = " and ".join(f"“{each.reading}”" for each in whole)
        raise Refused(
            "ambiguous", f"Sheets {sheets} have these columns.", "Name the one to use (--sheet).", field="sheet"
        )
    return max(whole, key=lambda each: len(each.cells), default=nearest)


def add_samples(header: Header, rows: Reading) -> None:
    for line, cells in islice(rows(), 2 * HEADER_WITHIN):
        if line > header.line and not isinstance(cells, Unreadable):
            for heading, cell in zip(header.matching.headings, cells, strict=False):
                heading.sample = heading.sample or cell.strip()[:40]


def check_header(header: Header) -> None:
    matching = header.matching
    labels = [each.label for each in matching.headings]
    if strays := [each for each in matching.choices.columns if squeeze(each) not in map(squeeze, labels)]:
        raise invalid("file", f"The file has no column “{strays[0]}”. It has {', '.join(labels)}.")
    names = [each.name for each in matching.headings if each.name and each.name != UNUSED]
    if unknown := [name for name in (*names, *matching.choices.fixed) if name not in COLUMNS]:
        raise invalid("file", f"“{unknown[0]}” is not one of our columns. They are {', '.join(COLUMNS)}.")
    if doubled := [name for name in names if names.count(name) > 1 and name != "participants"]:
        reason = f"Line {header.line}: there are two columns for {doubled[0]}."
        raise invalid("file", f"{reason} Dismiss one (--ignore-column).")
    if matching.missing:
        reason = f"No header row has the column {', '.join(matching.missing)}. Match one of the file's (--column)."
        likely = [f"“{each.label}” for {each.suggested}" for each in matching.headings if each.suggested]
        raise invalid("file", f"{reason} Perhaps {', '.join(likely)}." if likely else reason)


def _match(cells: list[str], choices: Choices) -> Matching:
    texts = [squeeze(cell) for cell in cells]
    chosen = {squeeze(theirs): ours for theirs, ours in choices.columns.items()}
    own = {squeeze(name): name for name in COLUMNS}
    headings = []
    for place, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        label = cell.strip()
        if not text or texts.count(text) > 1:
            label = f"{label} (column {letter(place)})".strip()
        headings.append(Heading(label, chosen.get(squeeze(label)) or own.get(text)))

    def lacks(name: str) -> bool:
        return name not in choices.fixed and all(each.name != name for each in headings)

    def spare(words: str) -> list[Heading]:
        found = (headings[texts.index(word)] for word in words.split() if word in texts)
        return [each for each in found if each.name is None]

    for name, words in _SYNONYMS.items():
        if lacks(name) and (found := spare(words)):
            found[0].name = name
    if lacks("participants") and len(sides := spare(_ONE_SIDE)) > 1:
        for heading in sides:
            heading.name = "participants"
    for heading in headings:
        if heading.name == "date" and lacks("started_at"):
            heading.name = "started_at"
    for name, words in _USUAL.items():
        if lacks(name) and (found := spare(words)):
            found[0].suggested = name
    return Matching(choices, headings, [name for name in REQUIRED if lacks(name)])
