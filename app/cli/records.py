"""`export`, `verify`, `rebuild`, `backup` and `restore`."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.options import OPERATOR, Data, DatabaseUrl, Rulebooks, note, opened, record, reporting
from app.core.refusals import invalid

if TYPE_CHECKING:
    from app.store.database import Database
    from app.store.journal import Ledger
    from app.store.upkeep import Backup

NotedHead = Annotated[
    str | None,
    typer.Option(
        "--head", help="A head that verify printed earlier. Only this shows whether the latest entries were removed."
    ),
]
Time = Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601 with an offset.")]


def export(
    what: Literal["consents", "audit-trail", "outside-crosses", "communications"],
    since: Time = None,
    until: Time = None,
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
) -> None:
    """Write CSV to standard output. The export is itself recorded, unless the data is an older release's."""
    from app.compliance.evidence import exports
    from app.compliance.evidence.communication_exports import export_communications
    from app.compliance.evidence.cross_exports import export_crosses
    from app.compliance.records.communications import TalkFilter
    from app.compliance.verdicts.lists import CrossFilter
    from app.core.parsing import parse_moment
    from app.desk.clock import wall_time
    from app.rulebooks import load_rulebooks
    from app.store.consents import ConsentFilter
    from app.store.copies import in_present_format

    start, end = parse_moment("--since", since), parse_moment("--until", until)
    with opened(data, database, purpose="read") as found, in_present_format(found) as store, reporting() as progress:
        if store is found:
            with opened(data, database, purpose="write") as writable:
                record(writable, lambda ledger: _note_export(ledger, what))
        else:
            note(f"The data has format {found.version} and is left as it was, so this export is not recorded in it.")
        if what == "consents":
            wanted = ConsentFilter(given_since=start, given_until=end)
            chunks = exports.export_consents(wanted, wall_time(), store, progress)
        elif what == "communications":
            chunks = export_communications(TalkFilter(since=start, until=end), store, progress)
        elif what == "outside-crosses":
            chunks = export_crosses(CrossFilter("imported", start, end), load_rulebooks(rulebooks), store, progress)
        else:
            chunks = exports.export_audit(start, end, store, progress)
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()


def _note_export(ledger: "Ledger", what: str) -> None:
    from app.compliance.records.accesses import note_access

    if ledger.head.seq:  # an empty store stays empty, or it would afterwards be found intact
        note_access(ledger, OPERATOR, "exported", [f"{what}.csv"])


def verify(head: NotedHead = None, data: Data = None, database: DatabaseUrl = None) -> None:
    """Check the journal, the read tables and the attachments. Exits with 1 at the first damage."""
    from app.store import verify as checks
    from app.store.copies import in_present_format
    from app.store.journal import Head

    noted = Head.read(head) if head else None
    with opened(data, database, purpose="read") as found, reporting() as progress:
        progress.begin("Checking")
        with in_present_format(found) as store, store.reading() as connection:
            verdict = checks.verify(connection, noted, progress.reach)
    if verdict.damage:
        print(f"DAMAGED. {verdict.damage}")
        if verdict.only_read_tables:
            print("The journal's chain is intact. Only the read tables, which are made from it, disagree.")
            print(f"To rebuild them, stop the server and run: {_rebuild_command(found)}")
        raise typer.Exit(1)
    if not verdict.head.seq:
        raise invalid("", "There are no records here, so nothing was verified. Check --data or --database.")
    print(f"Intact: {verdict.head.seq} entries.")
    print(f"Head: {verdict.head}")


def rebuild(head: NotedHead = None, data: Data = None, database: DatabaseUrl = None) -> None:
    """Make the read tables again from the journal, which must be intact and is not changed. Stop the server first."""
    from app.store.journal import Head
    from app.store.rebuilding import check_and_rebuild

    noted = Head.read(head) if head else None
    with opened(data, database, purpose="write") as store, reporting() as progress:
        progress.begin("Rebuilding")
        before = check_and_rebuild(store, noted, progress.reach)
    print(f"Rebuilt the read tables from {before.head.seq} entries.")
    print(f"The first difference was this. {before.damage}" if before.damage else "They already agreed with it.")
    print(f"Head: {before.head}")


def backup(file: Path, data: Data = None, database: DatabaseUrl = None) -> None:
    """Write a consistent copy, attachments included, even while the server runs, and check that it would restore."""
    from app.desk.clock import wall_time
    from app.store.backup import back_up
    from app.store.formats import SCHEMA_VERSION
    from app.store.upkeep import Backup

    began = wall_time()
    with opened(data, database, purpose="read") as store, reporting() as progress:
        progress.begin("Backing up")
        head = back_up(store, file, progress.reach, note)
    print(f"Backed up to {file}.\nHead: {head}")
    if store.version == SCHEMA_VERSION:
        _record_backup(Backup(began, str(head), file.stat().st_size), data, database)
    else:
        note(f"The data has format {store.version} and is left as it was, so this backup is not recorded in it.")


def _record_backup(made: "Backup", data: Path | None, url: str | None) -> None:
    """The backup is good even if this fails, as it does for a user who may only read."""
    from sqlalchemy.exc import DBAPIError

    from app.store.errors import StoreError, describe
    from app.store.upkeep import write_last_backup

    try:
        with opened(data, url, purpose="write") as store, store.writing() as connection:
            write_last_backup(connection, made)
    except (DBAPIError, StoreError, OSError) as error:
        note(f"The backup is good, but could not be recorded as the desk's last backup: {describe(error)}")


def restore(file: Path, data: Data = None, database: DatabaseUrl = None) -> None:
    """Verify a backup, and load it into an empty folder or database."""
    from app.store import backup as backups
    from app.store.database import NoRecords

    backups.check_is_backup(file)
    # Asked before it is opened for writing, which would upgrade an older desk that was named by mistake.
    with suppress(NoRecords), opened(data, database, purpose="read") as existing, existing.reading() as connection:
        backups.check_empty(connection)
    with opened(data, database) as store, reporting() as progress:
        progress.begin("Restoring")
        head = backups.restore(file, store, progress.reach, note)
    print(f"Restored {file}.\nHead: {head}")


def _rebuild_command(store: "Database") -> str:
    where = f"--data {shlex.quote(str(store.path.parent))}" if store.path else "--database URL"
    return f"crossdesk rebuild {where}"
