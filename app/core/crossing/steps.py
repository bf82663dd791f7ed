"""The commands that move a ticket along, with the checks that all protocols share."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.core import commands as c
from app.core.controls.limits import check_ticket_limits
from app.core.crossing import eligibility
from app.core.crossing.execution import cancel_working, result_of
from app.core.crossing.protocols import PROTOCOLS, g_cross
from app.core.crossing.rulebook import TITLES, Terms
from app.core.crossing.talks import logged_talk, ticket_talk
from app.core.crossing.ticket import Party, Ticket
from app.core.crossing.waiting import expose, public_book
from app.core.fields import SIDES, Side
from app.core.market.bounds import check_price, tradable_lots, tradable_ticks
from app.core.reference.account import Account
from app.core.refusals import Refused
from app.core.state import State


def party_of(account: Account) -> Party:
    return Party(account.id, account.owner, account.kind)


def open_ticket(state: State, user: str, command: c.OpenTicket) -> None:
    instrument = state.market(command.symbol).instrument
    rulebook = state.rulebooks[instrument.rulebook]
    buyer = party_of(state.account(user, command.buyer, "buyer"))
    seller = party_of(state.account(user, command.seller, "seller"))
    price, quantity = tradable_ticks(command.price, instrument), tradable_lots(command.quantity, instrument)
    eligibility.check_owners(rulebook, state.customers, buyer, seller)
    if command.communication_id is None:
        talk = ticket_talk(user, command, (buyer.owner, seller.owner), state.now)
    else:
        talk = logged_talk(state, user, command.communication_id, rulebook.cites.records)
    if talk:
        eligibility.check_talk(rulebook, instrument, talk.started_at, talk.agreed_at, state.now)
    ticket = Ticket(
        user,
        command.id,
        command.symbol,
        command.protocol,
        price,
        quantity,
        buyer,
        seller,
        command.initiator,
        command.leftover,
        talk,
        eligibility.permitted_terms(rulebook, instrument, command.protocol),
        state.now,
        restatement_reason=command.restatement_reason,
        edition=instrument.edition,
        number=state.last_ticket_number(user) + 1,
    )
    if talk is None:
        ticket.terms = eligibility.terms_without_communication(rulebook, ticket, ticket.terms)
    ticket.consents = eligibility.covering_consents(ticket, state.consents_of, state.now)
    check_ticket_limits(state, ticket, quantity)
    if command.communication:
        state.facts.append(talk)
    state.note_ticket(ticket, "opened")


def amend_ticket(state: State, user: str, command: c.AmendTicket) -> None:
    ticket = _unlocked(state, user, command.ticket)
    if ticket.first_order_in:
        reason = "The terms are locked while the first order is in the book."
        raise Refused("cross_locked", reason, "Cancel the ticket and open another.", ticket.terms.rules.cite)
    instrument = state.instruments[ticket.symbol]
    # New terms mean that the parties talked.
    bans = state.rulebooks[instrument.rulebook].prohibitions_on(instrument)
    eligibility.check_not_prohibited(bans, state.now, "An amendment now")
    price, lots = tradable_ticks(command.price, instrument), tradable_lots(command.quantity, instrument)
    if lots >= ticket.quantity:
        check_ticket_limits(state, ticket, lots)
    ticket.price, ticket.quantity = price, lots
    state.note_ticket(ticket, "amended")


def cancel_ticket(state: State, user: str, command: c.CancelTicket) -> None:
    ticket = _unlocked(state, user, command.ticket)
    if ticket.first_order_in:
        cancel_working(state, ticket)
        ticket.result = result_of(state, ticket)
    ticket.notice = None
    state.note_ticket(ticket, "cancelled")


def send_rfq(state: State, user: str, command: c.SendRfq) -> None:
    ticket = _unfinished(state, user, command.ticket)
    if PROTOCOLS[ticket.protocol].first_step != "rfq":
        raise _wrong_step(ticket, f"{TITLES[ticket.protocol]} has no RFQ step.")
    with _cleared(state, ticket, "The RFQ"):
        state.announce_rfq(user, ticket.symbol, None)
    _start_wait(state, ticket, command.auto_submit)
    state.note_ticket(ticket, "rfq_sent", public_book(state, ticket))


def send_first_order(state: State, user: str, command: c.SendFirstOrder) -> None:
    ticket = _unfinished(state, user, command.ticket)
    if PROTOCOLS[ticket.protocol].first_step != "first_order":
        raise _wrong_step(ticket, f"{TITLES[ticket.protocol]} has no first order.")
    if ticket.first_order_in:
        raise _wrong_step(ticket, "The first order is already in the book.")
    before = public_book(state, ticket)
    with _cleared(state, ticket, "The first order"):
        g_cross.enter_first_order(state, ticket)
    _start_wait(state, ticket, command.auto_submit)
    expose(state, ticket, state.now)
    state.note_ticket(ticket, "first_order_sent", before)


def submit_cross(state: State, user: str, command: c.SubmitCross) -> None:
    ticket = state.ticket(user, command.ticket)
    if ticket.status == "ended" and ticket.notice:
        raise Refused.of(ticket.notice)
    if _unfinished(state, user, ticket.id).status == "waiting":
        raise _wrong_step(ticket, "This cross has already been submitted.")
    with _cleared(state, ticket, "The cross"):
        PROTOCOLS[ticket.protocol].submit(state, ticket)


def clearance(state: State, ticket: Ticket, what: str) -> tuple[Terms, tuple[tuple[Side, str], ...]]:
    """Check afresh what every public step needs. Returns the terms and the consents that it would go under."""
    market = state.market(ticket.symbol)
    for side in SIDES:
        state.account(ticket.user, ticket.party(side).account, eligibility.PARTY_FIELDS[side])
    rulebook = state.rulebooks[market.instrument.rulebook]
    terms = eligibility.check_step(rulebook, market.instrument, ticket, state.now, what)
    market.check_open(state.now)
    check_price(ticket.price, market.instrument)
    check_ticket_limits(state, ticket, tradable_lots(ticket.quantity, market.instrument))
    consents = eligibility.covering_consents(ticket, state.consents_of, state.now)
    return terms, consents


@contextmanager
def _cleared(state: State, ticket: Ticket, what: str) -> Iterator[None]:
    """If the step is then refused, the ticket is as it was."""
    terms, consents = clearance(state, ticket, what)
    before = ticket.terms, ticket.consents, ticket.notice, ticket.edition
    ticket.edition = state.instruments[ticket.symbol].edition
    ticket.terms, ticket.consents, ticket.notice = terms, consents, None
    try:
        yield
    except Refused:
        ticket.terms, ticket.consents, ticket.notice, ticket.edition = before
        raise


def _start_wait(state: State, ticket: Ticket, auto_submit: bool) -> None:
    def submit() -> None:
        ticket.auto_submit = False
        try:
            submit_cross(state, ticket.user, c.SubmitCross(ticket.id))
        except Refused as refused:
            ticket.notice = refused.refusal
            state.note_ticket(ticket, "auto_submit_refused")

    def lapse() -> None:
        ticket.lapsed = True
        state.note_ticket(ticket, "rfq_lapsed")

    ticket.wait_from, ticket.auto_submit, ticket.lapsed = state.now, auto_submit, False
    state.timers.drop(ticket.key)
    if auto_submit:
        state.timers.set(state.now + ticket.terms.min_micros, ticket.key, submit)
    if ticket.closes_at is not None:
        state.timers.set(ticket.closes_at + 1, ticket.key, lapse)


def _unfinished(state: State, user: str, ticket_id: str) -> Ticket:
    ticket = state.ticket(user, ticket_id)
    # If losing an account or being stopped is what ended it, that is the better answer.
    for side in () if ticket.unfinished else SIDES:
        state.account(user, ticket.party(side).account, eligibility.PARTY_FIELDS[side])
    if not ticket.unfinished and ticket.notice and ticket.notice.code == "contract_expired":
        raise Refused.of(ticket.notice)
    if not ticket.unfinished:
        reason = f"Ticket {ticket.name} is finished: {ticket.status}."
        raise Refused("wrong_step", reason, "Open a new ticket.", ticket.terms.rules.cite)
    return ticket


def _unlocked(state: State, user: str, ticket_id: str) -> Ticket:
    ticket = _unfinished(state, user, ticket_id)
    if ticket.status == "waiting":
        reason = "An accepted cross cannot be changed or cancelled."
        raise Refused("cross_locked", reason, "Wait for it to execute.", ticket.terms.rules.cite)
    return ticket


def _wrong_step(ticket: Ticket, reason: str) -> Refused:
    return Refused("wrong_step", reason, "Take the ticket's next step.", ticket.terms.rules.cite)
