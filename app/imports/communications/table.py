"""Any table of communications: one row each."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import cast, get_args

from app.core.crossing.ticket import TalkKind
from app.core.fields import Channel
from app.core.refusals import Refused
from app.core.times import to_micros
from app.imports import cells
from app.imports.communications.events import Conversation, Event, Fault, LeftOut, participant, stable_id
from app.imports.communications.table_header import Header, check_header
from app.imports.options import UNUSED, Options
from app.imports.outside.lines import Reading
from app.imports.outside.values import needed, short
from app.imports.sheets import Unreadable
from app.imports.table import Table
from app.text.spreadsheet import unprotect

_CHANNELS = cells.by_keyword(get_args(Channel))
_KINDS = cells.by_keyword(get_args(TalkKind), market_color="market_colour")


def read_table(header: Header, rows: Reading, options: Options, notes: list[str]) -> Iterator[Event]:
    check_header(header)
    reader = cells.Cells(Table([], ",", set()), options, header.matching, notes, datetime.now(UTC).date())
    for line, texts in rows():
        if line <= header.line or not any(texts):
            continue
        if isinstance(texts, Unreadable):
            yield Fault(line, texts)
            continue
        row = dict(options.choices.fixed)
        for heading, text in zip(header.matching.headings, texts, strict=False):
            if text.strip() and heading.name and heading.name != UNUSED:
                row[heading.name] = unprotect(text.strip())
        try:
            times = {name: to_micros(reader.moment(row[name], name)) for name in row if name.endswith("_at")}
            needed(row, "started_at")
            people = tuple(participant(each.strip()) for each in re.split("[;,]", needed(row, "participants")))
            yield Conversation(
                id=short(row, "id") or stable_id("row", times["started_at"], people),
                line=line,
                started_at=times["started_at"],
                ended_at=times.get("ended_at"),
                channel=cast(Channel, reader.one_of("channel", row.get("channel", "phone"), _CHANNELS)),
                reference=row.get("reference", ""),
                participants=people,
                text=row.get("text", ""),
                kind=cast(TalkKind, reader.one_of("kind", row.get("kind", "archived"), _KINDS)),
                symbol=short(row, "symbol"),
                agreed_at=times.get("agreed_at"),
                broker=short(row, "broker"),
            )
        except cells.LeftOut:
            yield LeftOut("row with a value that you chose to leave out")
        except Refused as refused:
            yield Fault(line, str(refused), refused.refusal.field)
