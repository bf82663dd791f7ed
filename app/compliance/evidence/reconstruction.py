"""Everything recorded about one ticket, in the order that it happened."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from app.compliance.evidence.calls_and_chats import calls_and_chats
from app.compliance.evidence.consent_file import ConsentFile
from app.compliance.records.attachments import attachments_of
from app.compliance.records.attempts import (
    LOOKBACK_DAYS,
    Attempt,
    attempts_in,
    named_owners,
    refused_between,
    stated_talk,
)
from app.compliance.records.lookups import Lookups
from app.compliance.records.participants import other_customers
from app.compliance.records.transcripts import Shown
from app.compliance.verdicts.from_ticket import ticket_case
from app.compliance.verdicts.judge import Rulebooks, judge_case
from app.compliance.verdicts.keys import ticket_key
from app.compliance.verdicts.requirement import Requirement
from app.compliance.verdicts.ticket_records import Step, TicketRecords
from app.core.commands import CancelTicketOf, OpenTicket, action_of
from app.core.controls.records import Correction
from app.core.crossing.ticket import Talk, Ticket, TicketEvent
from app.core.crossing.ticket_names import full_ticket_name
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.market.orders import Depth, Order, Trade
from app.core.records.documents import consent_subject, talk_subject
from app.core.reference.traded_legs import traded_legs
from app.core.refusals import not_found
from app.core.times import DAY, MINUTE, NEVER, iso
from app.store.alerts import shared_alerts, ticket_alerts
from app.store.history import MOST_ROWS
from app.store.ticket_names import ticket_names
from app.store.trading import ticket_entries, ticket_orders
from app.text.legs import legs_for_the_record
from app.text.prices import show_price

EVENT_LABELS: dict[TicketEvent, str] = {
    "opened": "Ticket opened",
    "amended": "Terms amended",
    "rfq_sent": "RFQ sent",
    "rfq_lapsed": "RFQ lapsed",
    "first_order_sent": "First order sent",
    "first_order_gone": "First order left the book",
    "auto_submit_refused": "Automatic submission refused",
    "accepted": "Cross submitted",
    "allocation_lost": "Allocation lost",
    "executed": "Cross executed",
    "cancelled": "Ticket cancelled",
    "interrupted": "Wait interrupted",
    "contract_ended": "Contract ended",
}

_MARGIN = 5 * MINUTE  # of other orders, before the communication and after the cross


class Milestone(NamedTuple):
    at: int
    kind: Literal["consent", "background", "talk", "step", "window", "refusal", "fill"]
    label: str
    detail: str = ""


class NeverOpened(NamedTuple):
    """What a broker stated in the last try at a ticket that never opened."""

    command: OpenTicket
    owners: tuple[str, ...]
    talk: Talk | None


class NearbyOrder(NamedTuple):
    seq: int
    order: Order  # as it was entered
    instrument: Instrument
    when: Literal["before", "during", "after"]  # the time from the communication to the cross
    withheld: bool = False


class Reconstruction:
    """A ticket that was only ever refused has attempts and alerts, but `ticket` is None."""

    def __init__(self, connection: Connection, rulebooks: Rulebooks, broker: str, ticket_id: str) -> None:
        self._lookups = lookups = Lookups(connection)
        self.broker, self.id = broker, ticket_id
        self.entries = ticket_entries(connection, broker, ticket_id)
        if not self.entries:
            raise not_found("ticket", ticket_id)
        self.ticket = ticket = lookups.ticket(broker, ticket_id)
        self.name = ticket.full_name if ticket else full_ticket_name(ticket_id, broker)
        self.alerts = ticket_alerts(connection, broker, ticket_id) + shared_alerts(
            connection, ticket_key(broker, ticket_id)
        )
        self.orders = ticket_orders(connection, ticket) if ticket else {}
        self.attempt = None if ticket else self._last_try()
        self.talk = ticket.talk if ticket else self.attempt and self.attempt.talk
        self.owners = ticket.owners if ticket else self.attempt.owners if self.attempt else ()
        self.withheld: list[str] = []  # what evidence that leaves the firm holds back
        self.history: list[Step] = []
        self.trades: list[Trade] = []
        self.went_round: list[Trade] = []
        self.corrections: list[Correction] = []
        self.requirements: list[Requirement] = []
        self.said: list[Shown] = []
        moved_to: list[str] = []
        self.other_orders: list[NearbyOrder] = []
        self.more_orders = False
        self._stated = {
            each.seq: _statement(each) for each in attempts_in(lookups, self.entries) if each.source == "opening"
        }
        self.earlier = self._refused_earlier()
        if ticket:
            records = TicketRecords(lookups, ticket)
            judgement = judge_case(ticket_case(records, rulebooks))
            self.instrument = lookups.instrument(ticket)
            self.history, self.trades = records.steps, records.trades
            self.said, self.requirements = calls_and_chats(lookups, judgement.case, judgement.requirements)
            self.went_round = records.trades_round
            self.corrections = records.corrections
            self.verdict = judgement.verdict
            moved_to = [party.name for moved in judgement.case.as_moved for party in moved.parties if party.moved_in]
            self.earlier += [each for each in records.earlier_statements if each.source in ("draft", "log")]
            self._gather_orders(records)
        referred_to: list[tuple[str, str | None]] = [(each.user, each.ticket) for each in self.earlier]
        referred_to += [(each.order.user, each.order.ticket or each.order.hedge_of) for each in self.other_orders]
        self.ticket_names = ticket_names(connection, referred_to)
        self.relied = {name for step in self.history for _, name in step.ticket.consents}
        wanted = self.relied | {each.consent for each in self.requirements if each.consent}
        self.file = ConsentFile(lookups, [*self.owners, *moved_to], wanted if ticket else None)
        self.consents = self.file.consents
        self.subjects = [consent_subject(name) for name in self.file.documented]
        if ticket and ticket.talk:
            self.subjects.append(talk_subject(ticket.talk))
        self.subjects += [subject for each in self.said if (subject := talk_subject(each.talk)) not in self.subjects]
        self.attachments = attachments_of(connection, self.subjects)

    @property
    def renamed(self) -> dict[str, str]:
        """The present name of each party that has another now."""
        customers = self._lookups.customers
        return {each: name for each in self.owners if (name := customers.present_name(each)) != each}

    @property
    def books(self) -> list[tuple[str, int, Depth]]:
        """The book at the start of the last wait, and at the cross."""
        seen = [(EVENT_LABELS[then.event], at, then.book) for _, at, then in self.history if then.book is not None]
        return seen[-2 if self.ticket and self.ticket.status == "done" else -1 :]

    @property
    def milestones(self) -> list[Milestone]:
        return sorted(
            [*self._background(), *self._earlier(), *self._steps(), *self._fills(), *self._corrections()],
            key=lambda milestone: milestone.at,
        )

    def keep_to_its_parties(self) -> None:
        """Hold back what names other customers, for evidence that leaves the firm, and say that it was."""
        lookups = self._lookups
        parties = lookups.customers.ids_of(self.owners)

        def is_theirs(seq: int, entry: Entry) -> bool:
            tried = entry.command
            return (
                not isinstance(tried, OpenTicket)
                or lookups.customers.ids_of(named_owners(lookups, seq, tried)) <= parties
            )

        def is_outsiders(each: NearbyOrder) -> bool:
            account = lookups.account(each.order.account, each.seq)
            return lookups.customers.id_of(each.order.owner) not in parties and not (
                account and account.kind == "house"
            )

        kept = [(seq, entry) for seq, entry in self.entries if is_theirs(seq, entry)]
        self.other_orders = [each._replace(withheld=is_outsiders(each)) for each in self.other_orders]
        talk, outsiders = self.talk, []
        if talk and talk.ticket != self.id:
            # A talk that it shares with other tickets names their parties too.
            outsiders = other_customers(lookups, talk, parties)
            self.talk = replace(talk, participants=tuple(name for name in talk.participants if name not in outsiders))
        self.talk = next((each.talk for each in self.said if talk and each.talk.key == talk.key), self.talk)
        held_back = {
            "Other customers who took part in the communication": len(outsiders),
            "Refused attempts under this ticket's id that named other customers": len(self.entries) - len(kept),
            "The accounts and ids of the broker's orders for other customers": sum(
                each.withheld for each in self.other_orders
            ),
            "Versions of a consent that name another customer": self.file.left_out,
            "The other side of trades with the book": sum(not trade.is_cross for trade in self.trades),
            "The firm's alerts on this ticket, and their reviews": len(self.alerts),
        }
        self.entries = kept
        self.withheld = [f"{what} ({count})" for what, count in held_back.items() if count]

    def _last_try(self) -> NeverOpened | None:
        for seq, entry in reversed(self.entries):
            if isinstance(command := entry.command, OpenTicket):
                owners = named_owners(self._lookups, seq, command)
                return NeverOpened(command, owners, stated_talk(self._lookups, entry, command, owners))
        return None

    def _refused_earlier(self) -> list[Attempt]:
        """Under other ids, by any broker, until this ticket finished."""
        if len(self.owners) < 2:
            return []
        ticket, (last_seq, last) = self.ticket, self.entries[-1]
        since = (ticket.opened_at if ticket else last.at) - LOOKBACK_DAYS * DAY
        found = refused_between(self._lookups, self.owners, since, NEVER if ticket and ticket.unfinished else last_seq)
        until = (ticket.finished_at or NEVER) if ticket else last.at
        return [each for each in found if (each.user, each.ticket) != (self.broker, self.id) and each.at <= until]

    def _gather_orders(self, records: TicketRecords) -> None:
        ticket, lookups = records.ticket, self._lookups
        until = max([ticket.finished_at or NEVER, *(trade.at for trade in records.trades_round)]) + _MARGIN
        entered = lookups.orders_around(ticket, records.began_at - _MARGIN, until)
        self.more_orders = len(entered) > MOST_ROWS
        for seq, order in entered[:MOST_ROWS]:
            when: Literal["before", "during", "after"] = (
                "after" if seq > records.last_seq else "before" if order.entered_at < records.began_at else "during"
            )
            self.other_orders.append(NearbyOrder(seq, order, lookups.instrument(order), when))

    def _earlier(self) -> Iterator[Milestone]:
        for each in self.earlier:
            label = {"draft": "Warning shown on a draft", "log": "Earlier conversation logged"}.get(each.source)
            about = "" if label else f"{each.user}, {each.symbol}, {_in_words(each.action)}. "
            detail = f"{about}{_statement(each)}{each.refusal.code}: {each.refusal.reason}"
            name = self.ticket_names.full_name(each.user, each.ticket)
            yield Milestone(each.at, "refusal", label or f"Refused on ticket {name}", detail)

    def _background(self) -> Iterator[Milestone]:
        for consent in self.consents:
            is_buyers = self._lookups.customers.same(consent.owner, self.owners[0])
            relied = self.ticket is None or consent.id in self.relied
            kind: Literal["consent", "background"] = "consent" if relied else "background"
            who = f"{'Buyer' if is_buyers else 'Seller'} consented" if consent.id in self.relied else "Consent given"
            yield Milestone(consent.given_at, kind, who, f"{consent.owner}, {consent.method}, {consent.id}")
            yield Milestone(consent.recorded_at, kind, "Consent recorded", f"{consent.id} by {consent.recorded_by}")
            if approval := consent.approval:
                yield Milestone(approval.at, "background", "Consent approved", f"{consent.id} by {approval.user}")
            if consent.corrected_at:
                detail = f"{consent.id} by {consent.corrected_by}"
                yield Milestone(consent.corrected_at, kind, "Consent corrected", detail)
            if (revoked := consent.revocation) and not consent.corrected_by:
                never = "It was never valid. " if revoked.never_valid else ""
                detail = f"{consent.id} of {consent.owner}, by {revoked.user}. {never}{revoked.reason}"
                yield Milestone(revoked.at, kind, "Consent revoked", detail)
        for each in self.file.withdrawals:
            ends_one = any(one.withdrawal == each for one in self.consents if not self.ticket or one.id in self.relied)
            detail = f"{each.owner}, recorded {iso(each.recorded_at)} by {each.user}. {each.reason}"
            yield Milestone(each.at, "consent" if ends_one else "background", "Customer withdrew", detail)
        if talk := self.talk:
            yield Milestone(talk.started_at, "talk", "Conversation began", talk.reference)
            if talk.agreed_at is not None:
                yield Milestone(talk.agreed_at, "talk", "Trade agreed")
        if (ticket := self.ticket) and ticket.status == "done" and ticket.opens_at is not None:
            yield Milestone(ticket.opens_at, "window", "Window opened" if ticket.closes_at else "Wait ended")

    def _steps(self) -> Iterator[Milestone]:
        for seq, entry in self.entries:
            if entry.refusal and entry.command:
                stated = self._stated.get(seq, "")
                label = f"Refused: {_in_words(action_of(entry.command))}"
                yield Milestone(entry.at, "refusal", label, f"{stated}{entry.refusal.code}: {entry.refusal.detail}")
            for then in entry.all(Ticket):
                if then.key == (self.broker, self.id):
                    refused = then.event == "auto_submit_refused"
                    yield Milestone(
                        entry.at, "refusal" if refused else "step", EVENT_LABELS[then.event], self._note(entry, then)
                    )

    def _note(self, entry: Entry, then: Ticket) -> str:
        if then.event in ("opened", "amended"):
            return f"{then.quantity} at {show_price(then.price, self.instrument)}"
        if isinstance(entry.command, CancelTicketOf):
            return f"by supervisor {entry.user}. {entry.command.reason}"
        if then.notice and then.event != "rfq_lapsed":
            return then.notice.detail
        return f"by {entry.user}" if entry.command and entry.ticket_named == then.id else "automatic"

    def _corrections(self) -> Iterator[Milestone]:
        for each in self.corrections:
            trade, why = each.trade, f"by {each.user}. {each.reason}"
            if each.side and each.moved_from:
                accounts = f"from {each.moved_from.account} to {trade.side(each.side).account}"
                yield Milestone(
                    each.at, "refusal", "Trade moved", f"{each.side} side of trade {trade.id}, {accounts}, {why}"
                )
            else:
                yield Milestone(
                    each.at, "refusal", "Trade cancelled", f"trade {trade.id}, {trade.quantity} lots, {why}"
                )

    def _fills(self) -> Iterator[Milestone]:
        for trade in self.went_round:
            if trade not in self.trades:
                orders = f"orders {trade.buy.order} and {trade.sell.order}"
                detail = f"{trade.quantity} {trade.symbol}, trade {trade.id}, {orders}"
                yield Milestone(trade.at, "fill", "Parties met outside the cross", detail)
        for trade in self.trades:
            bought = (trade.buy.user, trade.buy.ticket) == (self.broker, self.id)
            how = "Crossed" if trade.is_cross else "Buyer filled in the book" if bought else "Seller filled in the book"
            detail = f"{trade.quantity} at {show_price(trade.price, self.instrument)}, trade {trade.id}"
            if legs := traded_legs(self.instrument, "buy" if bought else "sell", trade):
                detail += f". The {'buyer' if bought else 'seller'}'s legs: {legs_for_the_record(legs)}"
            other = trade.sell if bought else trade.buy
            if not trade.is_cross and self.ticket and self._lookups.is_party(self.ticket, other.owner):
                how, detail = "Parties met outside the cross", f"{detail}, with order {other.order} of {other.user}"
            yield Milestone(trade.at, "fill", "Allocation crossed" if trade.allocation else how, detail)


def _in_words(action: str) -> str:
    return action.replace("_", " ").replace("rfq", "RFQ")


def _statement(attempt: Attempt) -> str:
    if attempt.started_at is None:
        return ""
    agreed = "" if attempt.agreed_at is None else f" and was agreed {iso(attempt.agreed_at)}"
    return f"Stated that the conversation began {iso(attempt.started_at)}{agreed}. "
