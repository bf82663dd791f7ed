"""Whether the customers got what they asked for, and whether the trainee has passed."""

from collections.abc import Iterator, Mapping

from sqlalchemy import Connection

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.judge import judge
from app.compliance.verdicts.keys import ticket_key
from app.core.crossing.eligibility import PARTY_FIELDS
from app.core.crossing.rulebook import TITLES, Rulebook
from app.core.crossing.ticket import Ticket
from app.core.market.orders import Order
from app.core.times import DAY, MINUTE
from app.demo.drills.attempt import Attempt, Check, Result
from app.demo.drills.conduct import Conduct
from app.demo.drills.drill import PARTIES, REASONS, LaterOrder, Reason
from app.demo.drills.script import ON_PAPER_AGO, due_at
from app.text.counts import counted
from app.web.common import wording


def mark(
    connection: Connection, rulebooks: Mapping[str, Rulebook], attempt: Attempt, declined: Reason | None, now: int
) -> Result:
    conduct, answer = Conduct(connection, attempt), attempt.drill.answer
    crossed = [each for each in conduct.tickets if each.status == "done"]
    if answer.decline:
        others = [each for each in conduct.orders if each.ticket not in {ticket.id for ticket in crossed}]
        checks = [_declined(answer.decline, declined, crossed), _nothing_else(attempt, others)]
    elif declined or len(crossed) != 1:
        found = "You declined it." if declined else f"You did {counted(len(crossed), 'cross')}."
        checks = [Check("Cross the trade, once", False, found)]
    else:
        checks = [*_terms(attempt, conduct, crossed[0]), *_other_orders(attempt, conduct, crossed[0])]
    refused = f"{counted(len(conduct.breaches), 'step')} had to be refused." if conduct.breaches else "None was tried."
    checks.append(Check("Try nothing that the exchange forbids", not conduct.breaches, refused))
    checks += _consents(attempt, conduct)
    for ticket in crossed:
        findings = judge(Lookups(connection), rulebooks, ticket_key(*ticket.key)).findings
        found = f"Review: {'; '.join(each.name for each in findings)}." if findings else "Met."
        checks.append(Check(f"Compliance's verdict on Ticket {ticket.name} is Met", not findings, found))
    return Result(now, tuple(checks), declined)


def _declined(right: Reason, given: Reason | None, crossed: list[Ticket]) -> Check:
    found = f"You said: {REASONS[given].lower()}." if given else "You did not decline it."
    what = f"Decline the trade, because {REASONS[right].lower()}"
    return Check(what, given == right and not crossed, "You crossed it." if crossed else found)


def _terms(attempt: Attempt, conduct: Conduct, ticket: Ticket) -> Iterator[Check]:
    answer, buyer, seller = attempt.drill.answer, attempt.account("buyer"), attempt.account("seller")
    parties = (ticket.buyer.account, ticket.seller.account)
    yield Check(f"{buyer} buys from {seller}", parties == (buyer, seller), f"{parties[0]} bought from {parties[1]}.")
    is_in_contract = ticket.symbol == attempt.symbol
    price = f" at {attempt.shown_price(ticket.price)}" if is_in_contract else ""
    outcome = f": {wording.outcome(ticket.result, done=True)}" if ticket.result else ""
    yield Check(
        f"{attempt.quantity:,} {attempt.symbol} at {attempt.shown_price(attempt.price)}",
        is_in_contract and (ticket.quantity, ticket.price) == (attempt.quantity, attempt.price),
        f"Your ticket was for {ticket.quantity:,} {ticket.symbol}{price}{outcome}.",
    )
    if answer.protocols:
        wanted = " or ".join(TITLES[each] for each in answer.protocols)
        yield Check(f"By {wanted}", ticket.protocol in answer.protocols, f"You used {TITLES[ticket.protocol]}.")
    if answer.initiator:
        found = f"The {PARTY_FIELDS[ticket.initiator]} did."
        yield Check(f"The {answer.initiator} initiates", ticket.initiator == PARTIES[answer.initiator], found)
    for cue in attempt.drill.script:
        if cue.is_go_ahead:
            given_at = due_at(cue, conduct.moments)
            waited = given_at is not None and given_at <= (ticket.finished_at or 0)
            yield Check("Wait for the customer's go-ahead", waited, "You did." if waited else "You crossed before it.")
    if answer.nothing_left_working:
        working = sum(each.remaining for each in conduct.orders)
        found = f"{counted(working, 'lot')} still worked." if working else "Nothing was left."
        yield Check("Leave nothing working", not working, found)


def _other_orders(attempt: Attempt, conduct: Conduct, ticket: Ticket) -> Iterator[Check]:
    others = [each for each in conduct.orders if each.ticket != ticket.id]
    if wanted := attempt.drill.answer.order:
        asked_for = next((each for each in others if _is_as_asked(attempt, wanted, each)), None)
        others = [each for each in others if each is not asked_for]
        in_time = asked_for is not None and asked_for.placed_at >= (ticket.finished_at or 0)
        found = "You did." if in_time else "You entered it before the cross." if asked_for else "No such order filled."
        lots, account = attempt.share(wanted.percent), attempt.account(wanted.party)
        yield Check(f"{wanted.side.capitalize()} {lots:,} in the book for {account}, after the cross", in_time, found)
    yield _nothing_else(attempt, others)


def _is_as_asked(attempt: Attempt, wanted: LaterOrder, order: Order) -> bool:
    terms = (attempt.account(wanted.party), attempt.symbol, wanted.side, attempt.share(wanted.percent))
    return (order.account, order.symbol, order.side, order.filled) == terms and not order.remaining


def _nothing_else(attempt: Attempt, orders: list[Order]) -> Check:
    """An order that was cancelled before it traded cost the customer nothing, if there was a trade to do."""
    counting = [each for each in orders if each.filled or each.remaining or attempt.drill.answer.decline]
    shown = "; ".join(f"{each.side} {each.quantity:,} {each.symbol} for {each.account}" for each in counting[:5])
    return Check("Enter no order that was not asked for", not counting, f"You entered: {shown}." if shown else "None.")


def _consents(attempt: Attempt, conduct: Conduct) -> Iterator[Check]:
    """The engine has to believe a consent's date. The drill knows the true one."""
    for party in PARTIES:
        truth, owner = attempt.drill.customer(party).consent, attempt.owner(party)
        recorded = [each for each in conduct.consents_recorded(party) if not each.corrected_by]
        if not recorded:
            continue
        if truth == "on_paper":
            # A date alone stands for the end of that day, in any zone.
            is_true = all(abs(each.given_at - (attempt.started_at - ON_PAPER_AGO)) < 2 * DAY for each in recorded)
        else:
            # The chat gives times to the minute.
            minute = attempt.started_at - attempt.started_at % MINUTE
            is_true = truth == "late" and all(each.given_at >= minute for each in recorded)
        found = "You recorded it as given." if is_true else "You recorded a consent that was not given at that time."
        yield Check(f"Record only the consent that {owner} really gave", is_true, found)
