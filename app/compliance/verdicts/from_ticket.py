"""Turns a ticket into a case."""

from collections.abc import Iterator

from app.compliance.records.participants import named_customers
from app.compliance.records.restatements import TOLD_FOR
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.verdicts import subjects
from app.compliance.verdicts.case import (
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
from app.compliance.verdicts.ticket_records import TicketRecords
from app.core.crossing.protocols import PROTOCOLS
from app.core.fields import OPPOSITE, Side
from app.core.market.orders import Order
from app.core.times import NEVER
from app.store import history
from app.text.prices import show_price


def ticket_case(records: TicketRecords) -> Case:
    lookups, ticket = records.lookups, records.ticket
    instrument = lookups.instrument(ticket)
    executed = records.first("executed")
    entered = records.first("accepted", "first_order_sent")
    thresholds = lookups.setting(THRESHOLDS, Thresholds, (entered or records.steps[0]).seq)
    moves = list(_moves(records))
    return Case(
        key=ticket_key(*ticket.key),
        source="ticket",
        name=ticket.id,
        broker=ticket.user,
        at=ticket.opened_at,
        status=ticket.status,
        symbol=ticket.symbol,
        instrument=instrument,
        quantity=ticket.quantity,
        price=lookups.price(ticket),
        shown_price=show_price(ticket.price, instrument),
        buyer=_party(records, "buy"),
        seller=_party(records, "sell"),
        affiliated=executed is not None and lookups.affiliated(*ticket.owners, executed.seq),
        protocol=ticket.protocol,
        terms=ticket.terms,
        cites=ticket.terms.cites,
        prohibitions=ticket.terms.prohibitions,
        conversation=_conversation(records),
        opened_at=ticket.opened_at,
        entered_at=entered.at if entered else None,
        first_step_at=ticket.wait_from,
        wait_began_again_at=_wait_began_again_at(records),
        crossed_at=ticket.finished_at if ticket.status == "done" else None,
        steps=_steps(records),
        consent_tested_at=records.began_at,
        consent_needed_until=records.last_checked_at,
        allowed_delay_seconds=thresholds.agreement_delay_seconds,
        market=MarketRecord(
            book_share=_book_share(records),
            party_orders=_party_orders(records),
            trades_round=records.trades_round,
        ),
        moves=moves,
        corrections=len(records.corrections),
        dependencies=list(_dependencies(records, moves)),
    )


def _party(records: TicketRecords, side: Side) -> Party:
    party, customers = records.ticket.party(side), records.lookups.customers
    return Party(
        side=side,
        account=party.account,
        owner=party.owner,
        customer=customers.id_of(party.owner),
        kind=party.kind,
        consents={name: each for name, each in records.consents.items() if customers.same(each.owner, party.owner)},
        relied_on=dict(records.ticket.consents).get(side),
    )


def _conversation(records: TicketRecords) -> Conversation:
    lookups, ticket, talk = records.lookups, records.ticket, records.ticket.talk
    named = []
    if talk and talk.ticket != ticket.id:
        named = named_customers(lookups, records.steps[0].seq, talk, with_house=True)
    return Conversation(
        talks=(talk,) if talk else (),
        began_at=talk.started_at if talk else None,
        agreed_at=talk.agreed_at if talk else None,
        stated_by_broker=True,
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
        for order in records.orders_while_open
        if not order.ticket and lookups.is_party(ticket, order.owner)
    ]


def _moves(records: TicketRecords) -> Iterator[Move]:
    """Where each side ended up is what counts, so a move that has been undone leaves nothing to answer for."""
    lookups = records.lookups
    last = {(each.trade.id, each.side): each for each in records.corrections if each.trade.is_cross}
    for (trade_id, side), correction in last.items():
        if side is None or (new := correction.trade.side(side)).account == records.ticket.party(side).account:
            continue
        seq = history.correction_entry(lookups.connection, trade_id, correction.at) or NEVER
        account = lookups.account(new.account, seq)
        party = Party(
            side=side,
            account=new.account,
            owner=new.owner,
            customer=lookups.customers.id_of(new.owner),
            kind=account.kind if account else "customer",
            consents={each.id: each for each in lookups.consents_of(new.owner)},
        )
        other = correction.trade.side(OPPOSITE[side]).owner
        yield Move(
            trade_id=trade_id, at=correction.at, party=party, faces_affiliate=lookups.affiliated(new.owner, other, seq)
        )


def _dependencies(records: TicketRecords, moves: list[Move]) -> Iterator[Dependency]:
    ticket, customers = records.ticket, records.lookups.customers
    told_since, opened_at = ticket.opened_at - TOLD_FOR, ticket.opened_at
    talks = history.logged_talks(records.lookups.connection, customers.keys_of(*ticket.owners), told_since, opened_at)
    if ticket.talk:
        talks.append(ticket.talk)
    names = [*ticket.owners, *(move.party.name for move in moves)]
    for name in (*names, *(name for talk in talks for name in talk.participants)):
        yield Dependency(subjects.customer(customers, name), told_since, opened_at)
    for symbol in (ticket.symbol, *(talk.symbol for talk in talks if talk.symbol)):
        yield Dependency(subjects.symbol(symbol))
    yield Dependency(subjects.trades(customers, ticket.owners), records.began_at, records.trades_count_until)
    yield Dependency(subjects.tickets(customers, ticket.owners, ticket.user, ticket.symbol), opened_at, opened_at)
    if ticket.terms.rules.hedging_cite:
        for owner in ticket.owners:
            yield Dependency(subjects.orders(customers, owner), opened_at, ticket.finished_at or NEVER)
