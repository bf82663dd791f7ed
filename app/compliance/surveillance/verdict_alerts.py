"""No cross is under Review without an alert that says why."""

from collections.abc import Iterable, Iterator

from sqlalchemy import Connection

from app.compliance.surveillance.detectors.context import make_alert
from app.compliance.verdicts.summary import Summary
from app.core.records.alert_kinds import ALERT_KINDS, AlertKind
from app.core.records.alerts import Alert
from app.core.times import iso
from app.store.alerts import alerts_about, ticket_alerts


def alerts_on(connection: Connection, summary: Summary, at: int, just_raised: Iterable[Alert]) -> Iterator[Alert]:
    if summary.ticket and summary.findings:
        yield from _on_ticket(summary, summary.ticket, at, [*just_raised, *ticket_alerts(connection, *summary.ticket)])
    elif summary.findings:
        yield from _on_imported(connection, summary, at)


def _on_ticket(summary: Summary, ticket: tuple[str, str], at: int, raised: list[Alert]) -> Iterator[Alert]:
    """A detector may have told of the same thing already."""
    told = {alert.kind for alert in raised if alert.ticket == ticket}
    for finding in summary.findings:
        if finding.alert == "turned_to_review":
            why = f"“{finding.name}” is not shown to be met."
        elif finding.alert not in told:
            why = ALERT_KINDS[finding.alert].description
        else:
            continue
        told.add(finding.alert)
        evidence = {"Requirement": finding.name, "Rule": finding.rule, "On record": finding.evidence}
        text = f"Ticket {summary.name} needs review. {why}"
        yield make_alert(finding.alert, (*ticket, finding.name), at, summary.broker, text, evidence, ticket)


def _on_imported(connection: Connection, summary: Summary, at: int) -> Iterator[Alert]:
    """One for each cross, and another only for a finding that none has told of. A suspect is held to its wait alone."""
    is_suspect = summary.source == "suspect"
    unmet = {
        finding.name: finding.evidence
        for finding in summary.findings
        if finding.result == "failed" and (finding.check == "wait" or not is_suspect)
    }
    if not unmet or unmet.keys() <= {
        name for each in alerts_about(connection, summary.key) for name, _ in each.evidence
    }:
        return
    what = f"Orders {summary.name} met" if is_suspect else f"Imported cross {summary.name}"
    text = f"{what} in {summary.symbol}. Not shown to be met: {'; '.join(unmet)}."
    kind: AlertKind = "outside_suspect" if is_suspect else "outside_cross"
    evidence = {"Sent": iso(summary.at), **unmet}
    yield make_alert(kind, (summary.key, *unmet), at, summary.broker, text, evidence, about=summary.key)
