"""Any table of communications: one row each."""

import re
from collections.abc import Iterator
from typing import cast, get_args

from app.core.crossing.ticket import TalkKind
from app.core.fields import Channel
from app.core.refusals import Refused, invalid
from app.core.times import SECOND
from app.imports.cells import LeftOut as ChosenOut
from app.imports.cells import by_keyword, keyword
from app.imports.columns import letter
from app.imports.communications.calls import UNANSWERED
from app.imports.communications.events import Conversation, Event, Fault, LeftOut, Participant, stable_id
from app.imports.communications.participant_lists import COMMAS_NOTE, split_participants
from app.imports.communications.table_header import Header, check_header
from app.imports.communications.times import cell_reader, written_time
from app.imports.date_order import begins_with_year, with_date_order
from app.imports.options import UNUSED, Options
from app.imports.outside.lines import Reading
from app.imports.outside.values import Row, needed, short
from app.imports.sheets import Unreadable
from app.text.encodings import storable
from app.text.spreadsheet import unprotect

_USUAL_CHANNELS = {
    "phone": "call telephone voice phone_call mobile",
    "chat": "im ib instant_message bloomberg ice_chat slack sms",
    "email": "e_mail mail",
    "in_person": "face_to_face",
}
_CHANNELS = by_keyword(
    get_args(Channel), **{theirs: ours for ours, words in _USUAL_CHANNELS.items() for theirs in words.split()}
)
_KINDS = by_keyword(get_args(TalkKind), market_color="market_colour", preexecution="pre_execution")
_UNANSWERED = ("no_answer", "noanswer", "not_answered", "unanswered", "missed", "busy", "failed", "abandoned")
_DURATION = re.compile(r"(?:(?:([0-9]{1,3}):)?([0-9]{1,3}):)?([0-9]{1,6})(?:\.[0-9]+)?")
_STARTS_WITH_CLOCK = re.compile(r"[0-9]{1,2}:")
_ERROR_VALUE = re.compile(r"#(N/A|NAME\?|[A-Z/0]+!)")


def read_table(header: Header, rows: Reading, options: Options, notes: list[str]) -> Iterator[Event]:
    check_header(header)
    options = with_date_order(options, _dates(header, rows), notes)
    if unused := [each.label for each in header.matching.headings if each.name in (None, UNUSED)]:
        notes.append(f"These columns are not used: {', '.join(unused)}.")
    reader = _RowReader(header, options, notes)
    for line, texts in rows():
        if line <= header.line or texts == header.cells:
            continue
        if isinstance(texts, Unreadable):
            yield Fault(line, texts)
        elif any(map(str.strip, texts)):
            try:
                yield reader.read(line, texts)
            except ChosenOut:
                yield LeftOut("row with a value that you chose to leave out")
            except Refused as refused:
                yield Fault(line, str(refused), refused.refusal.field)


def _dates(header: Header, rows: Reading) -> Iterator[str]:
    """It gives none if the first begins with its year, which saves reading a long file twice."""
    places = header.places("date") + header.places("started_at")
    readable = (texts for line, texts in rows() if line > header.line and not isinstance(texts, Unreadable))
    dates = filter(None, (texts[place].strip() for texts in readable for place in places if place < len(texts)))
    first = next(dates, "")
    if not begins_with_year(first):
        yield first
        yield from dates


class _RowReader:
    def __init__(self, header: Header, options: Options, notes: list[str]) -> None:
        self._fixed = options.choices.fixed
        self._width = len(header.cells)
        self._cells = cell_reader(options, notes, header.matching)
        names = (each.name for each in header.matching.headings)
        self._used = [(place, name) for place, name in enumerate(names) if name and name != UNUSED]

    def read(self, line: int, texts: list[str]) -> Conversation | LeftOut:
        row, lists = self._named(texts)
        if keyword(row.get("outcome", "")) in _UNANSWERED:
            return UNANSWERED
        started_at = self._time(row, "started_at", needed(row, "started_at"))
        ended_at, agreed_at = (self._later_time(row, column, started_at) for column in ("ended_at", "agreed_at"))
        if ended_at is None and "duration" in row:
            ended_at = started_at + _seconds(row["duration"]) * SECOND
        people = self._people(lists)
        symbol, reference, text = short(row, "symbol"), row.get("reference", ""), row.get("text", "")
        contacts = sorted(each.contacts[0].casefold() for each in people)
        return Conversation(
            id=short(row, "id") or stable_id("row", started_at, contacts, symbol, reference, text),
            line=line,
            started_at=started_at,
            ended_at=ended_at,
            channel=self._channel(row),
            reference=reference,
            participants=people,
            text=text,
            kind=cast(TalkKind, self._cells.one_of("kind", row.get("kind", "archived"), _KINDS)),
            symbol=symbol,
            agreed_at=agreed_at,
            broker=short(row, "broker"),
        )

    def _named(self, texts: list[str]) -> tuple[Row, list[str]]:
        """The row by our column names, and apart from it the cells that list participants."""
        if any(map(str.strip, texts[self._width :])):
            reason = f"It has more cells than the header's {self._width}."
            raise invalid("", f"{reason} Put quotation marks around a cell that holds the separator.")
        row = dict(self._fixed)
        lists = [row["participants"]] if "participants" in row else []
        for place, name in self._used:
            cell = texts[place] if place < len(texts) else ""
            if isinstance(cell, Unreadable):
                raise invalid(name, f"The cell in column {letter(place)} {cell}.")
            text = storable(unprotect(cell.strip())).strip()
            if name != "text" and _ERROR_VALUE.fullmatch(text):
                raise invalid(name, f"The cell in column {letter(place)} holds the error {text}.")
            if text and name == "participants":
                lists.append(text)
            elif text:
                row[name] = text
        return row, lists

    def _time(self, row: Row, column: str, text: str) -> int:
        if "date" in row and _STARTS_WITH_CLOCK.match(text):
            text = f"{row['date']} {text}"
        return written_time(self._cells, text, column)

    def _later_time(self, row: Row, column: str, started_at: int) -> int | None:
        if column not in row:
            return None
        moment = self._time(row, column, row[column])
        if moment < started_at:
            raise invalid(column, f"“{row[column][:60]}” is before the communication began.")
        return moment

    def _people(self, lists: list[str]) -> tuple[Participant, ...]:
        people: list[Participant] = []
        for text in lists:
            found, by_commas = split_participants(text)
            people += [each for each in found if each.contacts]
            if by_commas:
                self._cells.note_about(text[:80], COMMAS_NOTE, limit=1)
        if not people:
            raise invalid("participants", "It is blank, and a value is required.")
        for first in (each.contacts[0] for each in people):
            if len(first) > 200:
                raise invalid("participants", f"“{first[:40]}…” is longer than 200 characters.")
            if re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", first):
                raise invalid("participants", f"A spreadsheet has rounded the number {first}. Store it as text.")
        return tuple(dict.fromkeys(people))

    def _channel(self, row: Row) -> Channel:
        if "channel" in row:
            return cast(Channel, self._cells.one_of("channel", row["channel"], _CHANNELS))
        self._cells.note("A row with no channel was taken for a chat if it has text, and otherwise for a phone call.")
        return "chat" if "text" in row else "phone"


def _seconds(text: str) -> int:
    found = _DURATION.fullmatch(text)
    if found is None:
        raise invalid("duration", f"“{text[:40]}” is neither a number of seconds nor a length like 0:04:30.")
    hours, minutes, seconds = map(int, found.groups("0"))
    return hours * 3600 + minutes * 60 + seconds
