"""Finds the RFQs, the crosses and the pairs of opposite orders among the messages of any source."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import cast

from msgspec.structs import replace

from app.core.records.outside import RFQ_REACH, Event, EventKind, Layout, OutsideCross, OutsideRfq
from app.core.times import SECOND
from app.desk.background import Progress
from app.imports.outside.linking import ANSWERED_WITHIN, CLOCKS_DIFFER, Links
from app.imports.outside.messages import Message
from app.imports.outside.pairs import Pair, find_pairs
from app.imports.outside.values import record_id

_ONE_MESSAGE = 2 * SECOND  # the two rows of a cross are stamped together, or nearly


class Joiner:
    def __init__(self, scratch: sqlite3.Connection, file: str, layout: Layout) -> None:
        self._links, self._file, self._layout = Links(scratch, one_venue=layout != "FIX log"), file, layout

    def records(self, progress: Progress) -> Iterator[OutsideRfq | OutsideCross]:
        self._links.prepare(progress)
        counted = "SELECT count(*) FROM messages WHERE kind IN ('rfq', 'cross', 'fill')"
        progress.begin("Finding crosses", self._links.scratch.execute(counted).fetchone()[0])
        yield from self._rfqs(progress)
        yield from self._crosses(progress)
        yield from map(self._pair, find_pairs(self._links, progress))

    def _rfqs(self, progress: Progress) -> Iterator[OutsideRfq]:
        """The market never saw one that the exchange rejected."""
        rejected = "kind = 'rejected' AND request_id = ? AND session = ? AND at BETWEEN ? AND ?"
        self._links.scratch.execute("CREATE TABLE rejected_rfqs (instrument, at, line)")
        self._links.scratch.execute("CREATE INDEX rejected_rfqs_at ON rejected_rfqs (instrument, at)")
        for rfq in self._links.all("kind = 'rfq'"):
            progress.step()
            soon = (rfq.at - CLOCKS_DIFFER, rfq.at + ANSWERED_WITHIN)
            if self._links.one(rejected, rfq.request_id, rfq.session, *soon):
                self._links.scratch.execute(
                    "INSERT INTO rejected_rfqs VALUES (?, ?, ?)", (rfq.instrument, rfq.at, rfq.line)
                )
            else:
                yield OutsideRfq(rfq.instrument or "", self._event(rfq))

    def _crosses(self, progress: Progress) -> Iterator[OutsideCross]:
        rows = self._links.all("kind = 'cross' ORDER BY cross_id, session, instrument, at, line")
        for _, group in groupby(rows, lambda each: (each.cross_id, each.session, each.instrument)):
            sides: dict[str | None, Message] = {}
            for row in group:
                progress.step()
                # An id comes round again on another day, or after a rejection.
                again = row.side in sides and row.at != sides[row.side].at
                if again or any(row.at - each.at > _ONE_MESSAGE for each in sides.values()):
                    yield self._cross(list(sides.values()))
                    sides = {}
                sides.setdefault(row.side, row)
            yield self._cross(list(sides.values()))

    def _cross(self, sides: Sequence[Message]) -> OutsideCross:
        first = sides[0]
        rejected = "kind = 'rejected' AND cross_id = ? AND session = ? AND at BETWEEN ? AND ?"
        refusals = self._links.all(rejected, first.cross_id, first.session, first.at, first.at + _ONE_MESSAGE)
        return replace(self._record(first.cross_id or "", first.at, sides, refusals), protocol=first.protocol)

    def _pair(self, pair: Pair) -> OutsideCross:
        first, second = pair.first, pair.second
        more = [row for each in (first, second) for row in (each.priced, each.fill) if row]
        record = self._record(f"{first.name} + {second.name}", second.since, (first.terms, second.terms), more)
        return replace(
            record,
            suspect=True,
            quantity=pair.quantity,
            price=first.fill.price,
            first_step_at=first.since if first.sent else None,
            automated=any((each.priced or each.fill).automated for each in (first, second)),
        )

    def _record(self, name: str, at: int, sides: Sequence[Message], more: Iterable[Message]) -> OutsideCross:
        with_accounts = self._links.account_rows(sides)
        accounts = {side: row.account for side, row in with_accounts.items() if row}
        answers = (answer for each in sides for answer in self._links.answers(each))
        rows = (*sides, *more, *answers, *filter(None, with_accounts.values()))
        return OutsideCross(
            id=record_id(name, sides[0].instrument, at),
            cross_id=name,
            layout=self._layout,
            instrument=sides[0].instrument or "",
            crossed_at=at,
            events=tuple(sorted({*map(self._event, rows), *self._rejected_rfqs(sides[0].instrument, at)})),
            buyer=accounts.get("buy"),
            seller=accounts.get("sell"),
            quantity=sides[0].quantity,
            price=sides[0].price,
            broker=sides[0].operator,
        )

    def _rejected_rfqs(self, instrument: str | None, crossed_at: int) -> Iterator[Event]:
        """They tell why a cross has no RFQ, and stop a list from claiming one of them."""
        query = (
            "SELECT at, line FROM rejected_rfqs WHERE instrument = ? AND at BETWEEN ? AND ? ORDER BY at DESC LIMIT 3"
        )
        for at, line in self._links.scratch.execute(query, (instrument, crossed_at - RFQ_REACH, crossed_at)):
            yield Event(at, "rejected_rfq", "", self._file, line)

    def _event(self, row: Message) -> Event:
        parts = (
            " ".join(str(each) for each in (row.side, row.quantity, row.price and f"at {row.price}") if each),
            row.account and f"account {row.account}",
            row.client_id and f"order {row.client_id}",
            row.order_id and f"{'exchange' if self._layout == 'FIX log' else 'CME'}'s order {row.order_id}",
            row.operator and f"operator {row.operator}",
            row.reason,
        )
        return Event(row.at, cast(EventKind, row.kind), ", ".join(filter(None, parts)), self._file, row.line)
