"""A log's rows on disk, where what needs the whole log is done: repeats, clocks, and orders known only by reports."""

import sqlite3
from collections.abc import Iterator
from itertools import groupby

from app.core.times import DAY, MINUTE, SECOND
from app.imports.outside.fix.meaning import Context, Row
from app.imports.outside.messages import Message, MessageTable

_BATCH = 5000
_COLUMNS = (*Message._fields, *Context._fields)
# sqlite3 looks for an adapter for each None and each bool, which takes longer than the insert itself.
_QUICK_TO_BIND: dict[object, object] = {None: "", True: 1, False: 0}
_SENT = "('order', 'cross')"
_ANSWERED = "('pending', 'accepted', 'fill', 'rejected')"
_CLOCKS_AGREE = SECOND
_WIDEST_SKEW = 5 * MINUTE  # engines refuse a session long before this
_ANSWERED_WITHIN_ROWS = 1000
_IDS = ("session", "kind", "side", "request_id", "cross_id", "order_id", "exec_id", "account", "instrument", "quantity")


class LogTable:
    def __init__(self, scratch: sqlite3.Connection) -> None:
        self._scratch = scratch
        self._waiting: list[tuple[object, ...]] = []
        scratch.execute(f"CREATE TABLE fix_rows ({', '.join(_COLUMNS)})")

    def add(self, row: Row) -> None:
        values = row[0] + row[1]
        self._waiting.append(tuple(map(_QUICK_TO_BIND.get, values, values)))
        if len(self._waiting) == _BATCH:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._scratch.execute("CREATE INDEX fix_by_client ON fix_rows (client_id, at, kind)")
        self._scratch.execute("CREATE INDEX fix_by_cross ON fix_rows (cross_id, session, at) WHERE cross_id NOT NULL")

    def rows(self, where: str, *given: object) -> Iterator[Row]:
        split = len(Message._fields)
        for found in self._scratch.execute(f"SELECT * FROM fix_rows AS this WHERE {where}", given):
            yield Message._make(found[:split]), Context._make(found[split:])

    def corrections(self, line: int, at: int) -> Iterator[Row]:
        return self.rows("kind = 'correction' AND at = ? AND line = ?", at, line)

    def drop_repeats(self) -> int:
        """A resend stands in for an original that the log lacks. The same report from two sessions counts once."""
        same = " AND ".join(f"first.{name} IS this.{name}" for name in _IDS)
        twin = f"SELECT 1 FROM fix_rows AS first WHERE first.client_id IS this.client_id AND {same}"
        copies = f"EXISTS ({twin} AND first.at = this.at AND first.rowid < this.rowid)"
        dropped = self._delete(f"(exec_id NOT NULL OR kind IN ('order', 'cross', 'rfq')) AND {copies}")
        # A resend's time may be rounded. One marked 97=Y has only the time of its repeat, but keeps its ids.
        reach = f"iif(this.client_id IS NULL, {SECOND}, {DAY // 2})"
        earlier = f"first.at BETWEEN this.at - {reach} AND this.at + {SECOND}"
        before = "(first.resent, first.rowid) < (this.resent, this.rowid)"
        return dropped + self._delete(f"resent AND kind != 'account' AND EXISTS ({twin} AND {earlier} AND {before})")

    def align_clocks(self) -> Iterator[tuple[str, int, bool]]:
        """Puts both ends on one clock. Yields each session that had two, the venue's lead, and if it is a desk."""
        reporting = "SELECT DISTINCT session, sender FROM fix_rows WHERE kind IN ('accepted', 'fill')"
        self._scratch.execute(f"CREATE TABLE fix_venues AS {reporting}")
        # An order that comes from the venue's end is made up, as by TT's compliance feed, and was sent earlier.
        made_up = f"kind IN {_SENT} AND transacted_at NOT NULL AND (session, sender) IN fix_venues"
        self._scratch.execute(f"UPDATE fix_rows SET at = transacted_at WHERE {made_up}")
        quickest = f"""
            SELECT sent.session, answer.sender, min(answer.at - sent.at),
                max(answer.kind != 'fill'), max(answer.on_desk)
            FROM fix_rows AS sent CROSS JOIN fix_rows AS answer
            ON answer.client_id = sent.client_id AND answer.session = sent.session AND answer.sender != sent.sender
                AND answer.at BETWEEN sent.at - {2 * DAY} AND sent.at + {2 * DAY}
                AND answer.rowid BETWEEN sent.rowid AND sent.rowid + {_ANSWERED_WITHIN_ROWS}
            WHERE sent.kind IN {_SENT} AND NOT sent.resent AND answer.kind IN {_ANSWERED}
                AND (answer.on_desk OR abs(answer.at - sent.at) < {_WIDEST_SKEW})
            GROUP BY 1, 2"""
        for session, venue, lead, acknowledged, on_desk in self._scratch.execute(quickest).fetchall():
            # A fill may come long after its order, so it can show only that the venue's clock is behind.
            if lead < -_CLOCKS_AGREE or (lead > _CLOCKS_AGREE and acknowledged):
                # A desk times its own waits, so there it is the firm's times that move.
                shift, whose = (lead, "sender != ?") if on_desk else (-lead, "sender = ?")
                moved = f"UPDATE fix_rows SET at = at + ? WHERE session = ? AND {whose}"
                self._scratch.execute(moved, (shift, session, venue))
                yield session, lead, bool(on_desk)

    def complete_requests(self) -> None:
        """A report may say what its request did not: the account, or that the order is a side of a cross."""
        report = f"""FROM fix_rows AS report WHERE report.client_id = this.client_id AND report.session = this.session
            AND report.kind IN {_ANSWERED} AND report.side IS this.side
            AND report.at BETWEEN this.at - {2 * SECOND} AND this.at + {DAY // 2}"""
        account = f"(SELECT account {report} AND account NOT NULL ORDER BY at LIMIT 1)"
        self._scratch.execute(
            f"UPDATE fix_rows AS this SET account = {account} WHERE kind IN {_SENT} AND account IS NULL"
        )
        crossed = "client_id IN (SELECT client_id FROM fix_rows WHERE cross_id NOT NULL)"
        cross_id = f"coalesce(cross_id, (SELECT cross_id {report} AND cross_id NOT NULL ORDER BY at LIMIT 1))"
        unmarked = f"kind IN ('order', 'pending', 'accepted') AND cross_id IS NULL AND {crossed}"
        self._scratch.execute(f"UPDATE fix_rows AS this SET cross_id = {cross_id} WHERE {unmarked}")
        self._scratch.execute("UPDATE fix_rows SET kind = 'cross' WHERE kind = 'order' AND cross_id NOT NULL")

    def add_unseen_requests(self) -> None:
        """A drop copy has only reports. The first report of an order tells when, and on what terms, it was sent."""
        self._scratch.execute(f"CREATE TABLE fix_unseen ({', '.join(_COLUMNS)})")
        marks = ", ".join("?" * len(_COLUMNS))
        for made in (self._unseen_orders(), self._unseen_crosses()):
            self._scratch.executemany(f"INSERT INTO fix_unseen VALUES ({marks})", (one + two for one, two in made))
        self._scratch.execute("INSERT INTO fix_rows SELECT * FROM fix_unseen")

    def copy_to_messages(self) -> None:
        MessageTable(self._scratch)
        self._follow_corrections()
        kind = "iif(kind IN ('pending', 'correction'), 'answer', kind)"
        columns = ", ".join(kind if name == "kind" else name for name in Message._fields)
        self._scratch.execute(f"INSERT INTO messages SELECT {columns} FROM fix_rows ORDER BY rowid")

    def _unseen_orders(self) -> Iterator[Row]:
        sent = f"""SELECT 1 FROM fix_rows WHERE client_id = this.client_id AND session = this.session
            AND kind IN {_SENT} AND at BETWEEN this.at - {DAY // 2} AND this.at + {2 * SECOND}"""
        # The market has an order once it is accepted, so "pending" counts only where nothing else follows.
        accepted = f"""SELECT 1 FROM fix_rows WHERE client_id = this.client_id AND session = this.session
            AND kind IN ('accepted', 'rejected') AND at BETWEEN this.at - {2 * SECOND} AND this.at + {DAY // 2}"""
        first = f"(kind = 'accepted' OR (kind = 'pending' AND NOT EXISTS ({accepted})))"
        for report, context in self.rows(f"{first} AND cross_id IS NULL AND NOT EXISTS ({sent})"):
            yield _request("order", report, context, report.at)

    def _unseen_crosses(self) -> Iterator[Row]:
        sent = f"""SELECT 1 FROM fix_rows WHERE cross_id = this.cross_id AND session = this.session AND kind = 'cross'
            AND coalesce(side = this.side, 1) AND at BETWEEN this.at - {DAY // 2} AND this.at + {2 * SECOND}"""
        where = f"cross_id NOT NULL AND kind IN {_ANSWERED} AND side NOT NULL AND NOT EXISTS ({sent})"
        reports = self.rows(f"{where} ORDER BY cross_id, session, at, rowid")
        for _, group in groupby(reports, lambda row: (row[0].cross_id, row[0].session)):
            orders: set[str | None] = set()
            sides: set[str | None] = set()
            began = 0
            for report, context in group:
                order = f"{report.side} {report.order_id or report.client_id}"
                if report.at - began > DAY // 2 and report.kind != "fill":
                    orders.clear()  # ids come round again on another day
                if order in orders or context.filled_before:
                    continue
                if not sides or report.side in sides or report.at - began > DAY // 2:
                    began, sides = report.at, set()
                orders.add(order)
                sides.add(report.side)
                # Both sides went in one message, though one may be filled much later than the other.
                yield _request("cross", report, context, began)

    def _follow_corrections(self) -> None:
        """A bust of a corrected trade names the correction. The joiner needs the fill."""
        self._scratch.execute("CREATE INDEX fix_corrections ON fix_rows (order_id, at) WHERE kind = 'correction'")
        self._scratch.execute("CREATE INDEX fix_corrections_by_time ON fix_rows (at) WHERE kind = 'correction'")
        named = """SELECT refers_to FROM fix_rows WHERE kind = 'correction' AND order_id = this.order_id
            AND exec_id = this.refers_to AND refers_to NOT NULL AND at <= this.at"""
        later = self._scratch.execute("SELECT rowid FROM fix_rows WHERE kind IN ('correction', 'bust') ORDER BY at")
        followed = f"UPDATE fix_rows AS this SET refers_to = coalesce(({named}), refers_to) WHERE rowid = ?"
        self._scratch.executemany(followed, later.fetchall())

    def _delete(self, where: str) -> int:
        """Returns how many messages that was. The two rows of a cross are one."""
        found = (
            f"SELECT rowid AS row, kind = 'cross' AND side = 'sell' AS is_second FROM fix_rows AS this WHERE {where}"
        )
        self._scratch.execute(f"CREATE TABLE fix_repeats AS {found}")
        self._scratch.execute("DELETE FROM fix_rows WHERE rowid IN (SELECT row FROM fix_repeats)")
        count: int = self._scratch.execute("SELECT count(*) FROM fix_repeats WHERE NOT is_second").fetchall()[0][0]
        self._scratch.execute("DROP TABLE fix_repeats")
        return count

    def _flush(self) -> None:
        marks = ", ".join(["nullif(?, '')"] * len(_COLUMNS))
        self._scratch.executemany(f"INSERT INTO fix_rows VALUES ({marks})", self._waiting)
        self._waiting.clear()


def _request(kind: str, report: Message, context: Context, at: int) -> Row:
    request = report._replace(
        kind=kind,
        at=at,
        quantity=context.ordered or report.quantity,
        price=context.limit_price or report.price,
        reason=None,
        match_id=None,
        exec_id=None,
    )
    return request, context
