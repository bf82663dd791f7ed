"""What a ticket would meet, told before anything is sent. Each answer comes from the check that would refuse it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from app.core.controls.limits import check_limits
from app.core.crossing import eligibility
from app.core.crossing.consent import Consent, ConsentNeed
from app.core.crossing.rulebook import TITLES, Rulebook, Terms
from app.core.crossing.steps import clearance, party_of
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES, ProtocolName, Side
from app.core.market.instruments import Instrument
from app.core.reference.account import Account
from app.core.refusals import Refusal, Refused
from app.core.state import State


class Standing(NamedTuple):
    """Where one customer's consent stands. One of the two is set."""

    consent: Consent | None
    refusal: Refusal | None


class Draft(NamedTuple):
    """As much of a ticket as has been typed."""

    user: str
    id: str
    instrument: Instrument
    accounts: dict[Side, Account]
    started_at: int | None
    agreed_at: int | None
    no_talk: bool


def refusal_of(check: Callable[[], object]) -> Refusal | None:
    try:
        check()
    except Refused as refused:
        return refused.refusal
    return None


def sort_protocols(
    rulebook: Rulebook, instrument: Instrument
) -> tuple[dict[ProtocolName, Terms], dict[ProtocolName, Refusal]]:
    """Those that are permitted, and why each of the others is not."""
    permitted, barred = dict[ProtocolName, Terms](), dict[ProtocolName, Refusal]()
    for name in TITLES:
        try:
            permitted[name] = eligibility.permitted_terms(rulebook, instrument, name)
        except Refused as refused:
            barred[name] = refused.refusal
    return permitted, barred


def market_obstacle(state: State, symbol: str) -> Refusal | None:
    return refusal_of(lambda: state.market(symbol).check_open(state.now))


def draft_obstacle(state: State, draft: Draft) -> Refusal | None:
    rulebook = state.rulebooks[draft.instrument.rulebook]

    def check() -> None:
        if len(draft.accounts) == 2:
            eligibility.check_owners(rulebook, state.customers, *map(party_of, draft.accounts.values()))
        if draft.started_at is not None and not draft.no_talk:
            eligibility.check_talk(rulebook, draft.instrument, draft.started_at, draft.agreed_at, state.now)

    return refusal_of(check)


def control_obstacle(state: State, draft: Draft, lots: int | None) -> Refusal | None:
    """A stop or a limit that would keep the ticket from opening."""

    def check() -> None:
        if bar := state.bar_to(draft.user, None):
            raise Refused.of(bar)
        for side, each in draft.accounts.items():
            check_limits(state, state.account(draft.user, each.id), draft.instrument.symbol, side, lots or 0)

    return refusal_of(check)


def draft_standings(state: State, draft: Draft) -> dict[Side, Standing]:
    """Until a start is typed, the talk is taken to begin now."""
    if draft.no_talk:
        return {}
    started_at = state.now if draft.started_at is None else draft.started_at
    cite, group = state.rulebooks[draft.instrument.rulebook].cites.consent, draft.instrument.group
    needs = (
        (side, eligibility.need_of(party_of(account), side, group, (draft.user, draft.id), started_at, cite))
        for side, account in draft.accounts.items()
    )
    return _standings(state, needs)


def ticket_obstacle(state: State, ticket: Ticket) -> Refusal | None:
    return refusal_of(lambda: clearance(state, ticket, "This moment"))


def ticket_standings(state: State, ticket: Ticket) -> dict[Side, Standing]:
    """Once a cross is accepted, the consents that it relied on stand, whatever has become of them."""
    if ticket.status == "open":
        return _standings(state, ((side, eligibility.consent_need(ticket, side)) for side in SIDES))
    return {side: Standing(state.consent(consent), None) for side, consent in ticket.consents}


def _standings(state: State, needs: Iterable[tuple[Side, ConsentNeed | None]]) -> dict[Side, Standing]:
    def standing(need: ConsentNeed) -> Standing:
        try:
            return Standing(need.choose(state.consents_of(need.owner), state.now), None)
        except Refused as refused:
            return Standing(None, refused.refusal)

    return {side: standing(need) for side, need in needs if need}
