"""Finds the RFQs, the crosses and the suspects among the messages of an audit trail."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import cast

from app.core.records.outside import Event, EventKind, Layout, OutsideCross, OutsideRfq
from app.core.times import DAY, SECOND
from app.desk.background import Progress
from app.imports.outside.messages import Message
from app.imports.outside.values import record_id

_ONE_MESSAGE = 2 * SECOND  # the two rows of a cross are stamped together, or nearly
_ONE_MATCH = 1000  # and so are the two fills of a trade
_CLOCKS_DIFFER = 2 * SECOND
_MOST_ANSWERS = 100
_ANSWERS = "kind IN ('accepted', 'fill', 'bust', 'rejected', 'answer')"
_INDEXES = (
    "by_client ON messages (client_id, at) WHERE client_id IS NOT NULL",
    "by_order ON messages (order_id, at) WHERE order_id IS NOT NULL",
    "by_flow ON messages (flow_id, at) WHERE flow_id IS NOT NULL",
    "by_party ON messages (party, line) WHERE kind = 'account'",
    "by_session ON messages (session, line) WHERE kind = 'account'",
    "by_request ON messages (request_id) WHERE kind = 'rejected'",
    "by_cross ON messages (cross_id) WHERE kind = 'rejected'",
)


class Joiner:
    def __init__(self, scratch: sqlite3.Connection, file: str, layout: Layout) -> None:
        self._scratch, self._file, self._layout = scratch, file, layout
        first, last = (self._one(f"1 ORDER BY rowid {way}") for way in ("ASC", "DESC"))
        newest_first = first and last and first.at > last.at
        self._just_before = "line > ? ORDER BY line" if newest_first else "line < ? ORDER BY line DESC"

    def records(self, progress: Progress) -> Iterator[OutsideRfq | OutsideCross]:
        progress.begin("Joining its rows", len(_INDEXES))
        for index in _INDEXES:
            self._scratch.execute(f"CREATE INDEX {index}")
            progress.step()
        counted = "SELECT count(*) FROM messages WHERE kind IN ('rfq', 'cross', 'fill')"
        progress.begin("Finding crosses", self._scratch.execute(counted).fetchone()[0])
        yield from self._rfqs(progress)
        yield from self._crosses(progress)
        yield from self._suspects(progress)

    def _rfqs(self, progress: Progress) -> Iterator[OutsideRfq]:
        """The market never saw one that CME rejected."""
        answered = "kind = 'rejected' AND request_id = ? AND session = ? AND at BETWEEN ? AND ?"
        for rfq in self._all("kind = 'rfq'"):
            progress.step()
            if not self._one(answered, rfq.request_id, rfq.session, rfq.at - _CLOCKS_DIFFER, rfq.at + 10 * SECOND):
                yield OutsideRfq(rfq.instrument or "", self._event(rfq))

    def _crosses(self, progress: Progress) -> Iterator[OutsideCross]:
        rows = self._all("kind = 'cross' ORDER BY cross_id, session, instrument, at, line")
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
        soon = (first.cross_id, first.session, first.at, first.at + _ONE_MESSAGE)
        refusals = self._all("kind = 'rejected' AND cross_id = ? AND session = ? AND at BETWEEN ? AND ?", *soon)
        return self._record(first.cross_id or "", first.at, sides, list(refusals), None)

    def _suspects(self, progress: Progress) -> Iterator[OutsideCross]:
        """Two ordinary orders met if they were filled at one moment and one price, for the same lots."""
        recent: list[Message] = []
        for fill in self._all("kind = 'fill' AND side IS NOT NULL ORDER BY instrument, price, quantity, at"):
            progress.step()
            recent = [each for each in recent[-20:] if _terms(each) == _terms(fill) and fill.at - each.at <= _ONE_MATCH]
            other = next((each for each in recent if each.side != fill.side), None)
            if other is None:
                recent.append(fill)
                continue
            recent.remove(other)
            if (one := self._origin(other)) and (two := self._origin(fill)) and one.kind == two.kind == "order":
                first, second = sorted((one, two), key=lambda each: each.at)
                name = " + ".join(each.client_id or each.order_id or f"line {each.line}" for each in (first, second))
                yield self._record(name, second.at, (first, second), [other, fill], first.at)

    def _record(
        self, name: str, at: int, sides: Sequence[Message], answers: list[Message], first_order_at: int | None
    ) -> OutsideCross:
        details = {each.side: self._details(each) for each in sides}
        answers += [answer for each in sides for answer in self._answers(each)]
        accounts = {side: each.account for side, each in details.items() if each}
        terms = sides[0] if first_order_at is None else answers[0]
        return OutsideCross(
            record_id(name, sides[0].instrument, at),
            *(name, self._layout, sides[0].instrument or "", at),
            tuple(sorted(map(self._event, {*sides, *answers, *filter(None, details.values())}))),
            suspect=first_order_at is not None,
            buyer=accounts.get("buy"),
            seller=accounts.get("sell"),
            quantity=terms.quantity,
            price=terms.price,
            first_step_at=first_order_at,
            broker=sides[0].operator,
        )

    def _details(self, side: Message) -> Message | None:
        """The row that has its account. In iLink 3 that is a Party Details row, and 0 means the one just before."""
        if side.account or side.party is None:
            return side
        if not side.party.strip("0"):
            return self._one(f"kind = 'account' AND session = ? AND {self._just_before}", side.session, side.line)
        named = "kind = 'account' AND party = ?"
        ours = self._one(f"{named} AND session = ? AND {self._just_before}", side.party, side.session, side.line)
        return (
            ours or self._one(f"{named} AND {self._just_before}", side.party, side.line) or self._one(named, side.party)
        )

    def _answers(self, sent: Message) -> list[Message]:
        """A fill has no Cross ID, so it is found by the order's id, which CME's first answer gives."""
        since = sent.at - _CLOCKS_DIFFER
        first = self._linked(sent, f"{_ANSWERS} AND at BETWEEN ? AND ? ORDER BY at", since, since + DAY)
        order_id = sent.order_id or (first and first.order_id)
        if not order_id or not order_id.strip("0"):
            return [first] if first else []
        return list(self._all(f"order_id = ? AND {_ANSWERS} AND at >= ? LIMIT {_MOST_ANSWERS}", order_id, since))

    def _origin(self, fill: Message) -> Message | None:
        """An amendment changes the client's id, so the way back is by CME's first answer."""
        first = self._one("order_id = ? ORDER BY at", fill.order_id) or fill
        earlier = "kind IN ('order', 'cross') AND at <= ? ORDER BY at DESC"
        return first if first.kind in ("order", "cross") else self._linked(first, earlier, first.at + _CLOCKS_DIFFER)

    def _linked(self, message: Message, where: str, *more: object) -> Message | None:
        alike = "session = ? AND coalesce(side = ?, 1)"
        for column in ("client_id", "flow_id"):
            name = getattr(message, column)
            if name and (
                found := self._one(f"{column} = ? AND {alike} AND {where}", name, message.session, message.side, *more)
            ):
                return found
        return None

    def _event(self, row: Message) -> Event:
        parts = (
            " ".join(str(each) for each in (row.side, row.quantity, row.price and f"at {row.price}") if each),
            row.account and f"account {row.account}",
            row.client_id and f"order {row.client_id}",
            row.order_id and f"CME's order {row.order_id}",
            row.operator and f"operator {row.operator}",
            row.reason,
        )
        return Event(row.at, cast(EventKind, row.kind), ", ".join(filter(None, parts)), self._file, row.line)

    def _all(self, where: str, *given: object) -> Iterator[Message]:
        return map(Message._make, self._scratch.execute(f"SELECT * FROM messages WHERE {where}", given))

    def _one(self, where: str, *given: object) -> Message | None:
        return next(self._all(f"{where} LIMIT 1", *given), None)


def _terms(fill: Message) -> tuple[object, ...]:
    return fill.instrument, fill.price, fill.quantity
