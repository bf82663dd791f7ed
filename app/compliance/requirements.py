"""Each requirement of a cross, judged afresh from what was recorded."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from app.core.crossing.consent import Consent
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import TITLES
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES, Side
from app.core.market.orders import Trade
from app.core.times import NEVER, SECOND, iso


class Requirement(NamedTuple):
    name: str
    rule: str
    met: bool | None  # None while the cross has not got that far
    evidence: str


def requirements(
    ticket: Ticket, history: Sequence[tuple[int, Ticket]], consents: Mapping[str, Consent], trades: Sequence[Trade]
) -> Iterator[Requirement]:
    terms, talk = ticket.terms, ticket.talk
    submitted = next((at for at, then in history if then.event in ("accepted", "executed")), None)
    owners = f"{ticket.buyer.owner} buys; {ticket.seller.owner} sells."
    yield Requirement("Different owners", terms.cites.protocols, ticket.buyer.owner != ticket.seller.owner, owners)
    row = f"The table has a row for {TITLES[terms.row.protocol]} in {terms.row.group}, {terms.row.kind}s."
    yield Requirement("Protocol permitted", terms.cites.protocols, terms.row.protocol == ticket.protocol, row)
    if talk is None:
        yield Requirement("Communication", terms.cites.records, True, "The broker stated that there was none.")
    else:
        said = f"Began {iso(talk.started_at)} by {talk.channel.replace('_', ' ')}. Reference: {talk.reference}"
        yield Requirement("Communication recorded", terms.cites.records, talk.started_at <= ticket.opened_at, said)
        yield from (_consent(ticket, side, talk.started_at, submitted, consents) for side in SIDES)
        moments = [talk.started_at, *(moment for moment in (ticket.wait_from, submitted) if moment is not None)]
        for ban in terms.prohibitions:
            clear = not any(ban.holds_at(moment) for moment in moments)
            yield Requirement("Outside prohibited hours", ban.cite, clear, f"Tested {', '.join(map(iso, moments))}.")
    yield _wait(ticket)
    yield _book_first(ticket, trades)


def _consent(
    ticket: Ticket, side: Side, started_at: int, submitted: int | None, consents: Mapping[str, Consent]
) -> Requirement:
    name, cite = f"Prior consent of the {PARTY_FIELDS[side]}", ticket.terms.cites.consent
    if ticket.party(side).kind == "house":
        return Requirement(name, cite, True, "A house account needs none.")
    consent = consents.get(dict(ticket.consents).get(side, ""))
    if consent is None:
        return Requirement(name, cite, False, "No consent is recorded against this ticket.")
    met = consent.given_at <= started_at and consent.ends_at >= (submitted or ticket.opened_at)
    evidence = (
        f"{consent.id}: {consent.method}, given {iso(consent.given_at)}, "
        f"recorded {iso(consent.recorded_at)} by {consent.recorded_by}. Evidence: {consent.evidence}"
    )
    while consent.corrected_by:
        if (consent := consents.get(consent.corrected_by)) is None:
            return Requirement(name, cite, False, f"{evidence}. It has since been corrected to another customer.")
        in_scope = consent.reaches(ticket.terms.row.group, *ticket.key)
        met = (
            in_scope
            and consent.given_at <= started_at
            and (consent.expires_at or NEVER) > (submitted or ticket.opened_at)
        )
        evidence += (
            f". Since corrected by {consent.id}: given {iso(consent.given_at)}, {'in' if in_scope else 'out of'} scope"
        )
    return Requirement(name, cite, met, evidence)


def _wait(ticket: Ticket) -> Requirement:
    row, first_step = ticket.terms.row, PROTOCOLS[ticket.protocol].first_step
    since = {"rfq": "the RFQ", "first_order": "the first order", None: "submission"}[first_step]
    name = f"{row.min_seconds} to {row.max_seconds} s" if row.max_seconds else f"At least {row.min_seconds} s"
    name += f" after {since}"
    if ticket.status != "done" or ticket.wait_from is None or ticket.finished_at is None:
        return Requirement(name, ticket.terms.rules.cite, None, "The cross has not executed.")
    waited = ticket.finished_at - ticket.wait_from
    met = ticket.terms.min_micros <= waited <= (ticket.terms.max_micros or waited)
    return Requirement(name, ticket.terms.rules.cite, met, f"It executed {waited / SECOND:.6f} s after {since}.")


def _book_first(ticket: Ticket, trades: Sequence[Trade]) -> Requirement:
    name, cite, result = "The book had its share", ticket.terms.rules.cite, ticket.result
    if ticket.status != "done" or result is None or ticket.book is None:
        return Requirement(name, cite, None, "The cross has not executed.")
    better = sum(lots for price, lots in ticket.book.bids if price > ticket.price)
    better += sum(lots for price, lots in ticket.book.offers if price < ticket.price)
    taken = sum(trade.quantity for trade in trades if trade.at == ticket.finished_at and not trade.is_cross)
    evidence = f"{better} lots showed at better prices and {ticket.book.at(ticket.price)} at the cross price. "
    evidence += f"{taken} traded with the book, and {result.crossed} crossed"
    evidence += f", {result.allocated} of them by allocation." if result.allocated else "."
    met = taken >= better or result.crossed == result.allocated
    if not met:
        evidence += " Look in the audit trail for a party's own order, which is cancelled and not traded with."
    return Requirement(name, cite, met, evidence)
