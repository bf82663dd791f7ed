"""Call detail records from Cisco Unified Communications Manager."""

import re
from collections.abc import Iterator

from app.core.refusals import Refused, invalid
from app.core.times import SECOND
from app.imports.communications.calls import UNANSWERED, Leg
from app.imports.communications.events import Fault, LeftOut, Participant, participant, stable_id
from app.imports.communications.times import needed_unix_time
from app.imports.outside.lines import Reading
from app.imports.sheets import Unreadable

_REQUIRED = ("dateTimeOrigination", "dateTimeConnect", "callingPartyNumber")
_CALL = ("globalCallId_ClusterID", "globalCallID_callManagerId", "globalCallID_callId")
_PARTY_COLUMNS = ("Number", "UnicodeLoginUserID", "Number_uri", "NumberPartition")
_USED = (
    *_REQUIRED,
    *_CALL,
    "pkid",
    "dateTimeDisconnect",
    "duration",
    *(
        party + column
        for party in ("callingParty", "finalCalledParty", "originalCalledParty")
        for column in _PARTY_COLUMNS
    ),
)
_CONFERENCE_BRIDGE = re.compile(r"b[0-9]{6,}")
_LONGEST_EXTENSION = 7


def is_cdr_header(cells: list[str]) -> bool:
    return "datetimeorigination" in _names(cells)


def is_cmr_header(cells: list[str]) -> bool:
    """Records of sound quality begin with the same columns as records of calls."""
    names = _names(cells)
    return names[:1] == ["cdrrecordtype"] and not {"datetimeorigination", "callingpartynumber"} & set(names)


def read_legs(rows: Reading) -> Iterator[Leg | Fault | LeftOut]:
    places: dict[str, int] = {}
    width = 0
    for line, cells in rows():
        if isinstance(cells, Unreadable):
            yield Fault(line, cells)
        elif not any(cells) or cells[0].strip().upper().startswith(("INTEGER", "VARCHAR", "UNIQUEIDENTIFIER")):
            continue
        elif not cells[0].isdigit() and is_cdr_header(cells):
            # Files that were joined end to end repeat the header, and releases differ in their columns.
            places, width = _places(line, cells), len(cells)
        elif not places:
            if cells[0].isdigit():  # anything else is a title
                yield Fault(line, "This record comes before the header.")
        elif any(cells[width:]) or len(cells) <= max(places[name] for name in _REQUIRED):
            yield Fault(line, f"It has {len(cells)} cells, and the header has {width}.")
        else:
            row = {name: cells[place].strip() for name, place in places.items() if place < len(cells)}
            try:
                yield _leg(line, row, has_end="dateTimeDisconnect" in places)
            except Refused as refused:
                yield Fault(line, str(refused), refused.refusal.field)


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().casefold() for cell in cells]


def _places(line: int, cells: list[str]) -> dict[str, int]:
    names = _names(cells)
    places = {name: names.index(name.casefold()) for name in _USED if name.casefold() in names}
    missing = [name for name in _REQUIRED if name not in places]
    if "finalCalledPartyNumber" not in places and "originalCalledPartyNumber" not in places:
        missing.append("finalCalledPartyNumber")
    if missing:
        raise invalid("file", f"Line {line}: these Cisco call records lack the column {', '.join(missing)}.")
    return places


def _leg(line: int, row: dict[str, str], *, has_end: bool) -> Leg | LeftOut:
    if row["dateTimeConnect"] == "0":
        return UNANSWERED
    started_at = needed_unix_time(row["dateTimeOrigination"], "dateTimeOrigination")
    ended_at = needed_unix_time(row["dateTimeConnect"], "dateTimeConnect")
    if has_end:
        ended_at = needed_unix_time(row.get("dateTimeDisconnect", ""), "dateTimeDisconnect")
    elif re.fullmatch("[0-9]{1,7}", row.get("duration", "")):
        ended_at += int(row["duration"]) * SECOND
    if ended_at < started_at:
        raise invalid("dateTimeDisconnect", "The call ends before it begins.")
    # A forwarded call was not with the number that was dialled.
    called = "finalCalledParty" if row.get("finalCalledPartyNumber") else "originalCalledParty"
    parties = (_party(row, "callingParty"), _party(row, called))
    row_id = stable_id("call", row.get("pkid", "").casefold(), started_at, row["callingPartyNumber"], parties[1])
    has_call_id = row.get("globalCallID_callId", "0") not in ("", "0")
    return Leg(
        call=" ".join(row.get(name, "").zfill(10) for name in _CALL) if has_call_id else row_id,
        id=stable_id("call", row["pkid"].casefold(), started_at) if row.get("pkid") else row_id,
        line=line,
        started_at=started_at,
        ended_at=ended_at,
        reference=f"Cisco call {row.get('pkid') or row.get('globalCallID_callId', '')}".strip(),
        participants=parties,
    )


def _party(row: dict[str, str], party: str) -> Participant:
    number, login, address, partition = (row.get(party + column, "") for column in _PARTY_COLUMNS)
    number = number.removesuffix("#").removeprefix("\\").removeprefix("sip:")
    if _CONFERENCE_BRIDGE.fullmatch(number):
        return participant()
    is_extension = partition and number.isdigit() and len(number) <= _LONGEST_EXTENSION
    return participant(number, login, address.removeprefix("sip:"), f"{partition}/{number}" if is_extension else "")
