"""The evidence pack: one ZIP for a ticket, or for a customer and period."""

import hashlib
import json
import zipfile
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import IO

from msgspec import Struct
from sqlalchemy import Connection

from app.compliance.evidence.audit import AuditRow, audit_rows, cross_id
from app.compliance.evidence.consent_file import ConsentFile
from app.compliance.evidence.exports import audit_csv, consents_csv, stored_audit, talks_csv
from app.compliance.evidence.reconstruction import Reconstruction
from app.compliance.records.attachments import attachments_of
from app.compliance.records.communications import TalkFilter, list_talks
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.outside_verdicts import Judged, judge
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Talk
from app.core.records.documents import Attachment, consent_subject, talk_subject
from app.core.records.outside import OutsideFile
from app.core.refusals import Refused
from app.core.times import iso
from app.desk.background import Progress
from app.store import outside
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.database import Database
from app.store.files import read_parts
from app.store.journal import Head, read_entries, read_head
from app.store.outside import OutsideFilter
from app.store.reference import customer_keys
from app.store.rows import among, every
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
    withdrawals: list[Withdrawal]
    documented: list[str]  # the ids of the consents whose documents it holds
    audit: Iterable[AuditRow]
    attachments: list[Attachment] = []
    imported: list[Judged] = []
    sources: dict[str, OutsideFile] = {}
    has_contents: bool = False

    @property
    def subjects(self) -> list[str]:
        return [*map(consent_subject, self.documented), *map(talk_subject, self.talks)]


def is_on_record(connection: Connection, owner: str) -> bool:
    """A customer's history outlasts its accounts."""
    archive = StoredArchive(connection)
    return any(archive.owner_named(key) for key in customer_keys(connection, owner))


def ticket_pack(broker: str, ticket_id: str, user: str, now: int, database: Database, _progress: Progress) -> Pack:
    with database.reading() as connection:
        story, lookups = Reconstruction(connection, broker, ticket_id), Lookups(connection)
        story.keep_to_its_parties()
        rows = _rows_of(lookups, story)
        entries = read_entries(connection, among(t.journal.c.seq, {seq for seq, _ in rows}))
        audit = [row for seq, entry in entries for row in audit_rows(lookups, seq, entry) if _is_among(row, rows)]
        records = (story.consents, [story.talk] if story.talk else [], story.file.withdrawals, story.file.documented)
        return Pack(f"Ticket {cross_id(broker, ticket_id)}", now, user, read_head(connection), [story], *records, audit)


def outside_pack(
    name: str, rulebooks: Mapping[str, Rulebook], user: str, now: int, database: Database, _progress: Progress
) -> Pack:
    """It cites the source files by hash and line. They hold other customers' orders, so they stay out."""
    with database.reading() as connection:
        lookups = Lookups(connection)
        judged = judge(lookups, rulebooks, outside.get_cross(connection, name))
        file = _consents_behind(lookups, judged)
        records = (file.consents, judged.talks, file.withdrawals, file.documented)
        title, sources = f"Imported cross {judged.cross.cross_id}", sources_of(connection, [judged])
        return Pack(title, now, user, read_head(connection), [], *records, [], imported=[judged], sources=sources)


def sources_of(connection: Connection, crosses: Iterable[Judged]) -> dict[str, OutsideFile]:
    names = {event.file for each in crosses for event in each.events}
    return {name: file for name in sorted(names) if (file := outside.find_file(connection, name))}


def _consents_behind(lookups: Lookups, judged: Judged) -> ConsentFile:
    return ConsentFile(lookups, [each.owner for each in judged.consents], [each.id for each in judged.consents])


def customer_pack(
    owner: str,
    period: tuple[int, int],
    rulebooks: Mapping[str, Rulebook],
    user: str,
    now: int,
    database: Database,
    progress: Progress,
) -> Pack:
    """The other party to each cross of the customer's, made or attempted, is part of the evidence; nobody else is."""
    since, until = period
    with database.reading() as connection:
        head, lookups = read_head(connection), Lookups(connection)
        tickets = list_tickets(connection, TicketFilter(owner=owner, since=since, until=until), None, MAX_TICKETS)
        elsewhere = outside.list_crosses(connection, OutsideFilter(False, since, until, owner), None, MAX_TICKETS)
        if tickets.next or elsewhere.next:
            raise Refused("too_large", f"A pack holds at most {MAX_TICKETS:,} tickets.", "Choose a shorter period.")
        progress.begin("Reconstructing tickets", len(tickets.items))
        stories = []
        for ticket in reversed(tickets.items):
            stories.append(Reconstruction(connection, *ticket.key))
            stories[-1].keep_to_its_parties()
            progress.step()
        in_period = {each.id for each in lookups.consents_of(owner) if each.given_at < until and each.ends_at > since}
        files = [ConsentFile(lookups, [owner], in_period), *(story.file for story in stories)]
        imported = [judge(lookups, rulebooks, each) for each in reversed(elsewhere.items)]
        imported = [
            each
            for each in imported
            if lookups.customers.id_of(owner) in lookups.customers.ids_of((each.buyer, each.seller))
        ]
        files += [_consents_behind(lookups, each) for each in imported]
        sources = sources_of(connection, imported)
        logged = every(
            partial(list_talks, connection, TalkFilter(participant=owner, since=since, until=until), limit=200)
        )
        talks = {(talk.user, talk.id): talk for talk in (*logged, *(each.talk for each in stories if each.talk))}
        talks |= {(talk.user, talk.id): talk for each in imported for talk in each.talks}
        customers, rows = lookups.customers, {row for story in stories for row in _rows_of(lookups, story)}

    def concerns_them(row: AuditRow) -> bool:
        # A change of affiliates names other customers.
        theirs = customers.same(row.owner, owner) and row.message != "update_customer"
        return theirs or _is_among(row, rows)

    return Pack(
        f"{owner}, {iso(since)[:16]}Z to {iso(until)[:16]}Z",
        now,
        user,
        head,
        stories,
        list({each.id: each for file in files for each in file.consents}.values()),
        list(talks.values()),
        list(dict.fromkeys(each for file in files for each in file.withdrawals)),
        list(dict.fromkeys(each for file in files for each in file.documented)),
        filter(concerns_them, stored_audit(database, since, until, progress)),
        imported=imported,
        sources=sources,
        has_contents=True,
    )


def _rows_of(lookups: Lookups, story: Reconstruction) -> set[tuple[int, str]]:
    """The audit rows that belong to it, as entries and whose they are. Whoever it met in the book has others."""
    rows = {(seq, cross_id(story.broker, story.id)) for seq, _ in story.entries}
    rows |= {(each.seq, cross_id(each.user, each.ticket)) for each in story.earlier}
    orders = [each for each in story.other_orders if not each.withheld]
    rows |= {(each.seq, f"{each.order.user}:{each.order.id}") for each in orders}
    # A trade is in the entry of the later of its two orders.
    for trade in story.went_round:
        entries = {each.seq for each in orders if each.order.entered_at == trade.at}
        rows |= {(seq, f"{side.user}:{side.order}") for seq in entries for side in (trade.buy, trade.sell)}
    for seq, entry in story.entries:
        for row in audit_rows(lookups, seq, entry) if entry.refusal else ():
            if row.order_id and lookups.customers.id_of(row.owner) in lookups.customers.ids_of(story.owners):
                rows.add((seq, f"{row.operator}:{row.order_id}"))
    return rows


def _is_among(row: AuditRow, rows: set[tuple[int, str]]) -> bool:
    return (row.entry, row.cross_id) in rows or (row.entry, f"{row.operator}:{row.order_id}") in rows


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
            "imported_from": [{"name": each.name, "sha256": each.sha256} for each in pack.sources.values()],
            "withheld": [f"Ticket {story.id}: {each}" for story in pack.tickets for each in story.withheld],
        }
        archive.writestr("manifest.json", json.dumps(manifest, indent=2, ensure_ascii=False))
