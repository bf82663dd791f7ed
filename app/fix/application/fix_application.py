"""The gateway's place in the writer's transaction: it follows each entry, and reports it to those who may hear."""

from collections import deque
from collections.abc import Callable, Mapping

from msgspec.structs import replace
from sqlalchemy import Connection

from app.core import commands as c
from app.core.cancel_all import accepted_crosses
from app.core.crossing.ticket import Ticket
from app.core.engine import Engine
from app.core.entries import Entry, FixOrigin
from app.core.fields import SIDES
from app.core.market.orders import Trade
from app.core.refusals import Refusal, Refused
from app.core.times import NEVER, to_datetime
from app.fix.application import reports
from app.fix.application.answers import Answers
from app.fix.application.cl_ord_ids import ClOrdIds
from app.fix.application.executions import (
    CANCELLED,
    NEW,
    REPLACED,
    STATUS,
    TRADE,
    Execution,
    executions,
    pending_side,
    will_still_run,
)
from app.fix.application.market_data import MarketData
from app.fix.application.return_addresses import ReturnAddresses
from app.fix.session.message_store import Item, Link, MessageStore
from app.fix.session.sequences import Sequences
from app.fix.wire.application_values import (
    MsgType,
)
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
        self._engine = engine
        self._connection = connection
        self.state = engine.state
        self.now = engine.state.now
        self.messages = MessageStore(self._comp_id, connection)
        self.cl_ord_ids = ClOrdIds(connection, self.state, self.coming)
        self.answers = Answers(connection)
        self.addresses = ReturnAddresses(self.answers)
        self.origin: FixOrigin | None = None  # of the request in hand
        self.return_address = b""  # likewise
        self.sequences = Sequences(connection, self.messages)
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
            self.answers.store()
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
        self.answers.store()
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
            self._report_accepted_crosses(user)

    def record_refusal(self, user: str, refusal: Refusal, origin: FixOrigin) -> None:
        """For a request that never reached the engine, which journals its own refusals."""
        self._engine.entries.append(Entry(self.now, user, "fix", [], refusal=refusal, origin=origin))

    def has_recorded_refusal(self) -> bool:
        entries = self._engine.entries
        return any(each.refusal and each.origin is self.origin for each in entries[-2:])

    def name(self, user: str, name: str, order: str, symbol: str) -> None:
        until = self._session_end(self.state.instruments[symbol].hours)
        self.cl_ord_ids.give(user, name, order, self.now, until)
        if self.return_address:
            self.addresses.keep(user, order, self.return_address, self.now)

    def trade_dates(self, symbol: str) -> set[str]:
        """Today's date in UTC, and that on which the symbol's trading session ends."""
        moments = (self.now, self._session_end(self.state.instruments[symbol].hours))
        return {f"{to_datetime(each):%Y%m%d}" for each in moments if each != NEVER}

    def first_session_end(self) -> int:
        """The next moment at which any market's trading session ends."""
        return min(map(self._session_end, self.state.schedules))

    def describe(self, step: Execution, at: int, more: Body = (), ids: reports.ExecIds | None = None) -> bytes:
        order = step.order
        name = self.cl_ord_ids.current(order.user, order.id)
        return reports.execution_report(step, self.market.tick_of(order), at, name, more, ids)

    def tell(self, user: str, report: bytes, address: bytes) -> None:
        self.messages.send(user, MsgType.EXECUTION_REPORT, address + report, keep=True)
        for overseer in self.messages.overseers:
            if overseer != user:
                self.messages.send(overseer, MsgType.EXECUTION_REPORT, report + reports.party(user), keep=True)

    def _session_end(self, hours: str) -> int:
        if self._day_ends.get(hours, 0) <= self.now:
            self._day_ends[hours] = self.state.schedules[hours].next_session_end(self.now)
        return self._day_ends[hours]

    def _execute(self, user: str, command: c.AnyCommand) -> Entry:
        entries = self._engine.entries
        before = len(entries)
        answer = self._engine.execute(user, command, self.now, "fix")
        for entry in entries[before:]:
            if entry.command:
                entry.origin = self.origin
        return answer

    def _report_accepted_crosses(self, user: str) -> None:
        for ticket in accepted_crosses(self.state.tickets_of(user).values(), user):
            for side in SIDES:
                step = Execution(STATUS, pending_side(ticket, side), None, will_still_run(ticket))
                report = self.addresses.of(user, step.order.id) + self.describe(step, self.now)
                self.messages.send(user, MsgType.EXECUTION_REPORT, report, keep=True)

    def _report(self, entry: Entry, replaced: Mapping[str, str] | None = None, why: Refusal | None = None) -> None:
        for step in executions(entry):
            order = step.order
            if step.trade and step.kind != TRADE:
                self._report_correction(step, step.trade, entry.at)
            elif order.user in self.messages.sessions or self.messages.overseers:
                if step.kind == NEW and entry.via != "fix":
                    self.cl_ord_ids.has_none(order.user, order.id)
                if step.kind == NEW and (entry.via != "fix" or (self.origin and not self.return_address)):
                    self.addresses.has_none(order.user, order.id)
                address = self.addresses.of(order.user, order.id)
                if not address and entry.origin and step.kind == CANCELLED and order.user == entry.user:
                    address = self.return_address
                answers = replaced and order.user == entry.user and step.kind in (REPLACED, CANCELLED)
                more = [(Tag.ORIG_CL_ORD_ID, replaced.get(order.id))] if answers and replaced else []
                self.tell(order.user, self.describe(step._replace(why=why) if why else step, entry.at, more), address)
        for fact in entry.facts:
            if (
                type(fact) is Ticket
                and fact.event in _STALLED
                and self.cl_ord_ids.current(fact.user, fact.order_id("buy"))
            ):
                self._stalled[fact.key] = fact.notice

    def _report_correction(self, step: Execution, trade: Trade, at: int) -> None:
        """It names the account that has the fill now, but only to those who may see that account."""
        order, overseers = step.order, self.messages.overseers
        ids = self._next_correction(order.user, reports.fill_id(trade, order), at)
        account = trade.side(order.side).account
        for reader in dict.fromkeys((order.user, *overseers)):
            may_see = account == order.account or reader in overseers or reader in self.state.accounts[account].users
            shown = replace(order, account=account if may_see else "")
            report = self.describe(step._replace(order=shown), at, ids=ids)
            if reader != order.user:
                report += reports.party(order.user)
            else:
                report = self.addresses.of(reader, order.id) + report
            self.messages.send(reader, MsgType.EXECUTION_REPORT, report, keep=True)

    def _next_correction(self, user: str, fill: str, at: int) -> reports.ExecIds:
        """Each correction of a fill refers to the one before it, as in the specification's matrix J.1.a."""
        subject = ("correction", fill)
        latest = self.answers.recall(user, subject) or fill
        own = reports.exec_id_from(latest, at)
        self.answers.remember(user, subject, own, at, NEVER)
        return reports.ExecIds(own, refers_to=latest)
