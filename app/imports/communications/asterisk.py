"""Asterisk's Master.csv, which has no header, in the layouts of cdr-csv and of cdr-custom."""

import re
from collections import OrderedDict
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from app.core.market.hours import find_zone
from app.core.refusals import Refused, invalid
from app.core.times import HOUR, MINUTE, SECOND, to_micros
from app.imports.communications.calls import UNANSWERED, Leg
from app.imports.communications.events import Fault, LeftOut, Participant, participant, stable_id
from app.imports.communications.times import needs_zone
from app.imports.options import Options
from app.imports.outside.lines import Reading
from app.imports.sheets import Unreadable

_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,6})?")
_UNIQUE_ID = re.compile(r"(?:.*-)?([0-9]{9,10})\.[0-9]+")
_CALLER_ID = re.compile(r'"?(.*?)"? ?<([^<>]*)>')
_EXTENSION_CHANNEL = re.compile(r"\w+/([0-9]{2,7})-[0-9a-f]+")
_DISPOSITIONS = ("ANSWERED", "NO ANSWER", "BUSY", "FAILED", "CONGESTION", "CANCEL", "UNKNOWN")
_DIALPLAN_STEPS = ("s", "t", "i", "h", "T")
_ZONE_STEP = 15 * MINUTE
_CLOCK_SLACK = 10 * SECOND
_IDS_REMEMBERED = 10_000


class Record(NamedTuple):
    clid: str
    src: str
    dst: str
    channel: str
    dstchannel: str
    lastapp: str
    start: str
    answer: str
    end: str
    duration: str
    disposition: str
    uniqueid: str
    linkedid: str


def is_record(cells: list[str]) -> bool:
    record = _record(cells)
    return record is not None and record.disposition in _DISPOSITIONS


def read_legs(rows: Reading, options: Options, notes: list[str]) -> Iterator[Leg | Fault | LeftOut]:
    clock = _ServerClock(rows, options, notes)
    for line, cells in rows():
        if isinstance(cells, Unreadable):
            yield Fault(line, cells)
        elif record := _record(cells):
            try:
                yield _leg(line, record, clock)
            except Refused as refused:
                yield Fault(line, str(refused), refused.refusal.field)
        elif any(cells) and "disposition" not in cells:  # some sites add a header
            yield Fault(line, "It is not an Asterisk record, with 16 or more cells and a time in the 9th or 10th.")


def _record(cells: list[str]) -> Record | None:
    if len(cells) < 16:
        return None
    cells = [cell.strip() for cell in cells]
    extra = cells[16] if len(cells) > 16 else ""
    uniqueid = extra if _UNIQUE_ID.fullmatch(extra) else ""
    if _TIME.fullmatch(cells[8]):
        clid, src, dst, _, channel, dstchannel, lastapp, _, start, answer, end, duration, _, disposition = cells[:14]
        linkedid = ""
    elif _TIME.fullmatch(cells[9]):
        _, src, dst, _, clid, channel, dstchannel, lastapp, _, start, answer, end, duration, _, disposition = cells[:15]
        linkedid = cells[-2] if len(cells) >= 19 and _UNIQUE_ID.fullmatch(cells[-2]) else ""
    else:
        return None
    return Record(
        clid,
        src,
        dst,
        channel,
        dstchannel,
        lastapp,
        start,
        answer,
        end,
        duration,
        disposition.upper(),
        uniqueid,
        linkedid,
    )


def _leg(line: int, record: Record, clock: "_ServerClock") -> Leg | LeftOut:
    if record.disposition not in _DISPOSITIONS:
        raise invalid("disposition", f"“{record.disposition[:40]}” is not one of {', '.join(_DISPOSITIONS)}.")
    if record.disposition != "ANSWERED" or not record.answer:
        return UNANSWERED
    start = _wall_time(record.start, "start")
    started_at = to_micros(start) - clock.offset(record, start)
    # Only these cells are in every layout, so the same call has one id in all of them.
    leg_id = stable_id("call", record.channel, record.dstchannel, record.src, record.dst, start.isoformat())
    reference = f"Asterisk call {record.uniqueid or record.channel}"
    return Leg(
        call=record.linkedid or record.uniqueid or leg_id,
        id=leg_id,
        line=line,
        started_at=started_at,
        ended_at=started_at + _length(record, start),
        reference=f"{reference} (voicemail)" if record.lastapp.casefold() == "voicemail" else reference,
        participants=_parties(record),
    )


def _wall_time(text: str, column: str) -> datetime:
    """The clock on the wall, marked as UTC so that it can be subtracted from."""
    try:
        if _TIME.fullmatch(text):
            return datetime.fromisoformat(text).replace(tzinfo=UTC)
    except ValueError:
        pass
    raise invalid(column, f"“{text[:40]}” is not a time like 2026-03-04 14:30:05.")


def _length(record: Record, start: datetime) -> int:
    length = to_micros(_wall_time(record.end, "end")) - to_micros(start)
    if re.fullmatch("[0-9]{1,7}", record.duration):
        stated = int(record.duration) * SECOND
        if abs(abs(length - stated) - HOUR) <= SECOND:
            return stated  # the clocks changed during the call
    if length < 0:
        raise invalid("end", "The call ends before it begins.")
    return length


def _parties(record: Record) -> tuple[Participant, Participant]:
    caller_id = _CALLER_ID.fullmatch(record.clid[:200])
    name, number = caller_id.groups() if caller_id else (record.clid, "")
    dialled = "" if record.dst in _DIALPLAN_STEPS else record.dst
    # A queue's number, or the firm's own outside number, hides which extension was on the call.
    calling, called = (_extension(record.channel), _extension(record.dstchannel)) if record.dstchannel else ("", "")
    caller = participant(record.src or number or name, number, calling, name=name)
    return caller, participant(dialled, called)


def _extension(channel: str) -> str:
    found = _EXTENSION_CHANNEL.fullmatch(channel)
    return found[1] if found else ""


def _shown_offset(record: Record, start: datetime) -> int | None:
    """An id begins with the Unix time at which its channel was made, which for a first leg is the start."""
    found = _UNIQUE_ID.fullmatch(record.uniqueid or record.linkedid)
    if found is None:
        return None
    difference = to_micros(start) - int(found[1]) * SECOND
    offset = round(difference / _ZONE_STEP) * _ZONE_STEP
    return offset if abs(difference - offset) <= _CLOCK_SLACK and abs(offset) <= 14 * HOUR else None


class _ServerClock:
    """How far the server's clock was ahead of UTC. The file does not say, but its ids can show it."""

    def __init__(self, rows: Reading, options: Options, notes: list[str]) -> None:
        self._zone = find_zone(options.zone) if options.zone else None
        self._notes = notes
        self._noted: set[int] = set()
        self._recent_ids: OrderedDict[str, None] = OrderedDict()
        self._offset = 0 if self._zone else self._first_offset(rows)

    def offset(self, record: Record, start: datetime) -> int:
        shown = _shown_offset(record, start) if self._is_first_leg(record) else None
        if self._zone:
            return self._in_zone(start, shown)
        if shown is not None:
            self._offset = shown
        if self._offset not in self._noted:
            self._noted.add(self._offset)
            self._notes.append(f"Times were read as {_zone_name(self._offset)}, which the calls' ids show.")
        return self._offset

    def _is_first_leg(self, record: Record) -> bool:
        """A later leg has the same id and a later start, which would look like another zone."""
        call_id = record.uniqueid or record.linkedid
        is_first = call_id not in self._recent_ids
        self._recent_ids[call_id] = None
        if len(self._recent_ids) > _IDS_REMEMBERED:
            self._recent_ids.popitem(last=False)
        return is_first

    def _in_zone(self, start: datetime, shown: int | None) -> int:
        first, second = (to_micros(start) - to_micros(start.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1))
        if shown is not None and shown in (first, second):
            return shown
        if first != second:
            raise invalid("start", f"The clocks changed in {self._zone}, so {start:%Y-%m-%d %H:%M} is no single time.")
        if shown is not None and not self._noted:
            self._noted.add(shown)
            self._notes.append(
                f"Times were read in {self._zone}, as you said, but the calls' ids show {_zone_name(shown)}. "
                "Check the zone."
            )
        return first

    @staticmethod
    def _first_offset(rows: Reading) -> int:
        for _, cells in rows():
            record = None if isinstance(cells, Unreadable) else _record(cells)
            try:
                shown = _shown_offset(record, _wall_time(record.start, "start")) if record else None
            except Refused:
                continue  # it is named when the rows are read
            if shown is not None:
                return shown
        raise needs_zone("Asterisk writes times in its server's zone, and this file does not show which that is.")


def _zone_name(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02d}:{minutes:02d}" if offset else "UTC"
