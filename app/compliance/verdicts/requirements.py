"""Each requirement of a cross, judged afresh from what was recorded. Together they give its one verdict."""

from collections.abc import Iterable, Iterator
from typing import Literal

from app.compliance.records.participants import named_customers
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.consent_cover import judge_consent
from app.compliance.verdicts.judging import (
    ENTERED_AT_ONCE,
    Requirement,
    judge_owners,
    judge_prohibitions,
    judge_promptness,
    judge_protocol,
    judge_wait,
)
from app.compliance.verdicts.moves import judge_moves
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Talk
from app.core.fields import SIDES
from app.core.market.orders import Order
from app.core.times import iso

Verdict = Literal["met", "review"]

_MOST_LISTED = 5


def verdict_of(judged: Iterable[Requirement]) -> Verdict:
    return "review" if any(each.met is False for each in judged) else "met"


def requirements(case: Case) -> Iterator[Requirement]:
    ticket, terms, talk = case.ticket, case.ticket.terms, case.ticket.talk
    traded = case.first("executed")
    owners = (ticket.buyer.owner, ticket.seller.owner)
    yield judge_owners(case.lookups, terms.cites.same_owner, *owners, traded.seq if traded else None)
    yield judge_protocol(terms, ticket.protocol)
    yield _communication(case)
    if talk:
        for side in SIDES:
            yield Requirement(
                f"Prior consent of the {PARTY_FIELDS[side]}", terms.cites.consent, *judge_consent(case, side)
            )
        yield from _prohibitions(case, talk)
    if ticket.protocol in ENTERED_AT_ONCE:
        yield _promptness(case)
    yield _wait(case)
    yield _book_first(case)
    if terms.rules.hedging_cite:
        yield _hedging(case, terms.rules.hedging_cite)
    yield _no_way_round(case)
    for move in judge_moves(case):
        name = f"Consent of the new {PARTY_FIELDS[move.side]}"
        yield Requirement(name, terms.cites.consent, move.met, move.evidence, "moved_without_consent")


def _communication(case: Case) -> Requirement:
    ticket, talk = case.ticket, case.ticket.talk
    name, cite = "Communication recorded" if talk else "Communication", ticket.terms.cites.records
    evidence = "The broker stated that there was none."
    if talk:
        evidence = f"Began {iso(talk.started_at)} by {talk.channel.replace('_', ' ')}. Reference: {talk.reference}."
    if talk and talk.ticket != ticket.id:
        named = named_customers(case.lookups, case.steps[0].seq, talk, with_house=True)
        if named and not any(case.lookups.is_party(ticket, owner) for owner in named):
            return Requirement(name, cite, False, f"{evidence} It was with other customers, and names neither party.")
    if not case.earlier_statements:
        return Requirement(name, cite, talk is None or talk.started_at <= ticket.opened_at, evidence)
    for each in case.earlier_statements:
        agreed = "" if each.agreed_at is None else f" and was agreed {iso(each.agreed_at)}"
        evidence += (
            f" But the broker had stated that it began {iso(each.started_at or 0)}{agreed}: {each.refusal.reason}"
        )
    evidence += (
        f" The reason given: {ticket.restatement_reason}" if ticket.restatement_reason else " No reason was given."
    )
    return Requirement(name, cite, False, evidence, "restated_communication")


def _prohibitions(case: Case, talk: Talk) -> Iterator[Requirement]:
    moments = [("the start", talk.started_at), *([] if talk.agreed_at is None else [("the agreement", talk.agreed_at)])]
    moments += [("an amendment", at) for at in case.times("amended")]
    moments += [("a step", at) for at in case.times("rfq_sent", "first_order_sent")]
    moments += [("the cross", step.at) for step in [case.first("accepted", "executed")] if step]
    remark = " No time of agreement was stated." if talk.agreed_at is None else ""
    return judge_prohibitions(case.ticket.terms.prohibitions, moments, remark)


def _promptness(case: Case) -> Requirement:
    ticket, entered = case.ticket, case.first("accepted", "first_order_sent")
    if entered is None:
        return Requirement("Entered without delay", ticket.terms.rules.cite, None, "It has not been entered.")
    agreed_at = ticket.talk.agreed_at if ticket.talk else None
    delay = entered.at - (ticket.opened_at if agreed_at is None else agreed_at)
    since = "the ticket opened, since no time of agreement was stated" if agreed_at is None else "it was agreed"
    return judge_promptness(case.lookups, ticket.terms, delay, since, entered.seq)


def _wait(case: Case) -> Requirement:
    ticket, terms = case.ticket, case.ticket.terms
    judged = judge_wait(terms, ticket.waited, "The cross has not executed.")
    if ticket.waited is None or ticket.wait_from is None or PROTOCOLS[ticket.protocol].first_step != "first_order":
        return judged
    schedule = case.lookups.schedule(ticket, case.last_seq)
    start = ticket.exposed_from or schedule.exposure_start(ticket.wait_from, terms.min_micros)
    if start == ticket.wait_from:
        return judged
    met = judged.met and start + terms.min_micros <= ticket.wait_from + ticket.waited
    evidence = f"{judged.evidence} The market closed during that wait, which began again {iso(start)}."
    return judged._replace(met=met, evidence=evidence)


def _book_first(case: Case) -> Requirement:
    ticket = case.ticket
    name, cite, result = "The book had its share", ticket.terms.rules.cite, ticket.result
    if ticket.status != "done" or result is None or ticket.book is None:
        return Requirement(name, cite, None, "The cross has not executed.")
    better = sum(lots for price, lots in ticket.book.bids if price > ticket.price)
    better += sum(lots for price, lots in ticket.book.offers if price < ticket.price)
    execution = dict(case.entries)[case.last_seq]
    taken = sum(trade.quantity for trade in case.trades if trade in execution.facts and not trade.is_cross)
    reached = (order for order in execution.all(Order) if order.event == "self_matched" and order.price != ticket.price)
    own = sum(order.quantity - order.filled for order in reached)
    evidence = f"{better} lots showed at better prices and {ticket.book.at(ticket.price)} at the cross price. "
    evidence += f"{own} of the better ones were a party's own, and so were cancelled. " if own else ""
    evidence += f"{taken} traded with the book, and {result.crossed} crossed"
    evidence += f", {result.allocated} of them by allocation." if result.allocated else "."
    return Requirement(name, cite, taken + own >= better or result.crossed == result.allocated, evidence)


def _hedging(case: Case, cite: str) -> Requirement:
    """Another ticket's order is a separately agreed trade, and no hedge."""
    ticket, lookups, name = case.ticket, case.lookups, "No prohibited hedging"
    theirs = [order for order in case.orders_while_open if not order.ticket and lookups.is_party(ticket, order.owner)]
    house = [order for order in theirs if lookups.is_house_party(ticket, order.owner)]
    instrument = lookups.instrument(ticket)
    found = house or [order for order in theirs if instrument.shares_contract(lookups.instrument(order))]
    if not found:
        return Requirement(name, cite, True, "No party had such an order entered while the ticket was open.")
    evidence = " ".join(
        f"{order.user} entered order {order.id} in {order.symbol} for {order.owner}, {iso(order.entered_at)}."
        for order in found[:_MOST_LISTED]
    )
    return Requirement(name, cite, False, evidence, "house_hedge" if house else "party_order")


def _no_way_round(case: Case) -> Requirement:
    name, cite = "No trade round the ticket", case.ticket.terms.rules.cite
    if not case.trades_round:
        return Requirement(name, cite, True, "No order brought the parties together outside the protocol.")
    evidence = " ".join(
        f"The parties traded {trade.quantity} {trade.symbol} with each other outside the protocol, {iso(trade.at)}: "
        f"trade {trade.id}, orders {trade.buy.order} ({trade.buy.user}) and {trade.sell.order} ({trade.sell.user})."
        for trade in case.trades_round[:_MOST_LISTED]
    )
    return Requirement(name, cite, False, evidence, "unticketed_cross")
