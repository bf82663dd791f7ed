"""What a debrief shows besides the marks: the record as compliance has it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.compliance.evidence.reconstruction import Milestone, Reconstruction
from app.compliance.surveillance.alerts import AlertFilter, list_alerts
from app.compliance.surveillance.service import read_lag
from app.core.crossing.rulebook import Rulebook
from app.core.records.alerts import Alert
from app.demo.drills.attempt import Attempt, Result
from app.demo.drills.conduct import Breach, Conduct
from app.demo.drills.drill import PARTIES, REASONS
from app.demo.drills.script import chat
from app.web.compliance.drawing import context_for

_MOST_ALERTS = 50
_TRAINEES_OWN = ("step", "window", "refusal", "fill")


class Debrief(NamedTuple):
    events: list[Milestone]
    drawings: list[dict[str, Any]]  # one for each ticket that took a step
    breaches: list[Breach]
    alerts: list[Alert]
    alerts_are_complete: bool


def debrief_of(
    connection: Connection, rulebooks: Mapping[str, Rulebook], attempt: Attempt, result: Result, zone: str
) -> Debrief:
    conduct = Conduct(connection, attempt)
    stories = [Reconstruction(connection, rulebooks, attempt.user, ticket_id) for ticket_id in conduct.entries]
    lines = chat(attempt, conduct.moments, result.at, zone)
    events = [Milestone(each.at, "talk", each.speaker, each.text) for each in lines if not each.is_instructor]
    for story in stories:
        # A refusal under another ticket's id is listed with that ticket.
        own = (each for each in story.milestones if not each.label.startswith("Refused on ticket"))
        events += (each for each in own if each.kind in _TRAINEES_OWN and each.at <= result.at)
    events += _other_events(attempt, conduct)
    ending = ("You declined the trade", REASONS[result.declined]) if result.declined else ("The drill ended", "")
    events.append(Milestone(result.at, "step", *ending))
    during = AlertFilter(user=attempt.user, since=attempt.started_at, until=result.at + 1, with_low=True)
    alerts = list_alerts(connection, None, None, _MOST_ALERTS, during).items
    alerts += [each for story in stories for each in story.alerts]
    lag = read_lag(connection)
    return Debrief(
        events=sorted(dict.fromkeys(events), key=lambda each: each.at),
        drawings=[context_for(each) for each in stories if each.ticket and each.ticket.wait_from is not None],
        breaches=conduct.breaches,
        alerts=sorted({each.id: each for each in alerts}.values(), key=lambda each: each.at),
        alerts_are_complete=lag.since is None or lag.since > result.at,
    )


def _other_events(attempt: Attempt, conduct: Conduct) -> list[Milestone]:
    events = []
    for order in conduct.orders:
        if not order.ticket:
            price = f" at {attempt.shown_price(order.price)}" if order.symbol == attempt.symbol else ""
            terms = f"{order.side.capitalize()} {order.quantity:,} {order.symbol}{price} for {order.account}"
            events.append(Milestone(order.placed_at, "step", "Order entered", f"{terms}; {order.filled:,} filled"))
    for party in PARTIES:
        for consent in conduct.consents_recorded(party):
            events.append(Milestone(consent.recorded_at, "step", "Consent recorded", consent.owner))
    return events
