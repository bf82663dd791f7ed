"""The evidence pack: one ZIP for a ticket, or for a customer and period."""

import hashlib
import json
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from typing import IO

from msgspec import Struct
from sqlalchemy import Connection, select

from app.compliance.audit import AuditRow, audit_rows, cross_id
from app.compliance.exports import audit_csv, consents_csv, stored_audit, talks_csv
from app.compliance.lookups import Lookups
from app.compliance.reconstruction import Reconstruction
from app.compliance.records import TalkFilter, attachments_of, list_talks
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.core.records.documents import Attachment, consent_subject, talk_subject
from app.core.refusals import Refused
from app.core.times import iso
from app.desk.background import Progress
from app.store import tables as t
from app.store.consents import ConsentFilter, list_consents
from app.store.database import Database
from app.store.files import read_parts
from app.store.journal import Head, read_head
from app.store.rows import every
from app.store.trading import TicketFilter, list_tickets

MAX_TICKETS = 2000


class Pack(Struct):
    title: str
    made_at: int
    made_by: str
    head: Head
    tickets: list[Reconstruction]
    consents: list[Consent]
    talks: list[Talk]
    audit: Iterable[AuditRow]
    attachments: list[Attachment] = []

    @property
    def subjects(self) -> list[str]:
        return [consent_subject(consent.id) for consent in self.consents] + [talk_subject(talk) for talk in self.talks]


def is_on_record(connection: Connection, owner: str) -> bool:
    """An owner's history outlasts a change of name on their accounts."""
    columns = (t.accounts.c.owner, t.consents.c.owner, t.tickets.c.buyer, t.tickets.c.seller)
    return any(connection.scalar(select(column).where(column == owner).limit(1)) for column in columns)


def ticket_pack(broker: str, ticket_id: str, user: str, now: int, database: Database, _progress: Progress) -> Pack:
    with database.reading() as connection:
        story, lookups = Reconstruction(connection, broker, ticket_id), Lookups(connection)
        story.keep_to_its_parties()
        name = cross_id(broker, ticket_id)
        # Whoever traded with it in the book has rows of their own, which are left out.
        audit = [row for seq, entry in story.entries for row in audit_rows(lookups, seq, entry) if row.cross_id == name]
        talks = [story.talk] if story.talk else []
        return Pack(f"Ticket {name}", now, user, read_head(connection), [story], story.consents, talks, audit)


def customer_pack(
    owner: str, since: int, until: int, user: str, now: int, database: Database, progress: Progress
) -> Pack:
    """The other party to each cross of the customer's, made or attempted, is part of the evidence; nobody else is."""
    with database.reading() as connection:
        head = read_head(connection)
        tickets = list_tickets(connection, TicketFilter(owner=owner, since=since, until=until), None, MAX_TICKETS)
        if tickets.next:
            raise Refused("too_large", f"A pack holds at most {MAX_TICKETS:,} tickets.", "Choose a shorter period.")
        progress.begin("Reconstructing tickets", len(tickets.items))
        stories = []
        for ticket in reversed(tickets.items):
            stories.append(Reconstruction(connection, *ticket.key))
            stories[-1].keep_to_its_parties()
            progress.step()
        theirs = ConsentFilter(owner=owner, given_until=until)
        own = [
            each for each in every(lambda at: list_consents(connection, theirs, now, at, 200)) if each.ends_at > since
        ]
        consents = {each.id: each for each in (*own, *(each for story in stories for each in story.consents))}
        logged = every(
            partial(list_talks, connection, TalkFilter(participant=owner, since=since, until=until), limit=200)
        )
        crossed = (ticket.talk for ticket in tickets.items if ticket.talk)
        talks = {(talk.user, talk.id): talk for talk in (*crossed, *logged)}
    kept = {(seq, cross_id(story.broker, story.id)) for story in stories for seq, _ in story.entries}

    def concerns_them(row: AuditRow) -> bool:
        return (row.entry, row.cross_id) in kept or row.owner == owner

    audit = filter(concerns_them, stored_audit(database, since, until, progress))
    title = f"{owner}, {iso(since)[:16]}Z to {iso(until)[:16]}Z"
    return Pack(title, now, user, head, stories, list(consents.values()), list(talks.values()), audit)


def write_pack(database: Database, pack: Pack, report: Callable[[Pack], str], target: IO[bytes]) -> None:
    files: list[dict[str, object]] = []
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:

        def add(path: str, chunks: Iterable[bytes]) -> None:
            digest, size = hashlib.sha256(), 0
            with archive.open(path, "w", force_zip64=True) as member:
                for chunk in chunks:
                    digest.update(chunk)
                    size += member.write(chunk)
            files.append({"path": path, "sha256": digest.hexdigest(), "bytes": size})

        with database.reading() as connection:
            pack.attachments = attachments_of(connection, pack.subjects)
            for attachment in pack.attachments:
                add(f"attachments/{attachment.id}-{attachment.name}", read_parts(connection, attachment.sha256))
                if files[-1]["sha256"] != attachment.sha256:
                    raise Refused("damaged", f"Attachment {attachment.name} has been altered.", "Verify the records.")
        add("report.html", [report(pack).encode()])
        add("consents.csv", consents_csv(pack.consents, pack.made_at))
        add("communications.csv", talks_csv(pack.talks))
        add("audit-trail.csv", audit_csv(pack.audit))
        manifest = {
            "format": 1,
            "title": pack.title,
            "made_at": iso(pack.made_at),
            "made_by": pack.made_by,
            "journal_head": {"entry": pack.head.seq, "hash": pack.head.hash},
            "files": files,
        }
        archive.writestr("manifest.json", json.dumps(manifest, indent=2, ensure_ascii=False))
