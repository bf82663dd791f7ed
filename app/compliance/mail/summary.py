"""The figures of the daily summary. They are counts and times, and hold nothing that a user wrote."""

from msgspec import Struct
from sqlalchemy import Connection, func, select

from app.compliance.surveillance.service import read_lag
from app.store import tables as t
from app.store.alerts import count_open_by_severity
from app.store.journal import read_head
from app.store.upkeep import last_backup, last_import


class SummaryPeriod(Struct):
    """What the next summary will cover."""

    since: int
    after_entry: int
    raised: dict[str, int] = {}  # alerts so far, by severity


class DailySummary(Struct, frozen=True, kw_only=True):
    since: int
    until: int
    head: str
    raised_alerts: dict[str, int]  # by severity
    open_alerts: dict[str, int]  # by severity
    escalated_alerts: int
    tickets: dict[str, int]  # by what each is counted as in the review
    imported: dict[str, int]  # likewise
    still_to_judge: int
    last_import: tuple[int, str] | None  # its time and kind
    last_backup_at: int | None


def make_summary(connection: Connection, period: SummaryPeriod, now: int) -> DailySummary:
    alerts, verdicts, outside = t.alerts.c, t.verdicts.c, t.outside_crosses.c
    by_verdict = select(verdicts.counted_as, func.count()).group_by(verdicts.counted_as)
    tickets = by_verdict.where(verdicts.source == "ticket", verdicts.at >= period.since, verdicts.at < now)
    # A file usually holds an earlier day's crosses, so they count on the day that it came.
    imported = by_verdict.where(verdicts.key.in_(select(outside.id).where(outside.entry > period.after_entry)))
    latest_import, backup = last_import(connection), last_backup(connection)
    return DailySummary(
        since=period.since,
        until=now,
        head=str(read_head(connection)),
        raised_alerts=period.raised,
        open_alerts={severity: count for severity, count in count_open_by_severity(connection).items() if count},
        escalated_alerts=connection.scalar(select(func.count()).where(alerts.status == "escalated")) or 0,
        tickets=dict(connection.execute(tickets).all()),
        imported=dict(connection.execute(imported).all()),
        still_to_judge=read_lag(connection).crosses,
        last_import=(latest_import.at, latest_import.kind) if latest_import else None,
        last_backup_at=backup.at if backup else None,
    )
