"""What is on record about one ticket. Each part is read when it is first asked for."""

from functools import cached_property
from typing import NamedTuple

from app.compliance.records.attempts import Attempt, attempts_in
from app.compliance.records.exposure import was_exposed
from app.compliance.records.lookups import Lookups
from app.compliance.records.restatements import TOLD_FOR, Claim, earlier_statements
from app.core.controls.records import Correction
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Ticket, TicketEvent
from app.core.entries import Entry
from app.core.market.orders import Order, Trade
from app.core.times import NEVER
from app.store import history
from app.store.controls import corrections_of
from app.store.trading import ticket_entries, ticket_trades


class Step(NamedTuple):
    seq: int
    at: int
    ticket: Ticket  # as the step left it


def hedging_starts_at(lookups: Lookups, ticket: Ticket, order: Order) -> int:
    """If that is before the ticket opened: at the agreement or, for the house with none stated, at the talk's start."""
    if ticket.talk and ticket.talk.agreed_at is not None:
        return ticket.talk.agreed_at
    return ticket.talk.started_at if ticket.talk and lookups.is_house_party(ticket, order.owner) else NEVER


class TicketRecords:
    def __init__(self, lookups: Lookups, ticket: Ticket, supposed_now: int | None = None) -> None:
        """With `supposed_now`, it is taken as if it went on to cross then. It may be a draft, which has no entries."""
        self.lookups, self.ticket, self.supposed_now = lookups, ticket, supposed_now
        self.entries: list[tuple[int, Entry]] = ticket_entries(lookups.connection, *ticket.key)
        self.steps = [
            Step(seq, entry.at, then)
            for seq, entry in self.entries
            for then in entry.all(Ticket)
            if then.key == ticket.key
        ] or [Step(NEVER, ticket.opened_at, ticket)]
        self.began_at = ticket.talk.started_at if ticket.talk else ticket.opened_at
        self.last_seq = NEVER if ticket.unfinished else self.steps[-1].seq

    def first(self, *events: TicketEvent) -> Step | None:
        return next((step for step in self.steps if step.ticket.event in events), None)

    def times(self, *events: TicketEvent) -> list[int]:
        return [step.at for step in self.steps if step.ticket.event in events]

    @property
    def last_checked_at(self) -> int:
        """Consents must have stood until the submission, or the last step short of one."""
        submitted = self.first("accepted", "executed")
        return submitted.at if submitted else max(self.times("opened", "rfq_sent", "first_order_sent"))

    @property
    def first_step_at(self) -> int:
        """The start of its last wait. Until it has had one, its opening."""
        if self.supposed_now is not None and (self.ticket.wait_from is None or self.ticket.lapsed):
            return self.supposed_now
        return max(self.times("opened", "rfq_sent", "first_order_sent", "accepted"))

    @cached_property
    def trades(self) -> list[Trade]:
        return ticket_trades(self.lookups.connection, self.ticket)

    @cached_property
    def corrections(self) -> list[Correction]:
        """Of its own sides of its trades, and any cancellation of one."""
        found = corrections_of(self.lookups.connection, self.trades)
        return [x for x in found if not x.moved_from or (x.moved_from.user, x.moved_from.ticket) == self.ticket.key]

    @cached_property
    def consents(self) -> dict[str, Consent]:
        """All that the parties have ever had."""
        return {each.id: each for owner in self.ticket.owners for each in self.lookups.consents_of(owner)}

    @cached_property
    def earlier_statements(self) -> list[Attempt]:
        ticket, opened = self.ticket, self.steps[0]
        relied = [self.consents[name] for _, name in opened.ticket.consents if name in self.consents]
        started_at, agreed_at = (ticket.talk.started_at, ticket.talk.agreed_at) if ticket.talk else (None, None)
        claim = Claim(
            *ticket.key,
            ticket.symbol,
            ticket.owners,
            started_at,
            agreed_at,
            relied,
            opened.at,
            ticket.terms.prohibitions,
            opened.seq,
        )
        return earlier_statements(self.lookups, claim)

    @cached_property
    def orders_since_agreement(self) -> list[Order]:
        """From the opening, if no agreement is stated. If a hedge was refused on the same cross within the hour
        before, that ticket's time counts too."""
        ticket, lookups, opened = self.ticket, self.lookups, self.steps[0]
        refused = history.refusals_of(
            lookups.connection, ticket.user, ["hedge_prohibited"], opened.at - TOLD_FOR, opened.seq
        )
        same_cross = (
            (each.seq, each.at)
            for each in attempts_in(lookups, refused)
            if each.symbol == ticket.symbol and all(lookups.is_party(ticket, owner) for owner in each.owners)
            if (earlier := lookups.ticket(each.user, each.ticket)) and earlier.status == "cancelled"
        )
        first_seq, since = min(same_cross, default=(opened.seq, opened.at))
        entered = lookups.orders_around(ticket, min(since, self.began_at), ticket.finished_at or NEVER)
        return [
            order
            for seq, order in entered
            if seq < self.last_seq
            and (first_seq < seq or order.entered_at >= hedging_starts_at(lookups, ticket, order))
        ]

    @cached_property
    def trades_count_until(self) -> int:
        until = self.ticket.finished_at or NEVER
        if self.ticket.status in ("cancelled", "ended"):
            return self.lookups.schedule(self.ticket, self.last_seq).next_session_end(until)
        return until

    @cached_property
    def trades_round(self) -> list[Trade]:
        """The parties' trades with each other that the protocol did not make or excuse.

        They count from the talk until the cross or, if there was none, until the session's end.
        """
        ticket, lookups = self.ticket, self.lookups
        until = self.trades_count_until
        last_seq = NEVER if ticket.status in ("cancelled", "ended") else self.last_seq
        found = history.trades_between(lookups.connection, *lookups.keys(ticket.owners), self.began_at, until)
        return [trade for seq, trade in reversed(found) if seq <= last_seq and self._goes_round(seq, trade)]

    def _goes_round(self, seq: int, trade: Trade) -> bool:
        ticket, lookups, sides = self.ticket, self.lookups, (trade.buy, trade.sell)
        if trade.is_cross or not lookups.are_related(ticket, trade):
            return False
        if all((side.user, side.ticket) != ticket.key for side in sides):
            others = (lookups.ticket(side.user, side.ticket) for side in sides if side.ticket)
            if any(other and all(lookups.is_party(other, owner) for owner in ticket.owners) for other in others):
                return False  # it answers to that ticket
            if seq < self.steps[0].seq and min(side.entered_at for side in sides) < self.began_at:
                return False  # there was no ticket yet, and one order had been in the book since before the talk
            while_open = self.steps[0].seq < seq <= self.last_seq and ticket.user in (side.user for side in sides)
            return while_open or lookups.by_the_desk(trade, seq)
        # Once the market has had the whole wait, any order may meet it, but only while the consents stand.
        ended = (self.consents[name].ends_at for _, name in ticket.consents if name in self.consents)
        unconsented = ticket.status != "done" and min(ended, default=NEVER) < trade.at
        return unconsented or not was_exposed(lookups, trade, seq, ticket.terms.min_micros)
