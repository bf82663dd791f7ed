"""The mail that each officer is owed. It is in the database, so a restart or a standby carries on from it."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.compliance.mail.settings import recipients
from app.compliance.mail.summary import DailySummary, SummaryPeriod
from app.core.records.alert_kinds import AlertKind
from app.core.times import MINUTE, SECOND
from app.store.unjournalled import read_unjournalled, write_unjournalled

_NAME = "mail outbox"
_QUIET_MICROS = 5 * SECOND  # a burst is over when no high alert has come for this long
_LONGEST_GATHERING_MICROS = MINUTE
_BETWEEN_ALERT_MAILS_MICROS = MINUTE


class HighAlerts(Struct, frozen=True, kw_only=True):
    """Those that were raised in a run of journal entries."""

    after_entry: int
    last_entry: int
    first_at: int
    last_at: int
    counts: dict[AlertKind, int]

    def joined_with(self, later: "HighAlerts") -> "HighAlerts":
        counts = Counter(self.counts) + Counter(later.counts)
        return replace(self, last_entry=later.last_entry, last_at=later.last_at, counts=dict(counts))

    def without(self, sent: "HighAlerts") -> "HighAlerts | None":
        """More may have joined while the mail was on its way."""
        if sent.after_entry != self.after_entry:
            return self  # another server has meanwhile sent them too, and taken them off
        rest = Counter(self.counts) - Counter(sent.counts)
        return replace(self, after_entry=sent.last_entry, first_at=sent.last_at, counts=dict(rest)) if rest else None


class TrialMail(Struct, frozen=True):
    """The test mail that an administrator asked for."""

    asked_at: int


Mail = HighAlerts | DailySummary | TrialMail


class Failure(Struct, frozen=True):
    at: int
    cause: str


class OfficerMail(Struct):
    alerts: HighAlerts | None = None
    summaries: list[DailySummary] = []
    trial: TrialMail | None = None
    alerts_sent_at: int = 0
    sent_at: int | None = None
    failure: Failure | None = None  # until all that was waiting has gone

    @property
    def waiting(self) -> list[Mail]:
        return [mail for mail in (self.alerts, *self.summaries, self.trial) if mail]

    def due(self, now: int) -> list[Mail]:
        """Alerts wait a little for each other, so that a burst makes one mail."""
        if self.alerts:
            gathered = min(self.alerts.last_at + _QUIET_MICROS, self.alerts.first_at + _LONGEST_GATHERING_MICROS)
            if now < max(gathered, self.alerts_sent_at + _BETWEEN_ALERT_MAILS_MICROS):
                return [mail for mail in self.waiting if mail is not self.alerts]
        return self.waiting

    def mark_sent(self, mail: Mail, now: int) -> None:
        if isinstance(mail, HighAlerts):
            self.alerts = self.alerts.without(mail) if self.alerts else None
            self.alerts_sent_at = now
        elif isinstance(mail, DailySummary):
            self.summaries = [summary for summary in self.summaries if summary != mail]
        elif self.trial == mail:
            self.trial = None
        self.sent_at = now
        if not self.due(now):
            self.failure = None


class Outbox(Struct):
    period: SummaryPeriod | None = None  # None while mail is off
    read_to: int = 0  # the last journal entry that was searched for alerts
    officers: dict[str, OfficerMail] = {}
    sent_at: int | None = None
    failure: Failure | None = None  # the latest, even if mail has gone since

    @property
    def waiting(self) -> list[Mail]:
        return [mail for officer in self.officers.values() for mail in officer.waiting]


def waiting_since(mail: Mail) -> int:
    if isinstance(mail, HighAlerts):
        return mail.first_at
    return mail.until if isinstance(mail, DailySummary) else mail.asked_at


def read_outbox(connection: Connection) -> Outbox:
    """It has exactly the officers who get mail now, so nothing is left waiting for anyone else."""
    outbox = read_unjournalled(connection, _NAME, Outbox) or Outbox()
    outbox.officers = {name: outbox.officers.get(name, OfficerMail()) for name in recipients(connection)}
    return outbox


@contextmanager
def changing_outbox(connection: Connection) -> Iterator[Outbox]:
    outbox = read_outbox(connection)
    yield outbox
    write_unjournalled(connection, _NAME, outbox)
