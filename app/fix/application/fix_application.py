"""The gateway's place in the writer's transaction: it follows each entry, and reports it to those who may hear."""

from collections import deque
from collections.abc import Callable, Mapping

from msgspec.structs import replace
from sqlalchemy import Connection

from app.core import commands as c
from app.core.controls.records import Correction
from app.core.crossing.ticket import Ticket
from app.core.engine import Engine
from app.core.entries import Entry
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused
from app.fix.application import reports
from app.fix.application.cl_ord_ids import ClOrdIds
from app.fix.application.executions import CANCELLED, NEW, REPLACED, TRADE_CORRECTED, Execution, executions
from app.fix.application.market_data import MarketData
from app.fix.session.message_store import Item, Link, MessageStore
from app.fix.wire.codec import Body
from app.fix.wire.tags import Tag
from app.store.fix import FIX_SETTING, FixSetting
from app.store.journal import Ledger, entries_after, read_head
from app.store.settings import read_setting
from app.store.unjournalled import read_unjournalled, write_unjournalled

_POSITION = "fix position"  # no entry after it has been reported to anybody
_ENTRIES_AT_ONCE = 500
_STALLED = ("auto_submit_refused", "interrupted")


class FixApplication:
    def __init__(self, comp_id: str, deliver: Callable[[Mapping[Link, list[Item]]], None]) -> None:
        self._comp_id, self._deliver = comp_id, deliver
        self.coming: deque[tuple[str, bytes]] = deque(maxlen=2000)

    def recovered(self, engine: Engine, connection: Connection) -> None:
        self._engine, self._connection, self.state, self.now = engine, connection, engine.state, engine.state.now
        self.messages, self.cl_ord_ids = MessageStore(self._comp_id, connection), ClOrdIds(connection, self.coming)
        self.market = MarketData(self.state, self.messages)
        self._followed = 0
        self._stalled: dict[tuple[str, str], Refusal | None] = {}
        self._day_ends: dict[str, int] = {}
        self._cut_off = [user for user, each in self.messages.sessions.items() if each.connected]
        saved = read_unjournalled(connection, _POSITION, int) if self.messages.sessions else None
        self._position = read_head(connection).seq if saved is None else saved

    def catch_up(self, ledger: Ledger) -> bool:
        for seq, entry in entries_after(self._connection, self._position, _ENTRIES_AT_ONCE):
            self._report(entry)
            self._position = seq
        # What the last part leaves to be done must commit with its position, so that waits for the next transaction.
        behind = self._position < ledger.head.seq
        if behind:
            self.messages.store()
            write_unjournalled(self._connection, _POSITION, self._position)
        return behind

    def conclude(self, may_act: bool) -> None:
        self.follow()
        self.now = max(self.now, self.state.now)
        while may_act and self._cut_off:
            self.leave(self._cut_off.pop())
        # A FIX client has no message with which to take a stalled cross up again, so it is ended for them.
        while may_act and self._stalled:
            (user, ticket), why = self._stalled.popitem()
            self._execute(user, c.CancelTicket(ticket))
            self.follow(why=why)
        self.market.send_changes()

    def store(self, ledger: Ledger) -> None:
        self.cl_ord_ids.store()
        if self.messages.store() or ledger.head.seq > self._position + _ENTRIES_AT_ONCE:
            self._position = ledger.head.seq
            write_unjournalled(self._connection, _POSITION, self._position)

    def committed(self) -> None:
        self._followed = 0
        if self.messages.outgoing:
            self._deliver(dict(self.messages.outgoing))
            self.messages.outgoing.clear()

    def execute(self, user: str, command: c.AnyCommand) -> Entry:
        """Its entry is reported at the next `follow`, so that the caller can first name its orders."""
        entry = self._execute(user, command)
        if entry.refusal:
            raise Refused.of(entry.refusal)
        return entry

    def follow(self, replaced: Mapping[str, str] | None = None, why: Refusal | None = None) -> None:
        """`replaced` has the OrigClOrdID of each order that the new entries answer a request about."""
        entries = self._engine.entries
        for entry in entries[self._followed :] if self.messages.sessions else ():
            self._report(entry, replaced, why)
            self.market.follow(entry)
        self._followed = len(entries)

    def pass_over(self) -> None:
        """The new entries are to have no report."""
        self._followed = len(self._engine.entries)

    def leave(self, user: str) -> None:
        self.messages.detach(user)
        self.market.leave(user)
        if user in read_setting(self._connection, FIX_SETTING, FixSetting).cancel_on_disconnect:
            self._execute(user, c.CancelAll())
            self.follow(why=Refusal("disconnected", "Your FIX session ended."))

    def name(self, user: str, name: str, order: str, symbol: str) -> None:
        hours = self.state.instruments[symbol].hours
        if self._day_ends.get(hours, 0) <= self.now:
            self._day_ends[hours] = self.state.schedules[hours].next_session_end(self.now)
        self.cl_ord_ids.give(user, name, order, self.now, self._day_ends[hours])

    def describe(self, step: Execution, at: int, more: Body = ()) -> bytes:
        order = step.order
        name = self.cl_ord_ids.current(order.user, order.id)
        return reports.execution_report(step, self.market.tick_of(order), at, name, more)

    def tell(self, user: str, report: bytes) -> None:
        self.messages.send(user, "8", report, keep=True)
        for overseer in self.messages.overseers:
            if overseer != user:
                self.messages.send(overseer, "8", report + reports.party(user), keep=True)

    def _execute(self, user: str, command: c.AnyCommand) -> Entry:
        return self._engine.execute(user, command, self.now, "fix")

    def _report(self, entry: Entry, replaced: Mapping[str, str] | None = None, why: Refusal | None = None) -> None:
        for step in executions(entry):
            order = step.order
            if order.user in self.messages.sessions or self.messages.overseers:
                if step.kind == NEW and entry.via != "fix":
                    self.cl_ord_ids.has_none(order.user, order.id)
                answers = replaced and order.user == entry.user and step.kind in (REPLACED, CANCELLED)
                more = [(Tag.ORIG_CL_ORD_ID, replaced.get(order.id))] if answers and replaced else []
                self.tell(order.user, self.describe(step._replace(why=why) if why else step, entry.at, more))
        for fact in entry.facts:
            if (
                type(fact) is Ticket
                and fact.event in _STALLED
                and self.cl_ord_ids.current(fact.user, fact.order_id("buy"))
            ):
                self._stalled[fact.key] = fact.notice
            elif type(fact) is Correction and fact.side:
                self._report_move(
                    fact, self.state.order(fact.trade.side(fact.side).user, fact.trade.side(fact.side).order)
                )

    def _report_move(self, move: Correction, order: Order) -> None:
        """The new account is named only to those who may see it."""
        account = self.state.accounts[move.trade.side(order.side).account]
        why = Refusal("fill_moved", f"A supervisor moved this side of trade {move.trade.id} to another account.")
        for reader in dict.fromkeys((order.user, *self.messages.overseers)):
            shown = account.id if reader in account.users or reader in self.messages.overseers else ""
            report = self.describe(Execution(TRADE_CORRECTED, replace(order, account=shown), move.trade, why), move.at)
            self.messages.send(
                reader, "8", report + (reports.party(order.user) if reader != order.user else b""), keep=True
            )
