"""Finds what belongs to one message: its account, its answers, and the order behind a fill."""

import sqlite3
from collections.abc import Iterator, Sequence

from app.core.times import DAY, HOUR, NEVER, SECOND
from app.desk.background import Progress
from app.imports.outside.messages import Message

CLOCKS_DIFFER = 2 * SECOND
ANSWERED_WITHIN = 10 * SECOND
_MOST_ANSWERS = 100
_ID_COMES_AGAIN = 12 * HOUR  # an order that is accepted again so much later is another, under the same id
_ANSWERS = "kind IN ('accepted', 'fill', 'bust', 'rejected', 'answer')"
_REQUESTS = "kind IN ('rfq', 'cross', 'order', 'amended', 'account', 'request')"
_NAMES_NOTHING = "kind = 'rejected' AND coalesce(request_id, cross_id, client_id, order_id) IS NULL"
_INDEXES = (
    "by_client ON messages (client_id, at) WHERE client_id IS NOT NULL",
    "by_order ON messages (order_id, at) WHERE order_id IS NOT NULL",
    "by_flow ON messages (flow_id, at) WHERE flow_id IS NOT NULL",
    "by_party ON messages (party, line) WHERE kind = 'account'",
    "by_session ON messages (session, line) WHERE kind = 'account'",
    "by_request ON messages (request_id) WHERE kind = 'rejected'",
    "by_cross ON messages (cross_id) WHERE kind = 'rejected'",
)


class Links:
    def __init__(self, scratch: sqlite3.Connection, one_venue: bool = True) -> None:
        self.scratch = scratch
        # A FIX log can hold several venues' sessions, whose order ids may be alike.
        self._its_order = "order_id = ?1 AND ?2 NOT NULL" if one_venue else "order_id = ?1 AND session = ?2"
        first, last = (self.one(f"1 ORDER BY rowid {way}") for way in ("ASC", "DESC"))
        self._newest_first = bool(first and last and first.at > last.at)
        self._just_before = "line > ? ORDER BY line" if self._newest_first else "line < ? ORDER BY line DESC"

    def prepare(self, progress: Progress) -> None:
        progress.begin("Joining its rows", len(_INDEXES))
        self._name_what_was_rejected()
        for index in _INDEXES:
            self.scratch.execute(f"CREATE INDEX {index}")
            progress.step()

    def all(self, where: str, *given: object) -> Iterator[Message]:
        return map(Message._make, self.scratch.execute(f"SELECT * FROM messages WHERE {where}", given))

    def one(self, where: str, *given: object) -> Message | None:
        return next(self.all(f"{where} LIMIT 1", *given), None)

    def account_rows(self, sides: Sequence[Message]) -> dict[str | None, Message | None]:
        """For each side, the row that has its account. In iLink 3 that is a Party Details row."""
        found = {each.side: self._account_row(each) for each in sides}
        rows = list(found.values())
        if len(rows) == 2 and rows[0] is not None and rows[0] == rows[1] and all(map(_is_on_demand, sides)):
            # A cross is one message, so both sides' rows come before it, in the order of its sides.
            earlier, later = sorted(sides, key=lambda each: each.line, reverse=self._newest_first)
            before = self._account_row_before(rows[0])
            if before and _is_on_demand(before) and _is_on_demand(rows[0]) and self._are_adjacent(before, rows[0]):
                return {earlier.side: before, later.side: rows[0]}
            return dict.fromkeys(found)
        return found

    def answers(self, sent: Message) -> list[Message]:
        """A fill has no Cross ID, so it is found by the order's id, which the exchange's first answer gives."""
        since = sent.at - CLOCKS_DIFFER
        first = self._linked(sent, f"{_ANSWERS} AND at BETWEEN ? AND ? ORDER BY at", since, since + DAY)
        order_id = sent.order_id or (first and first.order_id)
        if not order_id or not order_id.strip("0"):
            return [first] if first else []
        later = f"{self._its_order} AND {_ANSWERS} AND at >= ?3 LIMIT {_MOST_ANSWERS}"
        found = list(self.all(later, order_id, sent.session, since))
        reused = (each.at for each in found if each.kind == "accepted" and each.at > sent.at + _ID_COMES_AGAIN)
        until = min(reused, default=NEVER)
        return [each for each in found if each.at < until]

    def origin(self, fill: Message) -> Message | None:
        """An amendment changes the client's id, so the way back is by the exchange's first answer."""
        first = self.one(f"{self._its_order} ORDER BY at, rowid", fill.order_id, fill.session) or fill
        if fill.at - first.at > _ID_COMES_AGAIN:
            that_day = f"{self._its_order} AND kind = 'accepted' AND at BETWEEN ?3 AND ?4 ORDER BY at"
            first = self.one(that_day, fill.order_id, fill.session, fill.at - _ID_COMES_AGAIN, fill.at) or first
        earlier = "kind IN ('order', 'cross') AND at <= ? ORDER BY at DESC"
        return first if first.kind in ("order", "cross") else self._linked(first, earlier, first.at + CLOCKS_DIFFER)

    def last_priced(self, order: Message, fill: Message) -> Message:
        """The order, or the amendment that gave it the price at which it stood when it was filled."""
        between = "kind = 'amended' AND price IS NOT NULL AND at BETWEEN ? AND ?"
        amendments = {
            each
            for column, name in (("order_id", fill.order_id), ("flow_id", order.flow_id), ("client_id", fill.client_id))
            if name
            for each in self.all(f"{column} = ? AND session = ? AND {between}", name, order.session, order.at, fill.at)
            if each.side in (None, order.side)
        }
        priced = order
        for each in sorted(amendments, key=lambda each: (each.at, each.line)):
            if each.price != priced.price:
                priced = each
        return priced

    def _account_row(self, side: Message) -> Message | None:
        if side.account or side.party is None:
            return side
        if _is_on_demand(side):
            return self._account_row_before(side)
        named = "kind = 'account' AND party = ?"
        return (
            self.one(f"{named} AND session = ? AND {self._just_before}", side.party, side.session, side.line)
            or self.one(f"{named} AND {self._just_before}", side.party, side.line)
            or self.one(named, side.party)
        )

    def _account_row_before(self, message: Message) -> Message | None:
        return self.one(f"kind = 'account' AND session = ? AND {self._just_before}", message.session, message.line)

    def _are_adjacent(self, one: Message, other: Message) -> bool:
        """Nothing else was sent between two Party Details rows, so the first was not another message's."""
        if abs(one.at - other.at) > SECOND:
            return False
        place = "(SELECT rowid FROM messages WHERE kind = 'account' AND session = ?1 AND line = ?{})"
        between = f"rowid > {place.format(2)} AND rowid < {place.format(3)} AND +session = ?1 AND {_REQUESTS}"
        return self.one(between, one.session, *sorted((one.line, other.line))) is None

    def _linked(self, message: Message, where: str, *more: object) -> Message | None:
        alike = "session = ? AND coalesce(side = ?, 1)"
        for column in ("client_id", "flow_id"):
            if name := getattr(message, column):
                found = self.one(f"{column} = ? AND {alike} AND {where}", name, message.session, message.side, *more)
                if found:
                    return found
        return None

    def _name_what_was_rejected(self) -> None:
        """A Business Reject need not say what it answers. It is taken to answer its session's last request."""
        if self.one(_NAMES_NOTHING) is None:
            return
        scratch = self.scratch
        scratch.execute("UPDATE messages SET request_id = 'row ' || rowid WHERE kind = 'rfq' AND request_id IS NULL")
        scratch.execute(f"CREATE INDEX by_time ON messages (session, at) WHERE {_REQUESTS}")
        latest = f"ORDER BY at DESC, rowid {'ASC' if self._newest_first else 'DESC'} LIMIT 1"
        scratch.execute(
            f"""UPDATE messages AS reject SET (request_id, cross_id, client_id) = (
                SELECT request_id, cross_id, client_id FROM messages
                WHERE {_REQUESTS} AND session = reject.session AND at BETWEEN reject.at - ? AND reject.at
                AND coalesce(flow_id = reject.flow_id, 1) {latest}
            ) WHERE {_NAMES_NOTHING}""",
            [ANSWERED_WITHIN],
        )
        scratch.execute("DROP INDEX by_time")


def _is_on_demand(message: Message) -> bool:
    """A request id of 0 means that the account is sent just before the message that needs it."""
    is_zero = message.party is not None and not message.party.strip("0")
    return is_zero and (message.kind == "account" or not message.account)
