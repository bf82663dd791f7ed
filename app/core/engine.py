"""The one way in: a command and a time go in, and journal entries come out."""

from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from app.core import commands as c
from app.core import outage, sessions, sweeps, trading
from app.core.cancel_all import cancel_all
from app.core.controls import corrections, halts, limits, positions, stops
from app.core.crossing import consenting, steps
from app.core.crossing.protocols import c_cross, g_cross
from app.core.crossing.rulebook import Rulebook
from app.core.entries import SERVER, Entry, Fact, Happening, Via
from app.core.market.orders import NEW_ORDER_EVENTS, Order
from app.core.records.users import User
from app.core.reference import expiry, listing, onboarding, staging
from app.core.refusals import Refused, taken
from app.core.state import Archive, Snapshot, State

_HANDLERS: dict[type[c.Command], Callable[[State, str, Any], None]] = {
    c.PlaceOrder: trading.place_order,
    c.AmendOrder: trading.amend_order,
    c.CancelOrder: trading.cancel_order,
    c.CancelAll: cancel_all,
    c.RequestQuote: trading.request_quote,
    c.RecordConsent: consenting.record_consent,
    c.RevokeConsent: consenting.revoke_consent,
    c.WithdrawConsent: consenting.withdraw_consent,
    c.ApproveConsent: consenting.approve_consent,
    c.OpenTicket: steps.open_ticket,
    c.AmendTicket: steps.amend_ticket,
    c.SendRfq: steps.send_rfq,
    c.SendFirstOrder: steps.send_first_order,
    c.SubmitCross: steps.submit_cross,
    c.CancelTicket: steps.cancel_ticket,
    c.AddInstrument: listing.add_instrument,
    c.CorrectInstrument: listing.correct_instrument,
    c.DelistInstrument: listing.delist_instrument,
    c.AddClosures: sessions.add_closures,
    c.AddAccount: onboarding.add_account,
    c.UpdateAccount: onboarding.update_account,
    c.UpdateCustomer: onboarding.update_customer,
    c.SetHours: sessions.set_hours,
    c.Halt: halts.halt,
    c.Resume: halts.resume,
    c.StopTrading: stops.stop_trading,
    c.AllowTrading: stops.allow_trading,
    c.CancelOrderOf: stops.cancel_order_of,
    c.CancelTicketOf: stops.cancel_ticket_of,
    c.SetLimits: limits.set_limits,
    c.CancelTrade: corrections.cancel_trade,
    c.MoveTrade: corrections.move_trade,
    c.StageImport: staging.stage_import,
    c.PublishImport: staging.publish_import,
}
_HAPPENINGS: dict[object, Happening] = {expiry.TIMER: "expiry", stops.TIMER: "access_ended"}


def receipt_name(user: str, command: c.Command, key: str | None) -> str | None:
    return command.receipt(user) or (key and f"key:{user}:{key}")


class Engine:
    def __init__(
        self,
        rulebooks: Mapping[str, Rulebook],
        now: int,
        snapshot: Snapshot | None = None,
        archive: Archive | None = None,
    ) -> None:
        self.state = State(rulebooks, archive or Archive())
        self.entries: list[Entry] = []  # since the last `flushed`
        self._receipts: dict[str, Entry] = {}
        self._swept: list[Fact] = []
        if snapshot:
            outage.restore(self.state, snapshot)
        self.resume(now)

    def execute(self, user: str, command: c.AnyCommand, now: int, via: Via = "api", key: str | None = None) -> Entry:
        """Decide one command. A repeat returns its first entry and adds none."""
        while (entry := self.attempt(user, command, now, via, key)) is None:
            pass
        return entry

    def attempt(self, user: str, command: c.AnyCommand, now: int, via: Via, key: str | None) -> Entry | None:
        """None means that a large part of the work is done: store it if you like, and ask again with the same."""
        state = self.state
        if (now >= state.timers.next_due or now < state.now) and not self.advance_some(now):
            return None
        state.now = now
        facts: list[Fact] = []
        state.facts = facts
        receipt = command.receipt(user) or (key and receipt_name(user, command, key))
        try:
            first = receipt and (self._receipts.get(receipt) or state.archive.receipt(receipt))
            if first and receipt and (type(command) is not c.AddInstrument or listing.repeats(state, first, command)):
                return _repeat_of(first, user, command, receipt)
            _HANDLERS[type(command)](state, user, command)
        except Refused as refused:
            if facts:
                raise AssertionError("a refused command changed something") from refused
            entry = Entry(now, user, via, facts, command, None, refused.refusal)
        else:
            if state.open_tickets:
                self._follow_orders()
            if state.positions:
                self._follow_positions()
            if state.unswept or self._swept:
                return self._part_of_sweep(Entry(now, user, via, facts, command, receipt))
            entry = Entry(now, user, via, facts, command, receipt)
            if receipt:
                self._receipts[receipt] = entry
        self.entries.append(entry)
        return entry

    def _part_of_sweep(self, entry: Entry) -> Entry | None:
        """Only the last part has the receipt, so a repeat after a crash finishes the job. The answer has them all."""
        self._swept += entry.facts
        if self.state.unswept:
            self.entries.append(replace(entry, receipt=None))
            return None
        self.entries.append(entry)
        if entry.receipt:
            self._receipts[entry.receipt] = entry
        whole, self._swept = replace(entry, facts=self._swept), []
        return whole

    def advance(self, now: int) -> None:
        """Run what has fallen due, each thing at its own instant."""
        while not self.advance_some(now):
            pass

    def advance_some(self, now: int) -> bool:
        """False if it stopped after a large part, with more due."""
        if now < self.state.now:
            raise AssertionError("time ran backward")
        changed = 0
        while self.state.timers.next_due <= now:
            if changed >= sweeps.PART_ORDERS:
                return False
            timer = self.state.timers.pop()
            if isinstance(timer.owner, tuple):
                self._happen(timer.due, timer.owner[0], "timer", timer.fire)
            else:
                self._happen(timer.due, SERVER, _HAPPENINGS.get(timer.owner, "session_end"), timer.fire)
            changed += len(self.state.facts)
        return True

    def resume(self, now: int) -> None:
        """Start, or go on after a stall, without counting the time lost toward any wait."""
        self._happen(now, SERVER, "resume", lambda: outage.resume(self.state))

    def hear_of(self, user: User, now: int) -> None:
        stops.hear_of(self.state, user, now)

    def flushed(self) -> None:
        """The archive now holds `entries`, so memory need only keep what is open."""
        self.entries = []
        self._receipts.clear()
        self.state.forget_finished()

    def _happen(self, now: int, user: str, happening: Happening, act: Callable[[], None]) -> None:
        self.state.now = now
        self.state.facts = []
        act()
        self._follow_orders()
        self._follow_positions()
        if self.state.facts or happening == "resume":
            self.entries.append(Entry(now, user, "server", self.state.facts, happening=happening))

    def _follow_positions(self) -> None:
        for fact in self.state.facts:
            positions.follow(self.state.positions, fact)

    def _follow_orders(self) -> None:
        """Let waiting tickets see what has just happened in the book."""
        for fact in list(self.state.facts):
            if type(fact) is Order:
                if fact.event in NEW_ORDER_EVENTS:
                    c_cross.on_order_entered(self.state, fact)
                if fact.ticket and not fact.remaining:
                    g_cross.on_order_ended(self.state, fact)


def _repeat_of(first: Entry, user: str, command: c.Command, receipt: str) -> Entry:
    # The same words name another ticket when another broker says them.
    other_ticket = isinstance(command, c.RecordConsent) and command.ticket and first.user != user
    if first.command != command or other_ticket:
        kind, _, name = receipt.split(":", 2)
        raise taken("idempotency key" if kind == "key" else kind, name)
    return first
