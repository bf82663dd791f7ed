"""What an evidence pack holds, for one cross or for a customer and a period."""

from collections.abc import Iterable
from functools import partial
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from app.compliance.evidence.audit import AuditRow, audit_rows, cross_id
from app.compliance.evidence.consent_file import ConsentFile
from app.compliance.evidence.exports import stored_audit
from app.compliance.evidence.imported import ImportedReconstruction
from app.compliance.evidence.imported_audit import imported_rows
from app.compliance.evidence.reconstruction import Reconstruction
from app.compliance.records.communications import TalkFilter, list_talks
from app.compliance.records.firm import firm_name
from app.compliance.records.lookups import Lookups
from app.compliance.records.participants import other_customers
from app.compliance.records.transcripts import Shown, Transcripts
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.judge import Rulebooks
from app.compliance.verdicts.keys import ticket_of
from app.compliance.verdicts.lists import CrossFilter, candidates
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.ticket import Talk
from app.core.crossing.ticket_names import TicketNames
from app.core.records.documents import Attachment, consent_subject, talk_subject
from app.core.records.outside import OutsideFile
from app.core.refusals import Refused
from app.core.times import iso
from app.desk.background import Progress
from app.store import tables as t
from app.store.database import Database
from app.store.journal import Head, read_entries, read_head
from app.store.rows import among, every
from app.store.ticket_names import names_in_consents

MAX_CROSSES = 2000  # of each source


class Pack(Struct, kw_only=True):
    title: str
    firm: str
    made_at: int
    made_by: str
    head: Head
    tickets: list[Reconstruction]
    imported: list[ImportedReconstruction]
    consents: list[Consent]
    talks: list[Talk]
    said: list[Shown] = []  # the imported ones, with their text
    withdrawals: list[Withdrawal]
    documented: list[str]  # the ids of the consents whose documents it holds
    audit: Iterable[AuditRow]
    attachments: list[Attachment] = []
    has_contents: bool
    ticket_names: TicketNames  # of those that its consents are limited to

    @property
    def subjects(self) -> list[str]:
        return [*map(consent_subject, self.documented), *map(talk_subject, self.talks)]

    @property
    def sources(self) -> dict[str, OutsideFile]:
        """They hold other customers' orders, so they are only cited, by hash and line."""
        return {name: file for each in self.imported for name, file in each.sources.items()}


class _PackBuilder:
    def __init__(self, lookups: Lookups, rulebooks: Rulebooks) -> None:
        self._lookups, self._rulebooks = lookups, rulebooks
        self.tickets: list[Reconstruction] = []
        self.imported: list[ImportedReconstruction] = []
        self.files: list[ConsentFile] = []
        self.talks: list[Talk] = []
        self.said: list[Shown] = []
        self.audit_rows: set[tuple[int, str]] = set()

    def add_cross(self, key: str) -> None:
        if ticket := ticket_of(key):
            story = Reconstruction(self._lookups.connection, self._rulebooks, *ticket)
            story.keep_to_its_parties()
            self.tickets.append(story)
            self.files.append(story.file)
            self.talks += filter(None, [story.talk])
            self.add_said(story.said)
            self.audit_rows |= _rows_of(self._lookups, story)
        else:
            imported = ImportedReconstruction(self._lookups, self._rulebooks, key)
            self.imported.append(imported)
            self.files.append(imported.file)
            self.talks += [_with_only(self._lookups, talk, imported.case) for talk in imported.talks]
            self.add_said(imported.said)

    def add_said(self, said: list[Shown]) -> None:
        self.said += said
        self.talks += [each.talk for each in said]

    def pack(self, title: str, user: str, now: int, audit: Iterable[AuditRow], *, has_contents: bool) -> Pack:
        consents = list({each.id: each for file in self.files for each in file.consents}.values())
        return Pack(
            title=title,
            firm=firm_name(self._lookups.connection),
            made_at=now,
            made_by=user,
            head=read_head(self._lookups.connection),
            tickets=self.tickets,
            imported=self.imported,
            consents=consents,
            talks=list({(talk.user, talk.id): talk for talk in self.talks}.values()),
            said=list({each.talk.key: each for each in self.said}.values()),
            withdrawals=list(dict.fromkeys(each for file in self.files for each in file.withdrawals)),
            documented=list(dict.fromkeys(each for file in self.files for each in file.documented)),
            audit=chain(audit, *map(imported_rows, self.imported)),
            has_contents=has_contents,
            ticket_names=names_in_consents(self._lookups.connection, consents),
        )


def _with_only(lookups: Lookups, talk: Talk, case: Case) -> Talk:
    """A communication that fits the cross may have had other customers on it too."""
    outsiders = other_customers(lookups, talk, case.customers)
    return replace(talk, participants=tuple(name for name in talk.participants if name not in outsiders))


def cross_pack(key: str, rulebooks: Rulebooks, user: str, now: int, database: Database, _progress: Progress) -> Pack:
    with database.reading() as connection:
        lookups = Lookups(connection)
        builder = _PackBuilder(lookups, rulebooks)
        builder.add_cross(key)
        rows = builder.audit_rows
        entries = read_entries(connection, among(t.journal.c.seq, {seq for seq, _ in rows}))
        audit = [row for seq, entry in entries for row in audit_rows(lookups, seq, entry) if _is_among(row, rows)]
        title = (
            f"Ticket {builder.tickets[0].name}"
            if builder.tickets
            else f"Imported cross {builder.imported[0].case.name}"
        )
        return builder.pack(title, user, now, audit, has_contents=False)


def customer_pack(
    owner: str,
    period: tuple[int, int],
    rulebooks: Rulebooks,
    user: str,
    now: int,
    database: Database,
    progress: Progress,
) -> Pack:
    """The other party to each cross of the customer's, made or attempted, is part of the evidence; nobody else is."""
    since, until = period
    with database.reading() as connection:
        current = CurrentVerdicts(connection, rulebooks)
        lookups, customers = current.lookups, current.lookups.customers
        builder = _PackBuilder(lookups, rulebooks)
        in_period = {each.id for each in lookups.consents_of(owner) if each.given_at < until and each.ends_at > since}
        builder.files.append(ConsentFile(lookups, [owner], in_period))
        talks = TalkFilter(participant=owner, since=since, until=until)
        transcripts = Transcripts(connection)
        for talk in every(partial(list_talks, connection, talks, limit=200)):
            if talk.imported:
                builder.add_said([transcripts.kept_to(talk, [owner])])
            else:
                builder.talks.append(talk)
        progress.begin("Finding the customer's crosses")
        keys = _crosses_of(current, CrossFilter("ticket", since, until, owner=owner))
        keys += _crosses_of(current, CrossFilter("imported", since, until, owner=owner))
        progress.begin("Reconstructing crosses", len(keys))
        for key in keys:
            builder.add_cross(key)
            progress.step()

        def concerns_them(row: AuditRow) -> bool:
            # A change of affiliates names other customers.
            theirs = customers.same(row.owner, owner) and row.message != "update_customer"
            return theirs or _is_among(row, builder.audit_rows)

        audit = filter(concerns_them, stored_audit(database, since, until, progress))
        title = f"{owner}, {iso(since)[:16]}Z to {iso(until)[:16]}Z"
        return builder.pack(title, user, now, audit, has_contents=True)


def _crosses_of(current: CurrentVerdicts, wanted: CrossFilter) -> list[str]:
    keys: list[str] = []
    for key in every(partial(candidates, current, wanted, limit=200, newest_first=False)):
        if wanted.admits(current.of([key])[0], current.lookups.customers):
            keys.append(key)
        if len(keys) > MAX_CROSSES:
            raise Refused("too_large", f"A pack holds at most {MAX_CROSSES:,} crosses.", "Choose a shorter period.")
    return keys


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
