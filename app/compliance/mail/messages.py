"""The words of each mail. They are fixed text, counts, times and links to lists, so no user's text can be in one."""

import hashlib
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from zoneinfo import ZoneInfo

from app.compliance.mail.outbox import HighAlerts, Mail
from app.compliance.mail.smtp import MailConfig
from app.compliance.mail.summary import DailySummary
from app.core.records.alert_kinds import ALERT_KINDS
from app.core.times import DAY, to_datetime
from app.text.counts import counted

# No line is folded or encoded, so the head and the links can be copied from any mail reader.
_POLICY = SMTP.clone(max_line_length=998)
_SEVERITIES = {"high": "high", "medium": "medium", "low": "low"}
_VERDICTS = {
    "met": "Met",
    "review": "Review",
    "unknown": "Unknown",
    "not_crossed": "not crossed",
    "suspects": "suspect",
}


def compose(mail: Mail, address: str, config: MailConfig, zone: ZoneInfo, now: int) -> EmailMessage:
    if isinstance(mail, HighAlerts):
        subject = counted(sum(mail.counts.values()), "new high alert")
        lines = _alert_lines(mail, config.public_url, zone)
    elif isinstance(mail, DailySummary):
        subject = f"daily summary for {to_datetime(mail.until, zone):%Y-%m-%d}"
        lines = _summary_lines(mail, config.public_url, zone)
    else:
        subject = "test mail"
        lines = [
            "An administrator sent this test. High alerts and the daily summary will come to this address.",
            "",
            f"This link should open the desk: {config.public_url}/compliance/alerts",
        ]
    message = EmailMessage(_POLICY)
    message["From"] = config.sender
    message["To"] = address
    message["Subject"] = f"Crossdesk: {subject}"
    message["Date"] = format_datetime(to_datetime(now, zone))
    # A mail that has to be sent again keeps its id, so that a mailbox can tell that it is the same one.
    digest = hashlib.sha256(repr((mail, address, config.public_url)).encode()).hexdigest()[:32]
    message["Message-ID"] = f"<{digest}@{config.sender.domain}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n".join(lines), cte="7bit")
    return message


def _alert_lines(alerts: HighAlerts, url: str, zone: ZoneInfo) -> list[str]:
    total = counted(sum(alerts.counts.values()), "high alert")
    lines = [f"Crossdesk has raised {total} since {_when(alerts.first_at, zone)}.", ""]
    for kind, count in sorted(alerts.counts.items(), key=lambda item: (-item[1], item[0])):
        lines.append(f"{ALERT_KINDS[kind].title}: {count:,}")
        lines.append(f"{url}/compliance/alerts?severity=high&kind={kind}")
        lines.append("")
    lines.append("The links show the alerts that are still open. Sign in to see the details.")
    return lines


def _summary_lines(summary: DailySummary, url: str, zone: ZoneInfo) -> list[str]:
    last_import = last_backup = "none on record"
    if summary.last_import:
        at, kind = summary.last_import
        last_import = f"{_when_and_age(at, summary.until, zone)}, of {kind}"
    if summary.last_backup_at is not None:
        last_backup = _when_and_age(summary.last_backup_at, summary.until, zone)
    return [
        f"This summary covers {_when(summary.since, zone)} to {_when(summary.until, zone)}.",
        "",
        f"Alerts raised: {_breakdown(summary.raised_alerts, _SEVERITIES)}",
        f"Alerts open: {_breakdown(summary.open_alerts, _SEVERITIES)}",
        f"Alerts escalated and not yet closed: {summary.escalated_alerts:,}",
        f"{url}/compliance/alerts",
        "",
        f"Tickets: {_breakdown(summary.tickets, _VERDICTS)}",
        f"Crosses imported or changed: {_breakdown(summary.imported, _VERDICTS)}",
        f"Crosses waiting to be judged: {summary.still_to_judge:,}",
        f"{url}/compliance/review",
        "",
        f"Last import: {last_import}",
        f"Last backup: {last_backup}",
        "",
        f"Head: {summary.head}",
        "",
        "Keep this mail. The head shows later that no record up to now has been changed or removed.",
        f"To check, paste it at {url}/compliance/verify or run this with the desk's --data or --database:",
        "",
        f"crossdesk verify --head {summary.head}",
    ]


def _breakdown(counts: dict[str, int], labels: dict[str, str]) -> str:
    """3 (2 high, 1 low)."""
    shown = {label: counts[key] for key, label in labels.items() if counts.get(key)}
    parts = ", ".join(f"{count:,} {label}" for label, count in shown.items())
    return f"{sum(shown.values()):,} ({parts})" if shown else "0"


def _when(moment: int, zone: ZoneInfo) -> str:
    return f"{to_datetime(moment, zone):%Y-%m-%d %H:%M %Z}"


def _when_and_age(moment: int, now: int, zone: ZoneInfo) -> str:
    days = (now - moment) // DAY
    return f"{_when(moment, zone)} ({counted(days, 'day')} ago)" if days > 0 else _when(moment, zone)
