"""Alerts as CSV."""

from collections.abc import Iterator, Sequence

from app.compliance.evidence.exports import csv_chunks
from app.compliance.surveillance.alerts import AlertFilter, list_alerts
from app.core.records.alert_kinds import ALERT_KINDS
from app.core.records.alerts import Alert
from app.core.times import iso
from app.desk.background import Progress
from app.store.database import Database
from app.store.rows import Page, every

_COLUMNS = ("id", "at", "severity", "kind", "title", "status", "assignee", "user", "summary", "ticket", "notes")
_PAGE = 200


def export_alerts(wanted: AlertFilter, database: Database, _progress: Progress) -> Iterator[bytes]:
    def read(cursor: str | None) -> Page[Alert]:
        with database.reading() as db:
            return list_alerts(db, wanted.status, cursor, _PAGE, wanted)

    return csv_chunks(_COLUMNS, map(_row, every(read)))


def _row(alert: Alert) -> Sequence[object]:
    return (
        alert.id,
        iso(alert.at),
        alert.severity,
        alert.kind,
        ALERT_KINDS[alert.kind].title,
        alert.status,
        alert.assignee,
        alert.user,
        alert.summary,
        "/".join(alert.ticket or ()),
        " | ".join(f"{iso(each.at)} {each.user}, {each.status}: {each.note}" for each in alert.reviews),
    )
