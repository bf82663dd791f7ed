"""CSV that streams, opens correctly in Excel, and never turns text into a formula."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import astuple
from sqlalchemy import func, select

from app.compliance.evidence.audit import AuditRow, audit_rows
from app.compliance.records.lookups import Lookups
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.core.times import NEVER, iso, iso_or_none
from app.desk.background import Progress
from app.store import tables as t
from app.store.consents import ConsentFilter, count_consents, list_consents
from app.store.database import Database
from app.store.journal import read_entries
from app.store.rows import Page, every
from app.text.spreadsheet import protect

CONSENT_COLUMNS = (
    "id",
    "owner",
    "given_at",
    "method",
    "evidence",
    "expires_at",
    "groups",
    "ticket",
    "ticket_broker",
    "status",
    "recorded_at",
    "recorded_by",
    "revoked_at",
    "revoked_by",
    "revocation_reason",
    "corrects",
    "corrected_by",
    "corrected_at",
    "withdrawn_at",
    "withdrawn_by",
    "withdrawal_reason",
    "approved_at",
    "approved_by",
)
TALK_COLUMNS = (
    "broker",
    "communication",
    "kind",
    "started_at",
    "agreed_at",
    "channel",
    "reference",
    "participants",
    "symbol",
    "ticket",
    "notes",
    "recorded_at",
    "recorded_by",
    "ended_at",
    "accepted_at",
    "accepted_by",
)
# These hold only numbers that Crossdesk has checked, and a negative price must stay a number.
_NUMBERS = ("price", "quantity", "buy_average", "sell_average")
_CHUNK_BYTES = 32 * 1024
_PAGE = 200


def csv_chunks(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    buffer = io.StringIO(codecs.BOM_UTF8.decode())  # without the mark, Excel assumes a legacy code page
    buffer.seek(0, io.SEEK_END)
    writer = csv.writer(buffer)
    writer.writerow(columns)
    is_text = [name not in _NUMBERS for name in columns]
    for row in rows:
        writer.writerow(
            [
                protect(cell) if text and cell and isinstance(cell, str) else cell
                for cell, text in zip(row, is_text, strict=True)
            ]
        )
        if buffer.tell() >= _CHUNK_BYTES:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()


def consents_csv(consents: Iterable[Consent], now: int) -> Iterator[bytes]:
    return csv_chunks(CONSENT_COLUMNS, (_consent_row(consent, now) for consent in consents))


def talks_csv(talks: Iterable[Talk]) -> Iterator[bytes]:
    return csv_chunks(TALK_COLUMNS, map(_talk_row, talks))


def audit_csv(rows: Iterable[AuditRow]) -> Iterator[bytes]:
    return csv_chunks(AuditRow.__struct_fields__, map(astuple, rows))


def export_consents(wanted: ConsentFilter, now: int, database: Database, progress: Progress) -> Iterator[bytes]:
    return consents_csv(stored_consents(database, wanted, now, progress), now)


def export_audit(since: int | None, until: int | None, database: Database, progress: Progress) -> Iterator[bytes]:
    return audit_csv(stored_audit(database, since, until, progress))


def stored_consents(database: Database, wanted: ConsentFilter, now: int, progress: Progress) -> Iterator[Consent]:
    def read(cursor: str | None) -> Page[Consent]:
        with database.reading() as connection:
            if not cursor:
                progress.begin("Exporting consents", count_consents(connection, wanted, now))
            return list_consents(connection, wanted, now, cursor, _PAGE, newest_first=False)

    for consent in every(read):
        progress.step()
        yield consent


def stored_audit(database: Database, since: int | None, until: int | None, progress: Progress) -> Iterator[AuditRow]:
    """Each page has its own short transaction, so a slow download holds nothing open."""
    c, since, until = t.journal.c, since or -NEVER, until or NEVER
    with database.reading() as connection:
        period = (c.at >= since, c.at < until) if (since, until) != (-NEVER, NEVER) else ()
        first, last = (connection.scalar(select(edge(c.seq)).where(*period)) or 0 for edge in (func.min, func.max))
    progress.begin("Reading the journal", last - first + 1)
    for start in range(first, last + 1, _PAGE):
        rows: list[AuditRow] = []
        with database.reading() as connection:
            lookups = Lookups(connection)
            for seq, entry in read_entries(connection, c.seq.between(start, min(start + _PAGE - 1, last))):
                progress.step()
                rows += audit_rows(lookups, seq, entry) if since <= entry.at < until else ()
        yield from rows


def _consent_row(consent: Consent, now: int) -> Sequence[object]:
    revoked, withdrawn, approved = consent.revocation, consent.withdrawal, consent.approval
    return (
        consent.id,
        consent.owner,
        iso(consent.given_at),
        consent.method,
        consent.evidence,
        iso_or_none(consent.expires_at),
        "; ".join(consent.groups),
        consent.ticket,
        consent.ticket_user,
        consent.status(now),
        iso(consent.recorded_at),
        consent.recorded_by,
        *((iso(revoked.at), revoked.user, revoked.reason) if revoked else ("", "", "")),
        consent.corrects,
        consent.corrected_by,
        iso_or_none(consent.corrected_at),
        *((iso(withdrawn.at), withdrawn.user, withdrawn.reason) if withdrawn else ("", "", "")),
        *((iso(approved.at), approved.user) if approved else ("", "")),
    )


def _talk_row(talk: Talk) -> Sequence[object]:
    return (
        talk.user,
        talk.id,
        talk.kind,
        iso(talk.started_at),
        iso_or_none(talk.agreed_at),
        talk.channel,
        talk.reference,
        "; ".join(talk.participants),
        talk.symbol,
        talk.ticket,
        talk.notes,
        iso(talk.recorded_at),
        talk.recorder,
        iso_or_none(talk.ended_at),
        iso(talk.accepted.at) if talk.accepted else "",
        talk.accepted.user if talk.accepted else "",
    )
