"""Whether a cross may happen at all: its parties, its product, its communication and its consents."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from app.core.crossing.consent import Consent, ConsentNeed
from app.core.crossing.rulebook import TITLES, Prohibition, Rulebook, Terms
from app.core.crossing.talks import check_past
from app.core.crossing.ticket import Party, Ticket
from app.core.fields import SIDES, ProtocolName, Side
from app.core.market.instruments import Instrument
from app.core.reference.customer import Customers
from app.core.refusals import Refused

PARTY_FIELDS: dict[Side, str] = {"buy": "buyer", "sell": "seller"}


def check_owners(rulebook: Rulebook, customers: Customers, buyer: Party, seller: Party) -> None:
    if customers.same(buyer.owner, seller.owner):
        raise Refused(
            "same_owner",
            f"{buyer.owner} owns both accounts, and an owner may not trade with itself.",
            "Choose accounts with different beneficial owners.",
            rulebook.cites.same_owner,
            "seller",
        )


def check_not_prohibited(bans: Iterable[Prohibition], moment: int | None, what: str, field: str = "") -> None:
    """With no moment, only the prohibitions that hold at all times are tested."""
    for ban in bans:
        if ban.hours is None:
            reason = "Pre-execution communications are prohibited in this product at all times."
            raise Refused("communication_prohibited", reason, "Trade it in the open book.", ban.cite, "symbol")
        if moment is not None and ban.holds_at(moment):
            hours = f"{ban.hours.start:%H:%M} to {ban.hours.end:%H:%M} {ban.hours.zone}"
            reason = f"{what} falls in the hours when this product may not be pre-negotiated, {hours}."
            raise Refused("communication_prohibited", reason, "Trade it in the open book.", ban.cite, field)


def check_talk(rulebook: Rulebook, instrument: Instrument, started_at: int, agreed_at: int | None, now: int) -> None:
    bans, field = rulebook.prohibitions_on(instrument), "communication.started_at"
    check_past(started_at, now, "The communication's start", field)
    check_not_prohibited(bans, started_at, "The communication", field)
    check_not_prohibited(bans, agreed_at, "The agreement", "communication.agreed_at")


def permitted_terms(rulebook: Rulebook, instrument: Instrument, protocol: ProtocolName) -> Terms:
    check_not_prohibited(rulebook.prohibitions_on(instrument), None, "")
    return rulebook.terms(instrument, protocol)


def terms_without_communication(rulebook: Rulebook, ticket: Ticket, terms: Terms) -> Terms:
    """Such a cross stands on another rule than the one for pre-execution communications, and cites that."""
    allowance = rulebook.without_communication
    if allowance is None:
        raise Refused(
            "communication_required",
            "A ticket must record its pre-execution communication.",
            "Enter when it began, its channel and a reference.",
            rulebook.cites.records,
            "communication",
        )
    if ticket.house_faces_customer and ticket.protocol != allowance.house_protocol:
        title = TITLES[allowance.house_protocol]
        reason = f"With no communication, the house may face a customer only in a {title}."
        raise Refused("protocol_not_permitted", reason, f"Use a {title}.", allowance.house_cite, "protocol")
    cite = f"{allowance.cite}; {allowance.house_cite}" if ticket.house_faces_customer else allowance.cite
    cites = replace(terms.cites, protocols=cite, records=cite)
    return replace(terms, rules=replace(terms.rules, cite=cite), cites=cites)


def check_step(rulebook: Rulebook, instrument: Instrument, ticket: Ticket, now: int, what: str) -> Terms:
    """Today's rulebook governs each public step, whichever one the ticket opened under."""
    terms = permitted_terms(rulebook, instrument, ticket.protocol)
    check_not_prohibited(terms.prohibitions, now, what)
    return terms if ticket.talk else terms_without_communication(rulebook, ticket, terms)


def covering_consents(
    ticket: Ticket, consents_of: Callable[[str], list[Consent]], now: int
) -> tuple[tuple[Side, str], ...]:
    needs = ((side, consent_need(ticket, side)) for side in SIDES)
    return tuple((side, need.choose(consents_of(need.owner), now).id) for side, need in needs if need)


def consent_need(ticket: Ticket, side: Side) -> ConsentNeed | None:
    if ticket.talk is None:
        return None
    terms = ticket.terms
    return need_of(ticket.party(side), side, terms.row.group, ticket.key, ticket.talk.started_at, terms.cites.consent)


def need_of(
    party: Party, side: Side, group: str, ticket: tuple[str, str], started_at: int, cite: str
) -> ConsentNeed | None:
    if party.kind == "house":
        return None
    return ConsentNeed(party.owner, group, *ticket, started_at, cite, PARTY_FIELDS[side])
