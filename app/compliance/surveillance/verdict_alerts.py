"""No cross is under Review without an alert of medium or high severity, and none is left open once its record comes."""

from collections.abc import Iterable

from sqlalchemy import func, select

from app.compliance.surveillance.detectors.context import DetectorContext, StatusChange, make_alert
from app.compliance.verdicts.judge import judge_version
from app.compliance.verdicts.requirement import Requirement
from app.compliance.verdicts.summary import Summarised, Summary
from app.core.entries import SERVER
from app.core.records.alert_kinds import ALERT_KINDS, AlertKind
from app.core.records.alerts import Alert, AlertedCross
from app.core.times import iso
from app.store import tables as t
from app.store.alerts import alerts_about, shared_alerts_of, ticket_alerts
from app.store.outside import find_file
from app.store.rows import among

# Each of these names its own requirements, and may be about a record that is missing.
_ABOUT_A_RECORD: tuple[AlertKind, ...] = ("turned_to_review", "moved_without_consent", "outside_cross")


class VerdictAlerts:
    """For one pass. It adds to `raised`, which holds what the detectors have just found."""

    def __init__(self, context: DetectorContext, raised: list[Alert]) -> None:
        self._context, self._raised = context, raised
        self.sharing: list[AlertedCross] = []

    def on_judged(self, judged: Summarised, at: int, *, by_new_rules: bool) -> None:
        summary, db = judged.summary, self._context.connection
        if summary.ticket:
            own = ticket_alerts(db, *summary.ticket) + [each for each in self._raised if each.ticket == summary.ticket]
        else:
            own = alerts_about(db, summary.key)
        shared = shared_alerts_of(db, summary.key)
        self._close_what_has_arrived(judged, own, shared)
        standing = [each for each in own if each.severity != "low" and not _has_closed_itself(each)]
        named = {name for each in shared for name in each.findings}
        named |= {name for each in standing for name in _requirements_in(each)}
        kinds = {each.kind for each in standing if each.kind not in _ABOUT_A_RECORD}
        untold = [
            finding
            for finding in _needing_an_alert(summary)
            if finding.name not in named and not (summary.ticket and finding.alert in kinds)
        ]
        if not untold:
            return
        if by_new_rules:
            self._share(self._rules_alert(at), summary, untold)
        elif summary.ticket:
            self._on_ticket(summary, summary.ticket, at, untold, own)
        elif [(each.check, each.is_record) for each in _needing_an_alert(summary)] == [("communication", True)]:
            self._share(self._file_alert(summary, at), summary, untold)
        else:
            self._raise(_imported_alert(summary, at), own)

    def finish(self) -> None:
        """Closes each shared alert whose last cross has just had its record."""
        c = t.alerted_crosses.c
        for alert_id in dict.fromkeys(each.alert for each in self.sharing):
            now = {each.key: each for each in self.sharing if each.alert == alert_id}
            others = select(func.count()).where(c.alert == alert_id, c.findings > 0, ~among(c.key, now))
            if not any(each.findings for each in now.values()) and not self._context.connection.scalar(others):
                self._change(StatusChange(alert_id, "closed", "Each of its crosses now has the record that it lacked."))

    def _close_what_has_arrived(self, judged: Summarised, own: list[Alert], shared: list[AlertedCross]) -> None:
        for alert in own:
            names = _requirements_in(alert)
            if alert.status == "open" and alert.kind in _ABOUT_A_RECORD and names <= judged.records_on_file:
                note = f"The missing record has arrived, and counts: {'; '.join(sorted(names))}."
                self._change(StatusChange(alert.id, "closed", note))
        for each in shared:
            if each.findings and set(each.findings) <= judged.records_on_file:
                self.sharing.append(AlertedCross(each.alert, each.key, each.name, each.at, ()))

    def _on_ticket(
        self, summary: Summary, ticket: tuple[str, str], at: int, untold: list[Requirement], own: list[Alert]
    ) -> None:
        kinds: set[AlertKind] = set()
        for finding in untold:
            if finding.alert in kinds and finding.alert not in _ABOUT_A_RECORD:
                continue
            kinds.add(finding.alert)
            why = ALERT_KINDS[finding.alert].description
            if finding.alert == "turned_to_review":
                why = f"“{finding.name}” is not shown to be met."
            evidence = {"Requirement": finding.name, "Rule": finding.rule, "On record": finding.evidence}
            text = f"Ticket {summary.full_name} needs review. {why}"
            self._raise(
                make_alert(finding.alert, (*ticket, finding.name), at, summary.broker, text, evidence, ticket), own
            )

    def _raise(self, alert: Alert, own: Iterable[Alert]) -> None:
        self._raised.append(alert)
        if any(each.id == alert.id and _has_closed_itself(each) for each in own):
            self._change(StatusChange(alert.id, "open", "The record that had closed this alert no longer meets it."))

    def _share(self, alert: Alert, summary: Summary, findings: list[Requirement]) -> None:
        self._raised.append(alert)
        self._change(StatusChange(alert.id, "open", f"Another cross has joined this alert: {summary.title}."))
        names = tuple(each.name for each in findings)
        self.sharing.append(AlertedCross(alert.id, summary.key, summary.name, summary.at, names))

    def _change(self, change: StatusChange) -> None:
        self._context.status_changes.append(change)

    def _rules_alert(self, at: int) -> Alert:
        text = "The rules changed, and earlier crosses were judged again. Those that now need review are listed here."
        return make_alert("rules_changed", (judge_version(self._context.rulebooks),), at, SERVER, text, {})

    def _file_alert(self, summary: Summary, at: int) -> Alert:
        file = find_file(self._context.connection, summary.file or "")
        text = f"Crosses in {file.name if file else 'an imported file'} have no fitting communication on record."
        evidence = {"File": file.name, "SHA-256": file.sha256} if file else {}
        user = file.user if file else summary.broker
        return make_alert("missing_communications", (summary.file,), at, user, text, evidence, about=summary.file)


def _needing_an_alert(summary: Summary) -> list[Requirement]:
    """An imported cross that is only Unknown needs none, and nor does a coincidence."""
    if summary.ticket:
        return summary.findings
    return [each for each in summary.findings if each.result == "failed" and summary.source != "suspect"]


def _requirements_in(alert: Alert) -> set[str]:
    if alert.kind in ("outside_cross", "outside_suspect"):
        return {name for name, _ in alert.evidence if name != "Sent"}
    return {value for name, value in alert.evidence if name == "Requirement"}


def _has_closed_itself(alert: Alert) -> bool:
    return alert.status == "closed" and alert.reviews[-1].user == SERVER


def _imported_alert(summary: Summary, at: int) -> Alert:
    unmet = {each.name: each.evidence for each in _needing_an_alert(summary)}
    text = f"Imported cross {summary.name} in {summary.symbol}. Not shown to be met: {'; '.join(unmet)}."
    evidence = {"Sent": iso(summary.at), **unmet}
    return make_alert("outside_cross", (summary.key, *unmet), at, summary.broker, text, evidence, about=summary.key)
