"""A Crossdesk desk's own crosses.

At an exchange NewOrderCross is the cross. At a desk it opens a ticket and takes the first step, and the desk
crosses when the wait is over. So the acknowledgment gives the time of the first step, and the fills that of the cross.
"""

import sqlite3

from msgspec.structs import replace

from app.core.records.outside import Event, OutsideCross
from app.core.times import DAY, SECOND
from app.imports.outside.fix.table import LogTable
from app.imports.outside.messages import Message

_FIRST_ORDER_RESTS = ("g_cross", "exposed_order")


class DeskTickets:
    def __init__(self, scratch: sqlite3.Connection, table: LogTable) -> None:
        self._scratch, self._table = scratch, table
        self.never_crossed = 0
        scratch.execute("CREATE TABLE fix_tickets (cross_id, crossed_at, line, opened_at, by_fix, broker)")
        scratch.execute("CREATE INDEX fix_tickets_by_id ON fix_tickets (cross_id, crossed_at)")

    def move_to_execution(self) -> None:
        """Gives each ticket's two rows the time at which it crossed, and takes out a ticket that never did."""
        opened = "on_desk AND kind = 'accepted' AND side = 'buy' AND cross_id NOT NULL"
        for (row,) in self._scratch.execute(f"SELECT rowid FROM fix_rows WHERE {opened}").fetchall():
            self._move(next(self._table.rows("rowid = ?", row))[0])

    def with_first_step(self, cross: OutsideCross, file: str) -> OutsideCross:
        query = "SELECT line, opened_at, by_fix, broker FROM fix_tickets WHERE cross_id = ? AND crossed_at = ?"
        key = cross.cross_id, cross.crossed_at
        found = self._scratch.execute(query, key).fetchone()
        if found is None:  # the log may have begun after the ticket opened
            filled = self._table.rows("cross_id = ? AND on_desk AND at = ? AND kind = 'fill'", *key)
            return replace(cross, at_desk=True) if any(filled) else cross
        line, opened_at, by_fix, broker = found
        # A ticket from a page or the API is acknowledged when it opens, and no report tells of its first step.
        detail = "the desk opened the ticket" + (" and took its first step" if by_fix else "")
        events = tuple(sorted((*cross.events, Event(opened_at, "accepted", detail, file, line))))
        return replace(cross, events=events, first_step_at=opened_at if by_fix else None, broker=broker, at_desk=True)

    def _move(self, opened: Message) -> None:
        ticket = "cross_id = ? AND session = ? AND at BETWEEN ? AND ?"
        names = opened.cross_id, opened.session
        reports = [each for each, _ in self._table.rows(f"{ticket} ORDER BY at", *names, opened.at, opened.at + DAY)]
        # The request that opened it is the last before its acknowledgment. Earlier ones were refused.
        sent = f"""SELECT max(rowid), protocol, initiator FROM fix_rows WHERE kind = 'cross' AND {ticket}
            AND (on_desk OR line <= ?) GROUP BY side"""
        near = opened.at - DAY // 2, opened.at + 2 * SECOND
        sides = self._scratch.execute(sent, (*names, *near, opened.line)).fetchall()
        if not sides:
            return
        _, protocol, initiator = sides[0]
        crossed_at = _crossed_at(reports, initiator if protocol in _FIRST_ORDER_RESTS else None)
        rows = [(row,) for row, _, _ in sides]
        if crossed_at is None:
            self.never_crossed += 1
            self._scratch.executemany("DELETE FROM fix_rows WHERE rowid = ?", rows)
            return
        self._scratch.executemany(f"UPDATE fix_rows SET at = {crossed_at:d} WHERE rowid = ?", rows)
        by_fix = opened.client_id != opened.order_id
        record = (opened.cross_id, crossed_at, opened.line, opened.at, by_fix, opened.operator)
        self._scratch.execute("INSERT INTO fix_tickets VALUES (?, ?, ?, ?, ?, ?)", record)


def _crossed_at(reports: list[Message], resting_side: str | None) -> int | None:
    """The market may fill a first order while it waits, which is not yet the cross."""
    fills = [each for each in reports if each.kind == "fill"]
    bought = {each.match_id for each in fills if each.side == "buy"}
    if met := next((each for each in fills if each.side == "sell" and each.match_id in bought), None):
        return met.at
    if any((each.reason or "").startswith("first_order_gone") for each in reports):
        return None
    return next((each.at for each in fills if each.side != resting_side), None)
