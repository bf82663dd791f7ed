"""Finds what officers should be mailed, and puts it in the outbox. Only the putting takes the writer's time."""

from collections import Counter
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from app.compliance.mail.outbox import HighAlerts, Outbox, changing_outbox
from app.compliance.mail.settings import MailSettings, read_mail_settings
from app.compliance.mail.summary import DailySummary, SummaryPeriod, make_summary
from app.core.entries import SERVER
from app.core.market.hours import find_zone
from app.core.records.alerts import Alert
from app.core.times import next_daily
from app.store import tables as t
from app.store.journal import Head, Ledger, read_entries, read_head

_ENTRIES_AT_ONCE = 50_000
# With no alert in them, this many entries are read before the position is worth a commit.
_ENTRIES_WORTH_SAVING = 1000


class Collected(NamedTuple):
    after_entry: int
    last_entry: int
    period: SummaryPeriod  # with the new alerts counted in
    high_alerts: HighAlerts | None
    summary: DailySummary | None


def turn_on(ledger: Ledger) -> None:
    """Mail begins with what happens from now on."""
    with changing_outbox(ledger.connection) as outbox:
        if outbox.period is None:
            outbox.period = SummaryPeriod(since=ledger.now, after_entry=ledger.head.seq)
            outbox.read_to = ledger.head.seq


def turn_off(ledger: Ledger) -> None:
    """What is already waiting is kept."""
    with changing_outbox(ledger.connection) as outbox:
        outbox.period = None


def summary_due_at(settings: MailSettings, period: SummaryPeriod) -> int:
    return next_daily(settings.summary_at, find_zone(settings.summary_zone), period.since)


def collect(connection: Connection, outbox: Outbox, now: int) -> Collected | None:
    """None if there is nothing to store."""
    if outbox.period is None:
        return None
    newest = read_head(connection).seq
    last_entry = min(newest, outbox.read_to + _ENTRIES_AT_ONCE)
    raised = _alerts_raised(connection, outbox.read_to, last_entry)
    by_severity = Counter(outbox.period.raised) + Counter[str](alert.severity for _, alert in raised)
    period = replace(outbox.period, raised=dict(by_severity))

    high_alerts = None
    if high := [(at, alert) for at, alert in raised if alert.severity == "high"]:
        high_alerts = HighAlerts(
            after_entry=outbox.read_to,
            last_entry=last_entry,
            first_at=min(high[0][0], now),  # the command line stamps its entries by another clock
            last_at=min(high[-1][0], now),
            counts=dict(Counter(alert.kind for _, alert in high)),
        )
    summary = None
    if last_entry == newest and now >= summary_due_at(read_mail_settings(connection), period):
        summary = make_summary(connection, period, now)
    if not raised and not summary and last_entry - outbox.read_to < _ENTRIES_WORTH_SAVING:
        return None
    return Collected(outbox.read_to, last_entry, period, high_alerts, summary)


def store_collected(collected: Collected, ledger: Ledger) -> None:
    """The position moves in the same transaction, so an alert is neither missed nor counted twice."""
    with changing_outbox(ledger.connection) as outbox:
        since = outbox.period.since if outbox.period else None
        if (outbox.read_to, since) != (collected.after_entry, collected.period.since):
            return  # another server has led since this was read
        outbox.read_to, outbox.period = collected.last_entry, collected.period
        if alerts := collected.high_alerts:
            for officer in outbox.officers.values():
                officer.alerts = officer.alerts.joined_with(alerts) if officer.alerts else alerts
        if summary := collected.summary:
            outbox.period = SummaryPeriod(since=summary.until, after_entry=Head.read(summary.head).seq)
            for officer in outbox.officers.values():
                officer.summaries.append(summary)


def _alerts_raised(connection: Connection, after_entry: int, last_entry: int) -> list[tuple[int, Alert]]:
    """Each with the time at which it was raised. The database passes over the orders, so none is decoded here."""
    c = t.journal.c
    entries = read_entries(connection, c.seq > after_entry, c.seq <= last_entry, c.body.contains('"type":"alert"'))
    return [(entry.at, alert) for _, entry in entries for alert in entry.all(Alert) if _is_news(alert)]


def _is_news(alert: Alert) -> bool:
    """It is new, or surveillance has opened it again. The journal also has each assignment and review."""
    return alert.status == "open" and (not alert.reviews or alert.reviews[-1].user == SERVER)
