"""Turns a ticket into a case."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from app.compliance.records.fitting import Business, TalkFinder
from app.compliance.records.late_records import late_consents
from app.compliance.records.participants import named_customers
from app.compliance.records.restatements import TOLD_FOR
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.verdicts import subjects
from app.compliance.verdicts.case import (
    ENTERED_AT_ONCE,
    BookShare,
    Case,
    Conversation,
    Dependency,
    MarketRecord,
    Move,
    Party,
    PartyOrder,
)
from app.compliance.verdicts.keys import ticket_key
from app.compliance.verdicts.moves import as_moved
from app.compliance.verdicts.shared_facts import earliest_agreement, mostly_futures, talk_dependencies
from app.compliance.verdicts.ticket_records import TicketRecords
from app.core.crossing.eligibility import terms_without_communication
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Talk, Ticket
from app.core.fields import SIDES, Side
from app.core.market.orders import Order
from app.core.refusals import Refusal, Refused
from app.core.times import NEVER
from app.store import history
from app.store.ticket_names import ticket_names
from app.text.prices import show_price


def ticket_case(records: TicketRecords, rulebooks: Mapping[str, Rulebook]) -> Case:
    rulebook = rulebooks.get(records.ticket.terms.rulebook)
    case = _case(records, rulebook, {})
    moved_tickets, stands = as_moved(records)
    moved = []
    for each in moved_tickets:
        theirs = TicketRecords(records.lookups, each.ticket)
        theirs.earlier_statements = records.earlier_statements  # no move undoes what the broker said
        moved.append(_case(theirs, rulebook, each.moves))
    dependencies = [dependency for each in (case, *moved) for dependency in each.dependencies]
    return replace(case, as_moved=moved, stands_as_entered=stands, dependencies=dependencies)


def _case(records: TicketRecords, rulebook: Rulebook | None, moves: dict[Side, Move]) -> Case:
    lookups, ticket = records.lookups, records.ticket
    instrument = lookups.instrument(ticket)
    entered = records.first("accepted", "first_order_sent")
    limits = lookups.setting(THRESHOLDS, Thresholds, (entered or records.steps[0]).seq)
    business = Business(instrument, ticket.owners, records.first_step_at, records.steps[0].seq, ticket.key)
    finder = TalkFinder(lookups, limits, business)
    fitting = finder.fitting()
    buyer, seller = (_party(records, finder, fitting, side, moves.get(side)) for side in SIDES)
    return Case(
        key=ticket_key(*ticket.key),
        source="ticket",
        name=ticket.id,
        number=ticket.number,
        broker=ticket.user,
        at=ticket.opened_at,
        status=ticket.status,
        symbol=ticket.symbol,
        instrument=instrument,
        quantity=ticket.quantity,
        price=lookups.price(ticket),
        shown_price=show_price(ticket.price, instrument),
        buyer=buyer,
        seller=seller,
        affiliated=_affiliated(records, moves),
        protocol=ticket.protocol,
        terms=ticket.terms,
        protocol_refusal=_protocol_refusal(ticket, rulebook) if moves else None,
        cites=ticket.terms.cites,
        prohibitions=ticket.terms.prohibitions,
        mostly_futures=mostly_futures(lookups, rulebook, instrument, ticket.protocol),
        conversation=_conversation(records, finder, fitting, (buyer, seller)),
        opened_at=ticket.opened_at,
        entered_at=entered.at if entered else records.supposed_now,
        first_step_at=ticket.wait_from,
        wait_began_again_at=_wait_began_again_at(records),
        crossed_at=ticket.finished_at if ticket.status == "done" else None,
        steps=_steps(records),
        consent_needed_until=records.last_checked_at,
        allowed_delay_seconds=limits.agreement_delay_seconds,
        market=MarketRecord(
            book_share=_book_share(records),
            party_orders=_party_orders(records),
            trades_round=records.trades_round,
        ),
        corrections=len(records.corrections),
        dependencies=list(_dependencies(records, finder)),
        ticket_names=ticket_names(lookups.connection, [(talk.user, talk.ticket) for talk in fitting]),
    )


def _party(records: TicketRecords, finder: TalkFinder, fitting: list[Talk], side: Side, move: Move | None) -> Party:
    party, lookups = records.ticket.party(side), records.lookups
    consents = {
        name: each for name, each in records.consents.items() if lookups.customers.same(each.owner, party.owner)
    }
    return Party(
        side=side,
        account=party.account,
        owner=party.owner,
        customer=lookups.customers.id_of(party.owner),
        kind=party.kind,
        moved_in=move,
        consents=consents,
        late_consents=late_consents(lookups, consents, records.ticket.finished_at or NEVER),
        relied_on=dict(records.ticket.consents).get(side),
        consent_tested_at=records.began_at,
        talks=tuple(talk for talk in fitting if finder.names(talk, party.owner)),
    )


def _affiliated(records: TicketRecords, moves: dict[Side, Move]) -> bool:
    """When it crossed, or when a side was moved to its present owner."""
    lookups, owners = records.lookups, records.ticket.owners
    moments = [(history.entry_at(lookups.connection, move.at), move.at) for move in moves.values()]
    if executed := records.first("executed"):
        moments.append((executed.seq, executed.at))
    elif records.supposed_now is not None:
        moments.append((NEVER, records.supposed_now))
    return any(lookups.affiliated(*owners, seq, at) for seq, at in moments)


def _protocol_refusal(ticket: Ticket, rulebook: Rulebook | None) -> Refusal | None:
    """What the engine would have said to these accounts."""
    if rulebook and ticket.talk is None:
        try:
            terms_without_communication(rulebook, ticket, ticket.terms)
        except Refused as refused:
            return refused.refusal
    return None


def _conversation(
    records: TicketRecords, finder: TalkFinder, fitting: list[Talk], parties: Sequence[Party]
) -> Conversation:
    lookups, ticket, talk = records.lookups, records.ticket, records.ticket.talk
    named, misfit = [], ""
    if talk and talk.ticket != ticket.id:
        named = named_customers(lookups, records.steps[0].seq, talk, with_house=True)
        misfit = finder.misfit(talk)
    return Conversation(
        talks=(talk,) if talk else (),
        began_at=talk.started_at if talk else None,
        agreed_at=talk.agreed_at if talk else None,
        earlier_agreement=earliest_agreement(finder, parties, fitting) if ticket.protocol in ENTERED_AT_ONCE else None,
        stated_by_broker=True,
        misfit=misfit,
        names_only_others=bool(named) and not any(lookups.is_party(ticket, owner) for owner in named),
        earlier_statements=tuple(records.earlier_statements),
        restatement_reason=ticket.restatement_reason,
    )


def _steps(records: TicketRecords) -> list[tuple[str, int]]:
    steps = [("an amendment", at) for at in records.times("amended")]
    steps += [("a step", at) for at in records.times("rfq_sent", "first_order_sent")]
    if submitted := records.first("accepted", "executed"):
        steps.append(("the cross", submitted.at))
    return steps


def _wait_began_again_at(records: TicketRecords) -> int | None:
    ticket = records.ticket
    if ticket.waited is None or ticket.wait_from is None or PROTOCOLS[ticket.protocol].first_step != "first_order":
        return None
    schedule = records.lookups.schedule(ticket, records.last_seq)
    start = ticket.exposed_from or schedule.exposure_start(ticket.wait_from, ticket.terms.min_micros)
    return None if start == ticket.wait_from else start


def _book_share(records: TicketRecords) -> BookShare | None:
    ticket = records.ticket
    if ticket.status != "done" or ticket.result is None or ticket.book is None:
        return None
    better = sum(lots for price, lots in ticket.book.bids if price > ticket.price)
    better += sum(lots for price, lots in ticket.book.offers if price < ticket.price)
    execution = dict(records.entries)[records.last_seq]
    own = [order for order in execution.all(Order) if order.event == "self_matched" and order.price != ticket.price]
    with_book = [trade for trade in records.trades if trade in execution.facts and not trade.is_cross]
    return BookShare(
        at_better_prices=better,
        at_the_price=ticket.book.at(ticket.price),
        parties_own=sum(order.quantity - order.filled for order in own),
        traded_with_book=sum(trade.quantity for trade in with_book),
        crossed=ticket.result.crossed,
        allocated=ticket.result.allocated,
    )


def _party_orders(records: TicketRecords) -> list[PartyOrder]:
    """Another ticket's order is a separately agreed trade, and no hedge."""
    lookups, ticket = records.lookups, records.ticket
    if not ticket.terms.rules.hedging_cite:
        return []
    return [
        PartyOrder(
            order,
            for_the_house=lookups.is_house_party(ticket, order.owner),
            in_same_contract=lookups.instrument(ticket).shares_contract(lookups.instrument(order)),
        )
        for order in records.orders_since_agreement
        if not order.ticket and lookups.is_party(ticket, order.owner)
    ]


def _dependencies(records: TicketRecords, finder: TalkFinder) -> Iterator[Dependency]:
    ticket, customers = records.ticket, records.lookups.customers
    opened_at = ticket.opened_at
    yield from talk_dependencies(records.lookups, finder, ticket.owners)
    yield Dependency(subjects.symbol(ticket.symbol))
    for owner in ticket.owners:  # for what its broker had been told
        yield Dependency(subjects.customer(customers, owner), opened_at - TOLD_FOR, opened_at)
    if ticket.talk:
        yield from (Dependency(subjects.customer(customers, name)) for name in ticket.talk.participants)
        yield Dependency(subjects.symbol(ticket.talk.symbol or ticket.symbol))
    yield Dependency(subjects.trades(customers, ticket.owners), records.began_at, records.trades_count_until)
    yield Dependency(subjects.tickets(customers, ticket.owners, ticket.user, ticket.symbol), opened_at, opened_at)
    if ticket.terms.rules.hedging_cite:
        for owner in ticket.owners:
            yield Dependency(subjects.orders(customers, owner), opened_at, ticket.finished_at or NEVER)
