"""No ticket is under Review without an alert that says why."""

from collections.abc import Iterable, Iterator

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.surveillance.detectors.faults import set_aside
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.verdicts import findings
from app.core.records.alert_kinds import AlertKind
from app.core.records.alerts import Alert
from app.store.alerts import ticket_alerts

_WHY: dict[AlertKind, str] = {
    "restated_communication": "Its broker restated the talk after being told that it could not be crossed on.",
    "backdated_consent": "It relies on a consent that is dated before a revocation, and was recorded after it.",
    "delayed_crossing_order": "It was not entered as soon as it was agreed.",
    "moved_without_consent": "A supervisor moved one side of it to a customer who was not cleared to take it.",
    "unticketed_cross": "Its parties traded with each other outside the protocol.",
}


def judge_tickets(context: DetectorContext, found: Iterable[Alert]) -> Iterator[Alert]:
    """`found` is what this pass has raised already."""
    told = {(alert.ticket, alert.kind) for alert in found}
    for key, at in context.to_judge.items():
        ticket = context.lookups.ticket(*key)
        try:
            unmet = findings(Case(context.lookups, ticket)) if ticket else []
        except Exception as error:
            yield set_aside(context.connection, error, f"ticket {key[1]} of {key[0]}", at, key)
            continue
        if unmet:
            told |= {(key, alert.kind) for alert in ticket_alerts(context.connection, *key)}
        for each in unmet:
            if each.alert == "turned_to_review" or (key, each.alert) not in told:
                told.add((key, each.alert))
                summary = (
                    f"Ticket {key[1]} needs review. {_WHY.get(each.alert) or f'“{each.name}” is not shown to be met.'}"
                )
                evidence = {"Requirement": each.name, "Rule": each.rule, "On record": each.evidence}
                yield make_alert(each.alert, (*key, each.name), at, key[0], summary, evidence, key)
